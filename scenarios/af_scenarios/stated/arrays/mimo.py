"""The transmitters and receivers of a MIMO radar, on a line or a board."""

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.stated.arrays.base import DEFAULT_SPACING, ArrayKind

MOST_VIRTUAL, MOST_SITES = 4096, 1e6
_ROUNDING = 1e-9


def _pair(values: tuple[float, ...] | None) -> np.ndarray:
    return np.array([values[0], values[-1]] if values else [0.0, 0.0])


class Mimo(ArrayKind):
    """Transmitters come first. Centres lie from the origin to `room`."""

    name, needs, takes = (
        "mimo",
        {"transmit", "receive"},
        {"size", "length", "pitch", "element_size"},
    )

    @property
    def region(self) -> str:
        return "elevation" if self.array.length else "hemisphere"

    @property
    def pitch(self) -> np.ndarray:
        """Along x and y; 0 without a grid."""
        return _pair(self.array.pitch)

    @property
    def footprint(self) -> np.ndarray:
        """Each element's width and height; 0 without one."""
        return _pair(self.array.element_size)

    @property
    def room(self) -> np.ndarray:
        """How far apart centres may lie, along x and y."""
        array, pitch = self.array, self.pitch
        room = np.array([array.length, 0.0]) if array.length else _pair(array.size) - self.footprint
        return np.floor(room / pitch + _ROUNDING) * pitch if pitch.all() else room

    def _sites(self) -> np.ndarray:
        """The tightest packing in rows."""
        step, pitch = self.footprint, self.pitch
        if pitch.all():
            step = np.maximum(np.ceil(step / pitch - _ROUNDING), 1) * pitch
        elif not step.all():
            step = np.full(2, min(DEFAULT_SPACING, self.room[0] / self.least_count()))
        counts = np.minimum(self.room // (step - _ROUNDING) + 1, self.least_count()).astype(int)
        return np.indices(counts).reshape(2, -1).T * step

    def least_count(self) -> int:
        return (self.array.transmit or 0) + (self.array.receive or 0)

    def check(self) -> None:
        super().check()
        array, roles = self.array, (self.array.transmit or 0, self.array.receive or 0)
        refuse_if(
            (array.size is None) == (array.length is None),
            "array: kind 'mimo' needs either length, for a line, or size = [x, y], for a board",
        )
        refuse_if(
            not 2 <= roles[0] * roles[1] <= MOST_VIRTUAL,
            f"array: transmit × receive must lie from 2 to {MOST_VIRTUAL:,}",
        )
        refuse_if(
            self.room[0] <= 0 or (array.size and self.room[1] <= 0),
            "array: leaves elements no room to move; enlarge it, or for one row give length",
        )
        refuse_if(
            array.pitch and (self.room / self.pitch + 1).prod() > MOST_SITES,
            f"array.pitch: the grid has over {MOST_SITES:,.0f} sites; coarsen it, or leave it out",
        )
        needed = sum(roles) if array.element_size else max(roles)
        refuse_if(
            len(self._sites()) < needed,
            f"array: has room for {len(self._sites())} elements, and {needed} must stand apart",
        )

    def positions(self) -> np.ndarray:
        sites, transmit, receive = self._sites(), self.array.transmit or 0, self.array.receive or 0
        return np.pad(np.vstack([sites[:transmit], sites[-receive:]]), ((0, 0), (0, 1)))
