"""A run folder: made whole or not at all, kept up to date, and read back."""

import logging
import os
import shutil
import time
from dataclasses import asdict, dataclass, fields, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, validated
from af_scenarios.design import Design
from af_scenarios.encoding import Encoding
from af_scenarios.files.designs import BEAMS, read_design, with_beams
from af_scenarios.loading import load, scenario_files
from af_scenarios.measurement.figures import Figures
from af_scenarios.scenario import Scenario
from islands.results import checkpoint
from islands.results.history import Cursor, Logs
from islands.results.storage import (
    FileInUse,
    explained,
    read_json,
    sync_folder,
    to_json,
    write_atomically,
)
from islands.results.summary import FORMAT_VERSION, read_manifest
from islands.results.wording import level
from islands.runtime.coordinator import Epoch
from islands.runtime.director import Director
from islands.runtime.job import Job
from islands.runtime.mix import IslandSpec
from islands.runtime.settings import BUDGETS, Settings

_FIGURE_KEYS = ("feasible", *(part.name for part in fields(Figures)))
_FIGURES = ("sll_db", "fnbw_deg", "hpbw_deg", "drr")
_MOST_SAVING_SHARE = 0.05
log = logging.getLogger("islands")


def _manifest(job: Job) -> str:
    objective = getattr(job.objective, "__name__", type(job.objective).__name__)
    try:
        release = metadata.version("array-islands")
    except metadata.PackageNotFoundError:  # the code was shipped to a cluster, not installed
        release = None
    manifest = {
        "format_version": FORMAT_VERSION,
        "release": release,
        "name": job.scenario.name,
        "settings": job.settings.model_dump(mode="json"),
        "islands": [asdict(spec) for spec in job.islands],
        "plugins": sorted(job.plugins),
        "objective": None if job.objective is None else objective,
    }
    return to_json(manifest)


@dataclass(frozen=True, eq=False)
class StoredRun:
    """What a folder says about its job. Code is never taken from it, only named."""

    folder: Path
    job: Job
    plugins: list[str]
    objective: str | None

    @classmethod
    def read(cls, folder: Path) -> "StoredRun":
        """Read and check `run.json` and the scenario."""
        manifest = read_manifest(folder)
        for path in folder.iterdir():
            if path.is_symlink() and path.is_dir():
                raise InputError(f"{path}: is a link, and writing through it is unsafe; remove it")
        scenario = load(folder / "scenario.toml")
        try:
            scenario = replace(scenario, name=str(manifest["name"]))
            settings = validated(Settings, manifest["settings"], f"{folder}/run.json: settings")
            islands = tuple(IslandSpec(**spec) for spec in manifest["islands"])
            job = Job(scenario, settings, islands)
            return cls(folder, job, manifest["plugins"], manifest["objective"])
        except (KeyError, TypeError) as error:
            raise InputError(f"{folder}/run.json: is damaged ({error}); restore it") from None

    @property
    def scenario(self) -> Scenario:
        """The resolved scenario."""
        return self.job.scenario

    def design(self) -> Design:
        """The best design so far."""
        if not (self.folder / "design.csv").exists():
            raise InputError(f"{self.folder}: has no design yet; let it run, or resume it")
        path = self.folder / "design.csv"
        return with_beams(read_design(path), path, self.scenario)


