"""Runs an island's epochs so that a bug in a search costs that island's progress, not the run."""

import os
import traceback
from dataclasses import replace

from af_input.errors import is_users
from islands.engine.island import Island
from islands.engine.job import Job
from islands.engine.messages import OUTSIDE, Failure, Order, Outcome, Report, State

_TRIES = 2  # of one epoch, before the island starts afresh
_MOST_CRASHES, _FORGIVEN_AFTER = 3, 100  # it is retired at so many within so many epochs


def describe(error: BaseException) -> str:
    """An exception and where it was raised, on one line."""
    frames = traceback.extract_tb(error.__traceback__)
    place = (
        f" ({os.path.basename(frames[-1].filename)}, line {frames[-1].lineno})" if frames else ""
    )
    return f"{type(error).__name__}: {error}{place}"


class RetryingIsland:
    """An island with the state that its last epoch ended in, to which an error rolls it back."""

    def __init__(self, job: Job, index: int) -> None:
        self._island, self._saved = Island(job, index), State()

    def warm_up(self) -> None:
        """Only an error in the user's code is raised; the first epoch deals with any other."""
        try:
            self._island.warm_up()
        except Exception as error:
            if is_users(error):
                raise

    def _try(self, order: Order) -> Report | str:
        """A report, or the error that the epoch raised every time."""
        for _ in range(_TRIES):
            try:
                return self._island.run_epoch(order)
            except Exception as error:
                if is_users(error):
                    raise
                cause = describe(error)
                self._island.restore(self._saved)
        return cause

    def _run(self, order: Order) -> Report:
        island, errors = self._island, list[str]()
        # A migrant may be what broke the search, but a user's starting design must not be lost.
        again = replace(order, migrants=tuple(m for m in order.migrants if m[0] == OUTSIDE))
        while isinstance(report := self._try(again if errors else order), str):
            if island.retired:
                raise RuntimeError(report)
            errors.append(report)
            crashes = [*island.crashes, order.epoch]
            recent = sum(epoch > order.epoch - _FORGIVEN_AFTER for epoch in crashes)
            island.start_afresh(self._saved, crashes, retire=recent >= _MOST_CRASHES)
            self._saved = island.state()
        unheard = ((float("nan"), False),) * len(order.migrants)
        return replace(report, errors=tuple(errors), arrivals=report.arrivals or unheard)

    def epoch(self, order: Order, state: State | None) -> Outcome:
        """Run one epoch from `state`, or if that is None from the last one's end."""
        try:
            if state is not None:
                self._island.restore(state)
                self._saved = state
            report = self._run(order)
            self._saved = self._island.state()
        except Exception as error:
            return Failure(describe(error))
        return self._saved, report
