"""Where a free main lobe is taken to end, by searches that cannot follow its first minima."""

from collections.abc import Sequence

import numpy as np

from af_scenarios.directions import View
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import Edge, PlaneWidth, Width

USUAL_LOBES = 1.55  # in the unit of `Aperture.in_lobes`, in which equal weights' ends near 1.2
_PARTS = {Edge.FIRST_NULL: 0.43, Edge.HALF_POWER: 1.15}  # of a limit on a width
_RAY_DEG = np.geomspace(1e-3, 180, 400)  # the angles at which a ray is looked at for the rim
_RIM_RINGS = 1 + 0.08 * np.arange(4)  # over the reach: the first lobes are squeezed thin


def _reach_in_q(beam: Encoding) -> np.ndarray:
    """Along x and y, the least that the limits on its widths allow in any view."""
    offsets_deg = np.full(2, np.inf)
    for width in beam.terms.of(Width):
        offsets_deg = np.minimum(offsets_deg, _PARTS[width.edge] * width.most_deg)
    for plane in beam.terms.of(PlaneWidth):
        offsets_deg[plane.axis] = min(offsets_deg[plane.axis], _PARTS[plane.edge] * plane.most_deg)
    if np.isinf(offsets_deg).all() or beam.waves.main_beam():
        return np.full(2, np.inf)
    sides, reaches = np.outer(offsets_deg.clip(max=90), [-1, 1]), []
    for view in beam.waves.border_views:
        turns = np.zeros(2) if view.is_cut else view.plane_turns_deg
        ends = view.q(view.ray(sides, turns[:, None]))
        reaches.append(np.linalg.norm((ends[:, 1] - ends[:, 0])[:, :2], axis=1) / 2)
    return np.maximum(np.min(reaches, axis=0), 1e-9)


class MainLobe:
    """It reaches so many `lobes` of an aperture, or less if the beams' widths have limits.

    It is one shape in q for all views, since they share one taper. A sidelobe could hide in a wider
    reach than that taper needs.
    """

    def __init__(
        self, aperture: Aperture, beams: Sequence[Encoding], lobes: float = USUAL_LOBES
    ) -> None:
        self._aperture, self._lobes = aperture, lobes
        self._reach = np.min([_reach_in_q(beam) for beam in beams], axis=0).astype(np.float32)

    def distances(self, q: np.ndarray) -> np.ndarray:
        """How far rows of q lie from the beam, where 1 is the edge."""
        by_limits = np.linalg.norm(q[..., :2] / self._reach, axis=-1)
        return np.maximum(self._aperture.in_lobes(q) / self._lobes, by_limits)

    def rim(self, view: View, squint: np.ndarray, count: int) -> np.ndarray:
        """Directions on so many rays from a view's beam, at the edge and just past it."""
        turns = np.linspace(0, 360, 2 if view.is_cut else count, endpoint=False)
        rays = self.distances(view.q(view.ray(_RAY_DEG, turns[:, None])) + squint)
        rising = np.maximum.accumulate(rays, axis=1)
        offsets = np.array([np.interp(_RIM_RINGS, ray, _RAY_DEG, np.nan, np.nan) for ray in rising])
        directions = view.ray(offsets, turns[:, None]).reshape(-1, 3)
        return directions[np.isfinite(directions[:, 0])]
