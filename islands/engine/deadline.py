"""Foretells how much work fits into a time budget, so that a long chain can end just before it."""

from islands.engine.job import Job

_LEAST_PAUSE_SECONDS, _PAUSE_SHARE = 0.25, 0.2  # between forecasts; of the time that is left
_SPARE_SHARE, _MOST_SPARE_SECONDS = 0.01, 30.0
_SPARE_EPOCHS = 2.0  # an epoch that the time cuts off is lost


class Deadline:
    """A run that is given evaluations gets no forecast, so that it equals its own extension."""

    def __init__(self, job: Job) -> None:
        planned = any(traits.plans_ahead for traits in job.traits)
        self._time = job.settings.time if planned and not job.settings.evaluations else None
        self._since: tuple[float, int, int] | None = None
        self._due = 0.0

    def forget(self) -> None:
        """The pace so far says nothing about that to come."""
        self._since = None

    def horizon(self, before: int, seconds: float, evaluations: int, epoch: int) -> int:
        """The evaluations at which to be done, which is `before` unless a forecast is due."""
        if not self._time:
            return 0
        if self._since and seconds < self._due:
            return before
        since, self._since, left = self._since, (seconds, evaluations, epoch), self._time - seconds
        self._due = seconds + max(
            _LEAST_PAUSE_SECONDS, min(seconds, _PAUSE_SHARE * left) * bool(since)
        )
        if since is None:
            return before
        taken = seconds - since[0]
        spare = min(_SPARE_SHARE * self._time, _MOST_SPARE_SECONDS) + _SPARE_EPOCHS * taken / (
            epoch - since[2]
        )
        if before and left < spare:
            return before
        return max(int(evaluations + (evaluations - since[1]) / taken * (left - spare)), 1)
