"""`vary.delay_s`: a true delay for each element, besides any that steers it."""

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.stated.variables.base import Setting

_MOST_PERIODS = 10_000


class Delays(Setting):
    """Delays in seconds. Shifters that steer make up for them at the design frequency."""

    key = "delay_s"

    @property
    def _hertz(self) -> float:
        return self.scenario.spec.array.frequency_hz or 0.0

    def rate(self, frequency: float) -> complex:
        return -2j * np.pi * frequency * self._hertz

    @property
    def is_made_up(self) -> bool:
        return super().is_made_up or self.scenario.spec.pattern.steering not in (None, "delay")

    def plain(self) -> np.ndarray:
        """The delays that undo the shifters' squint."""
        beam = self.scenario
        paths = (beam.positions - beam.delayed_places) @ beam.views[0].steer
        return super().plain() + (paths - (paths.min() + paths.max()) / 2) / self._hertz

    def check(self) -> None:
        refuse_if(not self._hertz, f"{self.place}: needs array.frequency_hz")
        refuse_if(
            max(-self.low, self.high) * self._hertz > _MOST_PERIODS,
            f"{self.place}: reaches past {_MOST_PERIODS:,} periods; give seconds, as in [0, 2e-9]",
        )
