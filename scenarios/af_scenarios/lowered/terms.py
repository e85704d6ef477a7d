"""The few kinds of term that every limit lowers to. Searches read these, and never the limits.

Powers are relative to the steered direction, and every term holds in every view.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TypeVar

import numpy as np

from af_scenarios.directions import View
from af_scenarios.lowered.aperture import sphere_quadrature
from af_scenarios.lowered.peak_gains import PeakGains
from af_scenarios.lowered.regions.areas import Area

HALF_POWER_DB = -3.0103
Levels = Callable[[np.ndarray], np.ndarray]  # dB at angles along a cut, or at values of θ
# From a view and points that enclose the elements, to directions and their weights.
Quadrature = Callable[[View, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Demand(Enum):
    """What a term asks of a design. A searcher lists those that it cannot steer by."""

    CEILING = auto()  # the level stays below a bound
    FLOOR = auto()  # it stays above one
    WIDTH = auto()
    SUM = auto()  # a sum over directions that the term chooses
    GAIN = auto()  # the beam's power, against all that is radiated or driven
    LAYOUT = auto()
    ELEMENTS = auto()  # any function of the elements


@dataclass(frozen=True)
class Term:
    """`source` names the limit in messages."""

    source: str

    @property
    def demand(self) -> Demand:
        """The hardest thing that it asks."""
        raise NotImplementedError


@dataclass(frozen=True)
class LevelBound(Term):
    """Bounds on the power over an area."""

    area: Area
    upper_db: Levels | None
    lower_db: Levels | None
    price: float  # of each dB past a bound
    margin_db: float  # how far inside it a sampled search must aim
    cross_polar: bool = False
    stands_in: bool = False  # for a limit that it is not quite the same as, so it proves nothing
    peaks: PeakGains | None = None  # if its levels are in dBi, the beam's peaks that it assumes

    @property
    def demand(self) -> Demand:
        return Demand.FLOOR if self.lower_db else Demand.CEILING

    def levels_db(self, view: View, directions: np.ndarray, lower: bool = False) -> np.ndarray:
        """The upper or the lower bound in these directions, against the view's beam."""
        levels = self.lower_db if lower else self.upper_db
        assert levels is not None
        peak_dbi = self.peaks.in_view(view) if self.peaks else 0.0
        return levels(self.area.angles(view, directions)) - peak_dbi


def flat(level_db: float) -> Levels:
    """The same level at every angle."""
    return lambda angles: np.full(np.shape(angles), level_db)


@dataclass(frozen=True)
class SidelobeBound(Term):
    """No sidelobe above this level."""

    demand = Demand.CEILING
    level_db: float
    stands_in: bool = False  # for a limit on the level as built


class Edge(Enum):
    """Where a beam's width is taken."""

    FIRST_NULL = auto()
    HALF_POWER = auto()


@dataclass(frozen=True)
class Width(Term):
    """A beam no wider than this."""

    demand = Demand.WIDTH
    edge: Edge
    most_deg: float


@dataclass(frozen=True)
class PlaneWidth(LevelBound):
    """A width in one principal plane, held by the level at two points beside the beam."""

    edge: Edge = Edge.HALF_POWER
    axis: int = 0  # 0 for x–z, and 1 for y–z
    most_deg: float = 0.0


class Power(Enum):
    """What a quadratic form sums."""

    RADIATED = auto()  # a weighted sum of the pattern's power, by default its mean over the sphere
    DRIVEN = auto()  # Σ|weight|², over |Σ weight|² toward the beam
    PEAK = auto()  # the same of the largest |weight|²


@dataclass(frozen=True)
class QuadraticForm(Term):
    """factor(view) × power ≤ 1. Without a price it is the objective, and no limit."""

    power: Power
    factor: Callable[[View], float]
    price: float
    quadrature: Quadrature | None = None  # of a radiated power that is not the whole sphere's

    @property
    def demand(self) -> Demand:
        return Demand.SUM if self.quadrature else Demand.GAIN

    def nodes(
        self, view: View, envelope: np.ndarray, is_isotropic: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The directions and the weights of a radiated power, for elements within `envelope`."""
        if self.quadrature:
            return self.quadrature(view, envelope)
        return sphere_quadrature(envelope * view.frequency, is_isotropic)


@dataclass(frozen=True)
class Noise(QuadraticForm):
    """The root of this form adds to the sidelobes' field."""


@dataclass(frozen=True)
class PairDistance(Term):
    """No two elements closer than this."""

    demand = Demand.LAYOUT
    least: float


@dataclass(frozen=True)
class Length(Term):
    """The gaps between elements add up to no more than this."""

    demand = Demand.LAYOUT
    most: float


class Constraint(Term):
    """Any smooth function of the elements, which every search reads through these two methods.

    `el` has a column for each element, and the rows X, Y, Z, AMPLITUDE and PHASE of the kernels.
    """

    demand = Demand.ELEMENTS

    def excesses(self, el: np.ndarray) -> np.ndarray:
        """Logarithms of values over the most that is allowed; none may be positive."""
        raise NotImplementedError

    def add_gradient(self, el: np.ndarray, factors: np.ndarray, d_el: np.ndarray) -> None:
        """Add the gradient of factors · excesses by the elements."""
        raise NotImplementedError


T = TypeVar("T", bound=Term)


class Terms(tuple[Term, ...]):
    """All the terms of a scenario."""

    def __new__(cls, terms: Iterable[Term] = ()) -> "Terms":
        return super().__new__(cls, terms)

    def of(self, kind: type[T]) -> list[T]:
        """Those of one kind."""
        return [term for term in self if isinstance(term, kind)]

    def assuming(self, peaks: PeakGains | None) -> "Terms":
        """With the masks in dBi against these peaks, if any are given."""
        return Terms(
            replace(own, peaks=peaks)
            if peaks and isinstance(own, LevelBound) and own.peaks
            else own
            for own in self
        )

    @property
    def suit_fused_kernels(self) -> bool:
        """Whether the fused kernels know them all."""
        of_peak = any(form.power is Power.PEAK for form in self.of(QuadraticForm))
        return not (of_peak or self.of(Constraint))

    @property
    def sidelobe_db(self) -> float:
        """The highest sidelobe allowed; infinite if there is no such limit."""
        return min((bound.level_db for bound in self.of(SidelobeBound)), default=np.inf)

    @property
    def is_shaped(self) -> bool:
        """Whether the level has a lower bound anywhere."""
        return any(bound.lower_db for bound in self.of(LevelBound))

    def width_deg(self, edge: Edge) -> float:
        """The tightest limit on a width, or 0."""
        return min((term.most_deg for term in self.of(Width) if term.edge is edge), default=0.0)
