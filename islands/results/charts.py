"""Charts as plain data, which `drawing` turns into files. It imports nothing heavy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any

# Okabe and Ito's colours, which stay distinct with colour blindness.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#b8a900"]
PALE, GREY, LIMIT, OUTLINE = "#dddddd", "#a0a0a0", "#c1272d", "#56e9d5"
PHASE_COLOURS = ["#d55e00", "#cc79a7", "#0072b2", "#009e73", "#d55e00"]  # from -180° to 180°
_MOST_STATES = 8


class Mark(StrEnum):
    """How a series is drawn."""

    LINE = auto()
    STEPS = auto()  # each y holds until the next x
    DOTS = auto()
    TICKS = auto()  # upright strokes
    BARS = auto()  # `size` is their width
    BAND = auto()  # between `y` and `values`
    UPRIGHT = auto()  # lines across the panel at each x
    LEVEL = auto()  # lines across the panel at each y
    SPAN = auto()  # shading between two x
    RINGS = auto()  # hollow dots, which point something out
    BOXES = auto()  # at each y, a box plot along x of that entry of `values`


class Scale(StrEnum):
    """What the colours of dots stand for."""

    AMPLITUDE = "amplitude"
    PHASE = "phase (°)"


class Role(StrEnum):
    """The series that a page must tell apart when its sliders steer a beam."""

    PATTERN = auto()
    FIXED_BOUND = auto()  # it stays where it is


@dataclass(frozen=True, eq=False)
class Series:
    """`size` is a line's width or a dot's diameter, in points. `values` colour the dots."""

    mark: Mark
    x: Any = ()
    y: Any = ()
    label: str = ""
    colour: str = COLOURS[0]
    size: float = 1.2
    dashed: bool = False
    values: Any = None
    numbered: bool = False
    scale: Scale = Scale.AMPLITUDE  # of its `values`
    role: Role | None = None


@dataclass(frozen=True, eq=False)
class Image:
    """levels_db[y, x] over left, right, bottom and top."""

    levels_db: Any
    extent: tuple[float, float, float, float]
    floor_db: float

    @property
    def top_db(self) -> float:
        """The top of the colour scale: 0 dB, or the highest lobe if that is higher."""
        return max(round(float(self.levels_db[self.levels_db == self.levels_db].max()), 1), 0.0)


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes. Past `linear_to`, if that is set, x is logarithmic."""

    xlabel: str
    ylabel: str
    series: list[Series] = field(default_factory=list)
    title: str = ""
    xlim: tuple[float, float] | None = None
    ylim: tuple[float | None, float | None] | None = None
    image: Image | None = None
    to_scale: bool = False
    linear_to: float | None = None
    log_x: bool = False
    log_y: bool = False
    y_names: Sequence[str] = ()  # of the rows at y = 0, 1, 2 and so on, from the top


@dataclass(frozen=True, eq=False)
class Chart:
    """Columns of panels, each column stacked from the top."""

    columns: list[list[Panel]]
    title: str = ""


def phase_ticks(phases_deg: Any) -> list[float]:
    """The marks on a scale of phases: a shifter's own states, if there are few."""
    states = sorted({round(float(phase), 1) for phase in phases_deg})
    return states if 1 < len(states) <= _MOST_STATES else [-180.0, -90.0, 0.0, 90.0, 180.0]
