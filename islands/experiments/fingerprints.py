"""Lets a folder of results be continued only by the same searches, or by more of them."""

import contextlib
import hashlib
import json
import logging
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from af_input.errors import refuse_if
from af_scenarios.stated.elements.embedded import Embedded
from islands.engine.job import Job
from islands.results import storage

FORMAT_VERSION = 4
log = logging.getLogger("islands")


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def fingerprint(job: Job) -> str:
    """Of all that decides a job's result."""
    problem, scenario = job.problem, getattr(job.problem, "scenario", None)
    if scenario and isinstance(scenario.element, Embedded):  # its file is large, and holds a date
        stated = scenario.spec.model_dump(mode="json", exclude_defaults=True)
        content: Any = [stated, zlib.crc32(scenario.element.ports.table.data)]
    else:
        content = problem.files()
    code = problem.code_digest() if scenario else ""  # a test function is known by its name
    return _digest(
        [
            content,
            code,
            job.settings.model_dump(exclude_defaults=True),
            [*map(asdict, job.islands)],
            job.plugins,
        ]
    )


@contextlib.contextmanager
def claim_folder(
    out: Path,
    manifest_name: str,
    prints: Mapping[str, str],
    check: Callable[[], None] = lambda: None,
) -> Iterator[None]:
    """Make or lock the folder, and record its jobs. Refuse one in which a job was another."""
    manifest = out / manifest_name
    if not manifest.exists():
        storage.new_folder(out)
    with storage.locked(out):
        stored = storage.read_json(manifest, FORMAT_VERSION) if manifest.exists() else {}
        before = stored.get("jobs", {})
        if stored.get("format_version", FORMAT_VERSION) < FORMAT_VERSION:  # of other defaults
            before = {key: prints.get(key, "") for key in before}
            log.warning(
                "%s: its trials are an earlier release's; only their names and budget are checked",
                out,
            )
        differing = [key for key in before if prints.get(key) != before[key]]
        refuse_if(
            differing,
            f"{out}: holds another experiment ({[*differing, ''][0]} differs); use a new --out",
        )
        check()
        storage.write_atomically(
            manifest, storage.to_json({"format_version": FORMAT_VERSION, "jobs": prints})
        )
        yield
