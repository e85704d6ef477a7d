"""What `steering.js` needs to compute a beam's pattern anew, at another angle or frequency.

The beam is re-steered by `pattern.steering`, as in `evaluate`. Every element pattern is sampled
here, at the very points that are drawn, so the browser interpolates nothing.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from af_scenarios.design import Design, complex_weights
from af_scenarios.directions import View, from_chart, on_sphere
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.regions.areas import AboutBeam
from af_scenarios.measurement.pattern import Pattern, pattern_of
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.variables import log_factors
from af_scenarios.steering import with_tiles
from islands.pages.plots import Json, packed
from islands.results.bound_marks import bounds_on, is_mask, sides_of
from islands.results.pattern_chart import cut_range

_CUT_STEP_DEG, _SKY_STEP_DEG, _FREQUENCY_STEP = 0.5, 1.0, 0.01
_FREQUENCIES = 0.5, 1.5  # the least range of the slider, over the beam's own frequency
_FINE, _FAIR, _COARSEST = 20, 10, 2  # samples a lobe; _FAIR ones miss a peak by 0.1 dB at most
_LEAST_CUT, _MOST_CUT, _LEAST_SIDE, _MOST_SIDE = 1801, 40_001, 241, 601
# About a second's work in a browser; a product takes a tenth of the time of a sine and cosine.
_MOST_WAVES, _MOST_PRODUCTS = 4e7, 4e8
_MOST_PORT_FIELDS = 8e5  # complex numbers in a page, of all beams together
_STEERS_AT_ONCE, _MASK_LEVELS = 2000, 400


@dataclass(frozen=True, eq=False)
class _Points:
    """Where the pattern is drawn, and where the sliders can aim it."""

    drawn: np.ndarray
    steers: np.ndarray
    description: Json


def _objection(beam: Scenario) -> str | None:
    if beam.element.is_solved:
        return "another beam would need another solve"
    if beam.views[0].is_sphere or beam.views[0].mains:
        return "the browser knows one main beam, and no sphere"
    if beam.is_mimo:
        return "a MIMO radar forms all its beams at once"
    if beam.spec.pattern.focus:
        return "the array is focused on a point"
    if beam.spec.vary.phase_bits or beam.spec.array.shared_phase:
        return "rounded or shared phases are made for one direction"
    return None


def _frequencies(beam: Scenario) -> np.ndarray:
    """Ports' patterns are known only at the frequencies that were read."""
    listed = [view.frequency for view in beam.views]
    if not beam.element.shared:
        return np.unique(listed)
    known = [*listed, *beam.band, *(beam.frequency * part for part in _FREQUENCIES)]
    ladder = np.arange(round(min(known) / _FREQUENCY_STEP), max(known) / _FREQUENCY_STEP + 0.5)
    return np.unique(np.concatenate([ladder[ladder > 0] * _FREQUENCY_STEP, known]).round(9))


