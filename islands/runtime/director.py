"""The deterministic half of the coordinator: from each epoch's reports to later epochs' orders.

The orders of epoch e depend only on the reports of epochs up to e - LAG. Islands may therefore run
ahead of each other, and the result is the same whatever the timing, the cores or the backend.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from islands import refiners
from islands.runtime import migration
from islands.runtime.effort import Effort
from islands.runtime.island import OUTSIDE, Order, Report, State
from islands.runtime.job import Job

LAG = 2
_PROVED = (
    "bound_db",
    "all_on_bound_db",
    "bound_dbi",
    "conflict",
    "proof_assumes",
    "limit_costs_db",
)
_REFUTED = "a measured design refuted a proof, which was withdrawn"
_NOTES = ("finished", "gained_at", "proof", "incidents")
# Epochs start this much shorter and grow, so that an easy problem is over in milliseconds
# and a time budget cuts off little.
_FIRST_EPOCH, _GROWTH = 1 / 100, 1.08
_LEAST_GAIN = 0.01  # of the objective, for a search to count as unsettled


@dataclass(frozen=True, eq=False)
class Best:
    """The run's best design so far."""

    genome: np.ndarray
    rank: tuple[float, float]
    figures: dict[str, Any]
    island: int
    epoch: int


class Director:
    """The run as of its last completed epoch."""

    def __init__(self, job: Job, genes: int, starts: Sequence[np.ndarray] = ()) -> None:
        self._job, count = job, len(job.islands)
        self._kin = [spec.algorithm.rpartition("+")[2] for spec in job.islands]
        # CMA-ES and DE restart themselves, as the refiners do.
        self._effort = Effort(
            [spec.share for spec in job.islands],
            [
                kin not in refiners.NAMES and not spec.params.get("restarts")
                for kin, spec in zip(self._kin, job.islands, strict=True)
            ],
            genes,
            np.array([spec.cores for spec in job.islands]) / job.cores,
        )
        self.epoch = 0  # the number completed
        self.states: list[State] = [{} for _ in range(count)]
        self.evaluations = [0] * count
        self.levels: list[tuple[float | None, bool]] = [(None, False)] * count
        self.best: Best | None = None
        self.finished, self.gained_at = [False] * count, 0  # the work done at the last clear gain
        self.proof: dict[str, Any] = {}
        self.incidents: list[dict[str, Any]] = []
        self.horizon = 0  # the evaluations at which the time is expected to be up; 0 if unknown
        self.orders: list[list[Order]] = []  # for the next LAG epochs
        seeds = [tuple((OUTSIDE, genome) for genome in starts)] * count
        for ahead in range(LAG):
            self._plan(ahead, seeds if ahead == 0 else [()] * count, np.zeros(count, dtype=bool))

    def _plan(self, epoch: int, migrants: Sequence[tuple], restarts: np.ndarray) -> None:
        size: float = self._job.settings.epoch_evaluations or 1
        size *= max(
            sum(
                s.cores
                for s, done in zip(self._job.islands, self.finished, strict=True)
                if not done
            ),
            1,
        )
        size *= min(_FIRST_EPOCH * _GROWTH ** min(epoch, 100), 1.0)
        shares = self._effort.shares(self.finished)
        quotas = np.ceil(size * shares).astype(np.int64)
        if self.orders:
            quotas += [order.quota for order in self.orders[-1]]
        quotas = np.where(self.finished, self.evaluations, quotas)
        horizons = (quotas + shares * (self.horizon - quotas.sum())).clip(1) * bool(self.horizon)
        parts = zip(quotas.tolist(), migrants, restarts.tolist(), horizons.tolist(), strict=True)
        self.orders.append(
            [
                Order(epoch, quota, heard, restart, False, int(horizon))
                for quota, heard, restart, horizon in parts
            ]
        )

    def final_orders(self, budget: int) -> list[Order]:
        """The next epoch's orders, cut to end exactly at a budget."""
        orders, done = self.orders[0], np.array(self.evaluations)
        wanted = np.maximum([order.quota for order in orders] - done, 0) + 1e-9
        wanted[np.array(self.finished) & ~np.all(self.finished)] = 0
        marks = np.rint(np.cumsum(wanted) / wanted.sum() * (budget - done.sum()))
        quotas = done + np.diff(marks, prepend=0).astype(np.int64)
        return [
            Order(order.epoch, quota, order.migrants, order.restart, final=True)
            for order, quota in zip(orders, quotas.tolist(), strict=True)
        ]

    def _note(self, reports: Sequence[Report], before: tuple[float, float]) -> None:
        """Keep what the reports say about the run as a whole."""
        self.finished = [report.finished for report in reports]
        if self.best and sum(self.best.rank) < sum(before) - _LEAST_GAIN:
            self.gained_at = sum(self.evaluations)
        proofs = [report.proof for report in reports if report.proof and not report.retired]
        self.proof = max(proofs, key=lambda proof: proof.get("bound_db") or -np.inf, default={})
        if any(proof.get("pending") for proof in proofs):
            self.proof = self.proof | {"pending": True}
        self.check_proof()
        self.incidents += [
            {"island": island, "epoch": self.epoch, "error": error, "retired": report.retired}
            for island, report in enumerate(reports)
            for error in report.errors
        ]

    def check_proof(self) -> None:
        """Withdraw every claim if the best design, measured exactly, refutes one."""
        if not self.best or not self.best.figures["feasible"]:
            return
        level, bound = self.best.figures["sll_db"], self.proof.get("bound_db")
        lower = bound is not None and (level is None or level < bound)
        higher = (self.best.figures["directivity_dbi"] or -np.inf) > (
            self.proof.get("bound_dbi") or np.inf
        )
        if self.proof.get("conflict") or lower or higher:
            self.proof = {"pending": self.proof.get("pending", False)}
            if all(incident["error"] != _REFUTED for incident in self.incidents):
                incident = {"island": self.best.island, "epoch": self.epoch, "retired": False}
                self.incidents.append(incident | {"error": _REFUTED})

    def complete(self, states: list[State], reports: Sequence[Report]) -> None:
        """Take every island's result for the next epoch, and plan the epoch LAG later."""
        settings, count = self._job.settings, len(reports)
        before = self.best.rank if self.best else (np.inf, np.inf)
        for island, report in enumerate(reports):  # a tie goes to the earlier island
            if report.improved and (self.best is None or report.rank < self.best.rank):
                genome, figures = report.improved
                self.best = Best(genome, report.rank, figures, island, self.epoch)
        self.states, self.evaluations = states, [report.evaluations for report in reports]
        self.levels = [(report.sll_db, report.rank[0] == 0) for report in reports]
        self._note(reports, before)
        restarts = np.zeros(count, dtype=bool)
        # A solver shows nothing until it is done, so it would lose its share.
        if settings.adaptive and not self.proof.get("pending"):
            self._effort.restarted(np.array([order.restart for order in self.orders[0]]))
            restarts = self._effort.learn(reports, before)
        topology = settings.topology if (self.epoch + 1) % settings.interval == 0 else "none"
        migrants = [
            tuple((source, genome) for source in heard for genome in reports[source].emigrants)
            for heard in migration.sources(
                topology, self._kin, [r.current_cost for r in reports], settings.seed, self.epoch
            )
        ]
        self._plan(self.epoch + LAG, migrants, restarts)
        self.orders.pop(0)
        self.epoch += 1

    def cores(self) -> list[float]:
        """Each island's part of the cores that are planned for, by its part of the work so far."""
        work = (
            np.array(self.evaluations)
            if any(self.evaluations)
            else self._effort.shares(self.finished)
        )
        return (self._job.cores * work / work.sum()).round(4).tolist()

    def proved(self) -> dict[str, Any]:
        """The keys of `summary.json` that a proof gives."""
        proved = {key: self.proof.get(key) for key in _PROVED}
        claims = any(proved[key] is not None for key in _PROVED[:4])
        return proved if claims else proved | {"proof_assumes": None}

    def state(self) -> dict[str, Any]:
        """Everything that a checkpoint needs, migrants in flight included."""
        return {
            "epoch": self.epoch,
            "states": self.states,
            "evaluations": self.evaluations,
            "levels": self.levels,
            "best": asdict(self.best) if self.best else None,
            "orders": [[vars(order) for order in orders] for orders in self.orders],
            "effort": self._effort.state(),
            "horizon": self.horizon,
            **{name: getattr(self, name) for name in _NOTES},
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a checkpoint."""
        self.epoch, self.states = state["epoch"], state["states"]
        self.evaluations, self.levels = state["evaluations"], state["levels"]
        if best := state["best"]:
            self.best = Best(**best | {"rank": tuple(best["rank"])})
        self.orders = [[Order(**order) for order in orders] for orders in state["orders"]]
        self._effort.restore(state["effort"])
        self.horizon = state.get("horizon", 0)
        for name in _NOTES:
            setattr(self, name, state[name])
        if "proof_assumes" not in self.proof:  # from a release whose claims could be false
            self.proof = {"pending": self.proof.get("pending", False)}