class Recorder:
    """Writes a live run. The logs go first and the checkpoint names their ends, so a resumed run
    drops exactly the rows that it will write again."""

    def __init__(
        self,
        folder: Path,
        job: Job,
        encoding: Encoding,
        director: Director,
        seconds: float = 0.0,
        cursors: list[Cursor] | None = None,
    ) -> None:
        self._folder, self._job, self._encoding, self._director = folder, job, encoding, director
        self.seconds, self._evaluations = seconds, director.evaluations
        with explained(folder):
            (folder / "checkpoints").mkdir(exist_ok=True)
            self._logs = Logs(folder, job, encoding, cursors or [(0, 0), (0, 0)])
        self._due = 0.0
        self._extendable, self._blocked = True, set[str]()
        self._kept: list[dict[str, Any]] = []  # designs of shorter budgets that were better
        self._earlier_evaluations = 0
        self.failed_solves: int | None = None  # None if the run has no solver
        self.classical_design: str | None = None  # the taper that stands in for a weaker result
        # The design on disk may be newer than the checkpoint, and is kept until it is matched.
        self._written: tuple[dict[str, Any], tuple[float, ...]] = ({}, (float("inf"),))
        if cursors and (folder / "design.csv").exists():
            try:
                summary = read_json(folder / "summary.json", FORMAT_VERSION)
                self._kept = summary.get("kept_designs", [])
                self._earlier_evaluations = int(summary["evaluations"])
                keys = [key for key in _FIGURE_KEYS if key in summary]
                self._written = (
                    {key: summary[key] for key in keys},
                    tuple(map(float, summary["rank"])),
                )
            except (InputError, KeyError, TypeError):
                pass
        write_atomically(folder / "run.json", _manifest(job))

    @classmethod
    def create(cls, folder: Path, job: Job, encoding: Encoding, director: Director) -> None:
        """Make a resumable folder. A new one appears only once it is whole."""
        draft = folder if folder.exists() else folder.with_name(f".{folder.name}.{os.getpid()}")
        try:
            with explained(folder):
                draft.mkdir(parents=True, exist_ok=True)
            for name, text in scenario_files(job.scenario).items():
                write_atomically(draft / name, text)
            cls(draft, job, encoding, director).save()
            with explained(folder):
                if draft != folder:
                    draft.rename(folder)
                    sync_folder(folder.parent)
        finally:
            if draft != folder:
                shutil.rmtree(draft, ignore_errors=True)

    @classmethod
    def reopen(cls, folder: Path, job: Job, encoding: Encoding, director: Director) -> "Recorder":
        """Restore `director` from the newest whole checkpoint."""
        state = checkpoint.load(folder / "checkpoints")
        try:
            director.restore(state["director"])
            seconds, cursors = state["seconds"], state["cursors"]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{folder}: its checkpoint does not fit this run ({error})") from None
        if (budget := job.settings.evaluations) and budget < sum(director.evaluations):
            raise InputError(
                f"evaluations: the run has used {sum(director.evaluations):,} already; a budget "
                "counts from its start, so give a larger one"
            )
        return cls(folder, job, encoding, director, seconds, cursors)

    def write_summary(self, status: str, **more: Any) -> None:
        """`summary.json`, with the figures of the design on disk."""
        director, settings, (figures, rank) = self._director, self._job.settings, self._written
        islands = zip(
            self._job.islands, director.levels, director.evaluations, director.cores(), strict=True
        )
        summary = {
            "format_version": FORMAT_VERSION,
            "scenario": self._job.scenario.name,
            "status": status,
            "feasible": False,
            **dict.fromkeys(_FIGURES),
            **figures,
            "rank": rank,
            "evaluations": sum(director.evaluations),
            "search_seconds": self.seconds,
            "epochs": director.epoch,
            "seed": settings.seed,
            "budget": settings.model_dump(include=set(BUDGETS), exclude_none=True),
            "islands": [
                {
                    "algorithm": spec.algorithm,
                    "sll_db": sll,
                    "feasible": met,
                    "evaluations": count,
                    "cores": cores,
                }
                for spec, (sll, met), count, cores in islands
            ],
            "cores": self._job.cores,
            **director.proved(),
            "incidents": director.incidents,
            "failed_solves": self.failed_solves,
            "kept_designs": self._kept,
            "classical_design": self.classical_design,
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
        return True

    def _keep_earlier_design(self) -> None:
        """A shorter budget cut its last epoch short, and that led to a better design."""
        figures, name = self._written[0], f"design-at-{self._earlier_evaluations}.csv"
        with explained(self._folder / name):
            write_atomically(self._folder / name, (self._folder / "design.csv").read_bytes())
        self._kept.append(
            {"file": name, "sll_db": figures.get("sll_db"), "feasible": figures.get("feasible")}
        )
        log.warning(
            "the design found earlier (%s) was better, and is kept as %s",
            level(figures.get("sll_db")),
            name,
        )

    def write_design(self, figures: dict[str, Any] | None = None) -> None:
        """Put the best design on disk if it is better than the one there, or is the final one."""
        best = self._director.best
        if not best or not (figures or best.rank < self._written[1]):
            return
        if best.rank > self._written[1]:
            self._keep_earlier_design()
        design = self._encoding.design(best.genome)
        beams = design.beams or dict.fromkeys(filter(None, [self._job.scenario.beam_name]), design)
        for name, own in beams.items():
            with explained(self._folder):
                (self._folder / BEAMS).mkdir(exist_ok=True)
            self.publish(f"{BEAMS}/{name}.csv", own.to_csv(), last=bool(figures))
        if self.publish("design.csv", design.to_csv(), last=bool(figures)):
            self._written = figures or best.figures, best.rank
            self.write_summary("running")

    def warm_up(self) -> None:
        """Load the decoding kernel now, or every island would wait for that in the first epoch.

        Call it once the backend is open, so that islands on this machine have filled the cache.
        """
        self._encoding.design(np.full(self._encoding.dimension, 0.5))

    def add(self, epoch: Epoch) -> None:
        """Record an epoch, and save if it is time."""
        self._logs.add(epoch, self._evaluations)
        self.seconds, self._evaluations = epoch.seconds, self._director.evaluations
        self._extendable = not epoch.orders[0].final
        self.write_design()
        if epoch.read_clock or time.monotonic() >= self._due:
            self.save()

    def save(self, status: str = "running") -> None:
        """Write the logs, a checkpoint and the summary."""
        started = time.monotonic()
        state = {"cursors": self._logs.flush(), "seconds": self.seconds}
        # An epoch cut to fit the budget is left out, so a longer run equals one never stopped.
        if self._extendable:
            checkpoint.save(
                self._folder / "checkpoints", state | {"director": self._director.state()}
            )
        self.write_summary(status)
        pause = (time.monotonic() - started) / _MOST_SAVING_SHARE
        self._due = time.monotonic() + max(self._job.settings.checkpoint_every, pause)
