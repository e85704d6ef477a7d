"""Foretells how much work fits into a time budget, so that a long chain can end just before it."""

from typing import NamedTuple

from islands.engine.job import Job

_LEAST_PAUSE_SECONDS, _PAUSE_SHARE = 0.25, 0.2  # between forecasts; of the time that is left
_SPARE_SHARE, _MOST_SPARE_SECONDS = 0.01, 30.0
_SPARE_EPOCHS = 2.0  # an epoch that the time cuts off is lost
_EPOCHS_A_PACE = 3.0  # of the longest


class _Mark(NamedTuple):
    seconds: float
    evaluations: int
    epoch: int


class Deadline:
    """A run that is given evaluations gets no forecast, so that it equals its own extension."""

    def __init__(self, job: Job) -> None:
        planned = any(traits.plans_ahead for traits in job.traits)
        self._time = job.settings.time if planned and not job.settings.evaluations else None
        self._marks: list[_Mark] = []  # at each forecast
        self._due = self._last_seconds = self._longest = 0.0

    def forget(self) -> None:
        """The pace so far says nothing about that to come."""
        self._marks, self._longest = [], 0.0

    def _pace_since(self, seconds: float) -> _Mark:
        """The last mark that is so old that no one long epoch sets the pace, or else the first."""
        latest = seconds - _EPOCHS_A_PACE * self._longest
        return next((own for own in self._marks[::-1] if own.seconds <= latest), self._marks[0])

    def horizon(self, before: int, seconds: float, evaluations: int, epoch: int) -> int:
        """The evaluations at which to be done, which is `before` unless a forecast is due."""
        if not self._time:
            return 0
        if self._marks:
            self._longest = max(self._longest, seconds - self._last_seconds)
        self._last_seconds = seconds
        if self._marks and seconds < self._due:
            return before
        since, left = self._pace_since(seconds) if self._marks else None, self._time - seconds
        self._marks.append(_Mark(seconds, evaluations, epoch))
        pause = min(seconds, _PAUSE_SHARE * left) if since else 0.0
        self._due = seconds + max(_LEAST_PAUSE_SECONDS, pause)
        if since is None:
            return before
        taken = seconds - since.seconds
        spare = min(_SPARE_SHARE * self._time, _MOST_SPARE_SECONDS)
        spare += _SPARE_EPOCHS * taken / (epoch - since.epoch)
        if before and left < spare:
            return before
        pace = (evaluations - since.evaluations) / taken
        return max(int(evaluations + pace * (left - spare)), 1)
