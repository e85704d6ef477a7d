"""The parts of the live page, each made anew from the run folder when its files have changed."""

import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from af_scenarios.errors import InputError
from af_scenarios.measurement.figures import measure
from islands.errors import RunError
from islands.pages import markup, sections
from islands.pages.markup import tag
from islands.results.convergence import LogReader
from islands.results.folder import StoredRun
from islands.results.pattern_chart import beam_charts
from islands.results.storage import is_locked, read_json
from islands.results.summary import FORMAT_VERSION
from islands.solving.running import as_logged

_REST_PER_WORK = 20  # so that watching takes about a twentieth of a core
_LEAST_SILENCE_SECONDS, _SILENT_AFTER_SAVES = 60.0, 6
# Without the lock a run is dead, unless it runs on another node of a file system that shares none.
_UNLOCKED_SILENCE_SECONDS = 10.0
_READ = ("summary.json", "design.csv", "beams", "history", "migrations", "solves")
_ENDS = {"finished": "The run has ended", "failed": "The run has failed"}

log = logging.getLogger("islands")


class Part:
    """A piece of the page. Asking for it never waits: the next one is made in the background."""

    def __init__(self, make: Callable[[], str], sources: Sequence[Path]) -> None:
        self._make, self._sources = make, sources
        self._busy, self._rested_at = threading.Lock(), 0.0
        self._stamp: object = None
        self._complaint = ""
        self.current = "", ""  # a name that changes with the HTML, and the HTML

    def _stamp_now(self) -> object:
        """Files are replaced, never rewritten, and that changes their folder's time too."""
        facts = (path.stat() for path in self._sources if path.exists())
        return [(own.st_ino, own.st_mtime_ns) for own in facts]

    def remake(self) -> None:
        """If the files cannot be read, the page says so, and the terminal says why."""
        started, stamp = time.monotonic(), self._stamp_now()
        try:
            html, self._stamp, self._complaint = self._make(), stamp, ""
        except (InputError, RunError, OSError, KeyError, TypeError, ValueError) as error:
            if str(error) != self._complaint:
                log.warning("%s", error)
            self._complaint = str(error)
            html = tag("p", "This part cannot be read just now; the terminal says why.", "note")
        if html != self.current[1]:
            self.current = str(time.time_ns()), html
        self._rested_at = time.monotonic() + _REST_PER_WORK * (time.monotonic() - started)

    def _remake_and_release(self) -> None:
        try:
            self.remake()
        finally:
            self._busy.release()

    def refresh(self, hurry: bool) -> None:
        """Start on the next one if that is due. `hurry` skips the rest between two."""
        rested = (hurry and not self._complaint) or time.monotonic() >= self._rested_at
        if rested and self._stamp_now() != self._stamp and self._busy.acquire(blocking=False):
            threading.Thread(target=self._remake_and_release, daemon=True).start()


def _share_done(summary: Mapping[str, Any]) -> float | None:
    used = {"evaluations": summary["evaluations"], "time": summary["search_seconds"]}
    shares = [used[key] / whole for key, whole in summary["budget"].items() if key in used]
    return min(max(shares), 1.0) if shares else None


class Watched:
    """A run folder, which is only ever read."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._run, self._logs = folder, StoredRun.read(folder), LogReader(folder)
        self._refuse_links()
        summary, design = folder / "summary.json", folder / "design.csv"
        self.parts = {
            "figures": Part(self._figures, [summary]),
            "design": Part(self._design, [design]),
            "search": Part(self._search, [summary, folder / "history", folder / "migrations"]),
        }
        for part in self.parts.values():
            part.remake()

    def page(self) -> str:
        """The frame, into which `live.js` puts the parts."""
        places = "".join(f"<div data-part='{name}'></div>" for name in ("state", *self.parts))
        scenario = self._run.scenario
        return markup.document(scenario.name, sections.heading(scenario) + places, live=True)

    def _refuse_links(self) -> None:
        for name in _READ:
            for path in (self._folder / name, *(self._folder / name).glob("*")):
                if path.is_symlink():
                    raise InputError(f"{path}: is a link, and may lead out of the run; remove it")

    def _summary(self) -> dict[str, Any]:
        self._refuse_links()
        return read_json(self._folder / "summary.json", FORMAT_VERSION)

    def _figures(self) -> str:
        summary = self._summary()
        if "limits" not in summary:
            return tag("p", "There is no design yet.")
        if summary["status"] == "running":  # the notes about a run's end are not yet due
            del summary["seed"]
        return f"<p>{markup.verdict(summary['feasible'])}</p>{markup.figure_tables(summary)}"

    def _design(self) -> str:
        self._refuse_links()
        if not (self._folder / "design.csv").exists():
            return ""
        scenario = as_logged(self._run.scenario, design := self._run.design(), self._folder)
        figures = measure(design, scenario, complete=False)
        charts = beam_charts(scenario, design, figures)
        pattern = sections.pattern(scenario, design, figures, charts)
        return pattern + sections.layout(scenario, design)

    def _search(self) -> str:
        return sections.search(self._summary(), self._logs.gains(), self._logs.migrants())

    def _quiet_seconds(self) -> float:
        written = (self._folder / name for name in ("summary.json", "solves"))
        return max(time.time() - max(path.stat().st_mtime for path in written if path.exists()), 0)

    def _condition(self, summary: Mapping[str, Any]) -> tuple[str, str]:
        """`live`, `silent` or `ended`, and that in words."""
        if (status := summary["status"]) != "running":
            why = f", stopped by {summary['stopped_by']}" if summary.get("stopped_by") else ""
            return "ended", f"{_ENDS.get(status, 'The run was interrupted')}{why}"
        quiet, every = self._quiet_seconds(), self._run.job.settings.checkpoint_every
        silence = f"The run has gone silent: nothing was saved for {timedelta(seconds=int(quiet))}"
        if not is_locked(self._folder) and quiet > max(_UNLOCKED_SILENCE_SECONDS, 2 * every):
            return "silent", f"{silence}, and no process is seen to hold its folder"
        if quiet > max(_LEAST_SILENCE_SECONDS, _SILENT_AFTER_SAVES * every):
            return "silent", f"{silence}. It may be in a long epoch or solve, or hung"
        return "live", "The run is live"

    def _state(self) -> tuple[str, str]:
        try:
            summary = self._summary()
            (condition, words), share = self._condition(summary), _share_done(summary)
            facts = tag("strong", f"{words}.") + tag("span", f" {sections.effort(summary)}")
        except (InputError, OSError, KeyError, TypeError, ValueError):
            return "silent", tag("p", "The run's folder cannot be read just now.", "state silent")
        bar = f"<progress{f' value={share:.3f}' if share is not None else ''}></progress>"
        return condition, f"<p class='state {condition}'>{facts}{bar * (condition == 'live')}</p>"

    def news(self, known: Mapping[str, str]) -> dict[str, tuple[str, str]]:
        """The state, and each part that is newer than the one that a browser names."""
        condition, html = self._state()
        found = {"state": (condition, html)}
        for name, part in self.parts.items():
            part.refresh(hurry=condition == "ended")
            if (current := part.current)[0] != known.get(name):
                found[name] = current
        return found
