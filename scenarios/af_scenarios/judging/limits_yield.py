"""The share of built copies that meet every limit on the pattern, in every beam and view.

Bounds on the level are held against many copies at once, at fixed points. Limits that no fixed
point decides, such as a width or a gain, are measured exactly on some of the copies that pass.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from af_scenarios.lowered import cost_model
from af_scenarios.lowered.terms import LevelBound, SidelobeBound, Term
from af_scenarios.measurement.built import Budget, Copies, copies_of, points_in
from af_scenarios.measurement.draws import BATCH, draws
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.pattern import NoBeamError, Pattern
from af_scenarios.measurement.two_way import TwoWayCopies
from af_scenarios.stated.limits import limits_of
from af_scenarios.stated.limits.base import Limit
from af_scenarios.stated.schema import Deviations

_SAMPLED, _MEASURED = Budget(200, 2000, 1.5e9), Budget(10, 200, 2e9)


def _is_sampled(limit: Limit) -> bool:
    def bounds_level(term: Term) -> bool:
        is_exact = isinstance(term, LevelBound) and not (term.stands_in or term.cross_polar)
        return is_exact or isinstance(term, SidelobeBound)

    return all(map(bounds_level, limit.terms()))


def _allowed(term: Term, pattern: Pattern) -> np.ndarray:
    """Rows of a point's three coordinates, and the least and the most dB that a term allows."""
    points = points_in(pattern, term.area if isinstance(term, LevelBound) else None)
    allowed = np.tile([-np.inf, np.inf], (len(points), 1))
    if isinstance(term, SidelobeBound):  # the term itself may leave room for the errors
        allowed[:, 1] = pattern.scenario.limit("sll_db")
    if isinstance(term, LevelBound) and term.lower_db:
        allowed[:, 0] = term.levels_db(pattern.view, points, lower=True)
    if isinstance(term, LevelBound) and term.upper_db:
        allowed[:, 1] = term.levels_db(pattern.view, points)
    return np.hstack([points, allowed])


class _Beam:
    """One beam's limits on the pattern, to be held against copies."""

    def __init__(self, measured: Measured) -> None:
        self._measured = measured
        limits = [limit for limit in limits_of(measured.scenario) if limit.on_pattern]
        terms = [term for limit in limits if _is_sampled(limit) for term in limit.terms()]
        self.unsampled = [limit for limit in limits if not _is_sampled(limit)]
        self.views: list[tuple[Copies | TwoWayCopies, np.ndarray]] = []
        for pattern in measured.judged if terms else ():
            rows = np.vstack([_allowed(term, pattern) for term in terms])
            copies = copies_of(measured.design, pattern, rows[:, :3].copy())
            self.views.append((copies, 10 ** (rows[:, 3:].T / 10)))

    def within_bounds(self, errors: Deviations, trials: int) -> Iterator[np.ndarray]:
        """For each view, which copies keep every bound on the level."""
        for copies, (least, most) in self.views:
            powers = (power for power, _ in copies.batches(errors, trials))
            yield np.concatenate([((least <= p) & (p <= most)).all(axis=1) for p in powers])

    def measuring_ns(self) -> float:
        """The modelled time of one copy's exact measurement."""
        pattern, views = self._measured.patterns[0], len(self._measured.patterns)
        samples = views * pattern.aperture.sample_count(pattern.view, 4)
        size, is_sky = len(self._measured.design.amplitude), not pattern.view.is_cut
        return cost_model.measurement(size, samples, views, is_sky, True)

    def meets_the_rest(self, factors: np.ndarray, shifts: np.ndarray) -> bool:
        """Whether one copy meets the limits that samples do not decide."""
        design = self._measured.design
        built = replace(
            design, positions=design.positions + shifts, amplitude=design.amplitude * factors
        )
        try:
            measured = Measured(built, self._measured.scenario)
        except NoBeamError:
            return False
        return all(own.met for limit in self.unsampled for own in limit.verdicts(measured))


def limits_yield(measured: Sequence[Measured]) -> float | None:
    """The share from 0 to 1, given each beam's design. None with no errors, or no such limit."""
    errors = measured[0].scenario.spec.errors
    beams = [_Beam(own) for own in measured] if errors else []
    if errors is None or not any(beam.views or beam.unsampled for beam in beams):
        return None
    copy_ns = sum(copies.nanoseconds for beam in beams for copies, _ in beam.views)
    trials = BATCH * (_SAMPLED.copies(copy_ns) // BATCH)
    passes = np.ones(trials, dtype=bool)
    for beam in beams:
        for kept in beam.within_bounds(errors, trials):
            passes &= kept
    others = [beam for beam in beams if beam.unsampled]
    if not others or not passes.any():
        return float(passes.mean())
    chosen = np.flatnonzero(passes)[: _MEASURED.copies(sum(own.measuring_ns() for own in others))]
    batches = draws(errors, measured[0].design, chosen[-1] + 1)
    copies = (copy for batch in batches for copy in zip(*batch, strict=True))
    verdicts = [
        all(beam.meets_the_rest(*copy) for beam in others)
        for number, copy in enumerate(copies)
        if number in chosen
    ]
    return float(passes.mean() * np.mean(verdicts))
