"""The waves of focused elements at points near the array."""

import numpy as np

from af_scenarios.directions import View
from af_scenarios.stated.scenario import Scenario


def near_waves(
    scenario: Scenario, view: View, points: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """[point, element]: element · exp(-j2πr)/r, with the phase that focuses it."""
    rays = points[:, None] - positions
    distances = np.sqrt(np.einsum("ijk,ijk->ij", rays, rays))
    sizes = (1.0 if scenario.isotropic else scenario.element.near_fields(rays)) / distances
    return sizes * np.exp(-2j * np.pi * (view.frequency * distances + view.delays(positions)))


def focal_field(scenario: Scenario, view: View, positions: np.ndarray) -> float:
    """The root mean square of the elements' waves at the focus."""
    return float(
        np.sqrt(np.mean(np.abs(near_waves(scenario, view, view.aim[None], positions)) ** 2))
    )
