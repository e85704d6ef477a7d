"""A scenario as an optimiser sees it: a unit cube and a batch objective."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from af_input.errors import users_code
from af_kernels import objective as k
from af_kernels.coding import AS_CODED
from af_kernels.decoding import decode
from af_kernels.fields import SINGLE_ROWS
from af_kernels.jit import entry_point
from af_kernels.simd import LANES, padded
from af_scenarios import cost_model
from af_scenarios.encoding import Encoding
from af_scenarios.measurement.figures import Figures, measure
from af_scenarios.objectives import objective_of
from af_scenarios.objectives.base import Batch, BatchObjective
from af_scenarios.objectives.sidelobe import LowestSidelobe
from af_scenarios.operators.base import Operator
from af_scenarios.operators.general import LayoutPenalty, operator_for
from af_scenarios.operators.transforms import wave_table
from af_scenarios.sampling.tables import aligned_zeros, sample
from af_scenarios.scenario import Scenario

_INFEASIBLE = 1e200  # above any objective, whatever its scale
_NO_CEILINGS = np.zeros(0)
_BATCH_COLUMNS = (k.SLL, k.FNBW, k.HPBW, k.DRR, k.ON, k.EXCESS, k.NULL_EXCESS, k.FORM, k.VIOLATION)
T = TypeVar("T")


def _join(figures: np.ndarray, other: np.ndarray) -> None:
    """Add another beam's figures: violations add up, and of all else the worse counts."""
    violations = figures[:, k.VIOLATION] + other[:, k.VIOLATION]
    with np.errstate(invalid="ignore"):
        levels = np.maximum(*(rows[:, k.COST] - rows[:, k.VIOLATION] for rows in (figures, other)))
    np.maximum(figures, other, out=figures)
    figures[:, k.COST], figures[:, k.VIOLATION] = violations + np.nan_to_num(levels), violations


