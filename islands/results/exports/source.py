"""What an export is made from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.design import Design, extras_of, phase_deg_of
from af_scenarios.files.units import METRES, WAVELENGTHS
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import LIGHT_M_S
from af_scenarios.steering import with_tiles


@dataclass(frozen=True, eq=False)
class Source:
    """A run's design, and the options given."""

    scenario: Scenario
    design: Design
    given_hz: float | None
    source_name: str | None
    ground: float | None
    load_ohms: float | None
    unit: str = "m"  # of the positions in `rows`

    @property
    def frequency_hz(self) -> float:
        """The one given, or else the scenario's."""
        if (frequency := self.given_hz or self.scenario.spec.array.frequency_hz) is None:
            raise InputError("this format is in metres and needs a frequency; give --frequency")
        return frequency

    @property
    def wavelength_m(self) -> float:
        """At that frequency."""
        return (self.scenario.spec.array.wave_speed_m_s or LIGHT_M_S) / self.frequency_hz

    def rows(self) -> list[list[float]]:
        """Element number, x, y and z, amplitude, phase."""
        design = self.design
        scale = 1.0 if self.unit == WAVELENGTHS else self.wavelength_m / METRES[self.unit]
        columns = design.positions * scale, design.amplitude, design.phase_deg
        return [[n, *row] for n, row in enumerate((np.column_stack(columns) + 0.0).tolist(), 1)]

    def extras(self) -> dict[str, list[Any]]:
        """The design's further columns, and a stated steering's delay with the phase left."""
        found, scenario = extras_of(self.design), self.scenario
        added = found.pop("delay_s", None) if "delay_s" in scenario.spec.vary.settings else None
        is_delayed = scenario.spec.pattern.steering in ("delay", "subarray")
        if added or (is_delayed and scenario.region != "plane"):
            placed = with_tiles(replace(scenario, positions=self.design.positions), self.design)
            paths = placed.delayed_places @ scenario.views[0].steer
            paths -= paths.min()
            if added:
                found["added_delay_s"], paths = added, paths + np.array(added) * self.frequency_hz
            rest = self.design.phase_deg + 360 * scenario.frequency * paths
            found["delay_s"] = (paths / self.frequency_hz).tolist()
            found["shifter_deg"] = phase_deg_of(rest.round(9) / 360).round(9).tolist()
        return found

    def names(self, default: str) -> list[str]:
        """Of each source: by the pattern given, or as the solver has them, or by `default`."""
        own = self.scenario.element.port_names
        if own and not self.source_name and not all(name.isdigit() for name in own):
            return list(own)
        pattern = self.source_name or default
        refuse_if(
            "{n}" not in pattern, "source name: needs {n} for the element's number, as in Port{n}:1"
        )
        numbers = own if own and not self.source_name else range(1, len(self.design.amplitude) + 1)
        return [pattern.replace("{n}", str(number)) for number in numbers]

    def require_radio(self, name: str) -> None:
        """Refuse an array for sound."""
        speed = self.scenario.spec.array.wave_speed_m_s or LIGHT_M_S
        refuse_if(
            abs(speed / LIGHT_M_S - 1) > 1e-3,
            f"format: {name} is for radio waves, and this array sets a wave speed",
        )
