"""`[[nulls]]`: a direction, sector or patch in which the level must stay below a depth."""

from collections.abc import Iterator

import numpy as np

from af_kernels.objective import PER_NULL_DB
from af_scenarios.checks import check_angle
from af_scenarios.directions import View, on_sphere
from af_scenarios.errors import refuse_if
from af_scenarios.limits.base import Limit, Verdict, verdict
from af_scenarios.measurement.lobes import highest_in_patch
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.pattern import Pattern, decibels, highest_along
from af_scenarios.scenario import Scenario
from af_scenarios.schema import Null
from af_scenarios.terms import LevelBound, Term, flat

_POINT_MARGIN_DB, _SECTOR_MARGIN_DB = 0.1, 0.2


def _spelt(angle: tuple[float, ...]) -> str:
    text = ", ".join(f"{part:g}" for part in angle)
    return f"({text})" if "," in text else text


def _narrowest_beam_deg(scenario: Scenario, view: View) -> float:
    """No design within the ranges has a null nearer the beam than this without supergain."""
    vary, extent = scenario.spec.vary, float(np.linalg.norm(np.ptp(scenario.positions, axis=0)))
    if vary.spacing:
        extent = vary.spacing[1] * len(scenario.positions)
    spans = [*(vary.radius or ()), vary.x or (0, 0), vary.y or (0, 0)]
    extent += 3 * max(vary.move or 0, *(abs(end) for span in spans for end in span))
    return float(np.degrees(min(0.5 / (extent * view.frequency + 1e-9), 1.0)))


class Nulls(Limit):
    """`value` is the null's index."""

    key = "nulls"

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        return [cls(scenario, index) for index in range(len(scenario.spec.nulls))]

    @property
    def place(self) -> str:
        return f"nulls[{self.value + 1}]"

    @property
    def _null(self) -> Null:
        return self.scenario.spec.nulls[self.value]

    @property
    def _ends(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        null = self._null
        return null.at_deg or null.from_deg or (), null.at_deg or null.to_deg or ()

    def _distance_deg(self, view: View) -> float:
        """From the steered direction to the nearest part of the null."""
        start, stop = self._ends
        if view.is_cut:
            inside = (view.steer_deg[0] - start[0]) % 360 <= stop[0] - start[0]
            return 0.0 if inside else min(abs(view.offset_deg(a[0])) for a in (start, stop))
        theta, phi = np.linspace(start, stop, 181).T
        return float(view.about_beam(on_sphere(theta[:, None], phi))[0].min())

    def _half_beam_deg(self, view: View) -> float:
        scenario = self.scenario
        if not (edges := scenario.beam_edges_deg(view)):
            width = scenario.limit("fnbw_deg") or scenario.limit("hpbw_deg")
            return width / 2 if width else _narrowest_beam_deg(scenario, view)
        if view.is_cut and any(edges[0] < view.offset_deg(end[0]) < edges[1] for end in self._ends):
            return max(-edges[0], edges[1])
        return min(-edges[0], edges[1]) or _narrowest_beam_deg(scenario, view)

    def check(self) -> None:
        null, place = self._null, self.place
        shape = [angle is not None for angle in (null.at_deg, null.from_deg, null.to_deg)]
        refuse_if(
            shape not in ([True, False, False], [False, True, True]),
            f"{place}: give either at_deg, or both from_deg and to_deg",
        )
        for key in ("at_deg", "from_deg", "to_deg"):
            check_angle(f"{place}.{key}", getattr(null, key), self.scenario.region)
        refuse_if(
            any(not 0 <= b - a <= 360 for a, b in zip(*self._ends, strict=True)),
            f"{place}: from_deg exceeds to_deg, or they lie over 360° apart; swap them, or cross "
            "0° as in -10 to 10",
        )
        for view in self.scenario.views:
            distance, half = self._distance_deg(view), self._half_beam_deg(view)
            refuse_if(
                distance < half,
                f"{place}: lies {distance:g}° from the steered direction, inside the main beam "
                f"(±{half:.4g}°); move the null out or narrow the beam",
            )

    def terms(self) -> Iterator[Term]:
        margin = _POINT_MARGIN_DB if self._null.at_deg else _SECTOR_MARGIN_DB
        yield LevelBound(
            self.place, *self._ends, flat(self._null.depth_db), None, PER_NULL_DB, margin
        )

    def _power(self, pattern: Pattern) -> float:
        (start, stop), view, step = self._ends, pattern.view, pattern.step_deg(16)
        if self._null.at_deg:
            return float(pattern.power(view.at(*start)))
        if view.is_cut:
            return highest_along(lambda a: pattern.power(view.on_cut(a)), start[0], stop[0], step)[
                0
            ]

        def levels(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
            return pattern.power(
                view.at(theta.clip(start[0], stop[0]), phi.clip(start[1], stop[1]))
            )

        ends = zip(start, stop, strict=True)
        return highest_in_patch(
            levels, *(np.linspace(a, b, int((b - a) / step / 2) + 5) for a, b in ends)
        )[0]

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        start, stop = map(_spelt, self._ends)
        name = f"null at {start if self._null.at_deg else f'{start} to {stop}'} deg"
        level = decibels(max(map(self._power, measured.patterns)))
        yield verdict(name, level, "<=", self._null.depth_db, PER_NULL_DB)
