"""Default searches of the large thinned cases on Ray; with --peers, rivals at equal time."""

import argparse
import contextlib
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from af_scenarios.design import Design
from af_scenarios.judging.figures import measure
from af_scenarios.loading import load
from af_scenarios.stated.scenario import Scenario
from harness import job, show
from islands.executors.opening import open_backend
from islands.searches import search, search_alone

FIRST_SEED = 100  # lower ones served for tuning
FILES = Path(__file__).with_name("cases")
# Seconds of search, and seeds.
CASES = {
    "thinned-line-200": [(10, 3)],
    "thinned-rings-279": [(12, 3)],
    "thinned-disc-25": [(12, 3), (120, 1)],
    "thinned-disc-50-scanned": [(20, 1)],
    "thinned-disc-100": [(60, 1)],
    "thinned-disc-100-wide": [(40, 2), (600, 1)],
    "gaps-162": [(60, 1)],
    "gaps-623": [(60, 1)],
}


def _lattice(shape: list[int], fill: float, beam_deg: float, **more: float) -> dict[str, Any]:
    array = {"kind": "grid", "shape": shape, **more}
    pattern = {"region": "elevation" if shape[1] == 1 else "hemisphere"}
    return {
        "array": array,
        "vary": {"on": fill},
        "pattern": pattern,
        "limits": {"main_beam_deg": beam_deg},
    }


# Two of the cases, and other sizes and fills on which nothing was tuned.
PEER_CASES: dict[str, Any] = {
    "thinned-line-200": "thinned-line-200",
    "thinned-disc-25": "thinned-disc-25",
    "asymmetric line of 400, 60% on": _lattice([400, 1], 0.6, 0.8),
    "grid of 16 × 24, 55% on": _lattice([16, 24], 0.55, 19),
    "disc 50 across, 30% on": _lattice([100, 100], 0.3, 3.9, diameter=50),
}


def level_of(scenario: Scenario, on: np.ndarray) -> float:
    """The exact sidelobe level of a choice of elements, whatever their count."""
    design = Design(scenario.positions, on.astype(float), np.zeros(len(on)))
    return measure(design, scenario, complete=False).rank[1]


class Spectrum:
    """A half-wave lattice's pattern by FFT, at four samples a lobe (eight on a line)."""

    def __init__(self, scenario: Scenario) -> None:
        cells = np.rint(2 * (scenario.positions - scenario.positions.min(axis=0))[:, :2]).astype(
            int
        )
        self.index, size = tuple(cells.T[::-1]), cells.max(axis=0)[::-1] + 1
        self.shape = tuple(
            1 if n == 1 else fft.next_fast_len((4 if size.min() > 1 else 8) * n) for n in size
        )
        radius = np.hypot(2 * fft.fftfreq(self.shape[0])[:, None], 2 * fft.rfftfreq(self.shape[1]))
        edge = np.sin(np.radians(scenario.limit("main_beam_deg") / 2))
        # One sample inside the edge is kept, or the skirt would rise unseen between the two.
        self.sidelobes = (radius >= edge - 1 / max(self.shape)) & (radius <= 1)

    def of(self, weights: np.ndarray) -> np.ndarray:
        box = np.zeros(self.shape, dtype=np.float32)
        box[self.index] = weights
        return fft.rfft2(box)


def plain_ift(scenario: Scenario, seconds: float) -> float:
    """Keizer's technique from random starts, each with a random clipping level."""
    rng, spectrum, count = np.random.default_rng(0), Spectrum(scenario), scenario.on_range[0]
    found, deadline = [], time.perf_counter() + seconds
    while time.perf_counter() < deadline:
        keys, on = rng.random(len(scenario.positions)), None
        threshold = count**0.5 * 10 ** (rng.uniform(-14, 4) / 20)
        for _ in range(100):
            keys = keys + keys[::-1] if scenario.spec.vary.symmetric else keys
            before, on = on, keys >= np.partition(keys, -count)[-count]
            field = spectrum.of(on)
            size = np.abs(field) * spectrum.sidelobes
            if before is not None and (before == on).all():
                break
            keys = fft.irfft2(field * np.minimum(threshold / (size + 1e-9), 1), spectrum.shape)[
                spectrum.index
            ]
        found = sorted([*found, (size.max(), on)], key=lambda entry: entry[0])[:10]
    return min(level_of(scenario, on) for _, on in found)


def library_ga(scenario: Scenario, seconds: float) -> float:
    """phased-array-modeling's genetic algorithm, with an FFT objective and default settings."""
    import phased_array

    x, y, _ = scenario.positions.T
    spectrum, deadline, best = Spectrum(scenario), time.perf_counter() + seconds, [np.inf, None]

    def objective(geometry: Any) -> float:
        if time.perf_counter() > deadline:
            raise TimeoutError
        on = np.zeros(len(x), dtype=bool)
        on[geometry.element_indices] = True
        cost = float((np.abs(spectrum.of(on)) * spectrum.sidelobes).max())
        if cost < best[0]:
            best[:] = cost, on
        return cost

    geometry = phased_array.ArrayGeometry(x=x, y=y, element_indices=np.arange(len(x)))
    with contextlib.suppress(TimeoutError):
        phased_array.thin_array_genetic_algorithm(
            geometry, scenario.on_range[0], objective, n_generations=10**9, seed=0
        )
    return level_of(scenario, best[1])


def against_peers(seconds: float) -> None:
    """Each side gets one core."""
    rows = []
    for name, source in PEER_CASES.items():
        ours = search_alone(job(source, time=seconds)).rank[1]
        levels = ours, plain_ift(load(source), seconds), library_ga(load(source), seconds)
        rows.append([name, *(f"{level:.2f}" for level in levels)])
        print(*rows[-1], file=sys.stderr)
    show(["Case", "Islands", "Plain IFT", "Library GA"], *rows)


def plain_level(scenario: Scenario, design: Design) -> float:
    """Of a line with a least gap, which is checked too."""
    x = np.sort(design.positions[design.amplitude > 0, 0])
    assert np.diff(x).min() >= scenario.limit("min_spacing") and len(x) == scenario.on_range[0]
    ends = scenario.limit("main_beam_deg") / 2, scenario.spec.pattern.span_deg[1]
    sines = np.array_split(np.sin(np.radians(np.linspace(*ends, 200_000))), 100)
    tops = [np.abs(np.exp(2j * np.pi * np.outer(part, x)).mean(axis=1)).max() for part in sines]
    return 20 * np.log10(max(tops))


def records(cases: list[str], most_seeds: int) -> None:
    """At the stated times."""
    rows = []
    with open_backend("ray") as backend:
        for case, (seconds, seeds) in ((name, way) for name in cases for way in CASES[name]):
            source = path if (path := FILES / f"{case}.toml").exists() else case
            runs = [
                search(job(source, seed=FIRST_SEED + seed, time=seconds), backend)
                for seed in range(min(seeds, most_seeds))
            ]
            levels = [np.inf if run.rank[0] else run.rank[1] for run in runs]
            spaced = (scenario := load(source)).limit("min_spacing")
            plain = f"{plain_level(scenario, runs[0].design):.2f}" if spaced else ""
            each = ", ".join(f"{level:.2f}" for level in levels)
            rows.append([case, seconds, f"{np.median(levels):.2f}", each, plain])
            print(*rows[-1], file=sys.stderr)
    show(["Case", "Seconds", "Median (dB)", "Seeds (dB)", "Plain sum"], *rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peers", type=float, nargs="?", const=15.0, metavar="SECONDS")
    options = parser.parse_args()
    against_peers(options.peers) if options.peers else records(options.cases, options.seeds)
