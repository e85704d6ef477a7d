"""`active_vswr`: the highest VSWR that any driven port sees, in any view."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from af_input.errors import refuse_if
from af_kernels.genes.coding import AMPLITUDE, PHASE
from af_scenarios.lowered.terms import Constraint, Term
from af_scenarios.lowered.waves import Waves
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.elements.embedded import Embedded
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Number

_MARGIN = 0.995  # the search aims this far inside the limit


@dataclass(frozen=True, eq=False)
class Reflection(Constraint):
    """No driven port's active reflection coefficient above `most`, in any view."""

    scenario: Scenario
    most: float

    @cached_property
    def _matrices(self) -> np.ndarray:
        """For each view, the matrix from weights to reflected waves, over the most allowed."""
        element, matrices = self.scenario.element, []
        assert isinstance(element, Embedded)
        for view in self.scenario.views:
            drive = np.exp(-2j * np.pi * view.delays(self.scenario.positions))
            drive *= Waves(self.scenario).feed(view)
            matrices.append(element.scattering(view.frequency) * drive / drive[:, None])
        return np.array(matrices) / (self.most * _MARGIN)

    def _waves(self, el: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = el[AMPLITUDE] * np.exp(2j * np.pi * el[PHASE])
        return weights + 1e-30, self._matrices @ weights + 1e-30

    def excesses(self, el: np.ndarray) -> np.ndarray:
        weights, reflected = self._waves(el)
        return (np.log(np.abs(reflected / weights)) * (el[AMPLITUDE] > 0)).ravel()

    def add_gradient(self, el: np.ndarray, factors: np.ndarray, d_el: np.ndarray) -> None:
        weights, reflected = self._waves(el)
        factors = factors.reshape(reflected.shape)
        slopes = np.einsum("vij,vi->j", self._matrices, factors / reflected)
        slopes = (slopes - factors.sum(axis=0) / weights) * np.exp(2j * np.pi * el[PHASE])
        d_el[AMPLITUDE] += slopes.real
        d_el[PHASE] -= 2 * np.pi * el[AMPLITUDE] * slopes.imag


class ActiveVswr(Limit):
    """It is held as a reflection coefficient, which stays finite where the VSWR does not."""

    key, Value = "active_vswr", Annotated[Number, Field(gt=1, le=1000)]

    @property
    def _most(self) -> float:
        return (self.value - 1) / (self.value + 1)

    def check(self) -> None:
        refuse_if(
            not self.scenario.element.has_reflections or self.scenario.lighting,
            f"{self.place}: needs embedded patterns and element.touchstone, or a NEC deck",
        )

    def terms(self) -> Iterator[Term]:
        yield Reflection(self.place, self.scenario, self._most)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        assert measured.reflections is not None
        found = verdict(self.key, float(measured.reflections.max()), "<=", self._most)
        yield replace(found, limit=self.value, value=measured.active_vswr or 1.0)
