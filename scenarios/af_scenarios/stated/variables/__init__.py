"""Variables that the kernels do not decode. To add one, subclass `Setting` and list it here."""

from typing import Any

import numpy as np
from pydantic import ConfigDict, create_model

from af_input.errors import refuse_if, validated
from af_scenarios.design import Design, extras_of
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Range, Vary
from af_scenarios.stated.variables.base import Setting
from af_scenarios.stated.variables.delays import Delays

SETTINGS: dict[str, type[Setting]] = {kind.key: kind for kind in (Delays,)}


def with_checked_settings(vary: Vary) -> Vary:
    """A `[vary]` table whose further keys are all ranges of known settings."""
    if not vary.settings:
        return vary
    keys: dict[str, Any] = dict.fromkeys((*Vary.model_fields, *SETTINGS), (Range | None, None))
    table = create_model("Vary", __config__=ConfigDict(extra="forbid"), **keys)
    ranges = validated(table, vary.settings, "vary").model_dump(exclude_none=True)
    return vary.model_copy(update=ranges)


def settings_of(scenario: Scenario) -> list[Setting]:
    """Those that vary in a scenario."""
    return [SETTINGS[key](scenario) for key in scenario.spec.vary.settings]


def log_factors(design: Design, scenario: Scenario, frequency: float) -> np.ndarray:
    """The logarithm of what a design's settings multiply its weights by, at a frequency."""
    total, columns = np.zeros(len(design.amplitude), dtype=complex), extras_of(design)
    for key in sorted(columns.keys() & SETTINGS.keys()):
        refuse_if(
            key not in scenario.spec.vary.settings,
            f"the design has a column {key}, and the scenario no vary.{key}; add or remove one",
        )
        setting = SETTINGS[key](scenario)
        total += (setting.rate(frequency) - setting.rate(1.0)) * np.array(columns[key])
    return total
