"""Everything that is reported about a design."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from af_kernels.objective import NO_SIDELOBE_DB
from af_scenarios.design import Design
from af_scenarios.directions import polar_deg
from af_scenarios.limits import limits_of
from af_scenarios.limits.base import Verdict
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.outside import outside_cut, outside_span
from af_scenarios.measurement.pattern import decibels
from af_scenarios.measurement.reach import scan_reach_deg
from af_scenarios.scenario import Scenario

# Figures that take time, and are left out of a search's measurements unless something needs them.
_DEAR = ("fnbw_deg", "hpbw_deg", "directivity_dbi", "cross_polar_db")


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
    efficiency: float | None = None
    gain_dbi: float | None = None
    active_vswr: float | None = None
    port_vswr: tuple[float, ...] | None = None
    cross_polar_db: float | None = None
    worst_steer_deg: tuple[float, ...] | None = None
    worst_frequency_ratio: float | None = None
    width_cut_short: bool = False
    scan_reach_deg: float | None = None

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


def _with_outside_lobes(figures: Figures, measured: Measured) -> Figures:
    beside = max(map(outside_span, measured.patterns))
    elsewhere = max(map(outside_cut, measured.patterns), key=lambda found: found.power)
    return replace(
        figures,
        outside_span_db=decibels(beside) if beside else None,
        outside_cut_db=decibels(elsewhere.power) if elsewhere.power else None,
        outside_cut_at_deg=polar_deg(elsewhere.direction) if elsewhere.power else None,
    )


def measure(
    design: Design, scenario: Scenario, *, complete: bool = True, needed: str | None = None
) -> Figures:
    """Measure a design. If not `complete`, skip dear figures but a limit's and the `needed` one."""
    measured = Measured(design, scenario)
    verdicts = tuple(v for limit in limits_of(scenario) for v in limit.verdicts(measured))
    wanted = {needed, *scenario.spec.limits}
    if wanted & {"fnbw_deg", "hpbw_deg"} or scenario.region != "hemisphere":
        wanted |= {"fnbw_deg", "hpbw_deg"}  # they come together, and along a cut they are cheap
    dear = {name: getattr(measured, name) for name in _DEAR if complete or name in wanted}
    (peak, view), several = measured.worst, len(scenario.views) > 1 or scenario.swept
    figures = Figures(
        sll_db=measured.sll_db,
        sidelobe_at_deg=polar_deg(peak.direction) if peak.power else None,
        fnbw_deg=dear.get("fnbw_deg", np.nan),
        hpbw_deg=dear.get("hpbw_deg", np.nan),
        drr=measured.drr,
        on=measured.on,
        elements=len(design.amplitude),
        directivity_dbi=dear.get("directivity_dbi"),
        limits=verdicts,
        efficiency=measured.efficiency,
        gain_dbi=measured.gain_dbi,
        active_vswr=measured.active_vswr,
        port_vswr=measured.port_vswr,
        cross_polar_db=dear.get("cross_polar_db"),
        worst_steer_deg=view.steer_deg if several else None,
        worst_frequency_ratio=view.frequency if several else None,
        width_cut_short="fnbw_deg" in dear and any(w.cut_short for w in measured.widths),
        scan_reach_deg=scan_reach_deg(design, scenario, peak.power) if complete else None,
    )
    if complete and scenario.region != "hemisphere":
        return _with_outside_lobes(figures, measured)
    return figures
