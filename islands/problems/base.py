"""What a problem adds to the engine's view of it, so that its runs can be stored and shown."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from af_input.text import csv_text
from islands.engine.archive import Best
from islands.engine.ending import Ending
from islands.engine.job import HostedProblem, Job
from islands.engine.messages import Rank, Verified
from islands.engine.settings import Settings
from islands.engine.turns import SlowVerifier
from islands.results.digests import code_digest

Files = Mapping[str, str | bytes]  # contents by their names in a run folder


class StoredProblem(HostedProblem):
    """A problem with its files, its default budget and its kind of result."""

    name: str
    stated_search: Mapping[str, Any] = {}  # the `[search]` table that came with it
    objective: Any = None  # the user's own function, which a folder only names
    unit = "evaluations"
    goal = "value"  # what designs are ranked by, as `wording.GOALS` names it

    def files(self) -> Files:
        """The files from which it is read again."""
        raise NotImplementedError

    def code_digest(self) -> str:
        """What changes when the user's code does."""
        return code_digest(self.users_code())

    def design_files(self, genome: np.ndarray) -> Files:
        """A design's files. The last is `design.csv`."""
        raise NotImplementedError

    def archive_files(self, archive: Any) -> Files:
        """The files of what an archive keeps besides its best design."""
        if archive.keep < 2 or not (kept := archive.alternatives[: archive.keep]):
            return {}
        files: dict[str, str | bytes] = {}
        rows: list[list[object]] = [["rank", "objective", "sll_db", "design"]]
        for n, own in enumerate(kept, 1):
            for name, content in self.design_files(own.genome).items():
                stem = f"{n}.csv" if name == "design.csv" else f"{n}-{name}"
                files[f"alternatives/{stem}"] = content
            rows.append([n, own.rank[1], own.figures.get("sll_db"), f"alternatives/{n}.csv"])
        return files | {"alternatives.csv": csv_text(rows)}

    def ranks_by_file(self, archive: Any) -> dict[str, Rank]:
        """The ranks of an archive's best designs, by the files that they are written to."""
        return {"design.csv": archive.rank}

    def stored_genome(self, file: Path) -> np.ndarray:
        """The genome nearest to the design in one of a run folder's files."""
        raise NotImplementedError

    def can_start_from(self, genome: np.ndarray) -> bool:
        """Whether a genome of a checkpoint still means a design, after the problem's edit."""
        return len(genome) == self.space.dimension

    def verdict_on(self, genome: np.ndarray) -> Verified | None:
        """The exact verdict on a genome that no island has estimated."""
        (cost,), (violation,) = self.estimate(genome[None])
        return self.verify(genome, (float(violation), float(cost))) if np.isfinite(cost) else None

    def refitted(self, job: Job) -> Job:
        """A stored job with the islands that the problem needs, after it may have been edited."""
        return job

    def genome_of(self, design: Any) -> np.ndarray:
        """The genome nearest to a design that the user gave as a start."""
        raise NotImplementedError

    def design_of(self, genome: np.ndarray) -> Any:
        """What a genome means to the user."""
        raise NotImplementedError

    def history_columns(self, genome: np.ndarray) -> dict[str, Any]:
        """A design's columns in the history."""
        raise NotImplementedError

    def default_search(self, job: Job, has_budget: bool) -> dict[str, Any]:
        """The size of an epoch, and the budget unless the user gave one, as `[search]` keys."""
        raise NotImplementedError

    def fixed_search(self, job: Job) -> dict[str, Any]:
        """The `[search]` keys that it sets itself."""
        return {}

    def setup_seconds(self) -> float:
        """About how long its tables take to build. Telling that builds none."""
        return 0.0

    def warnings(self, job: Job) -> list[str]:
        """What the user should know of a job before it starts."""
        return []

    def own_starts(self, settings: Settings) -> list[np.ndarray]:
        """Designs to start from, besides the user's."""
        return []

    def verifier(self, job: Job, folder: Path | None) -> SlowVerifier | None:
        """What runs and logs its slow verifications, if it has such."""
        return None

    def best_of(self, ending: Ending) -> Best:
        """The design that a search ends with. Raises RunError if it has none."""
        raise NotImplementedError

    def result(self, ending: Ending) -> tuple[Any, dict[str, Any]]:
        """What the caller gets, and the design's complete figures for the summary."""
        raise NotImplementedError

    def charts(self, result: Any) -> dict[str, Any]:
        """The pictures that a finished run leaves, by file name."""
        return {}
