"""Finds the steering direction and frequency at which a sweep's sidelobes are highest."""

import numpy as np

from af_scenarios.design import Design
from af_scenarios.directions import View, in_plane
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.regions.areas import Area
from af_scenarios.lowered.regions.chart import Chart, cover_of
from af_scenarios.lowered.scan_fold import sweep_of
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.lobes import outside_main_lobe
from af_scenarios.measurement.pattern import Pattern
from af_scenarios.measurement.rays import past_main_lobe
from af_scenarios.stated.scenario import Scenario

_PER_LOBE, _LEAST_LOBES = 4, 6
_BOUND_PER_LOBE, _WORST_VIEWS = 10, 8
_COARSER = 5  # beams are counted on a grid that is this much coarser
_SAMPLING_LOSS = 0.6  # the least part of its peak's power that a sample has


def worst_views(design: Design, scenario: Scenario, known_power: float) -> list[View]:
    """The views of the highest lobe inside the region of q, and of the highest on its borders.

    Lobes lower than `known_power` may be passed over.
    """
    sweep = sweep_of(scenario)
    guide = Pattern(design, scenario, sweep.guide)
    fixed_beam = scenario.beam_edges_deg(sweep.guide) is not None

    unseen_lobe = None if fixed_beam else past_main_lobe(guide, sweep.reach)

    def levels(q: np.ndarray) -> np.ndarray:
        flat = q.reshape(-1, 3)
        power = guide.array_factor_power(flat)
        high = np.flatnonzero(power * sweep.most_gain**2 > _SAMPLING_LOSS * known_power)
        if unseen_lobe:
            beyond = (
                np.hypot(*(flat[high] / sweep.guide.frequency + sweep.guide.steer)[:, :2].T) > 1
            )
            beyond &= unseen_lobe(flat[high])
            high = high[beyond | outside_main_lobe(guide, sweep.guide_directions(flat[high]))]
        counted = np.zeros(len(flat))
        counted[high] = power[high] * sweep.gains(flat[high], fineness=2) ** 2
        return counted.reshape(q.shape[:-1])

    lobe, reach = 1 / max(guide.aperture.diameter, _LEAST_LOBES), sweep.reach
    if sweep.guide.is_cut:
        chart = Chart(
            [-reach], [reach], [lobe / 2], lambda t: t[..., None] * sweep.guide.cut_axes[1]
        )
    else:
        chart = Chart([-reach] * 2, [reach] * 2, [lobe] * 2, in_plane)
    power, peak = chart.highest(levels, _PER_LOBE)
    border = sweep.borders(lobe / (8 * _PER_LOBE))
    on_border = levels(border)
    peaks = [(power, peak), (on_border.max(), border[on_border.argmax()])]
    highest = max(power, on_border.max())
    return [sweep.worst_view(q) for level, q in peaks if level > 0.98 * highest]


def swept_pairs(area: Area, scenario: Scenario) -> float:
    """About how many pairs of a beam and a direction `views_worst_for` looks at for an area."""
    sweep = sweep_of(scenario)
    step_deg = Aperture(scenario.positions).step_deg(sweep.guide, _BOUND_PER_LOBE)
    beams = len(sweep.beams(np.radians(_COARSER * step_deg))[0])
    dimensions = 1 if sweep.guide.is_cut else 2
    beams *= _COARSER ** (dimensions * bool(scenario.spec.pattern.scan_cone_deg))
    beams *= _COARSER ** (scenario.band[1] > scenario.band[0])
    return float(beams * len(cover_of(area.charts(sweep.guide, step_deg), 1.0)))


def views_worst_for(bound: LevelBound, pattern: Pattern) -> list[View]:
    """The few views of a sweep in which an upper bound is nearest to being passed."""
    sweep, step_deg = sweep_of(pattern.scenario), pattern.step_deg(_BOUND_PER_LOBE)
    guide, step = (
        sweep.guide,
        np.radians(step_deg) * pattern.view.frequency / (4 if sweep.guide.is_cut else 1),
    )
    directions = cover_of(bound.area.charts(guide, step_deg), 1.0)
    q, gains, beams = sweep.folded(
        directions, 10 ** (-bound.levels_db(guide, directions) / 20), step
    )
    worst = beams[np.argsort(-pattern.array_factor_power(q) * gains**2)[:_WORST_VIEWS]]
    steers, frequencies = sweep.beams(step)
    return [guide.steered_to(steers[beam], frequencies[beam]) for beam in np.unique(worst)]
