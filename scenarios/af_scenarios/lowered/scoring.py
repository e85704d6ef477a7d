"""A scenario as an optimiser sees it: a unit cube and a batch objective."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from af_input.errors import users_code
from af_kernels.cost import objective as k
from af_kernels.fields.sums import SINGLE_ROWS
from af_kernels.runtime.jit import entry_point
from af_kernels.runtime.simd import LANES, padded
from af_scenarios.judging.figures import Figures
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.beam_cost import BeamCost
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.given_cost import GivenCost
from af_scenarios.lowered.joining import joined_rows
from af_scenarios.lowered.operators.transforms import wave_table
from af_scenarios.lowered.sampling.tables import Sampling, aligned_zeros, sample
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.stated.objectives import objective_of
from af_scenarios.stated.objectives.base import Batch, BatchObjective
from af_scenarios.stated.objectives.sidelobe import LowestSidelobe
from af_scenarios.stated.scenario import Scenario

_INFEASIBLE = 1e200  # above any objective, whatever its scale
_NO_CEILINGS = np.zeros(0)
_BATCH_COLUMNS = (k.SLL, k.FNBW, k.HPBW, k.DRR, k.ON, k.EXCESS, k.NULL_EXCESS, k.FORM, k.VIOLATION)
T = TypeVar("T")
_REMEMBERED = 2


def _fused_field_ns(encoding: Encoding, sampling: Sampling) -> float | None:
    """What a beam's field costs in the fused kernel, or None if that does not suit it."""
    scenario, size, count = encoding.scenario, encoding.size, sampling.count
    if not (scenario.is_plain and encoding.terms.suit_fused_kernels and encoding.outline is None):
        return None
    if scenario.moving:
        pairs = size * (count - sampling.samples.half_circle)
        crowded = encoding.coding.min_spacing > 0 and size > cost_model.MOST_FUSED_CROWD
        large = crowded or pairs > 2 * cost_model.MOST_FUSED_MOVING_PAIRS
        return None if large else cost_model.DIRECT_NS * pairs
    small = 8 * size * count <= cost_model.MOST_FUSED_TABLE_BYTES
    return cost_model.TABLE_NS * size * count if small and not sampling.lattice else None


def _measure_ns(encoding: Encoding, sampling: Sampling) -> float:
    """What one beam's exact measurement costs."""
    scenario, size, count = encoding.scenario, encoding.size, sampling.count + sampling.merged
    sky, rays = not scenario.views[0].is_cut, len(sampling.samples.cuts) > 0
    views = len(scenario.views) + 2 * scenario.swept
    total = cost_model.measurement(size, count * (1 + scenario.swept), views, sky, rays)
    total += 2 * cost_model.NUMPY_WAVE_NS * size * count * (scenario.region == "plane")
    total += cost_model.monte_carlo(size, count) if scenario.spec.errors else 0
    if scenario.swept:
        total += cost_model.sweep(sky) * (1 + len(encoding.terms.of(LevelBound)))
    return total + (0 if scenario.element.shared else cost_model.port_measurement(size, count))


class _FusedCost:
    """A small beam's figures, from genomes to rows in one compiled call."""

    def __init__(self, encoding: Encoding, sampling: Sampling, field_ns: float) -> None:
        self.encoding, self.sampling = encoding, sampling
        self.nanoseconds = cost_model.scoring(encoding.size, sampling.count) + field_ns

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        encoding, samples, size = self.encoding, self.sampling.samples, self.encoding.size
        blocks = 0 if encoding.scenario.moving else self.sampling.count // LANES
        table = aligned_zeros((blocks, size, 2 * LANES))
        if blocks:
            waves = wave_table(encoding.envelope, samples.points[:3])
            table[:] = waves.reshape(size, 2, -1, LANES).transpose(2, 0, 1, 3).reshape(table.shape)
        elements = encoding.blank_elements(), aligned_zeros((SINGLE_ROWS, padded(size)))
        work = self.sampling.blank_field(), np.zeros(max(size, 2 * len(samples.cuts)))
        return encoding.coding, samples, table, *elements, *work

    @cached_property
    def _kernel(self) -> Callable[..., None]:
        rows = np.zeros((2, 2))
        return entry_point(k.evaluate, rows, _NO_CEILINGS, *self._arguments, rows)

    def figures(self, genomes: np.ndarray, ceilings: np.ndarray) -> np.ndarray:
        """A row for each genome. One that cannot cost less than its ceiling is dropped early."""
        rows = np.zeros((len(genomes), k.FIGURES))
        self._kernel(genomes, ceilings, *self._arguments, rows)
        return rows


Cost = _FusedCost | BeamCost | GivenCost


