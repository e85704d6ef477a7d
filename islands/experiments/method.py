"""The configurations of a comparison in full, as a paper would state them."""

from collections.abc import Mapping
from dataclasses import asdict
from itertools import groupby
from pathlib import Path

from islands import searchers
from islands.engine.job import Job
from islands.results import storage, tables

_REPLACED = {
    "worst": "the worst member",
    "random": "a random member",
    "nearest": "the nearest member",
}

Jobs = Mapping[tuple[str, str], Job]  # by scenario and configuration


def _migrant_rule(job: Job, island: int) -> str:
    name = job.islands[island].algorithm
    listed = searchers.SEARCHERS.get(job.traits[island].family)
    if name in job.loaded_plugins():
        return "is offered to its method `take`"
    if listed:
        return "is a start for its refiner, if promising" if listed.takes_migrants else "is refused"
    if name == "cmaes":
        return "that beats all so far is the mean of the next restart"
    return f"replaces {_REPLACED[job.settings.replacement]} if it is better"


def _migration_words(job: Job) -> str:
    own = job.settings
    if own.topology == "none" or len(job.islands) < 2:
        return "There is no migration."
    period = own.migrate_every or f"{own.interval} epoch(s)"
    period = f"{period} evaluations of each island" if isinstance(period, int) else period
    routes = own.topology
    if not isinstance(routes, str):
        routes = ", ".join(f"{source}→{target}" for source, target in routes)
    whom = f"{own.migrants} member(s), chosen by '{own.selection}' selection,"
    whom = "what the policy selects" if job.policy() else whom
    rules = {spec.algorithm: _migrant_rule(job, n) for n, spec in enumerate(job.islands)}
    taken = " ".join(f"In {name}, a migrant {rule}." for name, rule in rules.items())
    return f"Every {period}, each island sends {whom} along the topology {routes}. {taken}"


def in_words(job: Job) -> str:
    """A configuration in full, as a paper would state it."""
    job = job.with_settings(**job.problem.fixed_search(job))
    own, kinds = job.settings, []
    for (name, params), same in groupby(job.islands, lambda spec: (spec.algorithm, spec.params)):
        values = ", ".join(f"{key} = {value}" for key, value in params.items())
        kinds.append(f"{len(list(same))} × {name}" + f" ({values})" * bool(values))
    effort = "Stagnant populations restart" + " and work moves to islands that gain" * (
        not own.migrate_every
    )
    budget = f"{own.evaluations:,} evaluations" if own.evaluations else f"{own.time:g} s"
    return (
        f"The islands are {'; '.join(kinds)}. Starts are {own.start}. {_migration_words(job)} "
        f"{effort if own.adaptive else 'No effort is adapted'}. A trial has {budget} in all."
    )


def write_configurations(out: Path, jobs: Jobs) -> None:
    """A default mix may differ from scenario to scenario, and each is then given."""
    scenarios: dict[tuple[str, str], list[str]] = {}
    for (scenario, name), job in jobs.items():
        scenarios.setdefault((name, in_words(job)), []).append(scenario)
    texts = (
        f"**{name}** ({', '.join(own)}). {words}\n" for (name, words), own in scenarios.items()
    )
    storage.write_atomically(out / "configurations.md", "\n".join(texts))
    listed = [
        {
            "scenario": scenario,
            "configuration": name,
            "settings": job.settings.model_dump(mode="json"),
        }
        | {"islands": list(map(asdict, job.islands)), "plugins": dict(job.plugins)}
        for (scenario, name), job in jobs.items()
    ]
    content = {"format_version": tables.FORMAT_VERSION, "configurations": listed}
    storage.write_atomically(out / "configurations.json", storage.to_json(content))
