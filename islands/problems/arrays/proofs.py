"""The archive of an array's run, which also judges what the `convex` islands claim to prove."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from islands.engine.archive import Archive
from islands.engine.messages import Report, State

OPTIMAL_GAP_DB = 0.02
_CLAIMS = ("bound_db", "all_on_bound_db", "bound_dbi", "bound_eirp_db", "conflict")
_REFUTED = "a measured design refuted a proof, which was withdrawn"


class ProvingArchive(Archive):
    """Keeps the strongest proof, for as long as no measured design refutes it."""

    def take(self, epoch: int, reports: Mapping[int, Report]) -> bool:
        gained = super().take(epoch, reports)
        proofs = [own.proof for own in reports.values() if own.proof and not own.retired]
        self.proof = max(proofs, key=lambda proof: proof.get("bound_db") or -np.inf, default={})
        if any(proof.get("pending") for proof in proofs):
            self.proof = self.proof | {"pending": True}
        if known := [proof["continuous_db"] for proof in proofs if "continuous_db" in proof]:
            self.proof = self.proof | {"continuous_db": min(known)}
        self.check_proof(epoch)
        return gained

    def check_proof(self, epoch: int) -> None:
        """Withdraw every claim if the best design, measured exactly, refutes one."""
        if not self.best or not self.best.figures["feasible"]:
            return
        level, bound = self.best.figures["sll_db"], self.proof.get("bound_db")
        lower = bound is not None and (level is None or level < bound)
        directivity = self.best.figures["directivity_dbi"] or -np.inf
        higher = directivity > (self.proof.get("bound_dbi") or np.inf)
        most_eirp = self.proof.get("bound_eirp_db")
        higher |= most_eirp is not None and self.best.figures["eirp_db"] > most_eirp
        if self.proof.get("conflict") or lower or higher:
            self.proof = {"pending": self.proof.get("pending", False)}
            if all(incident["error"] != _REFUTED for incident in self.incidents):
                incident = {"island": self.best.island, "epoch": epoch, "retired": False}
                self.incidents.append(incident | {"error": _REFUTED})

    def conclusion(self) -> str | None:
        proof, (shortfall, objective) = self.proof, self.rank
        if proof.get("conflict"):
            return "infeasible"
        if shortfall or proof.get("pending"):
            return None
        # No search switches elements off unless `vary.on` asks, so none can pass the second bound.
        for key, reason in (("bound_db", "optimal"), ("all_on_bound_db", "settled")):
            if proof.get(key) is not None and objective - proof[key] < OPTIMAL_GAP_DB:
                return reason
        if not proof.get("solved"):
            return None
        most = proof.get("bound_dbi") or proof.get("bound_eirp_db")
        near = most and most + objective < OPTIMAL_GAP_DB
        return "optimal" if near else "settled"

    def proved(self) -> dict[str, Any]:
        proved = {key: self.proof.get(key) for key in (*_CLAIMS, "proof_assumes", "limit_costs_db")}
        proved["continuous_db"] = self.proof.get("continuous_db")  # it is reached, and no bound
        claims = any(proved[key] is not None for key in _CLAIMS)
        return proved if claims else proved | {"proof_assumes": None}

    def restore(self, state: State) -> None:
        super().restore(state)
        if "proof_assumes" not in self.proof:  # from a release whose claims could be false
            self.proof = {"pending": self.proof.get("pending", False)}
