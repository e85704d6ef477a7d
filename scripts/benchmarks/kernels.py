"""The whole objective against NumPy on one core, the share of peak arithmetic, and start-up."""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable

import numba
import numpy as np

from af_kernels.cost import objective
from af_kernels.fields import sums as fields
from af_kernels.runtime import jit
from af_scenarios.judging.figures import measure
from af_scenarios.loading import load as load_scenario
from af_scenarios.lowered.sampling.tables import aligned_zeros
from af_scenarios.lowered.scoring import Scoring
from harness import ISLANDS, show
from numpy_objective import NumpyObjective
from peak import peak_flops

MOVING = ["circle-12-nonuniform", "ellipse-20-angles", "circle-40-spacing-steer15"]
FIXED = ["rings-fig03", "circle-40-amplitude-steer0"]
COUNT = 1024
# For one element and direction in `direct_field`: phase 6, reduction 3, polynomials 19, sums 4.
FLOPS = 32


def fastest(*rivals: Callable[[], object], rounds: int = 15) -> np.ndarray:
    """Each rival's least time in seconds, taking turns so that all meet the same machine."""
    times = np.empty((rounds, len(rivals)))
    for row in times:
        for i, rival in enumerate(rivals):
            began = time.perf_counter()
            rival()
            row[i] = time.perf_counter() - began
    return times.min(axis=0)


def race(name: str) -> list[str]:
    """NumPy gets the batch size that suits it best."""
    problem = Scoring(load_scenario(name))
    genomes = np.random.default_rng(0).random((COUNT, problem.dimension))
    single, double = (NumpyObjective(problem, kind) for kind in (np.float32, np.float64))
    rivals = [lambda: problem.evaluate(genomes)]
    for baseline in (single, double):
        for parts in (1, 4, 16):
            rivals.append(lambda f=baseline, n=parts: [f(batch) for batch in np.split(genomes, n)])
    ours, *others = fastest(*rivals)
    exact = [
        measure(problem.encoding.design(g), problem.scenario, complete=False).sll_db
        for g in genomes[:200]
    ]
    levels = problem.evaluate(genomes[:200])[:, objective.SLL], single.figures(genomes[:200])[0]
    errors = " / ".join(f"{np.quantile(np.abs(level - exact), 0.95):.4f}" for level in levels)
    ratios = [f"{min(times) / ours:.1f}×" for times in (others[3:], others[:3])]
    ratios = [*ratios, "-"] if name in MOVING else ["-", "-", ratios[1]]
    return [name, f"{ours / COUNT * 1e6:.2f}", *ratios, errors]


def arithmetic() -> None:
    """The field loop beside a loop of nothing but fused multiply-adds."""
    single, points, field = (
        aligned_zeros((7, 32)),
        aligned_zeros((5, 4096)),
        aligned_zeros((4, 4096)),
    )
    single[:], points[:] = 0.37, 0.61
    problem = Scoring(load_scenario(MOVING[2]))
    genomes = np.random.default_rng(0).random((COUNT, problem.dimension))
    loop, whole = fastest(
        lambda: fields.direct_field(single, 32, points, field),
        lambda: problem.evaluate(genomes),
        rounds=200,
    )
    peak, loop = peak_flops(), FLOPS * 32 * 4096 / loop
    whole = FLOPS * COUNT * problem.encoding.size * problem.sampling.count / whole
    print(
        f"Peak {peak / 1e9:.0f} GFLOP/s; field loop {loop / peak:.0%}; "
        f"whole objective {whole / peak:.0%}"
    )
    fresh = numba.njit(fastmath=jit.FASTMATH, _nrt=False)(fields.direct_field.py_func)
    fresh(single, 32, points, field)
    kinds = re.findall(
        r"v(?:fn?madd\d+|mul|add|sub)([ps])s", fresh.inspect_asm(fresh.signatures[0])
    )
    print(f"Field loop: {kinds.count('p')} packed and {kinds.count('s')} scalar instructions")


def start_up() -> None:
    """A tiny run with an empty cache and again with a full one, and --help."""
    with tempfile.TemporaryDirectory() as folder:
        run = [*ISLANDS, "run", MOVING[0], "--backend", "local", "--evaluations", "2e4"]
        options = {
            "env": os.environ | {"NUMBA_CACHE_DIR": folder},
            "cwd": folder,
            "capture_output": True,
        }
        cold, warm = (
            fastest(lambda: subprocess.run(run, **options), rounds=1)[0] for _ in range(2)
        )
        helped = fastest(lambda: subprocess.run([*ISLANDS, "--help"], **options), rounds=5)[0]
    print(f"First compilation {cold - warm:.0f} s; a tiny run {warm:.1f} s; --help {helped:.2f} s")


if __name__ == "__main__":
    head = ["Case", "µs", "complex128", "float32", "BLAS", "Error (dB), ours / NumPy"]
    show(head, *map(race, MOVING + FIXED))
    arithmetic()
    start_up()
