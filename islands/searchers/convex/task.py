"""One cone programme to solve, and what came of it."""

from collections.abc import Generator
from dataclasses import dataclass, field
from enum import Enum, auto
from math import log10
from typing import NamedTuple

import numpy as np

from af_scenarios.lowered.regions.sidelobes import Edges

LOWEST_LEVEL = 1e-6  # -120 dB; float64 resolves little more


def decibels(field: float) -> float:
    """Of a relative field."""
    return 20 * log10(max(field, 1e-300))


class Aim(Enum):
    """What is minimised."""

    LIMITS = auto()  # the factor by which the limits must be loosened
    LEVEL = auto()  # the sidelobes' field
    RADIATED = auto()  # the root of the objective's form: the mean power, or the largest weight's


@dataclass(frozen=True, eq=False)
class Task:
    """It starts from the unknowns `start`, if there are any, whose level is about `level`."""

    aim: Aim = Aim.LEVEL
    edges: Edges | None = None  # of the main lobe; None for the scenario's fixed beam
    start: np.ndarray = field(default_factory=lambda: np.zeros(0))
    level: float = 0.1
    strongest: int | None = None  # the one view whose beam must be 1; None for all
    without: str = ""  # a limit that is left out
    price: float = 0.0  # of ‖weights‖ against the level, both relative
    noise: float = 0.0  # what each unit of ‖weights‖ adds to the level
    eased_db: float = 0.0  # by which masks in dBi are raised, for a beam of less gain
    bounding: bool = False  # whether its bound matters, and its design does not
    rough: bool = False
    # A local task is made convex about the last design in each round: lower bounds hold along its
    # phases, and a difference beam's reference lies at its peaks. It proves nothing.
    local: bool = False
    # Such a task may also hold each view against its own beam, by Dinkelbach's method.
    by_own_beams: bool = False
    most_rounds: int = 0  # 0 for as many as usual
    symmetric: bool = True  # whether weights are to share the problem's symmetries
    solves: bool = True  # if not, `start` is only offered
    offered: bool = False  # whether its design is measured and handed on


class Solved(NamedTuple):
    """No design has less than `least`, or than `free_least` if elements may be off."""

    x: np.ndarray
    level: float
    least: float
    free_least: float
    pulls: dict[str, float]  # how hard each source of constraints holds the level up
    figures: dict  # of the design, if it was offered and has a beam


# A plan yields tasks and is sent their outcomes. It must do nothing else, since an island that is
# restored runs it again on the outcomes that it saved.
Plan = Generator[Task, Solved, None]
