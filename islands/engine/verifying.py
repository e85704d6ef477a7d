"""Runs the slow verification of each turn, and makes sure that no design is verified twice."""

from dataclasses import dataclass, replace
from typing import Any

from islands.engine.executor import Executor
from islands.engine.messages import Report, State
from islands.engine.planner import Planner
from islands.engine.turns import SlowVerifier, Verdict


@dataclass(eq=False)
class _Turn:
    island: int
    proposal: State | None  # None if all that the island proposed had been tried
    verdict: Verdict | None


class Verifications:
    """Proposals are chosen in the order of their turns, so the choice depends on no timing."""

    def __init__(
        self, planner: Planner, verifier: SlowVerifier, executor: Executor, at_once: int
    ) -> None:
        assert planner.turns
        self._planner, self._turns, self._verifier = planner, planner.turns, verifier
        self._executor, self._at_once = executor, at_once
        self._open: dict[int, _Turn] = {}
        self.next_epoch = planner.epoch  # the first whose proposal is not chosen yet
        starts: list[State] = [{"genome": x, "key": verifier.key(x)} for x in self._turns.starts]
        self._starts: dict[int, State] = {start["key"]: start for start in starts}
        # A start that failed in an earlier process is tried again: the fault may have passed.
        failed, tried = self._turns.failed, self._turns.tried
        again = {key for key in self._starts if failed.count(key) == tried.count(key)}
        self._claimed = set(tried) - again

    def choose(self, island: int, report: Report) -> None:
        """Start on the next turn's first proposal that nobody has tried."""
        verifier, epoch = self._verifier, self.next_epoch
        offered = (own | {"key": verifier.key(own["genome"])} for own in report.proposals)
        untried = (p for group in (self._starts.values(), offered) for p in group)
        proposal: State | None = next(
            (own for own in untried if own["key"] not in self._claimed), None
        )
        self._open[epoch] = turn = _Turn(island, proposal, None)
        self.next_epoch += 1
        if proposal:
            self._claimed.add(proposal["key"])
            turn.verdict = verifier.recall(proposal["genome"], proposal["key"] not in self._starts)
            if not turn.verdict:
                self._executor.start_task(epoch, verifier.task(proposal["genome"]), self._at_once)

    def receive(self, epoch: int, answer: Any, seconds: float) -> None:
        """Take what a turn's task returned."""
        turn = self._open[epoch]
        assert turn.proposal
        genome = turn.proposal["genome"]
        turn.verdict = self._verifier.judge(genome, answer, epoch, turn.island, seconds)

    def is_done(self, epoch: int) -> bool:
        """Whether a turn needs nothing more."""
        turn = self._open.get(epoch)
        return turn is not None and (turn.proposal is None or turn.verdict is not None)

    def conclude(self, epoch: int, report: Report) -> Report:
        """An island's report of its turn, with what the verification gave."""
        turn = self._open.pop(epoch)
        last = self._planner.reports[turn.island]
        concluded = self._turns.concluded(turn.island, last, turn.proposal, turn.verdict)
        kept = {
            name: getattr(report, name) for name in ("arrivals", "errors", "retired", "diversity")
        }
        taken = [(cost, n) for n, (cost, accepted) in enumerate(report.arrivals) if accepted]
        # An accepted migrant becomes the design that the island works around.
        helped = concluded.improved and taken and turn.verdict and turn.verdict.cost < min(taken)[0]
        helpful = min(taken)[1] if helped else None
        order = self._planner.orders[0][turn.island]
        parent = None if helpful is None else (order.migrants[helpful][0], epoch)
        finished = report.retired or not report.proposals
        return replace(concluded, **kept, finished=finished, helpful=helpful, parent=parent)
