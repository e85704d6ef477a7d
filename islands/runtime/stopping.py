"""When a search ends. Only `time` reads a clock."""

from islands.runtime.director import Director
from islands.runtime.settings import Settings

OPTIMAL_GAP_DB = 0.02
_EPOCHS_FOR_A_DESIGN = 20  # a very short time budget stretches this far, to have one to show
# A search has settled when it has used this part of its default budget, and this multiple of the
# work that found its last gain.
_SETTLED_PART, _SETTLED_MULTIPLE = 1 / 8, 3.0
_SETTLED_EPOCHS = 15  # and this many whole epochs of one island, which is about 3 s


def may_end_early(settings: Settings) -> bool:
    """A budget of evaluations that the user gave is used whole, so that a seed has one design."""
    return settings.settle or settings.evaluations is None


def _early(settings: Settings, director: Director) -> str | None:
    best, proof, done = director.best, director.proof, sum(director.evaluations)
    idle = all(director.finished)
    if not best or not (may_end_early(settings) or idle):
        return None
    if proof.get("conflict"):
        return "infeasible"
    feasible = best.rank[0] == 0
    # No search switches elements off unless `vary.on` asks, so none can pass the second bound.
    for key, reason in (("bound_db", "optimal"), ("all_on_bound_db", "settled")):
        near = proof.get(key) is not None and best.rank[1] - proof[key] < OPTIMAL_GAP_DB
        if feasible and near and not proof.get("pending"):
            return reason
    if feasible and proof.get("solved") and not proof.get("pending"):
        near = proof.get("bound_dbi") and proof["bound_dbi"] + best.rank[1] < OPTIMAL_GAP_DB
        return "optimal" if near else "settled"
    least = max(
        _SETTLED_PART * (settings.evaluations or 0),
        _SETTLED_MULTIPLE * director.gained_at,
        _SETTLED_EPOCHS * (settings.epoch_evaluations or 0),
    )
    return (
        "settled"
        if idle or (settings.settle and feasible and done >= least and not proof.get("pending"))
        else None
    )


def reason_to_stop(settings: Settings, director: Director, seconds: float) -> str | None:
    """The value of `stopped_by`, or None to go on."""
    best = director.best
    if best and settings.target is not None and best.rank <= (0, settings.target):
        return "target"
    if early := _early(settings, director):
        return early
    if settings.evaluations and sum(director.evaluations) >= settings.evaluations:
        return "evaluations"
    if all(director.finished):
        return "settled"
    ready = best is not None or director.epoch >= _EPOCHS_FOR_A_DESIGN
    return "time" if ready and settings.time and seconds >= settings.time else None
