"""A design: where each element is and how it is driven."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from af_input.errors import refuse_if

COLUMNS = ("x", "y", "z", "amplitude", "phase_deg")


@dataclass(frozen=True, eq=False)
class Design:
    """Positions in wavelengths, one row an element. The phase includes steering; off is 0.

    A negative or complex amplitude is turned into a positive one and a phase.
    """

    positions: np.ndarray
    amplitude: np.ndarray
    phase_deg: np.ndarray
    beams: Mapping[str, "Design"] = field(default_factory=dict)  # of several, each by name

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

    def to_csv(self) -> str:
        """The text of `design.csv`, which reads back to the same bits."""
        rows = np.column_stack([self.positions, self.amplitude, self.phase_deg]) + 0.0
        lines = [",".join(COLUMNS), *(",".join(map(repr, row)) for row in rows.tolist())]
        return "\n".join(lines) + "\n"


def complex_weights(design: Design) -> np.ndarray:
    """amplitude · exp(j·phase)."""
    return design.amplitude * np.exp(1j * np.radians(design.phase_deg))


def selected(design: Design, rows: np.ndarray) -> Design:
    """Some of a design's elements, or all in another order."""
    return Design(design.positions[rows], design.amplitude[rows], design.phase_deg[rows])
