"""A design as it would be built: a seeded Monte Carlo over the errors of `[errors]`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np

from af_scenarios.design import Design
from af_scenarios.measurement.lobes import outside_main_lobe
from af_scenarios.measurement.pattern import NoBeamError, Pattern, pattern_of
from af_scenarios.regions.areas import Area
from af_scenarios.regions.chart import cover_of
from af_scenarios.regions.sidelobes import lobe_deg, sidelobe_charts
from af_scenarios.schema import Deviations

_SEED, _BATCH = 20_260, 50
# The fewest and the most copies, and the time that decides: for a search, and for a report.
_SEARCH, _REPORT = (50, 1000, 1.5e8), (200, 10_000, 5e9)
_MISSES = 20  # a report's copies are enough for so many to miss the level
_PER_LOBE_ON_A_CUT, _PER_LOBE = 12, 7
_MOST_WAVES = 2e7  # in a stored matrix
_COPY_NS = 2e5


@dataclass(frozen=True)
class Built:
    """What the stated share of built arrays will meet."""

    sll_db: float
    error_db: float  # the standard error of `sll_db`
    trials: int
    nulls_db: tuple[float, ...]
    gain_change_db: float


def _draws(
    errors: Deviations, design: Design, trials: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Factors[copy, element] and shifts[copy, element, axis], alike for any design."""
    rng, shape = np.random.default_rng(_SEED), (_BATCH, len(design.amplitude))
    for _ in range(ceil(trials / _BATCH)):
        gain, phase = rng.standard_normal((2, *shape))
        factors = 10 ** (errors.amplitude_db * gain / 20) * np.exp(
            1j * np.radians(errors.phase_deg) * phase
        )
        factors *= rng.random(shape) >= errors.failed_fraction
        shifts = rng.standard_normal((*shape, 3)) if errors.position else np.zeros((_BATCH, 1, 3))
        yield factors, errors.position * shifts


class Copies:
    """Built copies of one view of a design, at fixed points."""

    def __init__(self, design: Design, pattern: Pattern, points: np.ndarray) -> None:
        self._design, self._pattern, self._points = design, pattern, points
        scenario, waves = pattern.scenario, len(points) * len(design.amplitude)
        self._waves, self.nanoseconds = None, _COPY_NS + min(1.5 * waves, 600.0 * len(points))
        if waves < _MOST_WAVES and not (scenario.spec.errors and scenario.spec.errors.position):
            aims = pattern.lobes[0] if scenario.is_difference else pattern.view.aim[None]
            self._waves = pattern.waves(np.vstack([points, aims]))
            self._lit = design.amplitude > 0 if scenario.element.shared else design.amplitude >= 0
            self.nanoseconds = 0.15 * waves + 10 * len(points) + 100 * len(design.amplitude)

    def _one(self, factors: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, float]:
        """A shifted element keeps its phase, so in other views it is re-steered from its place."""
        design, nominal = self._design, self._pattern
        own, view, moved = nominal.scenario.views[0], nominal.view, design.positions + shifts
        turns = (
            view.delays(moved)
            - view.delays(design.positions)
            - own.delays(moved)
            + own.delays(design.positions)
        )
        try:
            built = Design(moved, design.amplitude * factors, design.phase_deg + 360 * turns)
            pattern = pattern_of(built, nominal.scenario, view)
        except NoBeamError:
            return np.ones(len(self._points)), 0.0
        return pattern.power(self._points), pattern.gain / nominal.gain

    def batches(self, errors: Deviations, trials: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Power[copy, point] against each copy's own beam, and its gain over the design's."""
        count, drive = len(self._points), self._design.amplitude**2
        for factors, shifts in _draws(errors, self._design, trials):
            if self._waves is None:
                powers, gains = zip(*map(self._one, factors, shifts), strict=True)
                yield np.array(powers), np.array(gains)
                continue
            fields = self._waves @ factors[:, self._lit].T.astype(np.complex64)
            power = (fields.real**2 + fields.imag**2).sum(axis=0).T
            beams = power[:, count:].max(axis=1) + 1e-30
            yield (
                (power[:, :count] + 1e-30) / beams[:, None],
                beams * drive.sum() / (np.abs(factors) ** 2 @ drive + 1e-30),
            )


def _sidelobe_points(pattern: Pattern) -> np.ndarray:
    """Without a fixed beam, the main lobe is taken to end where the design's own does."""
    view, edges = pattern.view, pattern.scenario.beam_edges_deg(pattern.view)
    charts = sidelobe_charts(view, pattern.aperture, edges or (0.0, 0.0))
    points = cover_of(charts, _PER_LOBE_ON_A_CUT if view.is_cut else _PER_LOBE)
    return points if edges else points[outside_main_lobe(pattern, points)]


def _copies_over(design: Design, pattern: Pattern, nulls: list[Area]) -> tuple[Copies, np.ndarray]:
    """At the sidelobes and in each null, and where each of those runs of points starts."""
    lobe = lobe_deg(pattern.aperture, pattern.view)
    runs = [
        _sidelobe_points(pattern),
        *(cover_of(area.charts(pattern.view, lobe), _PER_LOBE_ON_A_CUT) for area in nulls),
    ]
    return Copies(design, pattern, np.vstack(runs)), np.cumsum([0, *map(len, runs)])


def as_built(design: Design, patterns: list[Pattern], nulls: list[Area], complete: bool) -> Built:
    """Each copy counts with its worst view."""
    errors = patterns[0].scenario.spec.errors
    assert errors is not None
    views = [_copies_over(design, pattern, nulls) for pattern in patterns]
    fewest, most, budget_ns = _REPORT if complete else _SEARCH
    fewest = max(fewest, ceil(_MISSES / (1 - errors.share))) if complete else fewest
    trials = _BATCH * ceil(
        max(min(budget_ns / sum(c.nanoseconds for c, _ in views), most), fewest) / _BATCH
    )
    worst = np.zeros((trials, len(nulls) + 2))
    for copies, ends in views:
        rows = [
            np.column_stack(
                [
                    *(power[:, a:b].max(axis=1, initial=1e-15) for a, b in pairwise(ends)),
                    1 / (gain + 1e-30),
                ]
            )
            for power, gain in copies.batches(errors, trials)
        ]
        worst = np.maximum(worst, np.vstack(rows))
    levels_db = 10 * np.log10(worst)
    level, *depths, loss = np.quantile(levels_db, errors.share, axis=0).tolist()
    # The quantile's own standard error, from the binomial spread of its rank.
    spread = (errors.share * (1 - errors.share) / trials) ** 0.5
    low, high = np.quantile(
        levels_db[:, 0], np.clip([errors.share - spread, errors.share + spread], 0, 1)
    )
    return Built(level, float(high - low) / 2, trials, tuple(depths), -loss)
