"""The parts of the live page, each made anew from the run folder when its files have changed."""

import functools
import logging
import threading
import time
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

from af_input.errors import InputError
from af_scenarios.judging.figures import DEAR, measure
from islands.errors import RunError
from islands.pages import markup, sections
from islands.pages.front import front_section, shows_designs
from islands.pages.markup import tag
from islands.problems.simulated.solves import as_logged
from islands.results.convergence import LogReader
from islands.results.folder import StoredRun
from islands.results.pattern_chart import beam_charts
from islands.results.storage import is_locked, read_json
from islands.results.summary import FORMAT_VERSION
from islands.results.wording import stopped_words

# Watching takes about a twentieth of a core, but never rests so long that the page goes stale.
_REST_PER_WORK, _LONGEST_REST_SECONDS = 20, 10.0
_WORTH_SAYING_SECONDS = 5.0  # of the age of what is shown
_LEAST_SILENCE_SECONDS, _SILENT_AFTER_SAVES = 60.0, 6
# Without the lock a run is dead, unless it runs on another node of a file system that shares none.
_UNLOCKED_SILENCE_SECONDS = 10.0
_READ = (
    "summary.json",
    "points.parquet",
    "front",
    "design.csv",
    "beams",
    "history",
    "migrations",
    "solves",
)
_ENDS = {"finished": "The run has ended", "failed": "The run has failed"}

log = logging.getLogger("islands")


_PARTS = ("heading", "state", "front", "figures", "design", "search")
_SAME_DB = 1e-6
_NO_DESIGN = tag("p", "There is no design yet.")


def _stamp(*paths: Path) -> object:
    """Files are replaced, never rewritten, and that changes their folder's time too."""
    try:
        return [(own.st_ino, own.st_mtime_ns) for own in (p.stat() for p in paths if p.exists())]
    except OSError:
        return None


class Snapshot:
    """The parts of the page, all made from one reading of the folder, so they show one design.

    Asking for them never waits: the next ones are made in the background.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._busy, self._rested_at = folder, threading.Lock(), 0.0
        self._stamps: dict[str, object] = {}
        self._read_at, self._shows_front = time.monotonic(), False
        self._shown_stamp: object = None
        self._complaints: dict[str, str] = {}
        self._logs, self._design_html = LogReader(folder), ""
        self._figures: dict[str, Any] = {}
        self.run = StoredRun.read(folder)
        self.current = dict[str, tuple[str, str]]()  # a name that changes with the HTML, and that

    def _is_new(self, key: str, *names: str) -> bool:
        before, self._stamps[key] = (
            self._stamps.get(key),
            _stamp(*map(self._folder.joinpath, names)),
        )
        return before != self._stamps[key]

    def refuse_links(self) -> None:
        """A link could lead the server to a file outside the run."""
        for name in _READ:
            for path in (self._folder / name, *(self._folder / name).glob("*")):
                if path.is_symlink():
                    raise InputError(f"{path}: is a link, and may lead out of the run; remove it")

    def summary(self) -> dict[str, Any]:
        """`summary.json` as it is now."""
        self.refuse_links()
        return read_json(self._folder / "summary.json", FORMAT_VERSION)

    def _heading(self) -> str:
        """Another run may have taken the folder's place, and then all is read anew."""
        if self._is_new("run", "run.json", "scenario.toml") or "heading" in self._complaints:
            self._stamps.pop("design", None)
            self._logs, self.run = LogReader(self._folder), StoredRun.read(self._folder)
        run = self.run
        if run.is_function:
            return tag("h1", run.name)
        return sections.heading(run.stated) + sections.statement(run)

    def _front(self) -> str:
        self._shows_front = shows_designs(self.run)
        return front_section(self.run)

    def _design(self) -> str:
        if self._shows_front:
            return ""
        if self._is_new("design", "design.csv", "beams") or "design" in self._complaints:
            self._design_html, self._figures = "", {}
            self.refuse_links()
            if (self._folder / "design.csv").exists() and not self.run.is_function:
                scenario = as_logged(self.run.scenario, design := self.run.design(), self._folder)
                figures = measure(design, scenario, complete=False, needed=DEAR)
                charts = beam_charts(scenario, design, figures)
                pattern = sections.pattern(scenario, design, figures, charts)
                self._design_html = pattern + sections.layout(scenario, design)
                self._figures = figures.to_dict()
        return self._design_html

    def _table(self, summary: Mapping[str, Any]) -> str:
        if self._shows_front:
            return ""
        if not (self._figures or "fun" in summary):
            return _NO_DESIGN
        shown = dict(summary)
        if abs((shown.get("sll_db") or 0) - (self._figures.get("sll_db") or 0)) > _SAME_DB:
            shown = self._figures  # the run has moved on since its summary was read
        elif shown["status"] == "running":  # the notes about a run's end are not yet due
            del shown["seed"]
        return f"<p>{markup.verdict(shown)}</p>{markup.figure_tables(shown)}"

    def _piece(self, name: str, make: Callable[[], str]) -> str:
        """If the files cannot be read, the page says so, and the terminal says why."""
        try:
            html = make()
        except (InputError, RunError, OSError, KeyError, TypeError, ValueError) as error:
            if str(error) not in self._complaints.values():
                log.warning("%s", error)
            self._complaints[name] = str(error)
            return tag("p", "This part cannot be read just now; the terminal says why.", "note")
        self._complaints.pop(name, None)
        return html

    def remake(self) -> None:
        """Read the folder, and replace all parts at once."""
        started, cpu_before, pieces = (
            time.monotonic(),
            time.thread_time(),
            dict.fromkeys(_PARTS, ""),
        )
        self._is_new("all", "run.json", *_READ)
        pieces["heading"] = self._piece("heading", self._heading)
        if "heading" not in self._complaints:
            summary = functools.cache(self.summary)
            self._piece("summary", lambda: summary()["status"])  # before the design, as it is quick
            pieces["front"] = self._piece("front", self._front)
            pieces["design"] = self._piece("design", self._design)
            pieces["figures"] = self._piece("figures", lambda: self._table(summary()))
            pieces["search"] = self._piece(
                "search",
                lambda: sections.search(summary(), self._logs, sections.goal_of_run(self.run)),
            )
        old, version = self.current, str(time.time_ns())
        self.current = {
            name: old[name] if name in old and old[name][1] == html else (version, html)
            for name, html in pieces.items()
            if name != "state"
        }
        self._read_at, self._shown_stamp = started, self._stamps["all"]
        rest = min(_REST_PER_WORK * (time.thread_time() - cpu_before), _LONGEST_REST_SECONDS)
        self._rested_at = time.monotonic() + (0.0 if pieces["figures"] == _NO_DESIGN else rest)

    def _folder_stamp(self) -> object:
        return _stamp(*map(self._folder.joinpath, ["run.json", *_READ]))

    def age_seconds(self) -> float:
        """How long ago the parts were read; 0 if the folder has not changed since."""
        is_current = self._folder_stamp() == self._shown_stamp
        return 0.0 if is_current else time.monotonic() - self._read_at

    def _remake_and_release(self) -> None:
        try:
            self.remake()
        finally:
            self._busy.release()

    def refresh(self, hurry: bool) -> None:
        """Start on the next one if that is due. `hurry` skips the rest between two."""
        folder = self._folder
        replaced = _stamp(folder / "run.json", folder / "scenario.toml") != self._stamps["run"]
        changed = self._folder_stamp() != self._stamps["all"]
        rested = hurry or replaced or time.monotonic() >= self._rested_at
        if changed and rested and self._busy.acquire(blocking=False):
            threading.Thread(target=self._remake_and_release, daemon=True).start()


