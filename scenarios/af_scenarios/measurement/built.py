"""A design as it would be built: a seeded Monte Carlo over the errors of `[errors]`."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from math import ceil, exp
from typing import NamedTuple, TypeVar

import numpy as np

from af_scenarios.design import Design
from af_scenarios.lowered.regions.areas import Area
from af_scenarios.lowered.regions.chart import cover_of
from af_scenarios.lowered.regions.sidelobes import WIDEST_LOBE_DEG
from af_scenarios.measurement.draws import BATCH, draws
from af_scenarios.measurement.lobes import sidelobes_of
from af_scenarios.measurement.pattern import NoBeamError, Pattern, pattern_of
from af_scenarios.measurement.two_way import TwoWayCopies, two_way_charts
from af_scenarios.stated.schema import Deviations

_MISSES = 20  # a report's copies are enough for so many to miss the level
_PER_LOBE_ON_A_CUT, _PER_LOBE = 12, 7
_MOST_WAVES = 2e7  # in a stored matrix
_COPY_NS, _NEAR_WAVE_NS, _TRANSFORM_POINT_NS = 2e5, 80.0, 80.0
_LEAST_COUNTED = 4  # with fewer misses than this, the level comes from a fitted tail
_MOST_REPORT_NS, _ANNOUNCED_NS = 8e9, 1.5e9
# Up to this deviation of a shift's phase, first order leaves out under 1% of the errors' power.
_MOST_LINEAR_RADIANS = 0.14
log = logging.getLogger("islands")
T = TypeVar("T")


class Budget(NamedTuple):
    """The fewest and the most copies, and the time that decides between them."""

    fewest: int
    most: int
    nanoseconds: float

    def copies(self, copy_ns: float) -> int:
        """As many as the time allows."""
        return int(np.clip(self.nanoseconds / (copy_ns + 1), self.fewest, self.most))


_SEARCH, _REPORT = Budget(50, 1000, 1.5e8), Budget(200, 10_000, 5e9)


@dataclass(frozen=True)
class Built:
    """What the stated share of built arrays will meet."""

    sll_db: float
    error_db: float  # the standard error of `sll_db`
    trials: int
    nulls_db: tuple[float, ...]
    gain_change_db: float
    extrapolated: bool


class Copies:
    """Built copies of one view of a design, at fixed points.

    The field is linear in the elements' factors, and to first order in their shifts too. So it is
    one product with stored waves, or for a large array one planned transform. Only large shifts
    need a pattern for each copy.
    """

    def __init__(self, design: Design, pattern: Pattern, points: np.ndarray) -> None:
        self._design, self._pattern, self._points = design, pattern, points
        scenario, waves = pattern.scenario, len(points) * len(design.amplitude)
        shift = scenario.spec.errors.position if scenario.spec.errors else 0.0
        self._radians, terms = 2 * np.pi * pattern.view.frequency * shift, 4 if shift else 1
        aims = pattern.lobes[0] if scenario.is_difference else pattern.view.aim[None]
        self._places = np.vstack([points, aims])
        self._lit = design.amplitude > 0 if scenario.element.shared else design.amplitude >= 0
        self._fields: Callable[[np.ndarray], np.ndarray] | None = None
        each_ns = _NEAR_WAVE_NS if pattern.view.focus or not scenario.element.shared else 1.5
        self.nanoseconds = _COPY_NS + min(each_ns * waves, 2000.0 * each_ns * len(points))
        if self._radians > _MOST_LINEAR_RADIANS:
            return
        if waves < _MOST_WAVES:
            self._waves, self._fields = pattern.waves(self._places), self._by_product
            self.nanoseconds = terms * (0.15 * waves + 10 * len(points)) + 100 * len(self._lit)
        elif transform := pattern.transform(self._places):
            self._transform, self._fields = transform, self._by_transform
            self.nanoseconds = terms * _TRANSFORM_POINT_NS * (len(points) + len(self._lit))

    def _by_product(self, factors: np.ndarray) -> np.ndarray:
        """fields[part, point, copy] from factors[term, copy, element]: plain, then by shifts."""
        factors = factors.astype(np.complex64).transpose(0, 2, 1)
        fields = self._waves @ factors[0]
        for axis, shifted in enumerate(factors[1:]):
            fields += (self._waves * self._phase_slopes[..., axis]) @ shifted
        return fields

    def _by_transform(self, factors: np.ndarray) -> np.ndarray:
        """The same without stored waves."""
        fields = self._transform(factors[0])
        for axis, shifted in enumerate(factors[1:]):
            fields += self._phase_slopes[:, 0, axis] * self._transform(shifted)
        return fields.T[None]

    @cached_property
    def _phase_slopes(self) -> np.ndarray:
        """[point, element or 1, axis]: the relative change of a wave for each unit of shift."""
        wavenumber = 2j * np.pi * self._pattern.view.frequency
        if not self._pattern.view.focus:
            return (wavenumber * self._places[:, None]).astype(np.complex64)
        rays = self._places[:, None] - self._design.positions[self._lit]
        distances = np.linalg.norm(rays, axis=-1, keepdims=True)
        return ((wavenumber + 1 / distances) * rays / distances).astype(np.complex64)

    def _one(self, factors: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, float]:
        """A shifted element keeps its phase, so in other views it is re-steered from its place."""
        design, nominal = self._design, self._pattern
        own, view, moved = nominal.scenario.views[0], nominal.view, design.positions + shifts
        set_for = replace(view, frequency=own.frequency) if nominal.scenario.squints else view
        turns = (
            set_for.delays(moved)
            - set_for.delays(design.positions)
            - own.delays(moved)
            + own.delays(design.positions)
        )
        try:
            built = Design(
                moved, design.amplitude * factors, design.phase_deg + 360 * turns, tile=design.tile
            )
            pattern = pattern_of(built, nominal.scenario, view)
        except NoBeamError:
            return np.ones(len(self._points)), 0.0
        return pattern.power(self._points), pattern.gain / nominal.gain

    def batches(self, errors: Deviations, trials: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Power[copy, point] against each copy's own beam, and its gain over the design's."""
        count, drive = len(self._points), self._design.amplitude**2
        for factors, shifts in draws(errors, self._design, trials):
            if self._fields is None:
                powers, gains = zip(*map(self._one, factors, shifts), strict=True)
                yield np.array(powers), np.array(gains)
                continue
            terms = [factors, *(factors * shifts.transpose(2, 0, 1) if errors.position else ())]
            fields = self._fields(np.array(terms)[..., self._lit]) * exp(-(self._radians**2) / 2)
            power = (fields.real**2 + fields.imag**2).sum(axis=0).T
            beams = power[:, count:].max(axis=1) + 1e-30
            yield (
                (power[:, :count] + 1e-30) / beams[:, None],
                beams * drive.sum() / (np.abs(factors) ** 2 @ drive + 1e-30),
            )


