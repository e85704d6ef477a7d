"""A MIMO layout. Each element has a gene for x and, on a board, one for y."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import lgamma, log
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_kernels.moves import board_walks, boards
from af_kernels.moves import walks as k
from af_kernels.runtime.simd import LANES
from af_scenarios.design import RECEIVE, TRANSMIT, Design, virtual_array
from af_scenarios.directions import in_plane
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.main_lobe import MainLobe
from af_scenarios.lowered.sampling.limits import bounds, form_rows
from af_scenarios.lowered.sampling.rows import Plan
from af_scenarios.lowered.sampling.tables import aligned_zeros
from af_scenarios.lowered.sampling.walks import WalkRows, limit_rows
from af_scenarios.lowered.terms import QuadraticForm
from af_scenarios.lowered.walk_field import blank_field
from af_scenarios.measurement.two_way import two_way_gains
from af_scenarios.stated.arrays.mimo import Mimo
from af_scenarios.stated.scenario import Scenario
from islands.engine.space import Real, Space
from islands.problems.annealed.problem import AnnealedProblem
from islands.problems.arrays.likeness import really_differ
from islands.problems.arrays.size import MOST_SAMPLES

_PER_LOBE, _LINE_PER_LOBE = 4.0, 10.0
_SMALL_PER_LOBE, _SMALL_AREA = 6.0, 400.0  # in square wavelengths; it loses 0.05 dB less
_RIM_POINTS = 48
# A move is an antenna's try of all sites.
_PARAMS = {"first_acceptance": 0.4, "last_acceptance": 0.03, "most_sweeps": 2_000_000}
_VALLEY = 0.45  # turns of the farthest sample's wave
_STEPPING = 0.6  # of the work, where there is no grid
_RASTER, _PACKING_TRIES = 400, 40  # the former in cells along each side of a board with no grid
_WAVE_NS, _SAMPLE_NS, _CALL_NS = 0.4, 12.0, 4e4


@dataclass(frozen=True, eq=False)
class Places(Real):
    """Genes that would overlap mean the free places near them."""

    board: Any = None
    packed: Any = None  # a legal layout, for genes that leave some element no room

    def places(self, genes: np.ndarray) -> np.ndarray:
        """Rows of x and y."""
        places = np.zeros_like(self.packed)
        places[:, : self.size // len(places)] = genes.reshape(len(places), -1)
        places *= self.board.room
        legal = boards.make_legal(self.board, places, np.array([2**40 + 1], dtype=np.uint64))
        return places if legal else self.packed.copy()

    def genes(self, places: np.ndarray) -> np.ndarray:
        """The inverse of `places`."""
        axes = self.size // len(places)
        return (places[:, :axes] / self.board.room[:axes]).clip(0, 1).ravel()


def _blocked_sites(array: Mimo) -> np.ndarray:
    """A raster of the room. Without a grid, a cell is blocked if any part of it would be."""
    if not array.array.keep_out:
        return np.zeros((1, 1), dtype=bool)
    has_grid = array.pitch.all()
    counts = np.rint(array.room / array.pitch) if has_grid else (array.room > 0) * _RASTER
    x, y = (np.linspace(0, room, int(n) + 1) for room, n in zip(array.room, counts, strict=True))
    places = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    margin = 0.0 if has_grid else array.room / _RASTER / 2
    return array.is_kept_out(places, margin).reshape(len(x), len(y))


def _board_of(scenario: Scenario) -> boards.Board:
    array, count = Mimo(scenario.spec), len(scenario.positions)
    transmit, gap = array.array.transmit or 0, scenario.limit("min_spacing") or 0.0
    is_fixed, fixed = np.zeros(count, dtype=bool), np.zeros((count, 2))
    for role, first in ((TRANSMIT, 0), (RECEIVE, transmit)):
        places = array.fixed_places(role)
        is_fixed[first : first + len(places)], fixed[first : first + len(places)] = True, places
    gaps = np.array([gap, max(gap, scenario.limit("tx_rx_spacing") or 0.0)], dtype=float)
    sizes = array.room, array.pitch, array.footprint
    return boards.Board(*sizes, transmit, gaps, _blocked_sites(array), is_fixed, fixed)


def _legal_layout(board: boards.Board, packed: np.ndarray) -> np.ndarray:
    """One that keeps every rule, near the tightest packing or with the roles far apart."""
    apart = np.outer(np.arange(len(packed)) >= board.transmit, board.room)
    for seed in range(_PACKING_TRIES):
        places = (apart if seed % 2 else packed).copy()
        if boards.make_legal(board, places, np.array([2**40 + seed], dtype=np.uint64)):
            return places
    raise InputError(
        "array: no layout was found that keeps the footprints, keep_out, fixed and the spacings; "
        "enlarge the board, or ease one of them"
    )


class MimoProblem(AnnealedProblem):
    """Its one beam is the two-way pattern at broadside."""

    usual_params = _PARAMS

    @cached_property
    def layout(self) -> Places:
        """The block of the positions."""
        board = _board_of(self.scenario)
        packed = _legal_layout(board, self.scenario.positions[:, :2])
        return Places("places", len(packed) * int((board.room > 0).sum()), 1.0, board, packed)

    @cached_property
    def space(self) -> Space:
        return Space([self.layout])

    @property
    def aperture(self) -> Aperture:
        """Of the largest virtual array."""
        array = self.scenario.spec.array
        count = (array.transmit or 0) * (array.receive or 0)
        return Aperture(np.linspace(0, [*2 * Mimo(self.scenario.spec).room, 0], count))

    @property
    def log_layouts(self) -> float:
        board, count = self.layout.board, len(self.scenario.positions)
        sides = [(room, pitch) for room, pitch in zip(board.room, board.pitch, strict=True) if room]
        sites = sum(log(room / pitch + 1) if pitch else np.inf for room, pitch in sides)
        return count * sites - lgamma(board.transmit + 1) - lgamma(count - board.transmit + 1)

    def _ticks(self) -> list[np.ndarray]:
        """Offsets in u and v. On a grid the pattern repeats, and one period is enough."""
        board, ticks = self.layout.board, []
        per_lobe = _SMALL_PER_LOBE if board.room.prod() <= _SMALL_AREA else _PER_LOBE
        per_lobe = per_lobe if board.room[1] else _LINE_PER_LOBE
        for axis, reach in enumerate(self.scenario.offsets_in_view * (board.room > 0)):
            reach = min(reach, 0.5 / board.pitch[axis]) if board.pitch[axis] else reach
            ticks.append(
                np.linspace(
                    0, reach, int(reach * per_lobe * (2 * board.room[axis] + 1)) + 1 + (reach > 0)
                )
            )
        return [ticks[0], np.concatenate([-ticks[1][:0:-1], ticks[1]])]

    def check_size(self) -> None:
        count = np.prod([len(own) for own in self._ticks()])
        refuse_if(
            count > MOST_SAMPLES,
            f"array: its two-way pattern needs {count:,} samples, and the limit is "
            f"{MOST_SAMPLES:,}; shrink the board or the field of view",
        )

    def _gains(self, q: np.ndarray) -> np.ndarray:
        """The element's highest two-way gain at any offset in view that has a sample's level."""
        if self.scenario.isotropic:
            return np.ones(len(q))
        reach, pitch = self.scenario.offsets_in_view, self.layout.board.pitch
        periods = np.divide(1, pitch, out=np.zeros(2), where=pitch > 0)
        counts, gains = np.ceil(reach * pitch).astype(int), np.zeros(len(q))
        for sign, *steps in product((1, -1), *(range(-n, n + 1) for n in counts)):
            offsets = sign * q + periods * steps
            in_view = (np.abs(offsets) <= reach + 1e-9).all(axis=1)
            gains = np.maximum(gains, in_view * two_way_gains(self.scenario, offsets))
        return gains

    def _sidelobe_rows(self) -> WalkRows:
        """Past a fixed main beam or a free one's edge, and on that border."""
        room, edges = self.layout.board.room, self.encoding.waves.main_beam()
        # Two roles that each fill the board evenly spread the virtual array as these corners do.
        corners = in_plane(*(np.array([[1, 1, -1, -1], [1, -1, 1, -1]]) * room[:, None] / 6**0.5))
        lobe = MainLobe(Aperture(corners), [self.encoding])

        def distances(q: np.ndarray) -> np.ndarray:
            if not edges:
                return lobe.distances(q)
            return np.linalg.norm(q, axis=1) / np.sin(np.radians(min(edges[1], 90)))

        q = in_plane(*np.meshgrid(*self._ticks(), indexing="ij")).reshape(-1, 3)
        turns = np.linspace(0, np.pi, _RIM_POINTS if room[1] else 1, endpoint=False)
        around = in_plane(np.cos(turns), np.sin(turns))
        q = np.vstack([q[distances(q) > 1], around / distances(around)[:, None]])
        return WalkRows(0, q, self._gains(q[:, :2]))

    def _limit_rows(self) -> Iterator[WalkRows]:
        """At broadside. The element's pattern counts both ways."""
        plan = Plan(self.encoding, _PER_LOBE, smooth=True, aperture=self.aperture)
        view = plan.waves.views[0]
        for rows in limit_rows(plan, view, list(bounds(plan, view))):
            yield WalkRows(0, rows.q, rows.gain**2 / np.sqrt(rows.upper), k.BOUND)
        for form in (form for form in plan.terms.of(QuadraticForm) if form.quadrature):
            for rows in form_rows(plan, view, form):
                yield WalkRows(0, rows.q, rows.gain**2 * np.sqrt(rows.weight), k.SUM)

    @cached_property
    def blank(self) -> k.Field:
        scenario = self.scenario
        field = blank_field([self._sidelobe_rows(), *self._limit_rows()], 1, patterns=2, atoms=2)
        transmit, receive = (
            self.layout.board.transmit,
            len(scenario.positions) - self.layout.board.transmit,
        )
        field.gains[0], field.beams[0] = (receive, transmit), transmit * receive
        return field

    @cached_property
    def estimate_ns(self) -> float:  # type: ignore[override]
        each = _SAMPLE_NS + _WAVE_NS * len(self.scenario.positions)
        return _CALL_NS + each * self.blank.table.shape[1]

    def fill(self, field: k.Field, genome: np.ndarray) -> float:
        board_walks.fill(field, self.layout.board, self.layout.places(genome))
        return 0.0

    @cached_property
    def _small_table(self) -> np.ndarray:
        return aligned_zeros(self.blank.table.shape)

    @cached_property
    def _farthest_q(self) -> float:
        return float(np.abs(self.blank.table[[k.QX, k.QY]]).max())

    def _mover(self, field: k.Field) -> board_walks.Mover:
        near = field._replace(
            table=self._small_table, blocks=field.blocks.copy(), tally=field.tally.copy()
        )
        return board_walks.Mover(
            near,
            aligned_zeros((board_walks.SCREEN_ROWS, board_walks.SCREENING + LANES)),
            aligned_zeros((board_walks.MOST_ROWS, 2, board_walks.SCREENING)),
            np.zeros(board_walks.MOST_ROWS),
            least_jump=_VALLEY / self._farthest_q,
        )

    def walk(
        self, field: k.Field, genome: np.ndarray, work_ns: float
    ) -> tuple[np.ndarray, np.ndarray]:
        layouts, board = np.array([self.layout.places(genome)] * 2), self.layout.board
        stepping_ns = _STEPPING * work_ns * bool(board.room[board.pitch == 0].any())
        board_walks.jump(field, self._mover(field), board, layouts, work_ns - stepping_ns)
        board_walks.fill(field, board, layouts[0])
        k.settle(field, 0.0)
        if stepping_ns:
            board_walks.step(field, board, layouts, field.control[k.WORK] + stepping_ns)
        return self.layout.genes(layouts[0]), self.layout.genes(layouts[1])

    def starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.random((count, self.space.dimension))

    def design_of(self, genome: np.ndarray) -> Design:
        places = np.pad(self.layout.places(genome), ((0, 0), (0, 1)))
        role = np.where(np.arange(len(places)) < self.layout.board.transmit, TRANSMIT, RECEIVE)
        return Design(places, np.ones(len(places)), np.zeros(len(places)), role=role)

    def genes_of(self, design: Design) -> np.ndarray:
        places = [design.positions[design.role == role, :2] for role in (TRANSMIT, RECEIVE)]
        array = self.scenario.spec.array
        refuse_if(
            design.role is None or [*map(len, places)] != [array.transmit, array.receive],
            f"needs a column role, with {array.transmit} of tx and {array.receive} of rx",
        )
        corner = 0.0 if array.keep_out or array.fixed else design.positions[:, :2].min(axis=0)
        return self.layout.genes(np.vstack(places) - corner)

    def really_differ(self, first: np.ndarray, second: np.ndarray) -> bool:
        first_array, second_array = (virtual_array(self.design_of(own)) for own in (first, second))
        return really_differ(first_array, second_array, self.scenario)

    def history_columns(self, genome: np.ndarray) -> dict[str, Any]:
        return dict(zip("xy", self.layout.places(genome).T, strict=True))
