"""When a search ends. Only `time` reads a clock."""

from islands.engine.planner import Planner
from islands.engine.settings import Settings

_TURNS_FOR_A_DESIGN = 20  # with slow verifications that fail, a time budget stretches this far
_SETTLED_MULTIPLE = 3.0  # of the work that found a search's last gain, after which it has settled


def may_end_early(settings: Settings) -> bool:
    """A budget of evaluations that the user gave is used whole, so that a seed has one design."""
    return settings.settle or settings.evaluations is None


def _has_settled(settings: Settings, planner: Planner) -> bool:
    least = max(_SETTLED_MULTIPLE * planner.gained_at, planner.settles_after)
    archive, enough = planner.archive, sum(planner.evaluations) >= least
    return settings.settle and enough and archive.rank[0] == 0 and not archive.proof.get("pending")


def reason_to_stop(settings: Settings, planner: Planner, seconds: float) -> str | None:
    """The value of `stopped_by`, or None to go on."""
    archive, idle = planner.archive, all(planner.finished)
    if settings.target is not None and archive.rank <= (0, settings.target):
        return "target"
    if archive.has_result and (may_end_early(settings) or idle):
        if conclusion := archive.conclusion():
            return conclusion
        if idle or _has_settled(settings, planner):
            return "settled"
    if settings.evaluations and sum(planner.evaluations) >= settings.evaluations:
        return "evaluations"
    if idle:
        return "settled"
    ready = archive.has_result or (
        planner.epoch >= _TURNS_FOR_A_DESIGN if planner.turns else any(planner.evaluations)
    )
    return "time" if ready and settings.time and seconds >= settings.time else None