class Problem:
    """Scores genomes in float32 on a coarse grid. Reported figures come from `measure`."""

    def __init__(
        self,
        scenario: Scenario,
        objective: BatchObjective | None = None,
        encoding: Encoding | None = None,
    ) -> None:
        self.scenario, self.objective = scenario, objective
        self.goal, self.encoding = objective_of(scenario), encoding or Encoding(scenario)
        self.dimension, size = self.encoding.dimension, self.encoding.size
        self._shared: dict[Hashable, Any] = {}
        self.most_threads = 1  # that an island may use in this process; no result depends on it
        # Whether the cost is the sidelobe level itself, which the refiners assume.
        self.plain = objective is None and isinstance(self.goal, LowestSidelobe)
        desired_db = np.nan if self.plain else scenario.spec.objective.desired_db or 0.0
        self.sampling = sample(
            self.encoding.beams[0][0], self.goal.samples_per_lobe, desired_db=desired_db
        )
        self._el, self._field = self.encoding.blank_elements(), self.sampling.blank_field()
        self._work = np.zeros(max(size, 2 * len(self.sampling.samples.cuts)))
        self.operator: Operator | None = None
        # The modelled time of one evaluation: the unit in which all work is counted.
        self.nanoseconds = cost_model.scoring(size, self.sampling.count)
        if (fused_ns := self._fused_nanoseconds()) is None:
            self.operator = operator_for(self.encoding.beams[0][0], self.sampling)
            self._layout_penalty = LayoutPenalty(self.encoding)
            self.nanoseconds += cost_model.operator_call(self.operator.nanoseconds)
            self.nanoseconds += self._layout_penalty.nanoseconds
        else:
            self.nanoseconds += fused_ns
        self.measure_nanoseconds = self._measure_nanoseconds()
        self._others = [
            (Problem(beam.scenario, objective, beam), at) for beam, at in self.encoding.beams[1:]
        ]
        self.nanoseconds += sum(other.nanoseconds for other, _ in self._others)
        self.measure_nanoseconds += sum(other.measure_nanoseconds for other, _ in self._others)

    def _fused_nanoseconds(self) -> float | None:
        """What the field costs in the fused kernel, or None if that does not suit the problem."""
        encoding, size, count = self.encoding, self.encoding.size, self.sampling.count
        if not self.scenario.is_plain or encoding.outline is not None or encoding.terms.has_peak:
            return None
        if self.scenario.moving:
            pairs = size * (count - self.sampling.samples.half_circle)
            crowded = encoding.coding.min_spacing > 0 and size > cost_model.MOST_FUSED_CROWD
            large = crowded or pairs > 2 * cost_model.MOST_FUSED_MOVING_PAIRS
            return None if large else cost_model.DIRECT_NS * pairs
        small = 8 * size * count <= cost_model.MOST_FUSED_TABLE_BYTES
        return cost_model.TABLE_NS * size * count if small and not self.sampling.lattice else None

    def _measure_nanoseconds(self) -> float:
        scenario, size, count = self.scenario, self.encoding.size, self.sampling.count
        sky, rays = not scenario.views[0].is_cut, len(self.sampling.samples.cuts) > 0
        views = len(scenario.views) + 2 * scenario.swept
        total = cost_model.measurement(size, count * (1 + scenario.swept), views, sky, rays)
        total += 2 * cost_model.NUMPY_WAVE_NS * size * count * (scenario.region == "plane")
        total += cost_model.monte_carlo(size, count) if scenario.spec.errors else 0
        return total + (0 if scenario.element.shared else cost_model.port_measurement(size, count))

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        size, blocks = (
            self.encoding.size,
            0 if self.scenario.moving else self.sampling.count // LANES,
        )
        table = aligned_zeros((blocks, size, 2 * LANES))
        if blocks:
            waves = wave_table(self.encoding.envelope, self.sampling.samples.points[:3])
            table[:] = waves.reshape(size, 2, -1, LANES).transpose(2, 0, 1, 3).reshape(table.shape)
        single = aligned_zeros((SINGLE_ROWS, padded(size)))
        return (
            self.encoding.coding,
            self.sampling.samples,
            table,
            self._el,
            single,
            self._field,
            self._work,
        )

    @cached_property
    def _fused(self) -> Callable[..., None]:
        return entry_point(
            k.evaluate, np.zeros((2, 2)), _NO_CEILINGS, *self._arguments, np.zeros((2, 2))
        )

    def shared(self, key: Hashable, build: Callable[[], T]) -> T:
        """Tables that every island in this process can use, built on first request."""
        if key not in self._shared:
            self._shared[key] = build()
        return self._shared[key]

    def measure(self, genome: np.ndarray) -> Figures:
        """The exact figures that ranking a genome needs."""
        return measure(
            self.encoding.design(genome), self.scenario, complete=False, needed=self.goal.figure
        )

    def evaluate(self, genomes: np.ndarray, ceilings: np.ndarray | None = None) -> np.ndarray:
        """A row of figures for each row of `genomes`; see `objective.COST`.

        A genome that cannot cost less than its entry in `ceilings` may be dropped early.
        """
        genomes = np.ascontiguousarray(genomes, dtype=float)
        if genomes.ndim != 2 or genomes.shape[1] != self.dimension:
            raise ValueError(f"genomes have shape {genomes.shape}, not (n, {self.dimension})")
        figures = self._first_beam(genomes, ceilings)
        for other, at in self._others:
            _join(figures, other._first_beam(np.ascontiguousarray(genomes[:, at]), ceilings))
        if not self.plain:
            self._replace_costs(genomes, figures)
        return figures

    def _first_beam(self, genomes: np.ndarray, ceilings: np.ndarray | None) -> np.ndarray:
        figures = np.zeros((len(genomes), k.FIGURES))
        if self.operator is None:
            if ceilings is None or not self.plain or ceilings.shape != (len(genomes),):
                ceilings = _NO_CEILINGS
            self._fused(
                genomes, np.ascontiguousarray(ceilings, dtype=float), *self._arguments, figures
            )
        else:
            for genome, row in zip(genomes, figures, strict=True):
                self._evaluate_one(self.operator, genome, row)
        return figures

    def _evaluate_one(self, operator: Operator, genome: np.ndarray, out: np.ndarray) -> None:
        c, el = self.encoding.coding, self._el
        length = decode(genome, c, AS_CODED, el, self._work)
        operator.show(genome)
        beam_power = operator.forward(el, self._field)
        k.score(self._field, self.sampling.samples, beam_power, self._work, out)
        k.excitation_figures(el, c.size, out)
        broken = self._layout_penalty(c, el, 0.0, el)[0] + operator.reflection_penalty()[0]
        if length > c.circumference > 0:
            broken += length / c.circumference - 1
        out[: k.VIOLATION + 1] += k.PER_RELATIVE * broken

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