def _cut_points(beam: Scenario, count: int) -> _Points:
    (low, high), view = cut_range(beam), beam.views[0]
    angles = np.arange(ceil(low / _CUT_STEP_DEG), high // _CUT_STEP_DEG + 1) * _CUT_STEP_DEG
    cut = {"from": low, "to": high, "count": count, "axes": view.cut_axes.tolist()}
    about = {"cut": cut, "angles": [angles.tolist()]}
    return _Points(view.on_cut(np.linspace(low, high, count)), view.on_cut(angles), about)


def _sky_points(side: int) -> _Points:
    """Row by row of v, and only above the horizon."""
    half = side // 2
    i, j = np.meshgrid(*[np.arange(-half, half + 1)] * 2)
    inside = i * i + j * j <= half * half
    theta, phi = np.arange(0, 90.01, _SKY_STEP_DEG), np.arange(0, 360, _SKY_STEP_DEG)
    steers = on_sphere(*np.meshgrid(theta, phi, indexing="ij")).reshape(-1, 3)
    about = {"side": 2 * half + 1, "angles": [theta.tolist(), phi.tolist()]}
    return _Points(from_chart(i[inside] / half, j[inside] / half, planar=True), steers, about)


def _affordable(beam: Scenario, aperture: Aperture, share: float) -> float:
    """How many points a browser can compute promptly, and a page can hold."""
    count = len(aperture.points)
    if not beam.element.shared:
        return share * _MOST_PORT_FIELDS / (2 * count * len(_frequencies(beam)))
    if beam.views[0].is_cut or not aperture.planar:
        return _MOST_WAVES / count
    columns = len(np.unique(aperture.points[:, 0]))
    return min(_MOST_PRODUCTS / columns, (_MOST_WAVES / count) ** 2)


def _points(beam: Scenario, aperture: Aperture, share: float) -> tuple[_Points, float]:
    """And the samples a lobe that they give, at the beam's own frequency."""
    view, most = beam.views[0], _affordable(beam, aperture, share)
    if view.is_cut:
        lobes = np.ptp(cut_range(beam)) / aperture.step_deg(view, 1)
        count = int(max(min(max(_FINE * lobes, _LEAST_CUT), _MOST_CUT, most), 2))
        return _cut_points(beam, count), count / lobes
    lobes = 2 * aperture.width(view) + 1
    side = int(max(min(max(_FINE * lobes, _LEAST_SIDE), _MOST_SIDE, most**0.5), 3))
    return _sky_points(side), side / lobes


def _feed(beam: Scenario, design: Design) -> Json:
    """How weights turn off the beam's own frequency: by `lags` and `undelayed` · steering."""
    beam, on = with_tiles(beam, design), design.amplitude > 0
    own, steering = beam.frequency, beam.spec.pattern.steering or "delay"
    settings = log_factors(design, beam, own + 1) - log_factors(design, beam, own)
    lags = settings.imag / (2 * np.pi)
    if beam.lighting and steering != "delay":
        lags -= beam.lighting.paths
    undelayed = np.zeros_like(design.positions)
    if steering != "delay":
        undelayed = design.positions - (beam.delayed_places if steering == "subarray" else 0)
    if not (lags.any() or undelayed.any()):
        return {}
    return {"own": own, "lags": packed(lags[on], "f8"), "undelayed": packed(undelayed[on], "f8")}


def _alike_elements(beam: Scenario, design: Design, points: _Points) -> Json:
    on, element = design.amplitude > 0, beam.element
    weights = complex_weights(design) * np.exp(2j * np.pi * beam.views[0].delays(design.positions))
    if beam.lighting:
        weights *= beam.lighting.factors(beam.frequency)
    found = {"weights": packed((weights[on] / np.abs(weights).max()).view(float), "f8")}
    if not beam.isotropic:
        found["gains"] = packed(element.field(points.drawn) ** 2)
        found["steerGains"] = packed(element.field(points.steers) ** 2)
    return found | _feed(beam, design)


def _masks(shown: Pattern, points: _Points) -> list[Json]:
    """Each side of each mask: its levels by the angle from the beam, or at the points drawn."""
    masks, view = [], shown.view
    for bound in filter(is_mask, bounds_on(shown)):
        for lower in sides_of(bound):
            mask: Json = {"lower": lower}
            if isinstance(area := bound.area, AboutBeam):
                offsets = np.linspace(area.start_deg, area.stop_deg, _MASK_LEVELS)
                levels = bound.levels_db(view, view.ray(offsets), lower)
                mask |= {"from": area.start_deg, "to": area.stop_deg}
            else:
                held = np.flatnonzero(area.holds(view, points.drawn))
                levels = bound.levels_db(view, points.drawn[held], lower)
                mask["points"] = packed(held)
            masks.append(mask | {"levels": packed(levels)})
    return masks


def _own_patterns(beam: Scenario, design: Design, points: _Points) -> Json:
    """fields[frequency, part, point, port], and beams[frequency, steer], which is 0 dB."""
    fields, beams, places = [], [], []
    for frequency in _frequencies(beam):
        pattern = pattern_of(design, beam, view := replace(beam.views[0], frequency=frequency))
        fields.append(pattern.waves(points.drawn))
        places.append(frequency * pattern.aperture.points)
        if beam.feed:
            places[-1] = beam.feed.electrical_places(frequency, beam.positions)
        for steers in np.array_split(points.steers, len(points.steers) // _STEERS_AT_ONCE + 1):
            delays = np.exp(-2j * np.pi * (steers - view.steer) @ places[-1].T)
            beams.append((np.abs((pattern.waves(steers) * delays).sum(axis=2)) ** 2).sum(axis=0))
    return {
        "fields": packed(np.ascontiguousarray(fields, np.complex64).view(np.float32)),
        "parts": len(fields[0]),
        "beams": packed(np.concatenate(beams)),
        "places": packed(
            np.array(places).ravel(), "f8"
        ),  # [frequency, port]: as steering sees them
        "ownSteer": beam.views[0].steer.tolist(),
    }


def steering_of(beam: Scenario, design: Design, shown: View, share: float) -> Json | str:
    """Or the reason why there can be none. The sliders start at `shown`."""
    if reason := _objection(beam):
        return reason
    shared = beam.element.shared
    aperture = Aperture(design.positions[design.amplitude > 0] if shared else design.positions)
    points, per_lobe = _points(beam, aperture, share)
    if per_lobe < _COARSEST:
        return "the array is too large for a browser to compute"
    edges = beam.beam_edges_deg(beam.views[0])
    return {
        **points.description,
        **(_alike_elements if shared else _own_patterns)(beam, design, points),
        "positions": packed(aperture.points, "f8"),
        "planar": aperture.planar,
        "frequencies": _frequencies(beam).tolist(),
        "hertz": beam.spec.array.frequency_hz,
        "start": [*shown.steer_deg, shown.frequency],
        "edges": edges and [float(edge) for edge in edges],
        "masks": _masks(pattern_of(design, beam, shown), points),
        "masksInDbi": any(mask.upper_dbi or mask.lower_dbi for mask in beam.spec.masks),
        "difference": beam.is_difference,
        "coarse": bool(per_lobe < _FAIR),
    }
