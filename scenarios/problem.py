"""A scenario as an optimiser sees it: a unit cube and a batch objective."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from af_kernels import objective as k
from af_kernels.coding import AMPLITUDE, AS_CODED, PHASE, decode
from af_kernels.fields import SINGLE_ROWS
from af_kernels.jit import entry_point
from af_kernels.simd import LANES, padded
from scenarios.costs import Batch, BatchObjective, paper_cost
from scenarios.encoding import Encoding
from scenarios.sampling import aligned_zeros, sample
from scenarios.scenario import Scenario
from scenarios.transforms import DIRECT_NS, Transform, choose_transform, wave_table

# Past this size a table leaves the cache, and a transform over the whole array is quicker.
_MOST_FUSED_TABLE_BYTES = 3e6
_INFEASIBLE = 1e9
_NO_CEILINGS = np.zeros(0)
T = TypeVar("T")


def complex_weights(el: np.ndarray, size: int) -> np.ndarray:
    """The weights of decoded elements in single precision, real if they can be."""
    weights = el[AMPLITUDE, :size].astype(np.float32)
    if el[PHASE].any():
        return weights * np.exp(2j * np.pi * el[PHASE, :size]).astype(np.complex64)
    return weights


class Problem:
    """Scores genomes in float32 on a coarse grid. Reported figures come from `measure`."""

    def __init__(self, scenario: Scenario, objective: BatchObjective | None = None) -> None:
        self.scenario, self.objective = scenario, objective
        self.encoding = encoding = Encoding(scenario)
        self.dimension = encoding.dimension
        self._shared: dict[Hashable, Any] = {}
        # Whether the cost is the sidelobe level itself, which the refiners assume.
        self.plain = objective is None and scenario.spec.objective.kind == "sidelobe"
        desired_db = np.nan if self.plain else scenario.spec.objective.desired_db or 0.0
        self.sampling = sampling = sample(encoding, desired_db=desired_db)
        size, count = encoding.size, sampling.count
        self._el, self._field = encoding.blank_elements(), sampling.blank_field()
        self._single = aligned_zeros((SINGLE_ROWS, padded(size)))
        self._work = np.zeros(max(size, 2 * len(sampling.samples.cuts)))
        self._table = aligned_zeros((0, size, 2 * LANES))
        self.transform: Transform | None = None
        # The modelled time of one evaluation: the unit in which all work is counted.
        self.nanoseconds = 250 + 15 * size + 0.6 * count
        if scenario.moving:
            shared = sampling.samples.half_circle
            self.nanoseconds += DIRECT_NS * size * (count - shared)
        elif 8 * size * count <= _MOST_FUSED_TABLE_BYTES and sampling.lattice is None:
            waves = wave_table(encoding.envelope, sampling.samples.points[:3])
            self._table = aligned_zeros((count // LANES, size, 2 * LANES))
            blocks = waves.reshape(size, 2, -1, LANES).transpose(2, 0, 1, 3)
            self._table[:] = blocks.reshape(self._table.shape)
            self.nanoseconds += 0.08 * size * count
        else:
            self.transform = choose_transform(encoding.envelope, sampling)
            self.nanoseconds += self.transform.nanoseconds + 2e4
        # The modelled time of one exact measurement.
        sky = scenario.region == "hemisphere"
        self.measure_nanoseconds = 1.2e6 * len(scenario.views) + (2e6 + 1300 * count if sky else 0)
        self.measure_nanoseconds += (0 if sky else min(4 * size, 2000)) * count
        if sky and len(sampling.samples.cuts):
            self.measure_nanoseconds += (3e7 + 4e4 * min(size, 3000)) * len(scenario.views)

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        fixed = self.encoding.coding, self.sampling.samples, self._table
        return *fixed, self._el, self._single, self._field, self._work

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

    def evaluate(self, genomes: np.ndarray, ceilings: np.ndarray | None = None) -> np.ndarray:
        """A row of figures for each row of `genomes`; see `objective.COST`.

        A genome that cannot cost less than its entry in `ceilings` may be dropped early.
        """
        genomes = np.ascontiguousarray(genomes, dtype=float)
        if genomes.ndim != 2 or genomes.shape[1] != self.dimension:
            raise ValueError(f"genomes have shape {genomes.shape}, not (n, {self.dimension})")
        figures = np.empty((len(genomes), k.FIGURES))
        if self.transform is None:
            if ceilings is None or not self.plain or ceilings.shape != (len(genomes),):
                ceilings = _NO_CEILINGS
            self._fused(
                genomes, np.ascontiguousarray(ceilings, dtype=float), *self._arguments, figures
            )
        else:
            for genome, row in zip(genomes, figures, strict=True):
                self._evaluate_large(self.transform, genome, row)
        if not self.plain:
            self._replace_costs(genomes, figures)
        return figures

    def _evaluate_large(self, transform: Transform, genome: np.ndarray, out: np.ndarray) -> None:
        decode(genome, self.encoding.coding, AS_CODED, self._el, self._work)
        weights = complex_weights(self._el, self.encoding.size)
        transform.forward(weights, self._field)
        beam_power = abs(complex(weights.sum())) ** 2
        k.score(self._field, self.sampling.samples, beam_power, self._work, out)
        k.excitation_figures(self._el, self.encoding.size, out)

    def _replace_costs(self, genomes: np.ndarray, figures: np.ndarray) -> None:
        columns = (k.SLL, k.FNBW, k.HPBW, k.DRR, k.ON, k.EXCESS, k.NULL_EXCESS)
        sll, fnbw, hpbw, drr, on, excess, null = (figures[:, i].copy() for i in columns)
        batch = Batch(
            sll, fnbw, hpbw, drr, on, excess, null, lambda: list(map(self.encoding.design, genomes))
        )
        violation = figures[:, k.VIOLATION]
        if limit := self.scenario.spec.limits.drr:
            violation += k.PER_RELATIVE * np.maximum(drr / limit - 1 - 1e-9, 0)
        if self.objective is None:
            costs = paper_cost(self.scenario.spec, self.encoding.size, batch)
        else:
            costs = np.asarray(self.objective(batch), dtype=float)
            if costs.shape != (len(genomes),):
                raise ValueError(
                    f"the objective returned shape {costs.shape} for {len(genomes)} candidates; "
                    "return one cost for each"
                )
            # Its scale is unknown, so limits come first outright.
            costs = np.where(violation > 0, _INFEASIBLE * (1 + violation), costs)
        figures[:, k.COST] = np.where(violation >= k.NO_BEAM, np.inf, costs)
