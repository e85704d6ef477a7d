"""Searchers that let another work on a simpler problem of the same array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from islands.engine.ledger import Ledger
from islands.searchers.base import ArraySearcher, lowered


class Delegating(ArraySearcher):
    """`build` makes the inner searcher on a ledger. Its work counts in the island's own."""

    def __init__(
        self, ledger: Ledger, build: Callable[[Ledger], ArraySearcher], rng: np.random.Generator
    ) -> None:
        self._build = build
        self._inner: ArraySearcher | None = None
        self.inner, self.inner_ledger = dict[str, Any](), dict[str, Any]()
        super().__init__(ledger, None, rng)

    def _inner_problem(self) -> Any:
        """What the inner searcher is to work on."""
        raise NotImplementedError

    def _hand_on(self, genome: np.ndarray, inner: ArraySearcher) -> None:
        """Offer the island the inner searcher's new best design, in the island's own genes."""
        raise NotImplementedError

    def _open(self) -> ArraySearcher:
        ledger = Ledger(self._inner_problem())
        ledger.context = self._ledger.context
        self._inner = self._build(ledger)
        return self._inner

    def state(self) -> dict[str, Any]:
        self.inner, self.inner_ledger = {}, {}
        if self._inner:
            self.inner, self.inner_ledger = self._inner.state(), self._inner._ledger.state()
        return super().state()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if self.inner:
            inner = self._open()
            inner.restore(self.inner)
            inner._ledger.restore(self.inner_ledger)

    def _step_inner(self, inner: ArraySearcher) -> tuple[bool, float]:
        """One step. Returns whether it could work, and the nanoseconds that it did."""
        ledger, each_ns = inner._ledger, inner._problem.nanoseconds
        done, best = ledger.evaluations, ledger.best
        ledger.limit(done + self._ledger.left_ns() / each_ns, horizon=np.inf)
        going = inner.step()
        self._ledger.charge(spent_ns := (ledger.evaluations - done) * each_ns)
        if ledger.best is not best:
            self._hand_on(self._encoding.genome(inner._encoding.design(ledger.best)), inner)
        return going, spent_ns


class SwitchesAlone(Delegating):
    """Thins an array whose weights or places may also vary, with those held at plain values.

    Its designs migrate to searchers that use the other freedoms, so having them never costs.
    """

    def restart(self) -> None:
        self._open()

    def _inner_problem(self) -> Any:
        return lowered(self._ledger).switches_alone

    def _hand_on(self, genome: np.ndarray, inner: ArraySearcher) -> None:
        self._submit(genome)

    def rehearse(self) -> None:
        self._open().rehearse()

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return False

    def step(self) -> bool:
        assert self._inner
        return self._step_inner(self._inner)[0]