def _share_done(summary: Mapping[str, Any]) -> float | None:
    used = {"evaluations": summary["evaluations"], "time": summary["search_seconds"]}
    shares = [used[key] / whole for key, whole in summary["budget"].items() if key in used]
    return min(max(shares), 1.0) if shares else None


class Watched:
    """A run folder, which is only ever read."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._snapshot = folder, Snapshot(folder)
        self._snapshot.refuse_links()
        self._snapshot.remake()

    def page(self) -> str:
        """The frame, into which `live.js` puts the parts."""
        places = "".join(f"<div data-part='{name}'></div>" for name in _PARTS)
        return markup.document(self._snapshot.run.name, places, live=True)

    def _quiet_seconds(self) -> float:
        written = (self._folder / name for name in ("summary.json", "solves"))
        return max(time.time() - max(path.stat().st_mtime for path in written if path.exists()), 0)

    def _condition(self, summary: Mapping[str, Any]) -> tuple[str, str]:
        """`live`, `silent` or `ended`, and that in words."""
        if (status := summary["status"]) != "running":
            why = f", since {stopped_words(summary)}" if summary.get("stopped_by") else ""
            return "ended", f"{_ENDS.get(status, 'The run was interrupted')}{why}"
        quiet, every = self._quiet_seconds(), self._snapshot.run.settings.checkpoint_every
        silence = f"The run has gone silent: nothing was saved for {timedelta(seconds=int(quiet))}"
        if not is_locked(self._folder) and quiet > max(_UNLOCKED_SILENCE_SECONDS, 2 * every):
            return "silent", f"{silence}, and no process is seen to hold its folder"
        if quiet > max(_LEAST_SILENCE_SECONDS, _SILENT_AFTER_SAVES * every):
            return "silent", f"{silence}. It may be in a long epoch or solve, or hung"
        return "live", "The run is live"

    def _state(self) -> tuple[str, str]:
        try:
            summary = self._snapshot.summary()
            (condition, words), share = self._condition(summary), _share_done(summary)
            facts = tag("strong", f"{words}.") + tag("span", f" {sections.effort(summary)}")
        except (InputError, OSError, KeyError, TypeError, ValueError):
            return "silent", tag("p", "The run's folder cannot be read just now.", "state silent")
        if (age := self._snapshot.age_seconds()) > _WORTH_SAYING_SECONDS:
            facts += tag("span", f" What is shown below is {age:.0f} s old.")
        bar = f"<progress{f' value={share:.3f}' if share is not None else ''}></progress>"
        return condition, f"<p class='state {condition}'>{facts}{bar * (condition == 'live')}</p>"

    def news(self, known: Mapping[str, str]) -> dict[str, tuple[str, str]]:
        """The state, and each part that is newer than the one that a browser names."""
        condition, html = self._state()
        self._snapshot.refresh(hurry=condition == "ended")
        parts = self._snapshot.current.items()
        return {"state": (condition, html)} | {n: p for n, p in parts if p[0] != known.get(n)}
