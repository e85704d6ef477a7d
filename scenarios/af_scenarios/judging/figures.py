"""Everything that is reported about a design."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from af_kernels.cost.objective import NO_SIDELOBE_DB
from af_scenarios.design import Design, virtual_array
from af_scenarios.directions import polar_deg
from af_scenarios.judging.limits_yield import limits_yield
from af_scenarios.lowered.joining import of_beam, worst_beam
from af_scenarios.lowered.regions.areas import Area
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.outside import below_horizon, outside_cut, outside_span
from af_scenarios.measurement.pattern import decibels
from af_scenarios.measurement.reach import scan_reach_deg
from af_scenarios.stated.limits import limits_of
from af_scenarios.stated.limits.base import Verdict
from af_scenarios.stated.limits.nulls import Nulls
from af_scenarios.stated.limits.sharing import sharing_verdicts
from af_scenarios.stated.scenario import Scenario
from af_scenarios.steering import designs_of

# Figures that take time, and are left out of a search's measurements unless something needs them.
DEAR = ("fnbw_deg", "hpbw_deg", "directivity_dbi", "cross_polar_db")
_PLACE_DIGITS = 6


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
    null_depth_db: float | None = None
    slope_per_deg: float | None = None
    spot_width: float | None = None
    sidelobe_at: tuple[float, ...] | None = None  # x and y, in the plane of a focus
    built_sll_db: float | None = None
    built_sll_error_db: float | None = None
    built_trials: int | None = None
    built_nulls_db: tuple[float, ...] | None = None
    built_gain_change_db: float | None = None
    beams: dict[str, "Figures"] | None = None  # if several; then the rest are the worst beam's
    below_horizon_db: float | None = None
    worst_beam: str | None = None
    built_extrapolated: bool = False  # too few copies missed the level to count them
    fnbw_planes_deg: tuple[float, ...] | None = None  # in x–z and in y–z, of a beam in the sky
    hpbw_planes_deg: tuple[float, ...] | None = None
    tiles: int | None = None
    virtual_elements: int | None = None  # of a MIMO radar, whose `sidelobe_at` is Δu and Δv
    distinct_virtual_elements: int | None = None
    eirp_db: float | None = None
    squint_loss_db: float | None = None
    parameters: dict[str, float] | None = None  # of a simulated element
    built_limits_yield: float | None = None  # the share of copies within all limits on the pattern
    aim: tuple[float, ...] | None = None  # of a named beam: its `steer_deg`, or its focus
    frequency_ratio: float | None = None  # of a named beam

    @property
    def feasible(self) -> bool:
        """Whether every limit is met."""
        return all(verdict.met for verdict in self.limits)

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: the shortfall from the limits, then the level, as built if known."""
        level = self.sll_db if self.built_sll_db is None else self.built_sll_db
        level = NO_SIDELOBE_DB if level is None else max(level, NO_SIDELOBE_DB)
        return sum(verdict.shortfall for verdict in self.limits), level

    def to_dict(self) -> dict[str, Any]:
        """As `summary.json` and `evaluate --json` give them."""
        keys = ("name", "relation", "limit", "value", "met")
        limits = [{key: getattr(verdict, key) for key in keys} for verdict in self.limits]
        for entry, verdict in zip(limits, self.limits, strict=True):
            if verdict.without_errors:
                entry["without_errors"] = True
            if verdict.worst_steer_deg is not None:
                entry["worst_steer_deg"] = verdict.worst_steer_deg
                entry["worst_frequency_ratio"] = verdict.worst_frequency_ratio
        beams = self.beams and [{"name": name, **own.to_dict()} for name, own in self.beams.items()]
        return {"feasible": self.feasible, **vars(self), "limits": limits, "beams": beams}


def _with_outside_lobes(figures: Figures, measured: Measured) -> Figures:
    beside = max(map(outside_span, measured.patterns))
    elsewhere = max(map(outside_cut, measured.patterns), key=lambda found: found.power)
    return replace(
        figures,
        outside_span_db=decibels(beside) if beside else None,
        outside_cut_db=decibels(elsewhere.power) if elsewhere.power else None,
        outside_cut_at_deg=polar_deg(elsewhere.direction) if elsewhere.power else None,
    )


def _with_errors(figures: Figures, measured: Measured) -> Figures:
    built = measured.built
    return replace(
        figures,
        built_sll_db=built.sll_db,
        built_sll_error_db=built.error_db,
        built_trials=built.trials,
        built_nulls_db=built.nulls_db,
        built_gain_change_db=built.gain_change_db,
        built_extrapolated=built.extrapolated,
    )


def _as_radar(figures: Figures, measured: Measured) -> Figures:
    """A virtual array radiates nothing, so it has no directivity."""
    places, (peak, _) = virtual_array(measured.design).positions, measured.worst
    return replace(
        figures,
        sidelobe_at=tuple(peak.direction[:2].tolist()) if peak.power else None,
        sidelobe_at_deg=None,
        directivity_dbi=None,
        efficiency=None,
        virtual_elements=len(places),
        distinct_virtual_elements=len(np.unique(places.round(_PLACE_DIGITS) + 0.0, axis=0)),
    )


