"""Angles, unit vectors, and the beams that a scenario asks for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scenarios.schema import Mask

# The direction at 0° of each cut, and the direction at 90°.
CUT_AXES = {
    "azimuth": np.array([[1.0, 0, 0], [0, 1, 0]]),
    "elevation": np.array([[0.0, 0, 1], [1, 0, 0]]),
}


def _cos_sin(degrees: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    radians = np.radians(degrees)
    return np.cos(radians)[..., None], np.sin(radians)[..., None]


def on_cut(region: str, angle_deg: ArrayLike) -> np.ndarray:
    """Unit vectors at angles along a cut."""
    cos, sin = _cos_sin(angle_deg)
    return cos * CUT_AXES[region][0] + sin * CUT_AXES[region][1]


def on_sphere(theta_deg: ArrayLike, phi_deg: ArrayLike) -> np.ndarray:
    """Unit vectors at polar angles."""
    cos, sin = _cos_sin(theta_deg)
    return cos * [0.0, 0, 1] + sin * on_cut("azimuth", phi_deg)


def polar_deg(direction: np.ndarray) -> tuple[float, float]:
    """θ and φ of a unit vector."""
    x, y, z = direction
    return float(np.degrees(np.arctan2(np.hypot(x, y), z))), float(
        np.degrees(np.arctan2(y, x)) % 360
    )


def from_chart(a: np.ndarray, b: np.ndarray, planar: bool) -> np.ndarray:
    """Unit vectors from flat coordinates in which lobes have even size.

    These are (u, v) for a planar array, and else θ(cos φ, sin φ). Points past the horizon are
    drawn in to it.
    """
    radius = np.hypot(a, b) + 1e-300
    sin = np.minimum(radius, 1) if planar else np.sin(np.minimum(radius, np.pi / 2))
    return np.stack([a * sin / radius, b * sin / radius, np.sqrt(1 - sin**2)], axis=-1)


def mask_levels(mask: Mask, ends_db: tuple[float, ...], angle_deg: np.ndarray) -> np.ndarray:
    """A mask's upper or lower level in dB at angles within its sector."""
    level = np.interp(angle_deg, [mask.from_deg, mask.to_deg], [ends_db[0], ends_db[-1]])
    if mask.shape == "cosecant":
        ends = np.array([mask.from_deg, mask.to_deg]) - mask.horizon_deg
        sines = np.abs(np.sin(np.radians(angle_deg - mask.horizon_deg)))
        level = level + 20 * np.log10(np.abs(np.sin(np.radians(ends))).min() / sines)
    return level


@dataclass(frozen=True)
class View:
    """One steering direction at one frequency. Angles "from the beam" are offsets along rays."""

    region: str
    steer_deg: tuple[float, ...]
    frequency: float  # relative to the design frequency
    span_deg: tuple[float, float] | None  # None for a whole circle or a hemisphere

    @property
    def is_cut(self) -> bool:
        """Whether the region is one plane."""
        return self.region != "hemisphere"

    @cached_property
    def frame(self) -> np.ndarray:
        """Rows: the steered direction, then two unit vectors across it. A cut follows the first."""
        if self.is_cut:
            steer, first = on_cut(self.region, [self.steer_deg[0], self.steer_deg[0] + 90])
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
        cos, sin = _cos_sin(offset_deg)
        first, second = _cos_sin(turn_deg)
        return cos * self.frame[0] + sin * (first * self.frame[1] + second * self.frame[2])

    def about_beam(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `ray`."""
        along, first, second = np.moveaxis(directions @ self.frame.T, -1, 0)
        offset = np.arctan2(np.hypot(first, second), along)
        return np.degrees(offset), np.degrees(np.arctan2(second, first)) % 360

    def horizon_deg(self, turn_deg: ArrayLike) -> np.ndarray:
        """How far rays go before they meet the horizon."""
        rise = self.ray(90.0, turn_deg)[..., 2]
        if self.steer[2] <= 0:
            return np.where(rise > -1e-12, 180.0, 0.0)
        return np.degrees(np.arctan2(self.steer[2], -rise))
