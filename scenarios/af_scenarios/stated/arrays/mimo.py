"""The transmitters and receivers of a MIMO radar, on a line or a board."""

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.stated.arrays.base import DEFAULT_SPACING, ArrayKind
from af_scenarios.stated.outline import kept_out

MOST_VIRTUAL, MOST_SITES = 4096, 1e6
_ROUNDING, _TOUCHING, _OFF_A_SITE = 1e-9, 1e-6, 0.02  # wavelengths


def _pair(values: tuple[float, ...] | None) -> np.ndarray:
    return np.array([values[0], values[-1]] if values else [0.0, 0.0])


class Mimo(ArrayKind):
    """Transmitters come first. Centres lie from the origin to `room`."""

    name, needs, takes = (
        "mimo",
        {"transmit", "receive"},
        {"size", "length", "pitch", "element_size", "keep_out"},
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

    def is_kept_out(self, places: np.ndarray, margin: np.ndarray | float = 0.0) -> np.ndarray:
        """Whether a footprint at each row of x and y, grown by a margin, reaches into a zone."""
        import shapely

        half = np.maximum(self.footprint / 2 + margin - _TOUCHING, _ROUNDING)
        boxes = shapely.box(*(places - half).T, *(places + half).T)
        inside = np.zeros(len(places), dtype=bool)
        for number, zone in enumerate(self.array.keep_out or (), 1):
            shape = kept_out(zone, f"array.keep_out[{number}]", bool(self.array.length))
            shapely.prepare(shape := shape.buffer(-_TOUCHING, join_style="mitre"))
            inside |= shapely.intersects(shape, boxes)
        return inside

    def fixed_places(self, role: str) -> np.ndarray:
        """Rows of x and y of one role's fixed antennas, on their sites if there is a grid."""
        stated = [
            [*(held.position or ()), 0.0][:2] for held in self.array.fixed if held.role == role
        ]
        places = np.reshape(stated, (-1, 2))
        if not self.pitch.all():
            return places
        sites = np.rint(places / self.pitch) * self.pitch
        refuse_if(
            np.abs(sites - places).max(initial=0.0) > _OFF_A_SITE,
            "array.fixed: a position lies off the grid of array.pitch; move it to a site",
        )
        return sites

    def check_fixed(self) -> None:
        refuse_if(
            any(
                h.element or h.amplitude or h.phase_deg or not (h.role and h.position)
                for h in self.array.fixed
            ),
            'array.fixed: give each antenna as {role = "rx", position = [x, y]}',
        )

    def _check_places(self) -> None:
        for role, count in (("tx", self.array.transmit), ("rx", self.array.receive)):
            places = self.fixed_places(role)
            refuse_if(len(places) > (count or 0), f"array.fixed: has more than {count} of {role}")
            refuse_if(
                (places < -_ROUNDING).any() or (places > self.room + _ROUNDING).any(),
                "array.fixed: centres must lie from [0, 0] to [{:g}, {:g}] wavelengths; move "
                "them onto the board".format(*self.room),
            )
            refuse_if(
                self.is_kept_out(places).any(),
                "array.fixed: an antenna reaches into a zone of array.keep_out; move one of them",
            )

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
        if array.fixed or array.keep_out:
            self._check_places()

    def positions(self) -> np.ndarray:
        sites, transmit, receive = self._sites(), self.array.transmit or 0, self.array.receive or 0
        return np.pad(np.vstack([sites[:transmit], sites[-receive:]]), ((0, 0), (0, 1)))
