"""A step of `ift` beside FFT libraries and its roofline, on one core and on two.

NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma gives AVX2 on a core that has AVX-512.
"""

import subprocess
import sys
import timeit
from math import prod

import ducc0
import numpy as np
import pyfftw

import islands
from af_scenarios.lowered.aperture import short_transforms
from harness import show
from islands.searchers.thinning.clipper import PER_LOBE_IN_TURNS

# Elements along a side, and the lattice. The first two are the catalogue's discs.
SHAPES = (
    (50, "square"),
    (200, "square"),
    (90, "triangular"),
    (357, "square"),
    (564, "square"),
    (1128, "square"),
)
REPEATS = 5000  # over the side
# A shared machine slows for seconds at a time, so each timing is the best of many.
# It prints seconds a step on one and two threads, peak MB, the elements and the roofline.
TIMER = """
import resource, sys, timeit, numpy, islands
from af_kernels.runtime.threads import allowing
from islands.engine.ledger import Ledger
from islands.problems.arrays.problem import ArrayProblem
from islands.searchers.thinning import ift
from roofline import roofline
side = int(sys.argv[1])
array = {"kind": "grid", "shape": [side, side], "diameter": side / 2, "lattice": sys.argv[2]}
case = {"array": array, "vary": {"on": 0.4}, "limits": {"main_beam_deg": 367 / side}}
problem = ArrayProblem(islands.load_scenario(case))
problem.scoring.most_threads, steps = 2, max(2_000_000 // side**2, 12)
repeats = min(max(3_000_000 // side**2, 10), 50)
params = ift.IftParams(first_steps=50_000, cores=2)
island = ift.IterativeFourier(Ledger(problem), params, numpy.random.default_rng(0))
island.rehearse()
def seconds(cores):
    with allowing(cores):
        return timeit.timeit(lambda: island._advance(steps), number=1) / steps
print(*numpy.min([[seconds(1), seconds(2)] for _ in range(repeats)], axis=0))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, problem.encoding.size)
print(*roofline(island._chain._clipper.tables))
"""


def timed(side: int, lattice: str) -> list[float]:
    """What TIMER prints, in a process of its own."""
    line = [sys.executable, "-P", "-c", TIMER, str(side), lattice]
    return [*map(float, subprocess.check_output(line, text=True).split())]


def library_seconds(side: int) -> float:
    """The quicker library's pruned transforms of as many samples, with no clipping at all."""
    size = pyfftw.next_fast_len(prod(short_transforms(side, PER_LOBE_IN_TURNS)) // 2)
    box = pyfftw.zeros_aligned((side, size), "f4")
    whole = pyfftw.zeros_aligned((size, size // 2 + 1), "c8")
    rows, spectrum = whole[:side], pyfftw.zeros_aligned(whole.shape, "c8")
    passes = ((box, rows, 1), (whole, spectrum, 0))
    plans = [pyfftw.FFTW(a, b, axes=(axis,)) for a, b, axis in passes]
    plans += [pyfftw.FFTW(b, a, axes=(axis,), direction="FFTW_BACKWARD") for a, b, axis in passes]

    def with_ducc() -> None:
        ducc0.fft.r2c(box, axes=(1,), out=rows)
        ducc0.fft.c2c(whole, axes=(0,), out=spectrum)
        ducc0.fft.c2c(spectrum, axes=(0,), forward=False, out=whole)
        ducc0.fft.c2r(rows, axes=(1,), lastsize=size, forward=False, out=box)

    ways = (with_ducc, lambda: [plan.execute() for plan in plans])
    return min(min(timeit.repeat(way, number=3, repeat=REPEATS // side)) / 3 for way in ways)


def projected(gain: float) -> str:
    """Amdahl's law, from the gain of two cores over one."""
    serial = max(2 / gain - 1, 0.0)  # noise may give more than twice
    more = (f"{1 / (serial + (1 - serial) / n):.1f}× on {n}" for n in (8, 32))
    return f"{gain:.2f}× on two cores, a serial part of {serial:.0%}; projected {', '.join(more)}"


def whole_search() -> None:
    """One search on one core and on two, with its tables, measuring and trimming."""
    options = {"evaluations": 25_000, "backend": "local"}
    runs = [
        [islands.run("thinned-disc-100", islands=f"ift:cores={n}", **options) for n in (1, 2)]
        for _ in range(2)
    ]
    assert len({run.design.to_csv() for pair in runs for run in pair}) == 1
    one, two = np.min([[run.search_seconds for run in pair] for pair in runs], axis=0)
    print(f"A search of {one:.0f} s:", projected(one / two))


def main() -> None:
    rows = []
    for side, lattice in SHAPES:
        one, two, mb, elements, *roofs = timed(side, lattice)
        library = library_seconds(side) if lattice == "square" else np.nan
        times = [f"{1e6 * seconds:,.0f}" for seconds in (library, one, *roofs)]
        scaling = f"{1e9 * one / elements / np.log2(elements):.2f}", f"{mb:,.0f}"
        shares = f"{max(roofs) / one:.0%}", f"{one / two:.2f}"
        rows.append([f"{elements:,.0f}, {lattice}", *times, *shares, *scaling])
    times = [f"{name} (µs)" for name in ("Library", "Fused", "Arithmetic", "Memory")]
    show(["Elements", *times, "Of the roofline", "Two cores", "ns / N log₂ N", "MB"], *rows)
    whole_search()


if __name__ == "__main__":
    main()
