"""From `[search] islands` to a job's islands, checked before any process starts."""

from collections.abc import Mapping, Sequence
from typing import Any

from af_input.errors import InputError, refuse_both, refuse_if
from islands.engine.job import MOST_ISLANDS, USUAL_CORES, HostedProblem, IslandSpec, Job, P
from islands.engine.migration import check_topology
from islands.engine.plugins import Plugins, load_plugins
from islands.engine.settings import Settings


def parse_island(entry: str | Mapping[str, Any]) -> dict[str, Any]:
    """`bsa:population=50*4` means {algorithm = "bsa", population = 50, copies = 4}."""
    if isinstance(entry, Mapping):
        return dict(entry)
    text, star, copies = entry.partition("*")
    name, *pairs = text.split(":")
    table: dict[str, Any] = {"algorithm": name.strip(), "copies": copies if star else 1}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        refuse_if(not equals, f"search.islands: '{entry}' should look like bsa:population=50*4")
        table[key.strip()] = value.strip()
    return table


def _positive(table: dict[str, Any], key: str, kind: type) -> Any:
    value = table.pop(key, 1)
    try:
        if 0 < kind(value) == float(value) < 1e9:
            return kind(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"search.islands: {key} should be a positive number, not {value!r}")


def resolve_islands(
    entries: Sequence[Any], problem: HostedProblem, plugins: Plugins, cores: int
) -> tuple[IslandSpec, ...]:
    """Check a list of islands, and spell out `auto`, `per-cpu`, copies and defaults."""
    specs: list[IslandSpec] = []

    def spec_of(table: dict[str, Any], share: float, plugins: Plugins) -> IslandSpec:
        name = str(table.pop("algorithm", ""))
        table.pop("copies", None)
        params = problem.parameters(name, table, plugins)
        return IslandSpec(name, params, share * problem.traits(name, params).cores)

    for table in map(parse_island, entries):
        if table.get("copies") == "cpu":
            table["copies"] = cores
        copies, share = _positive(table, "copies", int), _positive(table, "share", float)
        if (name := table.get("algorithm")) in ("auto", "per-cpu"):
            refuse_if(
                len(table) > 1, f"search.islands: '{name}' takes no parameters; list the islands"
            )
            mix = problem.default_mix(min(cores, MOST_ISLANDS - 1))
            group = [spec_of(parse_island(entry), share * weight, {}) for entry, weight in mix]
        else:
            group = [spec_of(table, share, plugins)]
        refuse_if(
            len(specs) + len(group) * copies > MOST_ISLANDS,
            f"search.islands: the limit is {MOST_ISLANDS} islands; ask for fewer",
        )
        specs += group * copies
    return tuple(specs)


def _planned_cores(problem: HostedProblem, settings: Settings, cpus: int) -> int:
    """A budget of cheap evaluations plans for two cores, unless more are asked for."""
    if isinstance(settings.cores, int):
        return settings.cores
    if problem.slow:
        return min(cpus, settings.max_solvers or cpus)
    tables = list(map(parse_island, settings.islands))
    for_each = any("cpu" in str([table.get("algorithm"), table.get("copies")]) for table in tables)
    return USUAL_CORES if settings.evaluations and not (settings.cores or for_each) else cpus


def plan_job(
    problem: P,
    settings: Settings,
    plugins: Mapping[str, str] | None = None,
    cpus: int = USUAL_CORES,
) -> Job[P]:
    """Check a search against its problem. `cpus` is what the machine or the cluster has."""
    cores = _planned_cores(problem, settings, cpus)
    classes = load_plugins(plugins or {})
    islands = problem.islands(settings, classes, cores)
    islands = islands or resolve_islands(settings.islands, problem, classes, cores)
    job = Job(problem, settings, islands, plugins or {}).with_settings(cores=cores)
    check_topology(settings.topology, len(islands), job.policies())
    refuse_both(
        settings.migrate_every and settings.interval > 1, "search.migrate_every", "search.interval"
    )
    for spec, traits in (
        zip(islands, job.traits, strict=True) if settings.generations_between else ()
    ):
        refuse_if(
            not traits.generation or problem.slow,
            f"search.migrate_every: '{spec.algorithm}' has no generations here; give evaluations",
        )
    return job
