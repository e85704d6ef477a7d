"""A job is everything that decides a run's result, checked before any process starts."""

import resource
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from islands.runtime.mix import IslandSpec, load_plugins, resolve_islands
from islands.runtime.settings import Settings
from scenarios.aperture import Aperture, quadrature_shape
from scenarios.costs import BatchObjective
from scenarios.encoding import Encoding
from scenarios.errors import InputError
from scenarios.scenario import Scenario

MOST_SAMPLES = 12_000_000
_PROCESS_BYTES = 2.6e8


@dataclass(frozen=True, eq=False)
class Job:
    """It travels to every actor."""

    scenario: Scenario
    settings: Settings
    islands: tuple[IslandSpec, ...]
    objective: BatchObjective | None = None
    plugins: Mapping[str, str] = field(default_factory=dict)


def available_bytes() -> float:
    """The memory that this process and its children may still take."""
    limits = [float(psutil.virtual_memory().available)]
    if (own := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        limits.append(own)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):  # a container's limit
        path = Path("/sys/fs/cgroup", name)
        if path.is_file() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def _sample_estimate(scenario: Scenario, aperture: Aperture) -> int:
    count = sum(aperture.sample_count(view, 4.0) for view in scenario.views)
    if scenario.spec.limits.directivity_dbi is not None:
        _, along, around = quadrature_shape(aperture.points, scenario.isotropic)
        count += 3 * along * around * len(scenario.views)
    return count


def _table_bytes(scenario: Scenario, aperture: Aperture) -> float:
    return 260.0 * _sample_estimate(scenario, aperture) + 400.0 * len(scenario.positions)


def check_size(scenario: Scenario, aperture: Aperture | None = None) -> None:
    """Refuse a pattern with too many lobes to sample; by default, that of any allowed layout."""
    aperture = aperture or Aperture(Encoding(scenario).envelope)
    if (samples := _sample_estimate(scenario, aperture)) > MOST_SAMPLES:
        across, sky = aperture.diameter, scenario.region == "hemisphere"
        shrink = (MOST_SAMPLES / samples) ** (0.5 if sky else 1.0)
        remedy = f"shrink it to {0.95 * shrink * across:,.0f} wavelengths"
        if frequency := scenario.spec.array.frequency_hz:
            remedy = f"lower array.frequency_hz to {0.95 * shrink * frequency:.2g}"
        raise InputError(
            f"array: it is {across:,.0f} wavelengths across, so its pattern needs {samples:,} "
            f"samples and about {_table_bytes(scenario, aperture) / 1e9:,.1f} GB an island; "
            f"the limit is {MOST_SAMPLES:,} samples. Check the unit, {remedy}"
            + (', or design one cut with pattern.region = "elevation"' if sky else "")
        )


def check_memory(job: Job, processes: bool, available: float) -> None:
    """Refuse a job that would not fit, with each island in its own process or all in one."""
    encoding = Encoding(job.scenario)
    members = sum(spec.params.get("population", 8) for spec in job.islands)
    copies = len(job.islands) + 1 if processes else 1
    tables = _table_bytes(job.scenario, Aperture(encoding.envelope))
    need = copies * (_PROCESS_BYTES + tables) + 100.0 * members * encoding.dimension
    if need > available:
        raise InputError(
            f"search.islands: {len(job.islands)} islands need about {need / 1e9:,.1f} GB and "
            f"{available / 1e9:,.1f} GB is free; use fewer islands or smaller populations, "
            + ("--backend local, " if processes else "")
            + "or a cluster with more memory"
        )


def plan_job(
    scenario: Scenario,
    settings: Settings,
    objective: BatchObjective | None = None,
    plugins: Mapping[str, str] | None = None,
    cpus: int = 1,
) -> Job:
    """Check a search against its scenario."""
    encoding = Encoding(scenario)
    check_size(scenario, Aperture(encoding.envelope))
    plain = objective is None and scenario.spec.objective.kind == "sidelobe"
    classes = load_plugins(plugins or {})
    islands = resolve_islands(settings.islands, encoding, plain, classes, cpus)
    return Job(scenario, settings, islands, objective, plugins or {})
