"""What a search leaves behind."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from islands.engine.job import Job
from islands.engine.planner import Planner


@dataclass(frozen=True, eq=False)
class Ending:
    """A search that has ended."""

    job: Job
    planner: Planner
    seconds: float
    stopped_by: str
    folder: Path | None = None
    verifier: Any = None  # the problem's own `SlowVerifier`

    @property
    def effort(self) -> tuple[int, float, int, str, Path | None]:
        """The fields that every kind of result has, in their order."""
        done = sum(self.planner.evaluations)
        return done, self.seconds, self.job.settings.seed, self.stopped_by, self.folder