def points_in(pattern: Pattern, area: Area | None) -> np.ndarray:
    """Where copies are judged within an area, or with none at the sidelobes.

    Without a fixed beam, the main lobe is taken to end where the design's own does.
    """
    if area is None and pattern.scenario.is_mimo:
        return cover_of(two_way_charts(pattern), _PER_LOBE)
    view, region = pattern.view, replace(sidelobes_of(pattern), widest_lobe_deg=WIDEST_LOBE_DEG)
    if area is None:
        return cover_of(region.charts(), _PER_LOBE_ON_A_CUT if view.is_cut else _PER_LOBE)
    return cover_of(area.charts(view, region.lobe_deg), _PER_LOBE_ON_A_CUT)


def copies_of(design: Design, pattern: Pattern, points: np.ndarray) -> Copies | TwoWayCopies:
    """Built copies of one view, of the kind that suits the array."""
    return (TwoWayCopies if pattern.scenario.is_mimo else Copies)(design, pattern, points)


def _copies_over(
    design: Design, pattern: Pattern, nulls: list[Area]
) -> tuple[Copies | TwoWayCopies, np.ndarray]:
    """Copies at the sidelobes and in each null, and where each of those runs of points starts."""
    runs = [points_in(pattern, area) for area in (None, *nulls)]
    return copies_of(design, pattern, np.vstack(runs)), np.cumsum([0, *map(len, runs)])


