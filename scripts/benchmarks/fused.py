"""A step of `ift` beside an earlier commit's and beside FFT libraries, on one core and on two."""

import argparse
import subprocess
import sys
import timeit
from math import prod
from pathlib import Path

import ducc0
import numpy as np
import pyfftw

import islands
from af_scenarios.aperture import short_transforms
from harness import ROOT, checked_out, importing, show
from islands.refiners.thinning.clipper import PER_LOBE_IN_TURNS
from peak import peak_flops

# Elements along a side, and the lattice. The first two are the catalogue's discs.
SHAPES = ((50, "square"), (200, "square"), (90, "triangular"), (140, "square"), (564, "square"))
# A shared machine slows for seconds at a time, so each timing is the best of many.
# It runs under either commit, and prints seconds a step on one and two threads, and peak MB.
TIMER = """
import resource, sys, timeit, numpy, islands
from af_scenarios.problem import Problem
from islands.refiners.thinning import ift
try:
    from islands.runtime.ledger import Ledger
    from contextlib import nullcontext as allowing
except ImportError:
    from af_kernels.threads import allowing
    from islands.engine import ledger
    from islands.problems.arrays import problem as arrays, refining
    def Ledger(scoring):
        own = arrays.ArrayProblem(scoring.scenario)
        own.scoring, own.encoding = scoring, scoring.encoding
        return refining.RefinersLedger(ledger.Ledger(own))
side = int(sys.argv[1])
array = {"kind": "grid", "shape": [side, side], "diameter": side / 2, "lattice": sys.argv[2]}
case = {"array": array, "vary": {"on": 0.4}, "limits": {"main_beam_deg": 367 / side}}
problem = Problem(islands.load_scenario(case))
problem.most_threads, steps = 2, max(2_000_000 // side**2, 6)
for cores in [{}, {"cores": 2}][: 1 + hasattr(ift, "Chain")]:
    params = ift.IftParams(first_steps=50_000, **cores)
    island = ift.IterativeFourier(Ledger(problem), params, numpy.random.default_rng(0))
    island.warm_up()
    advance = getattr(island, "_advance", None) or island._glide
    with allowing(cores.get("cores", 1)):
        print(min(timeit.repeat(lambda: advance(steps), number=1, repeat=200)) / steps)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, problem.encoding.size)
"""


def timed(tree: Path, side: int, lattice: str) -> list[float]:
    """What TIMER prints under one tree's code."""
    line = [sys.executable, "-P", "-c", TIMER, str(side), lattice]
    return [*map(float, subprocess.check_output(line, env=importing(tree), text=True).split())]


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
    return min(min(timeit.repeat(way, number=3, repeat=200)) / 3 for way in ways)


def nominal_flops(side: int) -> float:
    """There and back, at 5 N log₂ N for each short transform that padding and symmetry leave."""
    size, ramps = short_transforms(side, PER_LOBE_IN_TURNS)
    transforms = side * (ramps // 2 + 1) / 2 + size * ramps / 4 * ramps / 2
    return 2 * transforms * 5 * size * np.log2(size)


def projected(gain: float) -> str:
    """Amdahl's law, from the gain of two cores over one."""
    serial = max(2 / gain - 1, 0.0)  # noise may give more than twice
    more = (f"{1 / (serial + (1 - serial) / n):.1f}× on {n}" for n in (8, 32))
    return f"{gain:.2f}× on two cores, a serial part of {serial:.0%}; projected {', '.join(more)}"


def whole_search() -> None:
    """One search on one core and on two, measuring included."""
    options = {"evaluations": 20_000, "backend": "local"}
    runs = [
        [islands.run("thinned-disc-100", islands=f"ift:cores={n}", **options) for n in (1, 2)]
        for _ in range(2)
    ]
    assert len({run.design.to_csv() for pair in runs for run in pair}) == 1
    one, two = np.min([[run.search_seconds for run in pair] for pair in runs], axis=0)
    print("A search:", projected(one / two))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit, rows = parser.parse_args().commit, []
    with checked_out(commit) as earlier:
        for side, lattice in SHAPES:
            before, *_, before_mb, _ = timed(earlier, side, lattice)
            one, two, mb, elements = timed(ROOT, side, lattice)
            print(f"A step of {elements:,.0f}:", projected(one / two))
            library = library_seconds(side) if lattice == "square" else np.nan
            times = [f"{1e6 * seconds:,.0f}" for seconds in (before, library, one)]
            ratios = f"{before / one:.1f}", f"{one / two:.2f}", f"{before_mb:.0f}, {mb:.0f}"
            share = f"{nominal_flops(side) / one / peak_flops():.0%}" * (lattice == "square")
            rows.append([f"{elements:,.0f}, {lattice}", *times, *ratios, share])
    head = ["Elements", "Earlier (µs)", "Library (µs)", "Fused (µs)", "Gain", "Two cores", "MB"]
    show([*head, "Of the peak"], *rows)
    whole_search()


if __name__ == "__main__":
    main()
