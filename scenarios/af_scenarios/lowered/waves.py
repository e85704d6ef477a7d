"""From the elements of a fixed array to points: in the far field, near it, or through ports."""

import numpy as np

from af_scenarios.directions import View
from af_scenarios.lowered.near_field import focal_field, near_waves
from af_scenarios.stated.elements.embedded import Embedded
from af_scenarios.stated.scenario import Scenario
from af_scenarios.steering import feed_factors, plainly_steered


def feed_in(beam: Scenario, view: View) -> np.ndarray:
    """A view's factors on the weights of any design, with a root mean square of 1."""
    factors = feed_factors(plainly_steered(beam), beam, view)
    return factors / np.sqrt(np.mean(np.abs(factors) ** 2))


def waves(
    beam: Scenario, view: View, points: np.ndarray, places: np.ndarray, cross_polar: bool = False
) -> np.ndarray:
    """[part, point, element], with the feed's factors. Alike elements give 1 in the beam.

    `places` are the elements' positions from the origin of phase.
    """
    element = beam.element
    if view.focus:
        found = near_waves(beam, view, points, beam.positions)[None]
        return found / focal_field(beam, view, beam.positions)
    if isinstance(element, Embedded):
        found = element.waves(points, view, places, cross_polar=cross_polar)
        found = found / np.float32(element.field(view.steer, view.frequency))
    else:
        gains = beam.relative_field(points, view, cross_polar)[:, None]
        found = (gains * np.exp(2j * np.pi * view.q(points) @ places.T))[None]
    if beam.feed is None:
        return found
    return found * feed_in(beam, view)
