"""A tiled panel. An element has a gene for which part of a tile it is, and one for amplitude."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from af_input.errors import refuse_if
from af_kernels.moves import tiling
from af_kernels.moves import walks as k
from af_scenarios.design import Design
from af_scenarios.geometry import centre_of, group_means
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.feeds.amplitudes import amplitude_range
from af_scenarios.lowered.main_lobe import MainLobe
from af_scenarios.lowered.placements.base import in_own_order
from af_scenarios.lowered.regions.chart import cover_of
from af_scenarios.lowered.regions.sidelobes import Sidelobes
from af_scenarios.lowered.walk_field import WalkField, put_complex
from af_scenarios.measurement.pattern import pattern_of
from af_scenarios.stated.tiles.grid import Grid, grid_of
from af_scenarios.stated.tiles.shapes import members_of, orientations_of, shape_of
from af_scenarios.steering import designs_of, steered_tiles
from islands.engine.job import Mix
from islands.engine.ledger import Ledger
from islands.engine.searcher import Searcher
from islands.engine.space import Block, Real, Space
from islands.problems.annealed.densities import GIVEN_PER_LOBE, Densities, dominoes_of
from islands.problems.annealed.problem import AnnealedProblem
from islands.problems.annealed.tile_amplitudes import STAGES, TileAmplitudes
from islands.problems.arrays.kinds import Kind
from islands.problems.arrays.plain import Named
from islands.searchers import dominoes

_PER_LOBE, _FINE_PER_LOBE, _POLISH_PER_LOBE = 2.5, 4.0, 6.0  # fine where no polish follows
_MOST_POLISHED_SAMPLES = 3e6
_FEW_ELEMENTS = 200  # below this, finer samples cost little, and tell the best layouts apart
_ENTROPY = 0.29  # of dominoes for each cell, which is Catalan's constant over π

_MANY_DOMINOES, _ONLY_ROUNDING = 900, 2500  # elements; see `default_mix`
_ERROR_FREE = 0.998  # of the gain of a tile whose elements are in phase
_MOST_ROUNDED_WEIGHTS = 1e6  # elements times views
_LEAST_SHARE = 0.05  # of the elements, by which two tilings really differ
_MOST_PLAIN_ELEMENTS = 10_000  # past this, two more measurements would take seconds
_SHUFFLES = 100  # for each element
_EDGE_TAPER = 0.6  # by which a start's amplitudes fall toward the corners
_FAR_LOBES, _LOWEST_DB, _ANNEALING_GAIN_DB, _WIDER_IN_A_PLANE = 3.5, -40.0, 6.0, 1.62
_SAMPLE_NS, _CELL_NS, _BEAM_NS = 70.0, 250.0, 1e5  # of one field


def _seed(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(1, 2**63, 1, dtype=np.uint64)


@dataclass(frozen=True, eq=False)
class Tiling(Block):
    """An exact cover. Genes that state none mean one that agrees with many of them."""

    panel: tiling.Panel
    first: np.ndarray  # the parts of any cover, on the panel's grid

    def parts(self, genes: np.ndarray) -> np.ndarray:
        """The part that each cell of the grid is."""
        parts, wanted, count = self.first.copy(), self.first.copy(), len(self.panel.offsets)
        wanted[self.panel.cells] = np.minimum(genes * count, count - 1)
        tiling.approach(self.panel, parts, wanted, np.array([2**40 + 1], dtype=np.uint64))
        return parts

    def genes(self, parts: np.ndarray) -> np.ndarray:
        """The inverse of `parts`."""
        return (parts[self.panel.cells] + 0.5) / len(self.panel.offsets)

    def shuffled(self, parts: np.ndarray, moves: float, rng: np.random.Generator) -> np.ndarray:
        """The genes after some random moves."""
        tiling.shuffle(self.panel, parts := parts.copy(), int(moves), _seed(rng))
        return self.genes(parts)

    def moved(self, genes: np.ndarray, steps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        rows = zip(genes, steps.ravel(), strict=True)
        return np.array(
            [self.shuffled(self.parts(row), 4 + step * self.size, rng) for row, step in rows]
        )


class TileProblem(AnnealedProblem):
    """A tile's amplitude is the mean of its elements' genes."""

    @cached_property
    def _grid(self) -> Grid:
        return grid_of(self.scenario.positions)

    @cached_property
    def _shapes(self) -> list[Any]:
        return orientations_of(self.scenario.spec.vary, self._grid)

    @cached_property
    def panel(self) -> tiling.Panel:
        """As the kernels see it."""
        cells, shapes, scenario = self._grid.cells, self._shapes, self.scenario
        margin = 2 * len(shapes[0])
        columns, rows = cells.max(axis=0) + 1 + 2 * margin
        flat, places = (cells + margin) @ [rows, 1], np.zeros((columns * rows, 2))
        places[flat], room = scenario.positions[:, :2], tiling.MOST_TILES * len(shapes[0]) + 1
        low, high, step = amplitude_range(scenario)
        return tiling.Panel(
            flat,
            places,
            neighbours=self._grid.steps @ [rows, 1],
            firsts=np.cumsum([0, *map(len, shapes)]),
            orientations=np.repeat(np.arange(len(shapes)), [*map(len, shapes)]),
            offsets=np.concatenate(shapes) @ [rows, 1],
            lifted=np.zeros(len(places), dtype=np.int8),
            region=np.zeros(room, dtype=np.int64),
            laid=np.zeros((room, 3), dtype=np.int64),
            low=float(low),
            high=float(high),
            step=float(step),
            most_tiles=scenario.limit("tiles") or len(flat),
        )

    def _parts_of(self, labels: np.ndarray) -> np.ndarray:
        panel, numbers = self.panel, {shape: n for n, shape in enumerate(self._shapes)}
        parts = np.full(len(panel.places), tiling.OUTSIDE)
        for members in members_of(labels):
            number = numbers.get(shape_of(self._grid.cells[members].tolist()), -1)
            refuse_if(number < 0, f"has a tile of another shape at element {members[0] + 1}")
            parts[np.sort(panel.cells[members])] = panel.firsts[number] + np.arange(len(members))
        return parts

    @cached_property
    def cover(self) -> Tiling:
        """The block of the tiles."""
        first = self._parts_of(np.array(self.scenario.subarrays))
        return Tiling("tiles", len(self.panel.cells), self.panel, first)

    @cached_property
    def space(self) -> Space:
        return Space(
            [self.cover, Real("amplitudes", self.cover.size * (self.panel.high > self.panel.low))]
        )

    def _anchors(self, parts: np.ndarray) -> np.ndarray:
        """For each element, the first cell of its tile."""
        return self.panel.cells - self.panel.offsets[parts[self.panel.cells]]

    def decoded(self, genome: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parts of the grid's cells, and each element's amplitude."""
        p, size = self.panel, self.cover.size
        parts = self.cover.parts(genome[:size])
        if p.high == p.low:
            return parts, np.full(size, p.high)
        above = group_means(self._anchors(parts), genome[size:]) * (p.high - p.low)
        return parts, np.minimum(
            p.low + (np.rint(above / p.step) * p.step if p.step else above), p.high
        )

    def _encoded(self, parts: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
        p = self.panel
        genes = [((amplitude - p.low) / (p.high - p.low)).clip(0, 1)] if p.high > p.low else []
        return np.concatenate([self.cover.genes(parts), *genes])

    def design_of(self, genome: np.ndarray) -> Design:
        parts, amplitude = self.decoded(genome)
        return steered_tiles(self.scenario, self._anchors(parts), amplitude)

    def genes_of(self, design: Design) -> np.ndarray:
        refuse_if(design.tile is None, "has no column tile")
        design = in_own_order(design, self.scenario)
        top = max(design.amplitude.max() / self.panel.high, 1.0)
        return self._encoded(self._parts_of(np.array(design.tile)), design.amplitude / top)

    def starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        cover, positions = self.cover, self.scenario.positions
        squares = ((positions - centre_of(positions)) ** 2).sum(axis=1)
        genomes = rng.random((count, self.space.dimension))
        genomes[:, : cover.size] = [
            cover.shuffled(cover.first, _SHUFFLES * cover.size, rng) for _ in genomes
        ]
        if self.informed and self.space.dimension > cover.size:
            genomes[:, cover.size :] = (
                1 - _EDGE_TAPER * squares / squares.max() - 0.05 * genomes[:, cover.size :]
            )
        return genomes

    def plain_genomes(self) -> Iterator[Named]:
        """Regular tiles, with equal weights and with a cosine taper."""
        if self.cover.size > _MOST_PLAIN_ELEMENTS:
            return
        panel, parts = self.panel, self.cover.first
        yield "regular tiles", self._encoded(parts, np.full(self.cover.size, panel.high))
        if panel.high > panel.low:
            taper = panel.low + (panel.high - panel.low) * self.cosine_taper
            yield "regular tiles with a cosine taper", self._encoded(parts, taper)

    @property
    def cosine_taper(self) -> np.ndarray:
        """Each element's amplitude."""
        aperture = Aperture(self.scenario.positions)
        return np.cos(np.pi * aperture.points[:, :2] / (aperture.extent[:2] + 1)).prod(axis=1)

    def really_differ(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Mirror images have the same level, so one design of each level is kept."""
        parts = [self.decoded(genome)[0] for genome in (first, second)]
        twins = np.ptp(self.estimate(np.array([first, second]))[0]) < 1e-3
        return bool(not twins and (parts[0] != parts[1]).sum() >= _LEAST_SHARE * self.cover.size)

    def history_columns(self, genome: np.ndarray) -> dict[str, Any]:
        return {"amplitude": self.decoded(genome)[1]} if self.panel.high > self.panel.low else {}

    @property
    def polish_stages(self) -> int:
        return len(STAGES) * (self.panel.high > self.panel.low and not self.panel.step)

    def _main_lobes(self) -> float:
        """How many lobes a free main lobe needs to reach the level that the tiles allow.

        That lies a little below a random tiling's far lobes. Dolph's formula gives the first null.
        """
        scenario, cover = self.scenario, self.cover
        if all(beam.waves.main_beam() for beam, _ in self.encoding.beams):
            return np.inf
        genes = cover.shuffled(cover.first, _SHUFFLES * cover.size, np.random.default_rng(0))
        anchors, aperture = self._anchors(cover.parts(genes)), Aperture(scenario.positions)
        design = steered_tiles(scenario, anchors, group_means(anchors, self.cosine_taper))
        highest = 10 ** (_LOWEST_DB / 10)
        for beam, own in zip(scenario.beams, designs_of(design, scenario), strict=True):
            for view in beam.views:
                points = cover_of(Sidelobes(view, aperture).charts(), _PER_LOBE)
                points = points[aperture.in_lobes(view.q(points)) > _FAR_LOBES]
                highest = max(highest, pattern_of(own, beam, view).power(points).max(initial=0.0))
        depth = np.arccosh(max(highest**-0.5 * 10 ** (_ANNEALING_GAIN_DB / 20), 1.0)) / np.pi
        return float(_WIDER_IN_A_PLANE * np.hypot(depth, 0.5))

    @cached_property
    def _main_lobe(self) -> MainLobe:
        beams = [beam for beam, _ in self.encoding.beams]
        return MainLobe(Aperture(self.scenario.positions), beams, self._main_lobes())

    @cached_property
    def _samples(self) -> WalkField:
        finest = _FINE_PER_LOBE * (_FEW_ELEMENTS / self.cover.size) ** 0.5
        per_lobe = float(np.clip(finest, _FINE_PER_LOBE, 2 * _FINE_PER_LOBE))
        return WalkField(
            self.encoding, _PER_LOBE if self.polish_stages else per_lobe, self._main_lobe
        )

    @property
    def log_layouts(self) -> float:
        each = _ENTROPY * np.log2(max(len(self._shapes), 2))
        return np.inf if self.panel.high > self.panel.low else each * self.cover.size

    @cached_property
    def _amplitudes(self) -> TileAmplitudes:
        most = _PER_LOBE * (_MOST_POLISHED_SAMPLES / self.blank.table.shape[1]) ** 0.5
        return TileAmplitudes(self.encoding, float(np.clip(most, _PER_LOBE, _POLISH_PER_LOBE)))

    @cached_property
    def _steering(self) -> np.ndarray:
        """In turns for each wavelength, as [kind, view, x or y]. A tile's shifter takes off the
        first, and leaves the second at its centre. The third is left from there to an element."""
        rows = []
        for encoding, view in self._samples.views:
            beam = encoding.scenario
            kind, aim = beam.spec.pattern.steering or "delay", view.steer[:2]
            missed = (view.frequency - beam.frequency) * aim * (kind != "delay")
            shifted = beam.frequency * aim * beam.spec.array.shared_phase
            rows.append([shifted, missed * (kind == "phase"), shifted + missed])
        return np.swapaxes(rows, 0, 1)

    @cached_property
    def blank(self) -> k.Field:
        spec, shapes = (
            self.scenario.spec,
            [np.array(shape) @ self._grid.axes for shape in self._shapes],
        )
        field = self._samples.blank(len(shapes), 2 * len(self.panel.region), self.panel.high)
        field.steering[:], field.squint[:], slopes = self._steering
        field.centres[:] = [shape.mean(axis=0) for shape in shapes]
        for n, shape in enumerate(shapes):
            errors = np.exp(2j * np.pi * slopes @ (shape - field.centres[n]).T)
            field.gains[:, n] = errors.sum(axis=1)
            for part, block in zip(self._samples.parts, field.blocks, strict=True):
                waves = np.exp(2j * np.pi * part.q[:, :2] @ shape.T)
                pattern = waves @ errors[part.view] * part.weights
                put_complex(field.table, k.PATTERNS + 2 * n, block[k.START], pattern)
        return field._replace(
            phase_step=2.0**-spec.vary.phase_bits if spec.vary.phase_bits else 0.0
        )

    @cached_property
    def estimate_ns(self) -> float:  # type: ignore[override]
        each = _BEAM_NS + _CELL_NS * self.cover.size
        return _SAMPLE_NS * self.blank.table.shape[1] + each * len(self._samples.parts)

    def _phasors(self, anchors: np.ndarray) -> np.ndarray:
        """[beam, element]: by which its tile's shifter or delay misses an element's steering."""
        places = self.scenario.positions[:, :2].T
        return self._phasors_at(places, np.array([group_means(anchors, axis) for axis in places]))

    def _phasors_at(self, places: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """The same for any places, and their tiles' centres, as rows of x and y."""
        blank = self.blank
        turns = blank.squint @ centres + self._steering[2] @ (places - centres)
        if step := blank.phase_step:
            settings = -blank.steering @ centres
            turns += np.rint(settings / step) * step - settings
        return np.exp(2j * np.pi * turns)

    def fill(self, field: k.Field, genome: np.ndarray) -> float:
        parts, amplitude = self.decoded(genome)
        weights = amplitude * self._phasors(anchors := self._anchors(parts))
        field.tally[0, k.DRIVE] = amplitude @ amplitude
        self._samples.put(field, weights)
        return tiling.excess_db(self.panel, int((anchors == self.panel.cells).sum()))

    def walk(
        self, field: k.Field, genome: np.ndarray, work_ns: float
    ) -> tuple[np.ndarray, np.ndarray]:
        (own, amplitude), cells = self.decoded(genome), self.panel.cells
        parts, amplitudes = np.array([own, own]), np.zeros((2, len(own)))
        amplitudes[:, cells], tiles = amplitude, int((self._anchors(own) == cells).sum())
        tiling.walk(field, self.panel, parts, amplitudes, tiles, work_ns)
        return self._encoded(parts[0], amplitudes[0, cells]), self._encoded(
            parts[1], amplitudes[1, cells]
        )

    def polished(self, genome: np.ndarray, stage: int) -> tuple[np.ndarray, float]:
        if not self.polish_stages:
            return genome, 0.0
        parts, amplitude = self.decoded(genome)
        amplitude, work_ns = self._amplitudes.lowered(self._anchors(parts), amplitude, stage)
        return self._encoded(parts, amplitude), work_ns

    @cached_property
    def densities(self) -> Densities:
        """For the island that rounds gradually."""
        positions, pairs = self.scenario.positions, dominoes_of(self._grid)
        places, centres = positions[pairs.ravel(), :2], positions[pairs, :2].mean(axis=1)
        phasors = self._phasors_at(places.T, np.repeat(centres, 2, axis=0).T)
        parts = WalkField(self.encoding, GIVEN_PER_LOBE, self._main_lobe).parts
        sidelobes = [part for part in parts if part.kind == k.SIDELOBES]
        return Densities(positions, pairs, phasors.reshape(-1, *pairs.shape), sidelobes)

    @property
    def least_amplitude(self) -> float:
        """As a part of the highest."""
        return self.panel.low / self.panel.high

    def genome_of_tiles(self, labels: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
        """From each element's tile, and its part of the highest amplitude."""
        return self._encoded(self._parts_of(labels), self.panel.high * amplitude)

    def objection(self, name: str) -> str | None:
        are_dominoes = [*map(len, self._shapes)] == [2, 2] and self.polish_stages
        views = [view for beam in self.scenario.beams for view in beam.views]
        fits = self.cover.size * len(views) <= _MOST_ROUNDED_WEIGHTS
        is_sky = not any(view.is_cut for view in views)
        if (
            name == dominoes.NAME
            and are_dominoes
            and fits
            and is_sky
            and not self._grid.is_triangular
        ):
            return None
        return super().objection(name)

    def default_mix(self, cores: int) -> Mix:
        """Annealers stay where there are limits, which rounding heeds only in its last descent.

        They also stay where dominoes that all lie one way have no error, since they find those.
        """
        annealers = super().default_mix(cores)
        if self.cover.size < _MANY_DOMINOES or self.objection(dominoes.NAME):
            return annealers
        has_limits = self.blank.forms.any() or (self.blank.blocks[:, k.KIND] != k.SIDELOBES).any()
        may_be_regular = np.abs(self.blank.gains).min(axis=0).max() > 2 * _ERROR_FREE
        is_enough = self.cover.size >= _ONLY_ROUNDING and not (has_limits or may_be_regular)
        count = cores if is_enough else cores // 2
        return [(dominoes.NAME, 1.0)] * count + annealers[count:]

    def built(
        self, kind: Kind, params: Mapping[str, Any], ledger: Ledger, rng: np.random.Generator
    ) -> Searcher:
        if kind.name != dominoes.NAME:
            return super().built(kind, params, ledger, rng)
        return dominoes.DominoRounding(self, dominoes.DominoParams(**params), ledger, rng)
