"""A design: where each element is and how it is driven."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from af_input.errors import refuse_if
from af_input.text import csv_text

COLUMNS = ("x", "y", "z", "amplitude", "phase_deg")
EXTRAS = ("tile", "role", "delay_s")  # further columns, which only some designs have
PARAMETER = "parameter_"  # before its name, a column that holds one value in every row
TRANSMIT, RECEIVE = "tx", "rx"
_FLAT = 1e-6  # wavelengths


@dataclass(frozen=True, eq=False)
class Design:
    """Positions in wavelengths, one row an element. The phase includes steering; off is 0.

    A negative or complex amplitude is turned into a positive one and a phase.
    """

    positions: np.ndarray
    amplitude: np.ndarray
    phase_deg: np.ndarray
    beams: Mapping[str, "Design"] = field(default_factory=dict)  # of several, each by name
    tile: np.ndarray | None = None  # each element's, by number
    role: np.ndarray | None = None  # of a MIMO radar's elements: "tx" or "rx"
    parameters: Mapping[str, float] = field(default_factory=dict)  # of a simulated element
    delay_s: np.ndarray | None = None  # each element's own, which `phase_deg` already holds
    settings: Mapping[str, np.ndarray] = field(default_factory=dict)  # any others, by their keys

    def __post_init__(self) -> None:
        positions, weights = np.asarray(self.positions, dtype=float), np.asarray(self.amplitude)
        phase = np.asarray(self.phase_deg, dtype=float)
        refuse_if(
            weights.ndim != 1
            or positions.shape != (len(weights), 3)
            or phase.shape != weights.shape,
            f"Design: the shapes are {positions.shape}, {weights.shape} and {phase.shape}; give "
            "positions as (elements, 3), and one amplitude and one phase for each element",
        )
        refuse_if(
            not all(np.isfinite(part).all() for part in (positions, weights, phase)),
            "Design: holds NaN or infinity; give finite numbers",
        )
        if np.iscomplexobj(weights) or (weights < 0).any():
            phase = phase + np.angle(weights, deg=True) * (weights != 0)
        object.__setattr__(self, "positions", positions)
        object.__setattr__(self, "amplitude", np.abs(weights).astype(float))
        object.__setattr__(self, "phase_deg", phase)
        for name, values in extras_of(self).items():
            refuse_if(len(values) != len(phase), f"Design: give one {name} for each element")
            if name in EXTRAS:
                object.__setattr__(self, name, np.array(values))

    def to_csv(self) -> str:
        """The text of `design.csv`, which reads back to the same bits."""
        rows = np.column_stack([self.positions, self.amplitude, self.phase_deg]) + 0.0
        extras = extras_of(self) | parameter_columns(self)
        cells = ([*row, *more] for row, *more in zip(rows.tolist(), *extras.values(), strict=True))
        return csv_text([[*COLUMNS, *extras], *cells])


def extras_of(design: Design) -> dict[str, list[Any]]:
    """The further columns that a design has."""
    given = {name: getattr(design, name) for name in EXTRAS} | dict(design.settings)
    return {name: np.ravel(values).tolist() for name, values in given.items() if values is not None}


def with_extra(design: Design, name: str, values: Any) -> Design:
    """The design with one further column."""
    own = {name: values}
    return replace(design, **own if name in EXTRAS else {"settings": {**design.settings, **own}})


def parameter_columns(design: Design) -> dict[str, list[Any]]:
    """A simulated element's parameters, as further columns."""
    count = len(design.amplitude)
    return {PARAMETER + name: [float(value)] * count for name, value in design.parameters.items()}


def virtual_array(design: Design) -> Design:
    """Every transmitter with every receiver, whose pattern is the two-way one."""
    roles = [np.flatnonzero(design.role == role) for role in (TRANSMIT, RECEIVE)]
    refuse_if(
        not all(map(len, roles)),
        f"the design needs a column role, with both {TRANSMIT} and {RECEIVE} in it",
    )
    refuse_if(
        np.ptp(design.positions[:, 2]) > _FLAT,
        "the design's antennas lie at several z, and a radar's board is flat; give it in x and y",
    )
    first, second = (index.ravel() for index in np.meshgrid(*roles, indexing="ij"))
    weights = complex_weights(design)
    places = design.positions[first] + design.positions[second]
    return Design(places, weights[first] * weights[second], np.zeros(len(places)))


def phase_deg_of(turns: np.ndarray) -> np.ndarray:
    """Phases in (-180°, 180°], so that each state of a shifter is written one way."""
    return 360 * (turns - np.ceil(turns - 0.5))


def complex_weights(design: Design) -> np.ndarray:
    """amplitude · exp(j·phase)."""
    return design.amplitude * np.exp(1j * np.radians(design.phase_deg))


def selected(design: Design, rows: np.ndarray) -> Design:
    """Some of a design's elements, or all in another order."""
    parts = design.positions[rows], design.amplitude[rows], design.phase_deg[rows]
    chosen = Design(*parts, parameters=design.parameters)
    for name, values in extras_of(design).items():
        chosen = with_extra(chosen, name, np.array(values)[rows])
    return chosen
