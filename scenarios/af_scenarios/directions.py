"""Angles, unit vectors, and the beams that a scenario asks for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

DOWNWARD = np.array([1.0, 1, -1])  # mirrors directions in the horizon
Z_FRAME = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])  # in which angles are θ and φ


def _cos_sin(degrees: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    radians = np.radians(degrees)
    return np.cos(radians), np.sin(radians)


def _in_frame(frame: np.ndarray, offset_deg: ArrayLike, turn_deg: ArrayLike) -> np.ndarray:
    """Unit vectors at an angle from a frame's first axis, turned from its second to its third."""
    (cos, sin), (first, second) = _cos_sin(offset_deg), _cos_sin(turn_deg)
    parts = np.empty((*np.broadcast(cos, first).shape, 3))
    parts[..., 0], parts[..., 1], parts[..., 2] = cos, sin * first, sin * second
    return (parts.reshape(-1, 3) @ frame).reshape(parts.shape)


def on_sphere(theta_deg: ArrayLike, phi_deg: ArrayLike) -> np.ndarray:
    """Unit vectors at polar angles."""
    return _in_frame(Z_FRAME, theta_deg, phi_deg)


def polar_frame(theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The unit vectors along which θ and φ grow."""
    theta, phi = np.broadcast_arrays(theta_deg, phi_deg)
    return on_sphere(theta + 90, phi), on_sphere(90.0, phi + 90)


def polar_angles(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """θ and φ in degrees of unit vectors along the last axis."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def polar_deg(direction: np.ndarray) -> tuple[float, float]:
    """θ and φ of a unit vector."""
    theta, phi = polar_angles(direction)
    return float(theta), float(phi)


def in_plane(a: np.ndarray, b: np.ndarray | float = 0.0) -> np.ndarray:
    """Vectors along the last axis with these x and y, such as a flat array's q."""
    return np.stack(np.broadcast_arrays(a, b, 0.0), axis=-1)


def from_uv(uv: np.ndarray) -> np.ndarray:
    """Unit vectors from u and v along the last axis, drawn in to the horizon if past it."""
    return from_chart(uv[..., 0], uv[..., 1], planar=True)


def from_chart(a: np.ndarray, b: np.ndarray, planar: bool) -> np.ndarray:
    """Unit vectors from flat coordinates in which lobes have even size.

    These are (u, v) for a planar array, and else θ(cos φ, sin φ). Points past the horizon are
    drawn in to it.
    """
    radius = np.hypot(a, b) + 1e-300
    sin = np.minimum(radius, 1) if planar else np.sin(np.minimum(radius, np.pi / 2))
    return np.stack([a * sin / radius, b * sin / radius, np.sqrt(1 - sin**2)], axis=-1)


@dataclass(frozen=True)
class View:
    """One steering direction at one frequency. Angles "from the beam" are offsets along rays."""

    region: str
    steer_deg: tuple[float, ...]
    frequency: float  # relative to the design frequency
    span_deg: tuple[float, float] | None  # None for a whole circle or a hemisphere
    cut_phi_deg: float = 0.0  # the plane of an elevation cut
    focus: tuple[float, ...] | None = None  # of a plane, whose points then stand for directions
    window: tuple[tuple[float, float], ...] = ()  # its ranges of x and y
    difference_phi_deg: float | None = None  # the plane of a difference beam's two lobes
    is_sphere: bool = False  # whether a hemisphere goes on below the horizon
    mains: tuple[Any, ...] = ()  # areas that are main beam too

    def sees(self, directions: np.ndarray) -> np.ndarray:
        """Whether directions lie in the sky of a hemisphere or a sphere."""
        return (directions[..., 2] >= -1e-12) | self.is_sphere

    def halves(self, upper: np.ndarray) -> np.ndarray:
        """Rows of directions above the horizon, and in a sphere their images below it."""
        return np.vstack([upper, upper * DOWNWARD]) if self.is_sphere else upper

    def in_mains(self, directions: np.ndarray) -> np.ndarray:
        """Whether directions lie in a further main beam."""
        found = [area.holds(self, directions) for area in self.mains]
        return np.any(found, axis=0) if found else np.zeros(directions.shape[:-1], dtype=bool)

    def delays(self, positions: np.ndarray) -> np.ndarray:
        """The turns of phase by which each element's wave leads at the beam's aim."""
        if self.focus is None:
            return self.frequency * (positions * self.steer).sum(axis=-1)
        return -self.frequency * np.linalg.norm(positions - self.focus, axis=-1)

    @property
    def aim(self) -> np.ndarray:
        """The steered direction, or the focus."""
        return self.steer if self.focus is None else np.array(self.focus)

    @cached_property
    def lobe_turn_deg(self) -> float:
        """The turn of the ray from the beam on which a difference beam has its positive lobe."""
        return 0.0 if self.is_cut else (self.difference_phi_deg or 0.0) - self.steer_deg[1]

    @cached_property
    def plane_turns_deg(self) -> np.ndarray:
        """The turns of the rays that lead from the beam toward +x and toward +y."""
        return self.about_beam(np.eye(3)[:2])[1]

    @cached_property
    def cut_axes(self) -> np.ndarray:
        """The direction at 0° of a cut, and the direction at 90°."""
        if self.region == "azimuth":
            return Z_FRAME[1:]
        return np.array([Z_FRAME[0], on_sphere(90.0, self.cut_phi_deg).round(15)])

    def on_cut(self, angle_deg: ArrayLike) -> np.ndarray:
        """Unit vectors at angles along a cut."""
        return np.stack(_cos_sin(angle_deg), axis=-1) @ self.cut_axes

    def at(self, *angles_deg: ArrayLike) -> np.ndarray:
        """Unit vectors at the region's own angles: one for a cut, else θ and φ."""
        return self.on_cut(*angles_deg) if self.is_cut else on_sphere(*angles_deg)

    def steered_to(self, direction: np.ndarray, frequency: float) -> "View":
        """This region with another beam."""
        if not self.is_cut:
            return replace(self, steer_deg=polar_deg(direction), frequency=frequency)
        along, across = self.cut_axes @ direction
        angle = float(np.degrees(np.arctan2(across, along)))
        return replace(self, steer_deg=(angle,), frequency=frequency)

    def q(self, directions: np.ndarray) -> np.ndarray:
        """The array factor's argument: frequency × (direction - steered direction)."""
        return self.frequency * (directions - self.steer)

    @property
    def is_cut(self) -> bool:
        """Whether the region is a cut through the sphere."""
        return self.region in ("azimuth", "elevation")

    @cached_property
    def frame(self) -> np.ndarray:
        """Rows: the steered direction, then two unit vectors across it. A cut follows the first."""
        if self.is_cut:
            steer, first = self.on_cut([self.steer_deg[0], self.steer_deg[0] + 90])
        else:
            theta, phi = self.steer_deg
            steer, first = on_sphere([theta, theta + 90], phi)
        frame = np.array([steer, first, np.cross(steer, first)])
        return np.where(np.abs(frame) < 1e-15, 0.0, frame)

    @property
    def steer(self) -> np.ndarray:
        """The steered direction."""
        return self.frame[0]

    @property
    def ends_deg(self) -> tuple[float, float]:
        """A cut's two ends, as angles from the beam."""
        if self.span_deg is None:
            return -180.0, 180.0
        low, high = self.span_deg
        before = (self.steer_deg[0] - low) % 360
        return -before, high - low - before

    def offset_deg(self, angle_deg: float) -> float:
        """An angle of a cut as an angle from the beam, the short way round."""
        return (angle_deg - self.steer_deg[0] + 180) % 360 - 180

    def ray(self, offset_deg: ArrayLike, turn_deg: ArrayLike = 0.0) -> np.ndarray:
        """Unit vectors along great circles that leave the beam at `turn_deg`."""
        return _in_frame(self.frame, offset_deg, turn_deg)

    def about_beam(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `ray`."""
        along, first, second = np.moveaxis(directions @ self.frame.T, -1, 0)
        offset = np.arctan2(np.hypot(first, second), along)
        return np.degrees(offset), np.degrees(np.arctan2(second, first)) % 360

    def horizon_deg(self, turn_deg: ArrayLike) -> np.ndarray:
        """How far rays go before they meet the horizon."""
        rise = self.ray(90.0, turn_deg)[..., 2]
        if self.is_sphere:
            return np.full(np.shape(rise), 180.0)
        if self.steer[2] <= 0:
            return np.where(rise > -1e-12, 180.0, 0.0)
        return np.degrees(np.arctan2(self.steer[2], -rise))
