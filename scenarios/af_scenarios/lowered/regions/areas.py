"""Where a null or a mask applies."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from af_scenarios.directions import View, on_sphere, polar_angles
from af_scenarios.lowered.regions.chart import Chart, Counts, everywhere

_ON_THE_BORDER = 1e-9
_LEAST_RING = 0.2  # near the pole, lobes are taken to be no wider in φ than on a ring this small


def _ring_lobes(start_deg: float, stop_deg: float, lobe_deg: float) -> list[float]:
    """A lobe's width outward from a pole, and around it."""
    widest = np.sin(np.radians(np.clip(90, start_deg, stop_deg)))
    return [lobe_deg, lobe_deg / max(widest, _LEAST_RING)]


class Area:
    """A set of directions."""

    def charts(self, view: View, lobe_deg: float, kept: Counts = everywhere) -> list[Chart]:
        """For lobes of this width."""
        raise NotImplementedError

    def holds(self, view: View, directions: np.ndarray) -> np.ndarray:
        """Whether directions of the view lie in it, or on its border."""
        raise NotImplementedError

    def angles(self, view: View, directions: np.ndarray) -> np.ndarray:
        """What a sloping level is a function of: θ, or the angle along a cut."""
        return polar_angles(directions)[0]

    def outline(self, view: View) -> np.ndarray:
        """Directions along its border, in order."""
        raise NotImplementedError


@dataclass(frozen=True)
class Angles(Area):
    """A point, a sector of a cut, or a patch of θ and φ."""

    start_deg: tuple[float, ...]
    stop_deg: tuple[float, ...]

    @property
    def is_point(self) -> bool:
        """Whether it is one direction."""
        return self.start_deg == self.stop_deg

    def __str__(self) -> str:
        texts = (", ".join(f"{part:g}" for part in end) for end in (self.start_deg, self.stop_deg))
        return " to ".join(dict.fromkeys(f"({t})" if "," in t else t for t in texts)) + " deg"

    def charts(self, view: View, lobe_deg: float, kept: Counts = everywhere) -> list[Chart]:

        lobes = _ring_lobes(self.start_deg[0], self.stop_deg[0], lobe_deg)[: len(self.start_deg)]
        return [Chart([*self.start_deg], [*self.stop_deg], lobes, view.at, kept)]

    def _unwrapped(self, angles: np.ndarray) -> np.ndarray:
        middle = (self.start_deg[-1] + self.stop_deg[-1]) / 2
        return middle + (angles - middle + 180) % 360 - 180

    def angles(self, view: View, directions: np.ndarray) -> np.ndarray:
        if not view.is_cut:
            return super().angles(view, directions)
        along, across = np.moveaxis(directions @ view.cut_axes.T, -1, 0)
        return self._unwrapped(np.degrees(np.arctan2(across, along)))

    def holds(self, view: View, directions: np.ndarray) -> np.ndarray:
        angles = [self.angles(view, directions)]
        angles += [] if view.is_cut else [self._unwrapped(polar_angles(directions)[1])]
        ranges = zip(self.start_deg, angles, self.stop_deg, strict=True)
        return np.all(
            [(a - _ON_THE_BORDER <= x) & (x <= b + _ON_THE_BORDER) for a, x, b in ranges], axis=0
        )

    def outline(self, view: View) -> np.ndarray:
        ends = np.array([self.start_deg, self.stop_deg])
        if view.is_cut or self.is_point:
            return view.at(*np.linspace(ends[0], ends[1], 1 if self.is_point else 400).T)
        theta = np.linspace(ends[[0, 0, 1, 1], 0], ends[[0, 1, 1, 0], 0])
        phi = np.linspace(ends[[0, 1, 1, 0], 1], ends[[1, 1, 0, 0], 1])
        return view.at(theta.T.ravel(), phi.T.ravel())


class Steered(Area):
    """Each view's own steered direction."""

    def charts(self, view: View, lobe_deg: float, kept: Counts = everywhere) -> list[Chart]:
        return [Chart([0.0], [0.0], [lobe_deg], view.ray)]

    def holds(self, view: View, directions: np.ndarray) -> np.ndarray:
        return directions @ view.steer > 1 - _ON_THE_BORDER

    def angles(self, view: View, directions: np.ndarray) -> np.ndarray:
        return np.full(directions.shape[:-1], view.steer_deg[0])

    def outline(self, view: View) -> np.ndarray:
        return view.steer[None]


@dataclass(frozen=True)
class BesideBeam(Area):
    """The two directions at one angle from each view's beam, in a principal plane."""

    offset_deg: float
    axis: int  # 0 for x–z, and 1 for y–z

    def charts(self, view: View, lobe_deg: float, kept: Counts = everywhere) -> list[Chart]:
        ray = partial(view.ray, turn_deg=view.plane_turns_deg[self.axis])
        return [Chart([a], [a], [lobe_deg], ray, kept) for a in (-self.offset_deg, self.offset_deg)]

    def holds(self, view: View, directions: np.ndarray) -> np.ndarray:
        return (directions @ self.outline(view).T).max(axis=-1) > 1 - _ON_THE_BORDER

    def outline(self, view: View) -> np.ndarray:
        return view.ray([-self.offset_deg, self.offset_deg], view.plane_turns_deg[self.axis])


@dataclass(frozen=True)
class AboutBeam(Area):
    """Between two angles from each view's beam, all round it, as far as the region goes."""

    start_deg: float
    stop_deg: float

    def __str__(self) -> str:
        return f"{self.start_deg:g} to {self.stop_deg:g} deg from the beam"

    def _sectors(self, view: View) -> list[tuple[float, float]]:
        (first, last), start, stop = view.ends_deg, self.start_deg, self.stop_deg
        return [
            (a, b) for a, b in ((max(-stop, first), -start), (start, min(stop, last))) if a <= b
        ]

    def charts(self, view: View, lobe_deg: float, kept: Counts = everywhere) -> list[Chart]:
        if view.is_cut:
            return [Chart([a], [b], [lobe_deg], view.ray, kept) for a, b in self._sectors(view)]

        def counts(directions: np.ndarray) -> np.ndarray:
            return kept(directions) & self.holds(view, directions)

        lobes = _ring_lobes(self.start_deg, self.stop_deg, lobe_deg)
        rings = Chart([self.start_deg, 0.0], [self.stop_deg, 360.0], lobes, view.ray, counts)
        return [rings, Chart([0.0], [360.0], [lobe_deg], partial(on_sphere, 90.0), counts)]

    def angles(self, view: View, directions: np.ndarray) -> np.ndarray:
        return view.about_beam(directions)[0]

    def holds(self, view: View, directions: np.ndarray) -> np.ndarray:
        offsets = self.angles(view, directions)
        within = (self.start_deg - _ON_THE_BORDER <= offsets) & (
            offsets <= self.stop_deg + _ON_THE_BORDER
        )
        return within if view.is_cut else within & view.sees(directions)

    def outline(self, view: View) -> np.ndarray:
        if view.is_cut:
            return view.ray(np.ravel([np.linspace(a, b, 200) for a, b in self._sectors(view)]))
        turns, along = np.linspace(0, 360, 180), np.linspace(self.start_deg, self.stop_deg, 100)
        found = np.vstack(
            [view.ray(self.start_deg, turns), view.ray(along), view.ray(self.stop_deg, turns)]
        )
        return found[view.sees(found)]