def _cost_of(beam: Encoding, sampling: Sampling) -> Cost:
    if beam.scenario.element.is_solved:
        return GivenCost(beam, sampling)
    field_ns = _fused_field_ns(beam, sampling)
    return BeamCost(beam, sampling) if field_ns is None else _FusedCost(beam, sampling, field_ns)


class Scoring:
    """Scores genomes in float32 on a coarse grid. Reported figures come from `measure`."""

    def __init__(
        self,
        scenario: Scenario,
        objective: BatchObjective | None = None,
        encoding: Encoding | None = None,
    ) -> None:
        self.scenario, self.objective = scenario, objective
        self.goal, self.encoding = objective_of(scenario), encoding or Encoding(scenario)
        self.dimension = self.encoding.dimension
        self._shared: dict[Hashable, Any] = {}
        self._measured: dict[bytes, Figures] = {}
        self.most_threads = 1  # that an island may use in this process; no result depends on it
        # Whether the cost is the sidelobe level itself, which the refiners assume.
        self.plain = objective is None and isinstance(self.goal, LowestSidelobe)
        desired_db = np.nan if self.plain else scenario.spec.objective.desired_db or 0.0
        self._beams: list[tuple[Cost, np.ndarray]] = []
        for beam, at in self.encoding.beams:
            sampling = sample(beam, self.goal.samples_per_lobe, desired_db=desired_db)
            self._beams.append((_cost_of(beam, sampling), at))
        costs = [cost for cost, _ in self._beams]
        self.first_cost, self.sampling = costs[0], costs[0].sampling
        # The modelled time of one evaluation: the unit in which all work is counted.
        self.nanoseconds = sum(cost.nanoseconds for cost in costs)
        self.measure_nanoseconds = sum(_measure_ns(own.encoding, own.sampling) for own in costs)

    def shared(self, key: Hashable, build: Callable[[], T]) -> T:
        """Tables that every island in this process can use, built on first request."""
        if key not in self._shared:
            self._shared[key] = build()
        return self._shared[key]

    def forget_shared(self) -> None:
        """Free those tables."""
        self._shared.clear()

    def measure(self, genome: np.ndarray) -> Figures:
        """The exact figures that ranking a genome needs. The last few are remembered."""
        # A design may be solved again, with another answer.
        if (key := genome.tobytes()) not in self._measured or self.scenario.element.is_solved:
            design, needed = self.encoding.design(genome), self.goal.figures
            self._measured = dict(list(self._measured.items())[1 - _REMEMBERED :])
            self._measured[key] = self.encoding.exact.figures(design, needed)
        return self._measured[key]

    def evaluate(self, genomes: np.ndarray, ceilings: np.ndarray | None = None) -> np.ndarray:
        """A row of figures for each row of `genomes`; see `objective.COST`.

        A genome that cannot cost less than its entry in `ceilings` may be dropped early.
        """
        genomes = np.ascontiguousarray(genomes, dtype=float)
        if genomes.ndim != 2 or genomes.shape[1] != self.dimension:
            raise ValueError(f"genomes have shape {genomes.shape}, not (n, {self.dimension})")
        if ceilings is None or not self.plain or ceilings.shape != (len(genomes),):
            ceilings = _NO_CEILINGS
        ceilings, is_alone = np.ascontiguousarray(ceilings, dtype=float), len(self._beams) == 1
        figures = joined_rows(
            [
                cost.figures(genomes if is_alone else genomes.take(at, axis=1), ceilings)
                for cost, at in self._beams
            ]
        )
        if not self.plain:
            self._replace_costs(genomes, figures)
        return figures

    def _users_costs(self, objective: BatchObjective, batch: Batch) -> np.ndarray:
        with users_code():
            costs = np.asarray(objective(batch), dtype=float)
            if costs.shape != batch.on.shape:
                raise ValueError(
                    f"the objective returned shape {costs.shape} for {len(batch.on)} candidates; "
                    "return one cost for each"
                )
        # Its scale is unknown, so limits come first outright.
        missed = (batch._violation > 0) & ~np.isnan(costs)
        return np.where(missed, _INFEASIBLE * (1 + batch._violation), costs)

    def _replace_costs(self, genomes: np.ndarray, figures: np.ndarray) -> None:
        violation = figures[:, k.VIOLATION]
        if limit := self.scenario.limit("drr"):
            violation += k.PER_RELATIVE * np.maximum(figures[:, k.DRR] / limit - 1 - 1e-9, 0)
        columns: list[Any] = [figures[:, column].copy() for column in _BATCH_COLUMNS]
        columns.append(lambda: list(map(self.encoding.design, genomes)))
        batch = Batch(*columns)
        costs = (
            self._users_costs(self.objective, batch) if self.objective else self.goal.costs(batch)
        )
        figures[:, k.COST] = np.where(violation >= k.NO_BEAM, np.inf, costs)
