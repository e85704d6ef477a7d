"""What an array's size and regularity imply for sampling its pattern."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, pi, prod

import numpy as np

from af_scenarios.directions import View
from af_scenarios.geometry import centre_of
from af_scenarios.lowered import cost_model

_FFT_FROM = 150  # elements; below this a table is as quick
_LEAST_SAMPLING = 0.95  # of the samples asked for, if that suits a transform
_OFF_LATTICE = 2e-3  # wavelengths


@dataclass(frozen=True, eq=False)
class Lattice:
    """Elements on a rectangular mesh. A triangular grid fills every other point of one."""

    pitch: np.ndarray
    index: np.ndarray  # two integers an element

    def fft_shape(self, per_lobe: float) -> tuple[int, int]:
        """Transform sizes that give about this many samples across a lobe."""
        cells = np.maximum(self.index.max(axis=0) + 1, 2 / self.pitch)
        rows, columns = (prod(short_transforms(n, per_lobe)) for n in cells)
        return rows, columns


def short_transforms(elements: float, per_lobe: float) -> tuple[int, int]:
    """The size and the number of the transforms that sample a row of elements most cheaply."""
    samples = _LEAST_SAMPLING * per_lobe * elements
    ways = [(2**power, ceil(samples / 2**power)) for power in range(3, 17)]
    return min(ways, key=lambda way: way[1] * cost_model.short_transform(elements, way[0]))


def mesh_along(values: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The pitch of coordinates that lie on an even mesh, and each one's index on it."""
    values = values - values.min()
    gaps = np.diff(np.sort(values))
    if not (gaps := gaps[gaps > 5 * _OFF_LATTICE]).size:
        return 0.5, np.zeros(len(values), dtype=int)
    pitch = values.max() / np.rint(gaps / gaps.min()).sum()
    index = np.rint(values / pitch)
    return (
        (pitch, index.astype(int)) if np.abs(values - index * pitch).max() < _OFF_LATTICE else None
    )


class Aperture:
    """The space that a set of points takes up. `sizes` are their weights, if those differ."""

    def __init__(self, points: np.ndarray, sizes: np.ndarray | None = None) -> None:
        self._sizes = sizes
        self.centre = centre_of(points)
        self.points = points - self.centre
        self.extent = np.ptp(points, axis=0)
        self.planar = bool(self.extent[2] < 1e-6)

    @cached_property
    def diameter(self) -> float:
        """Of a sphere about the centre that holds all points."""
        return 2 * float(np.linalg.norm(self.points, axis=1).max())

    def width(self, view: View) -> float:
        """The diameter that shapes this view's pattern, in its own wavelengths."""
        seen = self.points @ view.cut_axes.T if view.is_cut else self.points
        return 2 * float(np.linalg.norm(seen, axis=1).max()) * view.frequency

    def in_lobes(self, q: np.ndarray) -> np.ndarray:
        """How far q lies from the beam, in units that put a uniform array's first null near 1.2."""
        spread = np.cov(self.points.T, bias=True, aweights=self._sizes)
        spread = spread.astype(np.result_type(q, np.float32))
        return 4 * np.sqrt(np.abs(np.einsum("...i,...i", q @ spread, q)))

    def step_deg(self, view: View, per_lobe: float) -> float:
        """The angle that puts this many samples across the narrowest lobe possible."""
        return float(np.degrees(1 / (per_lobe * (self.width(view) + 1))))

    def spot(self, view: View) -> float:
        """The narrowest lobe possible in the plane of a focus."""
        nearest = max(abs(view.aim[2] - self.centre[2]) - self.extent[2] / 2, 1e-3)
        half = self.diameter / 2 + 0.5
        return min(float(np.hypot(half, nearest)) / (2 * half * view.frequency), 2 * nearest)

    def sample_count(self, view: View, per_lobe: float) -> int:
        """About how many samples the view's region then takes."""
        if view.focus:
            return int(np.prod(per_lobe * np.ptp(view.window, axis=1) / self.spot(view) + 1))
        if view.is_cut:
            return int((view.ends_deg[1] - view.ends_deg[0]) / self.step_deg(view, per_lobe))
        sides = self.extent[:2] if self.planar else np.full(2, self.diameter * pi / 2)
        return int(pi * np.prod(per_lobe * (sides * view.frequency + 1)))

    @cached_property
    def lattice(self) -> Lattice | None:
        """The mesh on which the points lie, if they are many and flat."""
        if len(self.points) < _FFT_FROM or not self.planar:
            return None
        x, y = mesh_along(self.points[:, 0]), mesh_along(self.points[:, 1])
        if x is None or y is None or min(x[0], y[0]) < 0.1:
            return None
        return Lattice(np.array([x[0], y[0]]), np.column_stack([x[1], y[1]]))


def quadrature_shape(points: np.ndarray, isotropic: bool) -> tuple[int, int, int]:
    """The polar axis, and the counts of nodes along and around it, that integrate the pattern."""
    aperture = Aperture(points)
    axis = int(aperture.extent.argmax())
    if aperture.extent[axis] < 3 * np.sort(aperture.extent)[1]:
        axis = 2  # the horizon, where element patterns have a kink, then lies between nodes
    across = 2 * np.linalg.norm(np.delete(aperture.points, axis, axis=1), axis=1).max()
    spare = 6 if isotropic else 24
    # A power pattern has harmonics up to 2π·diameter.
    along = ceil(0.55 * pi * aperture.diameter * (1.3 if axis == 2 else 1.0) + spare)
    return axis, along, 4 * ceil((2.2 * pi * across + 2 * spare) / 4)


def sphere_quadrature(points: np.ndarray, isotropic: bool) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors, and weights that sum to 1: Gauss–Legendre in each half of the sphere."""
    from scipy.special import roots_legendre

    axis, along, around = quadrature_shape(points, isotropic)
    nodes, weights = roots_legendre(along + (0 if axis == 2 else along // 2))
    theta = pi / 4 * np.concatenate([1 + nodes, 3 + nodes])[:, None]
    phi = (np.arange(around) + 0.5) * 2 * pi / around
    parts = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta) + 0 * phi
    directions = np.roll(np.stack(parts, axis=-1), axis + 1, axis=-1).reshape(-1, 3)
    weights = np.repeat(np.tile(weights, 2) * np.sin(theta[:, 0]), around)
    return directions, weights / weights.sum()
