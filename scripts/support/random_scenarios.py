"""Small scenarios drawn from nearly everything that a user can write, to look for crashes."""

from collections.abc import Callable
from typing import Any

import numpy as np

import islands
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.problems.choosing import problem_of

Table = dict[str, Any]


class _Dice:
    def __init__(self, seed: list[int]) -> None:
        self._rng = np.random.default_rng(seed)

    def pick(self, *choices: Any) -> Any:
        return choices[self._rng.integers(len(choices))]

    def real(self, low: float, high: float) -> float:
        return round(float(self._rng.uniform(low, high)), 2)

    def whole(self, low: int, high: int) -> int:
        return int(self._rng.integers(low, high + 1))

    def some(self, chance: float, **keys: Callable[[], Any]) -> Table:
        return {key: make() for key, make in keys.items() if self._rng.random() < chance}


def _array(d: _Dice) -> tuple[Table, Table]:
    """An array, and a way of moving that suits it."""
    count, gaps = d.whole(2, 18), {"spacing": [d.real(0, 0.4), d.real(0.5, 1.2)]}
    angles, free = (
        {"angle_deg": [0, d.pick(360, 90)]},
        d.pick({"move": 0.3}, {"x": [-2, 2]}, {"x": [0, 2], "y": [0, 2]}),
    )
    shape = d.pick(
        {"length": d.real(1, 12)},
        {"radius": d.real(0.6, 2.5)},
        {"polygon": [[0, 0], [3, 0], [1, 1], [0, 3]]},
    )
    zone = d.some(0.3, keep_out=lambda: [{"centre": [d.real(0, 1), 0], "radius": 0.3}])
    rings = {
        "kind": "rings",
        "counts": [d.whole(1, 6), d.whole(4, 10)],
        "centre": d.pick(True, False),
    }
    array, moves = d.pick(
        ({"kind": "linear", "count": count, "spacing": d.real(0.1, 1.1)}, [gaps, free]),
        ({"kind": "circle", "count": count}, [gaps, angles, free]),
        (
            {
                "kind": "ellipse",
                "count": count,
                "semi_major": d.real(0.3, 2),
                "eccentricity": d.real(0, 0.9),
            },
            [angles],
        ),
        (rings, [gaps, {"radius": [0, 1.5]}, {"counts": [2, 9], "radius": [0.3, 1.5]}]),
        (
            {"kind": "grid", "shape": [d.whole(1, 5), d.whole(2, 4)]}
            | d.some(0.2, subarrays=lambda: [1, 2]),
            [free],
        ),
        (
            {"kind": "free", "count": count} | shape | zone,
            [d.some(1, symmetry=lambda: d.pick("mirror", 2, 3))],
        ),
    )
    held = d.some(
        0.1, failed=lambda: [1], fixed=lambda: [{"element": 2, "phase_deg": d.pick(0, 180)}]
    )
    return array | held, d.pick({}, d.pick(*moves))


def _draw(d: _Dice) -> Table:
    array, vary = _array(d)
    region = d.pick("azimuth", "elevation", "elevation", "hemisphere")

    def angle(most: float) -> Any:
        return [d.real(0, most), d.real(0, 360)] if region == "hemisphere" else d.real(-most, most)

    vary |= d.some(0.7, amplitude=lambda: d.pick([0, 1], [0.3, 2]))
    vary |= d.some(
        0.25, phase_deg=lambda: d.pick([-180, 180], [10, 50]), on=lambda: d.pick(0.6, [0.2, 0.9], 2)
    )
    vary |= d.some(
        0.12,
        symmetric=lambda: True,
        amplitude_bits=lambda: d.whole(1, 4),
        phase_bits=lambda: d.whole(1, 4),
    )
    pattern = {"region": region} | d.some(0.4, steer_deg=lambda: d.pick(angle(50), angle(90)))
    pattern |= d.some(
        0.08,
        scan_deg=lambda: [angle(60)],
        frequency_ratios=lambda: [d.real(0.5, 1.5)],
        span_deg=lambda: [-60, 70],
        scan_cone_deg=lambda: d.real(5, 40),
        band_ratios=lambda: [0.7, 1.2],
    )
    limits = d.some(0.3, fnbw_deg=lambda: d.real(2, 150), main_beam_deg=lambda: d.real(2, 190))
    limits |= d.some(
        0.12,
        hpbw_deg=lambda: d.real(1, 80),
        drr=lambda: d.pick(1, 3, 100),
        min_spacing=lambda: d.real(0.1, 0.7),
        circumference=lambda: d.real(3, 9),
        directivity_dbi=lambda: d.real(0, 16),
        efficiency=lambda: d.real(0.1, 1),
        sll_db=lambda: d.real(-40, -3),
    )
    kinds = (
        ("directivity", "beamwidth", "elements")
        if "sll_db" in limits
        else ("sidelobe",) * 9 + ("bbo",)
    )
    return (
        {"array": array, "vary": vary, "pattern": pattern, "limits": limits}
        | d.some(
            0.18,
            element=lambda: {"pattern": d.pick("cosine", "dipole"), "axis": d.pick("x", "y", "z")},
            nulls=lambda: [{"at_deg": angle(90), "depth_db": d.real(-120, -10)}],
            masks=lambda: [
                {"from_deg": 5, "to_deg": 30, d.pick("upper_db", "lower_db"): d.real(-20, 0)}
            ],
        )
        | {"objective": {"kind": d.pick(*kinds)}}
    )


def valid_scenario(number: int) -> Table:
    """The first of this number's draws that is not refused."""
    for attempt in range(1000):
        tables = _draw(_Dice([number, attempt]))
        try:
            plan_job(problem_of(islands.load_scenario(tables)), Settings())
        except islands.InputError:
            continue
        return tables
    raise AssertionError("no draw was valid")
