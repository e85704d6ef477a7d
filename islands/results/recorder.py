"""Writes a run folder: made whole or not at all, and kept up to date."""

import contextlib
import logging
import os
import shutil
import time
from dataclasses import asdict, fields
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.judging.figures import Figures
from islands.engine.archive import Best
from islands.engine.job import Job
from islands.engine.planner import Planner
from islands.engine.scheduler import Epoch
from islands.engine.settings import BUDGETS
from islands.results import checkpoint
from islands.results.digests import folder_digest
from islands.results.doubling import Doubling
from islands.results.history import Cursor, Logs
from islands.results.rescoring import adopt_designs, objective_has_changed, score_anew, take_up
from islands.results.shelf import BEST, Shelf, alternative_files
from islands.results.storage import (
    FileInUse,
    explained,
    read_json,
    sync_folder,
    to_json,
    write_atomically,
)
from islands.results.summary import FORMAT_VERSION
from islands.results.upgrades import replay_solves

_FIGURE_KEYS = ("feasible", "fun", "x", *(part.name for part in fields(Figures)))
_FIGURES = ("sll_db", "fnbw_deg", "hpbw_deg", "drr")
_MOST_SAVING_SHARE = 0.05
_FIRST_OUTLOOK_SECONDS, _BETWEEN_OUTLOOKS = 30.0, 4  # the latter is a factor
_PICTURES = ("pattern.png", "layout.png", "front.png")
_NO_DESIGN: tuple[dict[str, Any], tuple[float, ...]] = ({}, (float("inf"),))  # figures and rank
log = logging.getLogger("islands")


def _manifest(job: Job) -> str:
    objective = getattr(own := job.problem.objective, "__name__", type(own).__name__)
    try:
        release = metadata.version("array-islands")
    except metadata.PackageNotFoundError:  # the code was shipped to a cluster, not installed
        release = None
    manifest = {
        "format_version": FORMAT_VERSION,
        "release": release,
        "name": job.problem.name,
        "settings": job.settings.model_dump(mode="json"),
        "islands": [asdict(spec) for spec in job.islands],
        "plugins": sorted(job.plugins),
        "objective": None if own is None else objective,
    }
    return to_json(manifest)


def _digests(folder: Path, job: Job) -> dict[str, str]:
    return {"scenario": folder_digest(folder), "code": job.problem.code_digest()}


def _earlier_summary(folder: Path) -> dict[str, Any]:
    try:
        return read_json(folder / "summary.json", FORMAT_VERSION)
    except InputError:
        return {}


