"""Dominoes as densities: the pattern of a panel in which every possible domino is partly there."""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from af_scenarios.lowered.sampling.walks import WalkRows
from af_scenarios.stated.tiles.cover import placements_of
from af_scenarios.stated.tiles.grid import Grid, grid_of

_PER_LOBE = 3
GIVEN_PER_LOBE = 2 * _PER_LOBE  # so that one lies near each point of the transform's grid
_NEAR = 0.3  # of that grid's step
_SWEEPS = 3  # of a projection, which goes on from the last
_MATCHING_LEVELS = 1000  # whole costs keep the matching quick
_SAMPLE_NS, _WEIGHT_NS, _DOMINO_NS, _CALL_NS = 7.0, 12.0, 60.0, 2e5


def dominoes_of(grid: Grid) -> np.ndarray:
    """Each pair of neighbours, as a black element of the chessboard and a white one."""
    pairs = np.array(placements_of(grid.cells, [((0, 0), (0, 1)), ((0, 0), (1, 0))]))
    is_white = grid.cells[pairs[:, :1]].sum(axis=-1) % 2
    return np.where(is_white, pairs[:, ::-1], pairs)


class Densities:
    """`phasors[view, domino, end]` is by how much a domino's one shifter misses each element."""

    def __init__(
        self, positions: np.ndarray, pairs: np.ndarray, phasors: np.ndarray, parts: list[WalkRows]
    ) -> None:
        grid, views = grid_of(positions), len(phasors)
        cells, pitch = grid.cells, np.diag(grid.axes)
        self.pairs, self.size, self._box = pairs, len(cells), (views, *(cells.max(axis=0) + 1))
        self._grid = [fft.next_fast_len(_PER_LOBE * int(side)) for side in self._box[1:]]
        rows = np.ravel_multi_index(
            (np.arange(views)[:, None, None], *cells[pairs].T.mT), self._box
        )
        columns = np.broadcast_to(np.arange(len(pairs))[:, None], rows.shape)
        entries = phasors.ravel().astype("c8"), (rows.ravel(), columns.ravel())
        self._spread = sparse.csr_array(entries, shape=(np.prod(self._box), len(pairs)))
        self._gather = self._spread.T.tocsr()
        self._weights = np.zeros((views, *self._grid), dtype="f4")
        for part in parts:
            nearest = np.rint(places := part.q[:, :2] * pitch * self._grid)
            is_near = (np.abs(places - nearest) < _NEAR).all(axis=1)
            points = tuple((nearest[is_near].astype(int) % self._grid).T)
            np.maximum.at(self._weights[part.view], points, part.weights[is_near])
            if not phasors[part.view].imag.any():  # then the samples may be of half the sky
                opposites = tuple(-np.array(points))
                np.maximum.at(self._weights[part.view], opposites, part.weights[is_near])
        each_domino = _DOMINO_NS + 2 * views * _WEIGHT_NS
        self.step_ns = _CALL_NS + _SAMPLE_NS * self._weights.size + each_domino * len(pairs)

    def pull(self, weights: np.ndarray, clip: float) -> tuple[np.ndarray, float]:
        """The gradient by dominoes' weights of the squared sidelobes above `clip`, and the peak."""
        (views, columns, rows), (wide, high) = self._box, self._grid
        elements = (self._spread @ weights.astype("c8")).reshape(self._box)
        beams = elements.sum(axis=(1, 2))
        field = fft.ifft(fft.ifft(elements, high, 2, "forward"), wide, 1, "forward")
        levels = (np.abs(field) * self._weights / np.abs(beams)[:, None, None]).ravel()
        hot = np.flatnonzero(levels > clip)
        excess, values = levels[hot] - clip, field.flat[hot]
        field[:] = 0
        field.flat[hot] = np.sign(values).conj() * excess * self._weights.flat[hot]
        pull = fft.ifft(fft.ifft(field, None, 1, "forward")[:, :columns], None, 2, "forward")
        by_beam = np.bincount(hot // (wide * high), excess * levels[hot], views) * np.sign(beams)
        pull = pull[:, :, :rows] - by_beam.conj().astype("c8")[:, None, None]
        scale = np.abs(beams).mean() / (wide * high)
        return (self._gather @ pull.ravel()).real * scale, float(levels.max())

    def over_elements(self, values: np.ndarray) -> np.ndarray:
        """For each element, the sum over its dominoes."""
        return np.bincount(self.pairs.ravel(), np.repeat(values, 2), self.size)

    def projected(self, wanted: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Densities near these that cover each element once. It updates the elements' `prices`."""
        black, white = self.pairs.T
        for ends in (black, white) * _SWEEPS:
            density = np.maximum(wanted - prices[black] - prices[white], 0)
            over = np.bincount(ends, density, self.size) - (np.bincount(ends, None, self.size) > 0)
            prices += over / np.maximum(np.bincount(ends, density > 0, self.size), 1)
        return (wanted - prices[black] - prices[white]).clip(0, 1)

    def rounded(self, density: np.ndarray) -> np.ndarray:
        """Each element's tile, in the cover that holds the most density."""
        (black, rows), (white, columns) = (
            np.unique(ends, return_inverse=True) for ends in self.pairs.T
        )
        costs = np.rint(_MATCHING_LEVELS * (2 - density)), (rows.astype("i4"), columns.astype("i4"))
        tiles, partners = min_weight_full_bipartite_matching(sparse.csr_array(costs))
        labels = np.empty(self.size, dtype=int)
        labels[black[tiles]] = labels[white[partners]] = tiles
        return labels
