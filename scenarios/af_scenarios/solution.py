"""What a field solver gives for one design, on an even grid of directions."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from af_scenarios import geometry
from af_scenarios.design import Design
from af_scenarios.directions import View, on_sphere, polar_angles

# Samples across the narrowest lobe, and the widest step in degrees.
_ALONG_A_CUT, _OVER_THE_SKY = (16, 0.5), (5, 4.0)
_DEGREE = 5  # of the splines between them

Axis = tuple[float, float, int]  # the first angle, the step and the count


def design_key(design: Design) -> str:
    """The same for designs that differ only by rounding."""
    rows = np.column_stack([design.positions, design.amplitude, design.phase_deg])
    rows[design.amplitude == 0, 4] = 0
    numbers = np.append(rows, [value for _, value in sorted(design.parameters.items())])
    return hashlib.sha256((numbers.round(9) + 0.0).tobytes()).hexdigest()[:32]


def as_seen(design: Design, first: View, view: View) -> Design:
    """The design in a view's own wavelengths, steered there by true delay."""
    if view == first:
        return design
    turns = first.delays(design.positions) - view.delays(design.positions)
    phases = (design.phase_deg + 360 * turns + 180) % 360 - 180
    return replace(design, positions=design.positions * view.frequency, phase_deg=phases)


def _axis(low: float, high: float, step: float) -> Axis:
    count = 2 * int(np.ceil((high - low) / step / 2))
    return low, (high - low) / count, count + 1


def _ticks(axis: Axis) -> np.ndarray:
    return axis[0] + axis[1] * np.arange(axis[2])


@dataclass(frozen=True)
class Grid:
    """θ runs fastest. In an elevation cut it has a sign, and φ is the cut's."""

    theta: Axis
    phi: Axis

    @classmethod
    def covering(cls, views: Sequence[View], positions: np.ndarray) -> "Grid":
        """Fine enough for any design within these positions, in each of the views."""
        view, positions = views[0], positions * max(own.frequency for own in views)
        per_lobe, widest = _ALONG_A_CUT if view.is_cut else _OVER_THE_SKY
        radius = np.linalg.norm(positions - geometry.centre_of(positions), axis=1).max()
        step = min(float(np.degrees(1 / (per_lobe * (2 * radius + 1)))), widest)
        if view.region == "azimuth":
            return cls((90.0, 0.0, 1), _axis(0.0, 360.0, step))
        if view.region == "hemisphere":
            return cls(_axis(0.0, 90.0, step), _axis(0.0, 360.0, step))
        end = 90.0 if view.span_deg and max(map(abs, view.span_deg)) <= 90 else 180.0
        return cls(_axis(-end, end, step), (view.cut_phi_deg, 0.0, 1))

    @cached_property
    def directions(self) -> np.ndarray:
        """Unit vectors, one a row."""
        theta, phi = np.meshgrid(_ticks(self.theta), _ticks(self.phi))
        return on_sphere(theta.ravel(), phi.ravel())

    def _angles(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        theta, phi = polar_angles(directions)
        if self.phi[2] == 1:
            theta = np.copysign(theta, np.cos(np.radians(phi - self.phi[0])))
        return theta.clip(*_ticks(self.theta)[[0, -1]]), phi

    def nearest(self, directions: np.ndarray) -> np.ndarray:
        """The row of each direction's nearest sample."""
        theta, phi = (
            np.rint((angles - first) / (step or np.inf)).astype(int).clip(0, count - 1)
            for angles, (first, step, count) in zip(
                self._angles(directions), (self.theta, self.phi), strict=True
            )
        )
        return phi * self.theta[2] + theta

    def roughly_between(self, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Like `between`, for values[sample, ...] of any kind. Over the sky it is only linear."""
        from scipy.interpolate import RegularGridInterpolator

        if min(self.theta[2], self.phi[2]) == 1:
            return self.between(values)
        table = values.reshape(self.phi[2], self.theta[2], *values.shape[1:]).swapaxes(0, 1)
        axes = _ticks(self.theta), _ticks(self.phi)
        sheet = RegularGridInterpolator(axes, table, bounds_error=False, fill_value=None)
        return lambda directions: sheet(np.column_stack(self._angles(directions)))

    def between(self, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A smooth function of directions through values at the samples."""
        from scipy.interpolate import RectBivariateSpline, make_interp_spline

        theta, phi = _ticks(self.theta), _ticks(self.phi)
        if len(theta) > 1 and len(phi) > 1:
            table = values.reshape(len(phi), -1)[:-1]
            # Samples from across the zenith and around the circle keep it exact at those seams.
            across = np.roll(table, len(table) // 2, axis=0)[:, _DEGREE:0:-1]
            table = np.pad(np.hstack([across, table]), ((_DEGREE, _DEGREE), (0, 0)), "wrap")
            theta = np.append(-theta[_DEGREE:0:-1], theta)
            phi = self.phi[1] * (np.arange(len(table)) - _DEGREE)
            sheet = RectBivariateSpline(theta, phi, table.T, kx=_DEGREE, ky=_DEGREE)
            return lambda directions: sheet.ev(*self._angles(directions))
        which = int(len(phi) > 1)
        curve = make_interp_spline((theta, phi)[which], values, _DEGREE)
        return lambda directions: curve(self._angles(directions)[which])


@dataclass(frozen=True, eq=False)
class Solution:
    """field[part, direction], with the parts of one view after another.

    From NEC its square is gain, and each port's highest reflection is known.
    """

    grid: Grid
    field: np.ndarray
    reflections: np.ndarray | None = None
    genome: np.ndarray | None = None  # of its design, if the solver went on to better weights

    def of_view(self, number: int, count: int) -> "Solution":
        """One of so many views."""
        return replace(self, field=np.split(self.field, count)[number])

    def power(self) -> Callable[[np.ndarray], np.ndarray]:
        """The total power at any directions, which holds whatever the phase is measured from."""
        return self.grid.between((np.abs(self.field).astype(float) ** 2).sum(axis=0))


def joined(views: Sequence[Solution]) -> Solution:
    """One solution from those of its views."""
    if len({own.field.shape for own in views}) > 1:
        raise ValueError("simulate should return one shape at every frequency and scan")
    known = [own.reflections for own in views if own.reflections is not None]
    reflections = np.max(known, axis=0) if known else None
    return Solution(views[0].grid, np.vstack([own.field for own in views]), reflections)