def _badness(figures: Figures, goal: str) -> float:
    """What picks the worst of several beams."""
    wanted = {"eirp": figures.eirp_db, "directivity": figures.directivity_dbi}.get(goal)
    return figures.rank[1] if wanted is None else -wanted


def _joined(beams: dict[str, Figures], goal: str) -> Figures:
    """The worst beam's figures with every beam's verdicts. Those that all share come once."""
    first = next(iter(beams.values()))
    common = [v for v in first.limits if all(v in figures.limits for figures in beams.values())]
    own = (
        replace(verdict, name=of_beam(name, verdict.name))
        for name, figures in beams.items()
        for verdict in figures.limits
        if verdict not in common
    )
    worst = worst_beam(beams, lambda figures: _badness(figures, goal))
    return replace(beams[worst], limits=(*common, *own), beams=beams, worst_beam=worst)


def _null_areas(beam: Scenario) -> list[Area]:
    return [Nulls(beam, index).area for index in range(len(beam.spec.nulls))]


def measure(
    design: Design, scenario: Scenario, *, complete: bool = True, needed: Collection[str] = ()
) -> Figures:
    """Measure a design. If not `complete`, skip dear figures but the limits' and those `needed`."""
    designs = designs_of(design, scenario)
    beams = [
        Measured(own, beam, complete, _null_areas(beam), len(designs))
        for own, beam in zip(designs, scenario.beams, strict=True)
    ]
    found = {own.scenario.beam_name: _measure_beam(own, complete, needed) for own in beams}
    figures = _joined(found, scenario.spec.objective.kind) if scenario.beam_name else found[""]
    return replace(
        figures,
        limits=(*figures.limits, *sharing_verdicts(designs, scenario)),
        built_limits_yield=limits_yield(beams) if complete else None,
    )


def _verdicts(measured: Measured) -> Iterator[Verdict]:
    has_errors = measured.scenario.spec.errors is not None
    for limit in limits_of(measured.scenario):
        for found in limit.verdicts(measured):
            is_nominal = has_errors and limit.on_pattern and not found.as_built
            yield replace(found, without_errors=is_nominal)


def _measure_beam(measured: Measured, complete: bool, needed: Collection[str]) -> Figures:
    design, scenario = measured.design, measured.scenario
    verdicts, is_cut = tuple(_verdicts(measured)), scenario.views[0].is_cut
    wanted = {*needed, *(key for key, value in scenario.spec.limits.items() if np.ndim(value) == 0)}
    if wanted & {"fnbw_deg", "hpbw_deg"} or is_cut:
        wanted |= {"fnbw_deg", "hpbw_deg"}  # they come together, and along a cut they are cheap
    dear = {name: getattr(measured, name) for name in DEAR if complete or name in wanted}
    (peak, view), several = measured.worst, len(scenario.views) > 1 or scenario.swept
    # A solve covers the region alone.
    beyond = complete and not (scenario.element.is_solved or scenario.is_mimo)
    steerable = beyond and not scenario.views[0].mains and not scenario.views[0].is_sphere
    steerable &= not (scenario.is_tiled and scenario.spec.array.shared_phase)
    figures = Figures(
        sll_db=measured.sll_db,
        sidelobe_at_deg=polar_deg(peak.direction) if peak.power and not view.focus else None,
        sidelobe_at=tuple(peak.direction[:2].tolist()) if peak.power and view.focus else None,
        null_depth_db=measured.null_depth_db,
        slope_per_deg=measured.slope_per_deg,
        spot_width=measured.spot_width if complete else None,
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
        scan_reach_deg=scan_reach_deg(design, scenario, peak.power) if steerable else None,
        tiles=measured.tiles,
        parameters=dict(design.parameters) or None,
        eirp_db=measured.eirp_db,
        squint_loss_db=measured.squint_loss_db,
    )
    if scenario.beam_name:
        aim = view.focus or scenario.views[0].steer_deg
        figures = replace(figures, aim=aim, frequency_ratio=scenario.frequency)
    if complete and scenario.region == "hemisphere" and not scenario.is_difference:
        fnbw, hpbw = measured.plane_widths
        figures = replace(figures, fnbw_planes_deg=fnbw, hpbw_planes_deg=hpbw)
    if scenario.spec.errors:
        figures = _with_errors(figures, measured)
    if scenario.is_mimo:
        return _as_radar(figures, measured)
    if beyond and not view.focus and (below := max(map(below_horizon, measured.patterns))):
        figures = replace(figures, below_horizon_db=decibels(below))
    if beyond and is_cut and not (scenario.is_difference or view.mains):
        return _with_outside_lobes(figures, measured)
    return figures
