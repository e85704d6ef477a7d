"""Elements behind a feed that gives each its own factor: shifters that squint, or a horn."""

from typing import Any

import numpy as np

from af_kernels.coding import AMPLITUDE, PHASE
from af_kernels.fields import exact_power
from af_kernels.simd import padded
from af_scenarios.directions import View
from af_scenarios.elements.base import ElementPattern, Files
from af_scenarios.elements.embedded import Embedded
from af_scenarios.elements.polarisation import TOTAL
from af_scenarios.feeds.network import Network


class Fed(Embedded):
    """To searches and to measurement they are ports, each with a pattern of its own."""

    name, can_move = "fed", False

    def __init__(self, inner: ElementPattern, network: Network) -> None:
        self.inner, self.network, self.keys = inner, network, inner.keys
        self.notes, self.port_names = inner.notes, inner.port_names
        self.is_gain = inner.is_gain and network.lighting is None
        self.polarisation = getattr(inner, "polarisation", TOTAL)
        self._strength = float(np.sqrt(np.mean(np.abs(network.factors_at_rest) ** 2)))

    @property
    def has_reflections(self) -> bool:
        return self.inner.has_reflections and self.network.lighting is None

    def waves(
        self,
        directions: np.ndarray,
        view: View,
        positions: np.ndarray,
        weights: np.ndarray | None = None,
        cross_polar: bool = False,
    ) -> np.ndarray:
        factors = self.network.factors(view)
        driven = None if weights is None else weights * factors
        if isinstance(self.inner, Embedded):
            found = self.inner.waves(directions, view, positions, driven, cross_polar)
        else:
            own = self.inner.cross_field if cross_polar else self.inner.field
            found = (plain_waves(view.q(directions), positions, driven) * own(directions)[:, None])[
                None
            ]
        return (found * factors).astype(np.complex64) if weights is None else found

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        return self._strength * self.inner.field(directions, frequency)

    def scattering(self, frequency: float) -> np.ndarray | None:
        inner = self.inner
        return (
            inner.scattering(frequency)
            if isinstance(inner, Embedded) and self.has_reflections
            else None
        )

    def drive(self, view: View) -> np.ndarray | float:
        return self.network.factors(view)

    def stored(self) -> tuple[dict[str, Any], Files]:
        return self.inner.stored()


def plain_waves(q: np.ndarray, positions: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """exp(j2π q · position) as [direction, element], or with weights its size as [direction, 1]."""
    if weights is None:
        return np.exp(2j * np.pi * q @ positions.T)
    el, power = np.zeros((5, padded(len(weights)))), np.empty(len(q))
    el[:3, : len(weights)] = positions.T
    el[[AMPLITUDE, PHASE], : len(weights)] = np.abs(weights), np.angle(weights) / (2 * np.pi)
    exact_power(el, np.ascontiguousarray(q), power)
    return np.sqrt(power)[:, None]
