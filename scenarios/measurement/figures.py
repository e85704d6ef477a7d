"""Everything that is reported about a design."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from af_kernels.objective import NO_SIDELOBE_DB
from scenarios.design import Design
from scenarios.directions import polar_deg
from scenarios.measurement.limits import Verdict, hardware_verdicts, pattern_verdicts
from scenarios.measurement.lobes import Lobes, highest_on_cut, sky_lobes, trace_cut, view_lobes
from scenarios.measurement.pattern import Pattern, decibels
from scenarios.scenario import Scenario

_MOST_OUTSIDE_SAMPLES = 6e6


@dataclass(frozen=True)
class Figures:
    """Exact figures, each the worst over the steering angles and frequencies.

    `sll_db` is None if the pattern has no sidelobe. Directions are (θ, φ).
    """

    sll_db: float | None
    sidelobe_at_deg: tuple[float, float] | None
    fnbw_deg: float
    hpbw_deg: float
    drr: float
    on: int
    elements: int
    directivity_dbi: float | None
    limits: tuple[Verdict, ...]
    outside_span_db: float | None = None
    outside_cut_db: float | None = None
    outside_cut_at_deg: tuple[float, float] | None = None

    @property
    def feasible(self) -> bool:
        """Whether every limit is met."""
        return all(verdict.met for verdict in self.limits)

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: the shortfall from the limits, then the sidelobe level."""
        level = NO_SIDELOBE_DB if self.sll_db is None else max(self.sll_db, NO_SIDELOBE_DB)
        return sum(verdict.shortfall for verdict in self.limits), level

    def to_dict(self) -> dict[str, Any]:
        """As `summary.json` and `evaluate --json` give them."""
        keys = ("name", "relation", "limit", "value", "met")
        limits = [{key: getattr(verdict, key) for key in keys} for verdict in self.limits]
        return {"feasible": self.feasible, **asdict(self), "limits": limits}


def _outside_span(pattern: Pattern) -> float:
    """The highest power on the rest of an azimuth circle, or elevation cut, beyond the span."""
    view = pattern.view
    whole = None if view.region == "azimuth" else (-90.0, 90.0)
    if view.span_deg in (None, whole):
        return 0.0
    wider = pattern.seen_as(replace(view, span_deg=whole))
    nulls = trace_cut(wider).null_deg
    left, right = min(view.ends_deg[0], -nulls[0]), max(view.ends_deg[1], nulls[1])
    first, last = wider.view.ends_deg
    sectors = [(first, left), (right, last)] if whole else [(right, left + 360)]
    return max((highest_on_cut(wider, a, b)[0] for a, b in sectors if b > a), default=0.0)


def _outside_cut(pattern: Pattern) -> Lobes:
    """The highest lobe of the upper hemisphere that the scenario's cut does not pass through."""
    view, aperture = pattern.view, pattern.aperture
    sky = replace(view, region="hemisphere", steer_deg=polar_deg(view.steer), span_deg=None)
    # A line of isotropic elements in the cut's plane shows all its lobes in that plane.
    spread = np.linalg.svd(aperture.points - aperture.points[0], compute_uv=False)
    in_plane = np.ptp(aperture.points @ view.frame[2]) < 1e-9
    line = len(spread) < 2 or spread[1] < 1e-9
    if (line and in_plane) or aperture.sample_count(sky, 4) > _MOST_OUTSIDE_SAMPLES:
        return Lobes(0.0, view.steer)

    def on_the_cut(directions: np.ndarray) -> np.ndarray:
        along, first, second = np.moveaxis(directions @ view.frame.T, -1, 0)
        offset = (np.degrees(np.arctan2(first, along)) - view.ends_deg[0]) % 360
        return (np.abs(second) < 1e-9) & (offset <= view.ends_deg[1] - view.ends_deg[0])

    return sky_lobes(pattern.seen_as(sky), None, widths=False, ignored=on_the_cut)


def measure(design: Design, scenario: Scenario, *, complete: bool = True) -> Figures:
    """Measure a design. If not `complete`, skip the figures that no limit needs."""
    limits = scenario.spec.limits
    patterns = [Pattern(design, scenario, view) for view in scenario.views]
    lobes = [view_lobes(p, complete or bool(limits.fnbw_deg or limits.hpbw_deg)) for p in patterns]
    worst = max(lobes, key=lambda found: found.power)
    values = {name: max(getattr(x, name) for x in lobes) for name in ("fnbw_deg", "hpbw_deg")}
    directivity = None
    if complete or limits.directivity_dbi is not None:
        known = [d for pattern in patterns if (d := pattern.directivity_dbi()) is not None]
        directivity = min(known) if len(known) == len(patterns) else None
        values["directivity_dbi"] = -300.0 if directivity is None else directivity
    lit = design.amplitude[design.amplitude > 0]
    drr = float(lit.max() / lit.min())
    figures = Figures(
        sll_db=decibels(worst.power) if worst.power else None,
        sidelobe_at_deg=polar_deg(worst.direction) if worst.power else None,
        fnbw_deg=values["fnbw_deg"],
        hpbw_deg=values["hpbw_deg"],
        drr=drr,
        on=len(lit),
        elements=len(design.amplitude),
        directivity_dbi=directivity,
        limits=(
            *pattern_verdicts(patterns, values),
            *hardware_verdicts(design, scenario, drr, len(lit)),
        ),
    )
    if not complete or scenario.region == "hemisphere":
        return figures
    beside = max(map(_outside_span, patterns))
    elsewhere = max(map(_outside_cut, patterns), key=lambda found: found.power)
    return replace(
        figures,
        outside_span_db=decibels(beside) if beside else None,
        outside_cut_db=decibels(elsewhere.power) if elsewhere.power else None,
        outside_cut_at_deg=polar_deg(elsewhere.direction) if elsewhere.power else None,
    )
