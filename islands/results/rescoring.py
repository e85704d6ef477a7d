"""Keeps a resumed run from ranking old costs with new, when its objective has changed."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from af_input.errors import InputError
from islands import algorithms
from islands.engine.job import Job
from islands.engine.messages import Report, Verified
from islands.engine.planner import Planner
from islands.engine.retrying import describe

# How far a cost may differ on another processor, if the code looks the same; and if it does not.
_ROUNDING, _EXACTLY = 1e-4, 1e-9
_OF_A_USUAL_COST = 1e-12  # what cancellation leaves of a cost near 0
_PENALTY = 1e9  # costs from here on are those of missed limits, or of failures


class Rereading(Protocol):
    """A problem that can take up the designs in a run folder."""

    def stored_genome(self, file: Path) -> np.ndarray:
        """The genome nearest to the design in a file."""

    def verdict_on(self, genome: np.ndarray) -> Verified | None:
        """The exact verdict on a genome that no island has estimated."""


def _scored(job: Job, planner: Planner, members: bool) -> Iterator[tuple[np.ndarray, float]]:
    """The genomes whose costs the checkpoint holds: each island's leader, and perhaps the rest."""
    for spec, state in zip(job.islands, planner.states, strict=True):
        if "searcher" in state:
            yield state["ledger"]["leader"], state["ledger"]["leader_rank"][1]
            if members and spec.algorithm in algorithms.NAMES:
                yield from zip(state["searcher"]["x"], state["searcher"]["cost"], strict=True)


def objective_has_changed(job: Job, planner: Planner, looks_the_same: bool) -> bool:
    """Whether the user's objective now gives other costs than those in the checkpoint."""
    if not job.problem.objective:
        return False
    known = [pair for pair in _scored(job, planner, not looks_the_same) if pair[1] < _PENALTY]
    if not known:  # the design on disk is then all that has a cost
        return not looks_the_same
    genomes, old = map(np.array, zip(*known, strict=True))
    usual = job.problem.starts(np.random.default_rng(0), 1)
    try:
        *new, scale = job.problem.estimate(np.vstack([genomes, usual]))[0]
    except Exception as error:
        raise InputError(f"objective: fails on the run's designs: {describe(error)}") from None
    floor = _OF_A_USUAL_COST * abs(scale) if abs(scale) < _PENALTY else 0.0
    return not np.allclose(new, old, rtol=_ROUNDING if looks_the_same else _EXACTLY, atol=floor)


def _genomes_in(problem: Rereading, files: Sequence[Path]) -> Iterator[np.ndarray]:
    for file in files:
        with contextlib.suppress(InputError, OSError):  # an edit may have left it no meaning
            yield problem.stored_genome(file)


def _verified(problem: Rereading, genomes: Iterable[np.ndarray]) -> list[Verified]:
    return [found for genome in genomes if (found := problem.verdict_on(genome))]


def take_up(problem: Rereading, files: Sequence[Path]) -> list[Verified]:
    """The designs in these files of a run folder, measured as the problem now stands."""
    return _verified(problem, _genomes_in(problem, files))


def score_anew(job: Job, planner: Planner, files: Sequence[Path]) -> None:
    """Begin again from the designs found so far: the islands' own, and those in these files."""
    ledgers = (state["ledger"] for state in planner.states if "searcher" in state)
    held = {own[key].tobytes(): own[key] for own in ledgers for key in ("best", "leader")}
    fitting = [genome for genome in held.values() if job.problem.can_start_from(genome)]
    found = sorted(take_up(job.problem, files), key=lambda own: own.rank)
    planner.score_anew([*fitting, *(own.genome for own in found)])
    _archive(planner, found)


def _archive(planner: Planner, found: list[Verified]) -> None:
    if found:
        planner.archive.take(planner.epoch, {0: Report(improved=found[0], found=tuple(found))})


def adopt_designs(job: Job, planner: Planner, files: Sequence[Path]) -> None:
    """Let the archive have the designs in these files, unless that would call the user's code."""
    if not (job.problem.slow or job.problem.objective):
        _archive(planner, sorted(take_up(job.problem, files), key=lambda own: own.rank))
