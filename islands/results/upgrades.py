"""Brings the checkpoints of earlier formats up to today's."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from islands.engine.planner import Planner

State = dict[str, Any]


def _scored(genome: np.ndarray, cost: float) -> State:
    return {"genome": genome, "cost": cost}


def _polish_1(old: State) -> State:
    candidate = {key: old[key] for key in ("bounds", "level", "phase", "on_count")}
    gates = [
        {"record": float(r), "seen": s} for r, s in zip(old["records"], old["seen"], strict=True)
    ]
    return {
        "candidate": candidate | {"genome": old["candidate"], "is_migrant": old["is_guest"]},
        "walk": {
            "at": _scored(old["walker"], old["walker_cost"]),
            "lowest": old["walk_best"],
            "idle": old["idle"],
        },
        "queued": _scored(old["waiting"], old["waiting_level"]),
        "to_fine": gates[0],
        "to_finish": gates[1],
        "spent": old["spent"],
    }


def _swap_1(old: State) -> State:
    """Format 1 held the guard in degrees; it starts again from its default."""
    kept = (
        "on", "banned", "on_count", "level", "walk_peak", "idle", "squarings", "elite_squarings",
        "falling", "allowance",
    )  # fmt: skip
    return {key: old[key] for key in kept}


def _ift_1(old: State) -> State:
    anneal = {
        key: old[key] for key in ("density", "velocity", "steps", "done", "total", "split", "peak")
    }
    anneal |= {"bias": old["lift"], "push": np.zeros_like(old["density"])}
    choices, best = (
        {"depth_db": float(r[0]), "on_count": int(r[2])}
        for r in (old["recipe"], old["best_recipe"])
    )
    kept = {key: old[key] for key in ("runs", "stiffness", "last_cost")}
    return kept | {"anneal": anneal, "choices": choices, "best_choices": best}


def _searcher_1(old: State) -> State:
    for mark, convert in (("walker", _polish_1), ("banned", _swap_1), ("recipe", _ift_1)):
        if {mark, "guest", "elite"} <= old.keys():
            held = {
                "elite": _scored(old["elite"], old["elite_cost"]),
                "migrant": _scored(old["guest"], old["guest_cost"]),
            }
            return convert(old) | held
    return old


def from_format_1(state: State) -> State:
    """Refiners' states gained parts, and islands and the director a record of errors and proofs."""
    director = state["director"]
    islands = [
        old and old | {"searcher": _searcher_1(old["searcher"]), "crashes": [], "retired": False}
        for old in director["states"]
    ]
    added: State = {
        "finished": [False] * len(islands),
        "proof": {},
        "incidents": [],
        "gained_at": sum(director["evaluations"]),
    }
    return state | {"director": director | added | {"states": islands}}


def _searcher_3(old: State) -> State:
    """The states of `ift`, which may be a hybrid's refiner, from before its present step."""
    if isinstance(old.get("refiner"), dict):
        return old | {"refiner": _searcher_3(old["refiner"])}
    if "best_choices" not in old:
        return old
    if "anneal" in old:  # a run of the step before the fused one, which begins again
        kept = {key: value for key, value in old.items() if key != "anneal"}
        return kept | {"stiffness": 0.0, "aimed_guard": 0.0}
    # Its samples' weights were laid out otherwise.
    run = {key: value for key, value in old["run"].items() if key != "weights"}
    return old | {"run": run, "stiffness": 0.0}


def from_format_3(state: State) -> State:
    """The director became the planner, whose orders name their islands and which keeps ranks."""
    old = state["director"]
    ranks = (
        own["ledger"]["best_rank"].tolist() if own else [np.inf, np.inf] for own in old["states"]
    )
    planner = {"horizon": 0, "scored_since": 0, "turns": None} | old
    planner["states"] = [
        own | {"searcher": _searcher_3(own["searcher"])} if "searcher" in own else own
        for own in old["states"]
    ]
    planner["levels"] = [
        (level, rank) for (level, _), rank in zip(old["levels"], ranks, strict=True)
    ]
    planner["orders"] = [list(enumerate(orders)) for orders in old["orders"]]
    return state | {"planner": planner}


def _searcher_4(old: State) -> State:
    """`slide` had an annealer of its own, whose run begins again. A goal's stint may hold one."""
    if isinstance(old.get("inner"), dict):
        return old | {"inner": _searcher_4(old["inner"])}
    return {"elite": old["elite"]} if {"emphasis", "temperature"} <= old.keys() else old


def from_format_4(state: State) -> State:
    """Its last epoch was another release's, so repeating that need not find its design again."""
    states = [
        own | {"searcher": _searcher_4(own["searcher"])} if "searcher" in own else own
        for own in state["planner"]["states"]
    ]
    return state | {"planner": state["planner"] | {"states": states}, "is_upgraded": True}


def replay_solves(old: State, planner: "Planner", solves: Any) -> None:
    """Until format 4, a run with a solver kept only its log. Its islands now hear all of that."""
    assert planner.turns
    planner.turns.starts = [genome for _, genome in old["orders"][0][0][1]["migrants"]]
    for number in range(solves.log.count):
        if logged := solves.log.earlier(number):
            island, genome = logged.island, logged.genome
            proposal = {"genome": genome, "key": solves.key(genome)}
            last, verdict = planner.reports[island], solves.recall(genome, failed_too=True)
            planner.note({island: planner.turns.concluded(island, last, proposal, verdict)})
    planner.begin_at(solves.log.count)
