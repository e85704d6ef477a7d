"""A lit surface whose phases have only a few levels, of which gradients say little."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from af_input.errors import InputError
from af_kernels.moves import surfaces
from af_kernels.moves import walks as k
from af_scenarios.design import Design, phase_deg_of
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.main_lobe import MainLobe
from af_scenarios.lowered.placements.base import in_own_order
from af_scenarios.lowered.terms import Constraint
from af_scenarios.lowered.walk_field import WalkField
from af_scenarios.stated.objectives import terms_of
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.tiles.grid import grid_of
from islands.engine.space import Periodic, Space
from islands.problems.annealed.problem import AnnealedProblem
from islands.problems.arrays.plain import Named

_MOST_BITS, _PER_LOBE, _COMMON_PHASES = 3, 5.0, 16
_SAMPLE_NS = 50.0


def is_coarse_surface(scenario: Scenario) -> bool:
    """Whether only such phases vary, on a grid, for one direction, and a walk can hold all."""
    spec = scenario.spec
    varied = spec.vary.model_dump(exclude_defaults=True).keys() == {"phase_deg", "phase_bits"}
    held = spec.array.fixed or spec.array.failed or spec.array.subarrays
    is_pencil = scenario.element.shared and not scenario.is_difference
    if not varied or held or scenario.others or scenario.scan or not is_pencil:
        return False
    try:
        grid_of(scenario.positions)
    except InputError:
        return False
    return (
        (spec.vary.phase_bits or 0) <= _MOST_BITS
        and np.ptp(spec.vary.phase_deg or 0) == 360
        and spec.objective.kind in ("sidelobe", "eirp")
        and not any(mask.has_floor for mask in spec.masks)
        and not terms_of(scenario).of(Constraint)
        and scenario.limit("directivity_dbi") is None
    )


class SurfaceProblem(AnnealedProblem):
    """An element's gene is its whole setting, in turns."""

    @cached_property
    def space(self) -> Space:
        return Space([Periodic("phases", len(self.scenario.positions))])

    @property
    def _levels(self) -> int:
        return 2 ** (self.scenario.spec.vary.phase_bits or 1)

    @cached_property
    def _elements(self) -> np.ndarray:
        scenario, view = self.scenario, self.scenario.views[0]
        assert scenario.lighting
        offsets = view.delays(scenario.positions) - scenario.feed_turns
        columns = scenario.lighting.sizes, offsets % 1, scenario.lighting.paths
        return np.column_stack([scenario.positions[:, :2], *columns])

    @cached_property
    def _samples(self) -> WalkField:
        lit = Aperture(self.scenario.positions, self._elements[:, surfaces.SIZE])
        return WalkField(self.encoding, _PER_LOBE, MainLobe(lit, [self.encoding]))

    @cached_property
    def blank(self) -> k.Field:
        field = self._samples.blank(patterns=1, atoms=1)
        field.table[k.PATTERNS], field.gains[:] = field.table[-1], 1.0
        for number, (_, view) in enumerate(self._samples.views):
            detuning = view.frequency - self.scenario.frequency
            field.squint[number], field.lags[number] = detuning * view.steer[:2], -detuning
        return field

    @cached_property
    def estimate_ns(self) -> float:  # type: ignore[override]
        return self._samples.nanoseconds + _SAMPLE_NS * self.blank.table.shape[1]

    def _settings(self, genome: np.ndarray) -> np.ndarray:
        return np.rint(genome * self._levels).astype(np.int64) % self._levels

    def fill(self, field: k.Field, genome: np.ndarray) -> float:
        turns = self._elements[:, surfaces.OFFSET] + self._settings(genome) / self._levels
        turns = turns + field.squint @ self._elements[:, :2].T
        turns += np.outer(field.lags, self._elements[:, surfaces.FEED_PATH])
        weights = self._elements[:, surfaces.SIZE] * np.exp(2j * np.pi * turns)
        field.tally[0, k.DRIVE] = len(genome)
        self._samples.put(field, weights)
        return 0.0

    def walk(
        self, field: k.Field, genome: np.ndarray, work_ns: float
    ) -> tuple[np.ndarray, np.ndarray]:
        settings = np.array([self._settings(genome)] * 2)
        surfaces.walk(field, self._elements, self._levels, settings, work_ns)
        return settings[0] / self._levels, settings[1] / self._levels

    def starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Plain steering, at any common phase."""
        steered = (rng.random((count, 1)) - self._elements[:, surfaces.OFFSET]) % 1
        return steered if self.informed else rng.random(steered.shape)

    def plain_genomes(self) -> Iterator[Named]:
        """Steering, rounded at the common phase that keeps the most gain."""
        offsets, sizes = self._elements[:, surfaces.OFFSET], self._elements[:, surfaces.SIZE]
        common = np.arange(_COMMON_PHASES)[:, None] / (_COMMON_PHASES * self._levels)
        genomes = self._settings(common - offsets) / self._levels
        beams = np.abs(np.exp(2j * np.pi * (genomes + offsets)) @ sizes)
        yield "plain rounding", genomes[beams.argmax()]

    def design_of(self, genome: np.ndarray) -> Design:
        turns = self._settings(genome) / self._levels
        return Design(self.scenario.positions, np.ones(len(turns)), phase_deg_of(turns))

    def genes_of(self, design: Design) -> np.ndarray:
        return in_own_order(design, self.scenario).phase_deg / 360 % 1

    def history_columns(self, genome: np.ndarray) -> dict[str, Any]:
        return {"phase_deg": self.design_of(genome).phase_deg}
