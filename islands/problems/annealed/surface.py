"""A lit surface whose phases have only a few levels, of which gradients say little."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from af_input.errors import InputError
from af_kernels.moves import surfaces
from af_kernels.moves import walks as k
from af_scenarios.design import Design, phase_deg_of
from af_scenarios.directions import View
from af_scenarios.lowered.placements.base import in_own_order
from af_scenarios.lowered.terms import Constraint, Power, QuadraticForm
from af_scenarios.stated.objectives import terms_of
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.tiles.shapes import grid_of
from islands.engine.space import Periodic, Space
from islands.problems.annealed.problem import AnnealedProblem
from islands.problems.annealed.samples import (
    Samples,
    blank_field,
    pattern_samples,
    put_complex,
    with_forms,
)
from islands.problems.annealed.tapering import GridTransform
from islands.problems.arrays.plain import Named

_MOST_BITS, _PER_LOBE, _COMMON_PHASES = 3, 5.0, 16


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
        and all(form.power is not Power.RADIATED for form in terms_of(scenario).of(QuadraticForm))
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
    def _views(self) -> list[tuple[Scenario, View]]:
        return [(self.scenario, view) for view in self.scenario.views]

    @cached_property
    def _parts(self) -> list[tuple[Samples, GridTransform]]:
        scenario = self.scenario
        parts = pattern_samples(self._views, _PER_LOBE)
        return [(part, GridTransform(scenario.positions, part)) for part in parts]

    @cached_property
    def blank(self) -> k.Field:
        field = blank_field([part for part, _ in self._parts], patterns=1, atoms=1)
        field.table[k.PATTERNS], field.gains[:] = field.table[-1], 1.0
        for number, (beam, view) in enumerate(self._views):
            detuning = view.frequency - beam.frequency
            field.squint[number], field.lags[number] = detuning * view.steer[:2], -detuning
        return with_forms(field, self._views, highest=1.0)

    @cached_property
    def estimate_ns(self) -> float:  # type: ignore[override]
        return 1.5 * sum(transform.nanoseconds for _, transform in self._parts)

    def _settings(self, genome: np.ndarray) -> np.ndarray:
        return np.rint(genome * self._levels).astype(np.int64) % self._levels

    def fill(self, field: k.Field, genome: np.ndarray) -> float:
        turns = self._elements[:, surfaces.OFFSET] + self._settings(genome) / self._levels
        turns = turns + field.squint @ self._elements[:, :2].T
        turns += np.outer(field.lags, self._elements[:, surfaces.FEED_PATH])
        weights = self._elements[:, surfaces.SIZE] * np.exp(2j * np.pi * turns)
        field.beams[0], field.tally[0, k.DRIVE] = weights.sum(axis=1), len(genome)
        for (part, transform), block in zip(self._parts, field.blocks, strict=True):
            put_complex(
                field.table, k.FIELDS, block[k.START], transform.forward(weights[part.beam])
            )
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
