"""A step of thinning under a cone, a band, phase steering and an envelope, and one at broadside."""

import timeit

import numpy as np

import islands
from harness import show
from islands.engine.ledger import Ledger
from islands.problems.arrays.problem import ArrayProblem
from islands.searchers.thinning.ift import IftParams, IterativeFourier

SIDES = (44, 76, 130)  # elements across a disc
STEPS = 40


def cases(side: int) -> list[dict]:
    """At broadside, and as operated. Both clip every point of the same grid."""
    beam_deg = 400 / side
    array = {"kind": "grid", "shape": [side, side], "diameter": side / 2}
    plain = {"array": array, "vary": {"on": 0.6}, "limits": {"main_beam_deg": beam_deg}}
    pattern = {"steering": "phase", "scan_cone_deg": 45, "band_ratios": [0.98, 1.02]}
    envelope = {"relative_to": "beam", "shape": "log", "from_deg": 2 * beam_deg, "to_deg": 180}
    return [plain, plain | {"pattern": pattern, "masks": [envelope | {"upper_db": [-20, -28]}]}]


def stepper(case: dict) -> IterativeFourier:
    """An island in the middle of a run."""
    problem = ArrayProblem(islands.load_scenario(case))
    params = IftParams(first_steps=50_000)
    island = IterativeFourier(Ledger(problem), params, np.random.default_rng(0))
    island.rehearse()
    return island


def main() -> None:
    rows = []
    for side in SIDES:
        pair = [*map(stepper, cases(side))]
        turns = [
            [timeit.timeit(lambda own=own: own._advance(STEPS), number=1) for own in pair]
            for _ in range(50)
        ]
        plain, operated = 1e6 * np.min(turns, axis=0) / STEPS
        elements = pair[0]._encoding.size
        rows.append([f"{elements:,}", f"{plain:.0f}", f"{operated:.0f}", f"{operated / plain:.2f}"])
    show(["Elements", "At broadside (µs)", "Operated (µs)", "Ratio"], *rows)


if __name__ == "__main__":
    main()
