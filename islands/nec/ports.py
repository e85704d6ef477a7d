"""NEC's answer is linear in the weights, so the ports' responses give that of any weights."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from af_scenarios.directions import View
from af_scenarios.solution import Grid, Solution
from af_scenarios.stated.elements.base import ElementPattern
from af_scenarios.stated.elements.embedded import Embedded
from af_scenarios.stated.elements.polarisation import TOTAL

LEAST_DRIVE = 1e-12  # NEC takes 0 V for 1 V
_FREE_SPACE_OHMS, _USUAL_OHMS = 376.730313, 50.0
_LEAST_GAIN = 1e-10  # below this, NEC prints its own rounding


@dataclass(frozen=True)
class Generator:
    """Each port's source, at a weight of 1. An ideal one has 0 ohms."""

    volts: complex
    ohms: complex

    def to_gain(self, weights: np.ndarray, currents: np.ndarray) -> float:
        """From r·E to the root of realised gain, or with an ideal source of power gain."""
        volts = self.volts * weights
        watts = (volts * currents.conj()).real.sum() / 2
        if not watts > 0:
            raise ValueError("NEC found a negative input power, so its model does not hold here")
        if self.ohms.real > 0:
            watts = (np.abs(volts) ** 2).sum() / (8 * self.ohms.real)
        return float(2 * np.pi / _FREE_SPACE_OHMS / watts) ** 0.5

    def waves(self, weights: np.ndarray, currents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Toward each port, and back from it."""
        line = self.ohms if self.ohms.real > 0 else _USUAL_OHMS
        at_port = self.volts * weights - self.ohms * currents
        return at_port + line * currents, at_port - np.conj(line) * currents

    def solution(
        self, grid: Grid, weights: np.ndarray, field: np.ndarray, currents: np.ndarray
    ) -> Solution:
        """From NEC's own field and currents."""
        field, on = field * self.to_gain(weights, currents), np.abs(weights) > LEAST_DRIVE
        if np.abs(field).max() ** 2 < _LEAST_GAIN:
            raise ValueError("nothing radiates into the region, which lies in the element's null")
        (forward, back), reflections = self.waves(weights, currents), np.zeros(len(on))
        reflections[on] = np.abs(back[on] / forward[on])
        return Solution(grid, field, reflections)


@dataclass(frozen=True, eq=False)
class Ports:
    """One geometry at one frequency: what a weight of 1 at each port gives."""

    grid: Grid
    generator: Generator
    fields: np.ndarray  # [port, part, direction]
    currents: np.ndarray  # [port, where it flows]

    def solution(self, weights: np.ndarray) -> Solution:
        """That of these weights, whose phases include the steering."""
        field = np.tensordot(weights, self.fields, 1)
        return self.generator.solution(self.grid, weights, field, weights @ self.currents)

    def scattering(self, weights: np.ndarray) -> np.ndarray:
        """The S-matrix. Behind ideal sources it holds only near these weights."""
        forward = self.generator.waves(weights, weights @ self.currents)[0]
        back = self.generator.waves(np.eye(len(weights)), self.currents)[1]
        return back.T * (weights / forward)[:, None]


class SolvedPorts(Embedded):
    """The ports of a solved geometry as embedded patterns, for a search of its weights."""

    def __init__(
        self,
        element: ElementPattern,
        positions: np.ndarray,
        solved: Mapping[float, tuple[Ports, np.ndarray]],
    ) -> None:
        """`solved` has, by frequency, the ports and weights like those that will be tried."""
        self.keys, self.polarisation, self._patterns, self._matrices = element.keys, TOTAL, {}, {}
        for frequency, (ports, weights) in solved.items():
            paths = np.exp(-2j * np.pi * frequency * ports.grid.directions @ positions.T)
            scale = ports.generator.to_gain(weights, weights @ ports.currents)
            own = ports.fields.T * paths[:, None] * scale * np.linalg.norm(weights)
            self._patterns[frequency] = ports.grid.roughly_between(own)
            self._matrices[frequency] = ports.scattering(weights)

    @property
    def has_reflections(self) -> bool:
        return True

    def waves(
        self,
        directions: np.ndarray,
        view: View,
        positions: np.ndarray,
        weights: np.ndarray | None = None,
        cross_polar: bool = False,
    ) -> np.ndarray:
        paths = np.exp(2j * np.pi * view.q(directions) @ positions.T)
        found = self._patterns[view.frequency](directions).swapaxes(0, 1) * paths
        return (found if weights is None else found @ weights[:, None]).astype(np.complex64)

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        power = np.abs(self._patterns[frequency](directions.reshape(-1, 3))) ** 2
        return np.sqrt(power.sum(axis=1).mean(axis=1)).reshape(directions.shape[:-1])

    def scattering(self, frequency: float) -> np.ndarray:
        return self._matrices[frequency]
