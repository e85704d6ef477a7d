"""The steering directions that a scan covers: a cone, a range of angles, or part of a cut."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from af_scenarios.directions import View, from_uv
from af_scenarios.stated.schema import Pattern

_RIM_LANDMARKS = 8
_RIM_BEAMS = 11  # odd, since opposite beams have mirrored errors


def _ticks(low_deg: float, high_deg: float, step: float) -> np.ndarray:
    return np.linspace(low_deg, high_deg, ceil(np.radians(high_deg - low_deg) / step) + 1)


class Scan:
    """A set of steering directions, which are unit vectors along the last axis."""

    def mesh(self, step: float) -> np.ndarray:
        """Directions at most `step` radians apart, the border included."""
        raise NotImplementedError

    def nearest(self, directions: np.ndarray) -> np.ndarray:
        """These directions, each moved to the border if it lies outside."""
        raise NotImplementedError

    def landmarks(self) -> np.ndarray:
        """A few directions on the border, at which beams are widest and gains are lowest."""
        raise NotImplementedError

    def searched(self) -> np.ndarray:
        """The directions on the border that a search samples, if each has weights of its own."""
        return self.landmarks()


@dataclass(frozen=True)
class Cone(Scan):
    """Every direction within an angle of a view's beam."""

    view: View
    half_angle_deg: float

    def mesh(self, step: float) -> np.ndarray:
        rings = []
        for offset_deg in _ticks(0, self.half_angle_deg, step):
            count = max(ceil(2 * np.pi * np.sin(np.radians(offset_deg)) / step), 1)
            rings.append(self.view.ray(offset_deg, np.arange(count) * 360 / count))
        return np.vstack(rings)

    def nearest(self, directions: np.ndarray) -> np.ndarray:
        axis, half_angle = self.view.steer, np.radians(self.half_angle_deg)
        along = (directions @ axis)[..., None]
        across = directions - along * axis
        across /= np.linalg.norm(across, axis=-1, keepdims=True) + 1e-300
        on_rim = np.cos(half_angle) * axis + np.sin(half_angle) * across
        return np.where(along >= np.cos(half_angle), directions, on_rim)

    def landmarks(self) -> np.ndarray:
        return self.view.ray(self.half_angle_deg, np.arange(_RIM_LANDMARKS) * 360 / _RIM_LANDMARKS)

    def searched(self) -> np.ndarray:
        return self.view.ray(self.half_angle_deg, np.arange(_RIM_BEAMS) * 360 / _RIM_BEAMS)


@dataclass(frozen=True)
class Sector(Scan):
    """Every direction between two angles of a view's cut."""

    view: View
    ends_deg: tuple[float, float]

    def mesh(self, step: float) -> np.ndarray:
        return self.view.on_cut(_ticks(*self.ends_deg, step))

    def nearest(self, directions: np.ndarray) -> np.ndarray:
        along, across = np.moveaxis(directions @ self.view.cut_axes.T, -1, 0)
        middle = sum(self.ends_deg) / 2
        angles = middle + (np.degrees(np.arctan2(across, along)) - middle + 180) % 360 - 180
        return self.view.on_cut(angles.clip(*self.ends_deg))

    def landmarks(self) -> np.ndarray:
        return self.view.on_cut(self.ends_deg)


@dataclass(frozen=True)
class AngleRange(Scan):
    """Every direction with u = cos(elevation) sin(azimuth) and v = sin(elevation) in two ranges."""

    azimuth_deg: tuple[float, float]
    elevation_deg: tuple[float, float]

    @staticmethod
    def _at(azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
        azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
        return from_uv(np.stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], axis=-1))

    def mesh(self, step: float) -> np.ndarray:
        angles = np.meshgrid(_ticks(*self.azimuth_deg, step), _ticks(*self.elevation_deg, step))
        return self._at(*angles).reshape(-1, 3)

    def nearest(self, directions: np.ndarray) -> np.ndarray:
        u, v, w = np.moveaxis(directions, -1, 0)
        azimuth = np.degrees(np.arctan2(u, w)).clip(*self.azimuth_deg)
        return self._at(azimuth, np.degrees(np.arcsin(v.clip(-1, 1))).clip(*self.elevation_deg))

    def landmarks(self) -> np.ndarray:
        angles = np.meshgrid(np.linspace(*self.azimuth_deg, 3), np.linspace(*self.elevation_deg, 3))
        return np.unique(self._at(*angles).reshape(-1, 3).round(12), axis=0)


def scan_of(pattern: Pattern, own: View) -> Scan | None:
    """What `scan_range_deg` or `scan_cone_deg` states, given the design's own view."""
    if pattern.scan_range_deg:
        azimuth_deg, elevation_deg = pattern.scan_range_deg
        return Sector(own, azimuth_deg) if own.is_cut else AngleRange(azimuth_deg, elevation_deg)
    if not (cone_deg := pattern.scan_cone_deg):
        return None
    if own.is_cut:
        return Sector(own, (own.steer_deg[0] - cone_deg, own.steer_deg[0] + cone_deg))
    return Cone(own, cone_deg)