class Recorder:
    """Writes a live run. The logs go first and the checkpoint names their ends, so a resumed run
    drops exactly the rows that it will write again."""

    def __init__(
        self,
        folder: Path,
        job: Job,
        planner: Planner,
        seconds: float = 0.0,
        cursors: list[Cursor] | None = None,
    ) -> None:
        self._folder, self._job, self._planner = folder, job, planner
        self.seconds, self._evaluations = seconds, planner.evaluations
        with explained(folder):
            (folder / "checkpoints").mkdir(exist_ok=True)
            self._logs = Logs(folder, job, cursors or [(0, 0), (0, 0)])
        self._doubling = Doubling()
        if seconds:
            self._doubling.read(folder, planner.scored_since or 0)
        self._due, self._digests = 0.0, _digests(folder, job)
        self._extendable, self._blocked = True, set[str]()
        self._next_outlook = _FIRST_OUTLOOK_SECONDS
        self._archived = dict[str, int]()
        self._design_names: list[str] = []
        summary = _earlier_summary(folder) if cursors else {}
        self.shelf = Shelf(folder, summary)
        # The design on disk may be newer than the checkpoint, and is kept until it is matched.
        self._written = _NO_DESIGN
        if "rank" in summary and None not in summary["rank"] and (folder / BEST).exists():
            figures = {key: summary[key] for key in _FIGURE_KEYS if key in summary}
            self._written = figures, tuple(summary["rank"])
        write_atomically(folder / "run.json", _manifest(job))

    @classmethod
    def create(cls, folder: Path, job: Job, planner: Planner) -> None:
        """Make a resumable folder. A new one appears only once it is whole."""
        draft = folder if folder.exists() else folder.with_name(f".{folder.name}.{os.getpid()}")
        try:
            with explained(folder):
                draft.mkdir(parents=True, exist_ok=True)
            for name, text in job.problem.files().items():
                write_atomically(draft / name, text)
            cls(draft, job, planner).save()
            with explained(folder):
                if draft != folder:
                    draft.rename(folder)
                    sync_folder(folder.parent)
        finally:
            if draft != folder:
                shutil.rmtree(draft, ignore_errors=True)

    @classmethod
    def reopen(cls, folder: Path, job: Job, planner: Planner, verifier: Any) -> "Recorder":
        """Restore `planner` from the newest whole checkpoint."""
        state = checkpoint.load(folder / "checkpoints")
        try:
            if verifier and not state["planner"]["turns"]:
                replay_solves(state["planner"], planner, verifier)
            else:
                planner.restore(state["planner"])
            seconds, cursors = state["seconds"], state["cursors"]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{folder}: its checkpoint does not fit this run ({error})") from None
        if (budget := job.settings.evaluations) and budget < sum(planner.evaluations):
            raise InputError(
                f"evaluations: the run has used {sum(planner.evaluations):,} already; a budget "
                "counts from its start, so give a larger one"
            )
        digests = _digests(folder, job)
        same = {key: state.get("digests", {}).get(key) == own for key, own in digests.items()}
        changed = "scenario" if "digests" in state and not same["scenario"] else None
        if verifier and not same["code"] and not verifier.still_gives(planner.archive.best):
            changed = "simulator"
        if not changed and objective_has_changed(job, planner, same["code"]):
            changed = "objective"
        refuse_if(
            changed and job.problem.slow,
            f"the run's {changed} has changed, so its solves no longer hold; restore it, or start "
            "a new run from this one's design with --start-from",
        )
        recorder = cls(folder, job, planner, seconds, cursors)
        if changed:
            score_anew(job, planner, [folder / name for name in recorder.shelf.designs()])
            log.warning("the run's %s has changed, so its designs are scored anew", changed)
            recorder._replace_designs()
            return recorder
        if state.get("is_upgraded"):
            adopt_designs(job, planner, [folder / name for name in recorder.shelf.designs()])
        recorder._keep_designs()
        return recorder

    def _replace_designs(self) -> None:
        """The designs on disk were ranked by another objective, so the archive's replace them."""
        self._written, self._doubling = _NO_DESIGN, Doubling()
        self.save()
        self.shelf.drop_kept()
        self._remove_pictures()
        self.write_design()
        self.save()

    def _keep_designs(self) -> None:
        """Before any is written, see to it that the designs on disk outlast worse ones."""
        problem, archive = self._job.problem, self._planner.archive
        self.shelf.keep_better_than(problem.ranks_by_file(archive))
        if not problem.slow:
            paths = [self._folder / name for name in alternative_files(self._folder)]
            for found in take_up(problem, paths):
                archive.offer(Best(found.genome, found.rank, found.figures, 0, self._planner.epoch))
        self.write_summary("running")

    def _remove_pictures(self) -> None:
        for name in _PICTURES:
            with contextlib.suppress(OSError):  # a viewer may hold it, and it is drawn anew anyway
                (self._folder / name).unlink(missing_ok=True)

    def _has_levelled_off(self) -> bool:
        """A run that is planned for its time gains most at its end, so its curve tells nothing."""
        job, ranks = self._job, [report.rank for report in self._planner.reports]
        is_planned = job.settings.time and any(traits.plans_ahead for traits in job.traits)
        if is_planned or job.problem.slow or not job.problem.has_cost_model:
            return False
        return self._doubling.has_levelled_off(self.seconds, ranks)

    def write_summary(self, status: str, **more: Any) -> None:
        """`summary.json`, with the figures of the design on disk."""
        planner, settings, (figures, rank) = self._planner, self._job.settings, self._written
        islands = zip(self._job.islands, planner.reports, planner.cores(), strict=True)
        summary = {
            "format_version": FORMAT_VERSION,
            "scenario": self._job.problem.name,
            "status": status,
            "goal": self._job.problem.goal,
            "feasible": False,
            **dict.fromkeys(_FIGURES),
            "classical_design": None,
            "plain_design": None,
            **figures,
            "rank": rank,
            "evaluations": sum(planner.evaluations),
            "search_seconds": self.seconds,
            "gain_last_doubling": self._doubling.gain(self.seconds),
            "levelled_off": self._has_levelled_off(),
            "usable_cores": self._job.usable_cores,
            "epochs": planner.epoch,
            "scored_since": planner.scored_since,
            "seed": settings.seed,
            "budget": settings.model_dump(include=set(BUDGETS), exclude_none=True),
            "islands": [
                {
                    "algorithm": spec.algorithm,
                    "sll_db": report.headline,
                    "objective": report.rank[1],
                    "feasible": report.rank[0] == 0,
                    "evaluations": report.evaluations,
                    "cores": cores,
                }
                for spec, report, cores in islands
            ],
            "best_island": planner.archive.best and planner.archive.best.island,
            "cores": self._job.cores,
            **planner.archive.proved(),
            "incidents": planner.archive.incidents,
            "failed_solves": len(planner.turns.failed) if planner.turns else None,
            "kept_designs": self.shelf.kept,
        }
        self.publish("summary.json", to_json(summary | more))

    def publish(self, name: str, content: bytes | str, last: bool = False) -> bool:
        """Write a file that the user may hold open. If it is the `last` time, write beside it."""
        path = self._folder / name
        try:
            write_atomically(path, content)
        except FileInUse as error:
            if last:
                write_atomically(beside := path.with_stem(f"{path.stem}-new"), content)
                log.warning("%s; the result is in %s", error, beside.name)
            elif name not in self._blocked:
                log.warning("%s; the search goes on, and writes it once it is closed", error)
            self._blocked.add(name)
            return last
        if last:
            with contextlib.suppress(OSError):  # an earlier result, written while it was held
                path.with_stem(f"{path.stem}-new").unlink(missing_ok=True)
        return True

    def write_design(self, figures: dict[str, Any] | None = None) -> None:
        """Put the best design on disk if it is better than the one there, or is the final one."""
        best = self._planner.archive.best
        if not best or not (figures or best.rank < self._written[1]):
            return
        if not self._design_names:  # they show the design that is about to go
            self._remove_pictures()
        files, written = self._job.problem.design_files(best.genome), False
        for name, content in files.items():
            with explained(self._folder):
                (self._folder / name).parent.mkdir(exist_ok=True)
            written = self.publish(name, content, last=bool(figures))
        self._design_names = list(files)
        if written:
            self._written = figures or best.figures, best.rank
            self.write_summary("running")

    def write_archive(self) -> None:
        """Write those files of a front or of alternatives that have changed."""
        files = self._job.problem.archive_files(self._planner.archive)
        for name, content in files.items():
            if self._archived.get(name) != hash(content):
                with explained(self._folder):
                    (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
                if self.publish(name, content):
                    self._archived[name] = hash(content)
        self.shelf.sweep([*files, *(self._design_names or self.shelf.files_of(BEST))])

    def write_result(self, figures: dict[str, Any]) -> None:
        """Write the designs that the run ends with, and keep only those copies that beat them."""
        self.write_design(figures)
        self.write_archive()
        self.shelf.drop_matched(self._job.problem.ranks_by_file(self._planner.archive))
        self.shelf.warn_of_kept()
        self.write_summary("running")

    def warm_up(self) -> None:
        """Load the decoding kernel now, or every island would wait for that in the first epoch.

        Call it once the backend is open, so that islands on this machine have filled the cache.
        """
        problem = self._job.problem
        problem.design_of(problem.starts(np.random.default_rng(0), 1)[0])

    def add(self, epoch: Epoch) -> None:
        """Record an epoch, and save if it is time."""
        self._logs.add(epoch, self._planner.reports, self._evaluations)
        self.seconds, self._evaluations = epoch.seconds, self._planner.evaluations
        self._extendable = not epoch.final
        self._doubling.add(epoch.seconds, self._planner.archive.rank)
        if self.seconds > self._next_outlook and self._has_levelled_off():
            log.info("The search has levelled off, so more time will gain little. Ctrl-C saves it.")
            self._next_outlook = _BETWEEN_OUTLOOKS * self.seconds
        self.write_design()
        if epoch.read_clock or time.monotonic() >= self._due:
            self.save()

    def save(self, status: str = "running") -> None:
        """Write the logs, a checkpoint and the summary."""
        started = time.monotonic()
        state = {"cursors": self._logs.flush(), "seconds": self.seconds, "digests": self._digests}
        # An epoch cut to fit the budget is left out, so a longer run equals one never stopped.
        if self._extendable:
            checkpoint.save(
                self._folder / "checkpoints", state | {"planner": self._planner.state()}
            )
        self.write_archive()
        self.write_summary(status)
        pause = (time.monotonic() - started) / _MOST_SAVING_SHARE
        self._due = time.monotonic() + max(self._job.settings.checkpoint_every, pause)