def affordable_copies(copy_ns: float, share: float, complete: bool) -> int:
    """As many copies as the time allows. A report takes more, if the share asks for that."""
    trials: float = (_REPORT if complete else _SEARCH).copies(copy_ns)
    if complete:
        trials = min(max(trials, _MISSES / (1 - share)), _MOST_REPORT_NS / copy_ns)
    return BATCH * ceil(trials / BATCH)


def _counted_levels(levels_db: np.ndarray, share: float) -> tuple[np.ndarray, float]:
    """Each column's quantile, and the first one's standard error from the spread of its rank."""
    spread = (share * (1 - share) / len(levels_db)) ** 0.5
    low, high = np.quantile(levels_db[:, 0], np.clip([share - spread, share + spread], 0, 1))
    return np.quantile(levels_db, share, axis=0), float(high - low) / 2


def _fitted_levels(levels_db: np.ndarray, share: float) -> tuple[np.ndarray, float]:
    """The same from a Gumbel distribution, which the highest of many lobes has.

    It is fitted to the fields, and then reads up to 0.3 dB high. A fit to the powers would read
    too low where lobes are few.
    """
    deviations = -(6**0.5) / np.pi * (np.euler_gamma + np.log(-np.log(share)))
    fields = 10 ** (levels_db / 20)
    levels = fields.mean(axis=0) + deviations * fields.std(axis=0, ddof=1)
    # The variance of a quantile by the method of moments, from Gumbel's skewness and kurtosis.
    variance = (1 + 1.14 * deviations + 1.1 * deviations**2) * fields[:, 0].var() / len(fields)
    return 20 * np.log10(levels), float(20 * np.log10(1 + variance**0.5 / levels[0]))


def _announced(batches: Iterator[T], trials: int, nanoseconds: float) -> Iterator[T]:
    """The batches, with a line of progress now and then if they take long."""
    every = ceil(_ANNOUNCED_NS / (BATCH * nanoseconds))
    for number, batch in enumerate(batches, 1):
        if number % every == 0 and number * BATCH < trials:
            log.info("Measuring as built: %d of %d copies.", number * BATCH, trials)
        yield batch


def as_built(
    design: Design, patterns: list[Pattern], nulls: list[Area], complete: bool, beams: int
) -> Built:
    """Each copy counts with its worst view. So many `beams` share the time of a report."""
    errors = patterns[0].scenario.spec.errors
    assert errors is not None
    views = (_copies_over(design, pattern, nulls) for pattern in patterns)  # one at a time
    first = next(views)
    copy_ns = first[0].nanoseconds * len(patterns) * (beams if complete else 1)
    trials = affordable_copies(copy_ns, errors.share, complete)
    worst = np.zeros((trials, len(nulls) + 2))
    for copies, ends in chain([first], views):
        rows = [
            np.column_stack(
                [
                    *(power[:, a:b].max(axis=1, initial=1e-15) for a, b in pairwise(ends)),
                    1 / (gain + 1e-30),
                ]
            )
            for power, gain in _announced(
                copies.batches(errors, trials), trials, copies.nanoseconds
            )
        ]
        worst = np.maximum(worst, np.vstack(rows))
    extrapolated = complete and trials * (1 - errors.share) < _LEAST_COUNTED
    estimate = _fitted_levels if extrapolated else _counted_levels
    levels, error_db = estimate(10 * np.log10(worst), errors.share)
    level, *depths, loss = levels.tolist()
    return Built(level, error_db, trials, tuple(depths), -loss, extrapolated)
