"""Where each slot's density lies in the fused kernel: in the cells of all its elements."""

import numpy as np

from af_kernels.fourier import cooling
from af_kernels.fourier import steps as k
from af_kernels.runtime.simd import LANES, padded
from af_scenarios.lowered.feeds.spacing import grouped
from af_scenarios.lowered.sampling.tables import aligned_zeros
from islands.searchers.thinning.clipper import Clipper
from islands.searchers.thinning.states import Thinning

_SLOTS_A_TASK = 2048  # where there is no lattice, and each slot is a cell


class Cells:
    """The cells of one slot hold equal copies, since they add up the same forces in one order."""

    def __init__(self, thinning: Thinning, clipper: Clipper) -> None:
        self._thinning, self._clipper, slots = thinning, clipper, thinning.slots
        if clipper.fused:
            self._part, self._size = (
                clipper.tables.grid.down.elements * LANES,
                clipper.tables.box_size,
            )
            leading = clipper.tables.leaders[thinning.members]
            self._cells = clipper.tables.cells[thinning.members[leading]]
            self._slots = thinning.slot_of[leading]
        else:
            self._part = min(padded(slots), _SLOTS_A_TASK)
            self._size = -(-slots // self._part) * self._part
            self._cells = self._slots = np.arange(slots)
        self._members = grouped(self._slots, self._cells, slots, self._size)
        self._firsts = self._members[0].astype(np.intp)
        self._signs = [own.signs[clipper.tables.leaders] for own in clipper.fused.values()]
        plain = len(self._signs) == 1 and self._signs[0].min() > 0
        self._signs = [] if plain else self._signs
        self._are_alone = plain and len(self._members) == 1 and not len(thinning.neighbours)
        gathered = len(self._members) * len(clipper.fused) + len(thinning.neighbours)
        self.counts = self._size, gathered * (not self._are_alone)  # and numbers that each gathers

    def put(self, by_slot: np.ndarray, row: np.ndarray) -> None:
        """Write each slot's value to its cells."""
        row[self._cells] = by_slot.take(self._slots)

    def of_slots(self, row: np.ndarray) -> np.ndarray:
        """The inverse of `put`."""
        return row.take(self._firsts)

    def forces_on_elements(self, row: np.ndarray) -> np.ndarray:
        """From those on the cells in one turn. Opposite elements may share a cell."""
        tables = self._clipper.tables
        return row[tables.cells] * (tables.coarse_grids / (1 + tables.is_halved))

    def put_room(self, room: float, on_count: int, row: np.ndarray) -> None:
        """Write the highest densities, and the weights of the elements that are held."""
        thinning, tables = self._thinning, self._clipper.tables
        if self._clipper.fused:
            held = thinning.weights(np.zeros(thinning.slots), on_count)
            if tables.is_halved:  # the centre is its own opposite
                held[thinning.encoding.freedoms.opposites == np.arange(len(held))] /= 2
            row[tables.cells] = -held
        self.put(room * thinning.allowed, row)

    def _by_cell(self, by_slot: np.ndarray) -> np.ndarray:
        table = np.full((len(by_slot), self._size), self._size, dtype=np.uint32)
        table[:, self._cells] = by_slot[:, self._slots]
        return table

    def joint(self, arrays: k.Chain) -> k.Chain:
        """The same arrays, with which the kernel keeps each beam's forces."""
        if len(arrays.partners):
            return arrays
        forces = aligned_zeros((len(arrays.beams), self._size + LANES))
        return arrays._replace(partners=self._by_cell(self._members), forces=forces)

    def arrays(self, is_pushed: bool) -> k.Chain:
        """The kernel's, at rest."""
        clipper, beams, width = self._clipper, len(self._clipper.fused), self._size + LANES
        state, signs = (
            aligned_zeros((k.STATE_ROWS, width)),
            aligned_zeros((len(self._signs), width)),
        )
        self.put(1 / np.bincount(self._slots), state[k.SHARE])
        for row, own in zip(signs, self._signs, strict=True):
            row[clipper.tables.cells[clipper.tables.leaders]] = own
        arrays = k.Chain(
            controls=np.zeros(cooling.CONTROLS),
            state=state,
            part=self._part,
            is_pushed=is_pushed,
            partners=self._by_cell(self._members[:0]),
            neighbours=self._by_cell(
                np.append(self._firsts, self._size)[self._thinning.neighbours]
            ),
            sums=np.zeros((3, self._size // self._part)),
            stride=np.zeros(1),
            beams=np.ones((beams, 3)),
            signs=signs,
            parities=np.array(
                [own.parity * clipper.tables.is_halved for own in clipper.fused.values()], float
            ),
            cells=clipper.cells,
            lines=aligned_zeros((beams, clipper.tables.lines_size)),
            forces=aligned_zeros((0, width)),
            peaks=np.zeros((beams, np.diff(clipper.tables.grid.blocks).max() + 1, 2)),
        )
        return arrays if self._are_alone else self.joint(arrays)
