"""`[[nulls]]`: a direction, sector or patch in which the level must stay below a depth."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from af_input.errors import refuse_if
from af_kernels.cost.objective import PER_NULL_DB
from af_scenarios.directions import View
from af_scenarios.lowered.terms import LevelBound, flat
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Verdict, verdict
from af_scenarios.stated.limits.over_area import OverArea
from af_scenarios.stated.scenario import Scenario

_POINT_MARGIN_DB, _SECTOR_MARGIN_DB = 0.1, 0.2


def _narrowest_beam_deg(scenario: Scenario, view: View) -> float:
    """No design within the ranges has a null nearer the beam than this without supergain."""
    vary, extent = scenario.spec.vary, float(np.linalg.norm(np.ptp(scenario.positions, axis=0)))
    if vary.spacing:
        extent = vary.spacing[1] * len(scenario.positions)
    spans = [*(vary.radius or ()), vary.x or (0, 0), vary.y or (0, 0)]
    extent += 3 * max(vary.move or 0, *(abs(end) for span in spans for end in span))
    return float(np.degrees(min(0.5 / (extent * view.frequency + 1e-9), 1.0)))


class Nulls(OverArea):
    """An upper bound that must lie outside the main beam."""

    key = "nulls"
    on_pattern = True

    def _main_beam_deg(self, view: View) -> tuple[float, float]:
        """The angles from the beam within which no null can lie."""
        scenario = self.scenario
        if edges := scenario.beam_edges_deg(view):
            narrowest = _narrowest_beam_deg(scenario, view)
            return edges[0] or -narrowest, edges[1] or narrowest
        width = scenario.limit("fnbw_deg") or scenario.limit("hpbw_deg")
        half = float(np.min(width)) / 2 if width else _narrowest_beam_deg(scenario, view)
        return -half, half

    def check(self) -> None:
        for view in self.scenario.beam_views:
            offsets, turns = view.about_beam(self.area.outline(view))
            offsets *= not self.area.holds(view, view.steer)
            left, right = self._main_beam_deg(view)
            halves = np.where(view.is_cut & (np.abs(turns - 180) < 90), -left, right)
            worst = np.argmin(offsets - halves)
            refuse_if(
                offsets[worst] < halves[worst] - 1e-9,
                f"{self.place}: lies {offsets[worst]:g}° from the steered direction, inside the "
                f"main beam (±{halves[worst]:.4g}°); move the null out or narrow the beam",
            )

    def terms(self) -> Iterator[LevelBound]:
        margin = _POINT_MARGIN_DB if self.keys.at_deg else _SECTOR_MARGIN_DB
        yield LevelBound(self.place, self.area, flat(self.keys.depth_db), None, PER_NULL_DB, margin)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        depth, name = self.keys.depth_db, f"null at {self.area}"
        excess, where = self.judged(measured)
        found = verdict(name, depth + excess, "<=", depth, PER_NULL_DB)
        yield replace(found, source=self.place, **where)
