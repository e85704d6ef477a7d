"""The pattern over the whole sphere, as a solid to turn, for a scenario that judges one cut."""

import numpy as np

from af_scenarios.design import Design
from af_scenarios.directions import on_sphere
from af_scenarios.measurement.pattern import pattern_of
from af_scenarios.stated.scenario import Scenario
from islands.pages.plots import Json, level_colours, packed

_STEP_DEG, _PER_LOBE = 2.0, 3
_MOST_FINER = 4  # samples each way within one facet


def sphere_levels(beam: Scenario, design: Design, floor_db: float) -> Json | None:
    """Levels by θ and φ. Where lobes are finer than the facets, each shows its highest sample."""
    if beam.element.is_solved or beam.is_mimo:  # a solve covers the region alone
        return None
    pattern = pattern_of(design, beam, beam.views[0])
    wanted = _STEP_DEG * _PER_LOBE * np.radians(pattern.aperture.diameter * beam.frequency)
    if (finer := int(wanted) + 1) > _MOST_FINER * _PER_LOBE:
        return None
    within = ((np.arange(finer := min(finer, _MOST_FINER)) + 0.5) / finer - 0.5) * _STEP_DEG
    theta, phi = (np.add.outer(np.arange(0, top + 1, _STEP_DEG), within) for top in (180, 360))
    directions = on_sphere(*np.meshgrid(theta.ravel(), phi.ravel(), indexing="ij"))
    power = pattern.power(directions).reshape(len(theta), finer, len(phi), finer).max(axis=(1, 3))
    levels = 10 * np.log10(power + 1e-30)
    found = {"levels": packed(levels), "step": _STEP_DEG, "colours": level_colours(floor_db)}
    if (element := beam.element).shared:  # for a beam that the sliders steer
        found["gains"] = packed(element.field(on_sphere(theta.mean(1)[:, None], phi.mean(1))) ** 2)
    return found
