"""Which islands a run has: the user's list, or a default that suits the problem."""

import re
import sys
import types
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from islands import algorithms, refiners
from islands.algorithms.base import Algorithm
from islands.refiners.base import Refiner
from scenarios.encoding import Encoding
from scenarios.errors import InputError, suggest, validated
from scenarios.files.text import read_text

MOST_ISLANDS = 4096
_MANY_GENES = 2000  # past this, default populations shrink to fit in memory
Kind = type[Algorithm] | type[Refiner]


@dataclass(frozen=True)
class IslandSpec:
    """One island: its algorithm, parameters, and share of the work before any adaptation."""

    algorithm: str
    params: dict[str, Any]
    share: float = 1.0


def read_plugins(paths: Sequence[str | Path]) -> dict[str, str]:
    """The texts of users' algorithm files by name; texts travel to a cluster, paths do not."""
    paths = [paths] if isinstance(paths, str) else paths
    return {Path(path).name: read_text(Path(path)) for path in paths}


def load_plugins(sources: Mapping[str, str]) -> dict[str, type[Algorithm]]:
    """Run users' algorithm files, given as texts by file name, and collect their classes."""
    found: dict[str, type[Algorithm]] = {}
    for file, source in sources.items():
        module = types.ModuleType(f"_islands_plugin_{re.sub(r'[^0-9A-Za-z]', '_', file)}")
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, file, "exec"), module.__dict__)
        except Exception as error:
            raise InputError(f"{file}: cannot be loaded: {type(error).__name__}: {error}") from None
        classes = {
            value.name: value
            for value in vars(module).values()
            if isinstance(value, type) and issubclass(value, Algorithm)
            if value.__module__ == module.__name__ and "name" in vars(value)
        }
        if not classes:
            raise InputError(f"{file}: defines no subclass of islands.Algorithm with a `name`")
        for name in classes.keys() & {*algorithms.NAMES, *refiners.NAMES, *found, "auto"}:
            raise InputError(f"{file}: the name '{name}' is taken; choose another")
        found |= classes
    return found


def kind_of(name: str, plugins: Mapping[str, type[Algorithm]]) -> Kind:
    """The class behind an island's name."""
    if name in plugins:
        return plugins[name]
    if name in algorithms.NAMES:
        return algorithms.algorithm_class(name)
    if name in refiners.NAMES:
        return refiners.refiner_class(name)
    known = [*algorithms.NAMES, *refiners.NAMES, *plugins, "auto", "per-cpu"]
    raise InputError(f"search.islands: unknown algorithm '{name}'; {suggest(name, known)}")


def _objection(kind: Kind, encoding: Encoding, plain: bool) -> str | None:
    if not issubclass(kind, Refiner):
        return None
    return kind.objection(encoding) if plain else "lowers the sidelobe level, not other objectives"


def default_mix(encoding: Encoding, plain: bool) -> list[tuple[str, float]]:
    """Names and shares in ring order. Two equal leaders keep two cores busy."""

    def applies(name: str) -> bool:
        return _objection(refiners.refiner_class(name), encoding, plain) is None

    large = encoding.dimension > 1000
    papers = [("firefly", 1.0), ("fpa", 1.0), ("bbo", 1.0), ("bsa", 1.0)]
    if applies("swap"):
        helpers = (
            [("ift", 20.0)] if large else [*papers, ("ift", 4 if encoding.slots < 400 else 20)]
        )
        # Swaps cannot steer by these limits, and populations can.
        limits = encoding.scenario.spec.limits
        if not large and (limits.hpbw_deg or limits.directivity_dbi):
            helpers += [("de", 80), ("ga", 80)]
        return [("swap", 120), ("swap", 120), *helpers]
    if applies("polish"):
        # Gradients say little about weights that have only a few levels.
        vary = encoding.scenario.spec.vary
        coarse = min(vary.amplitude_bits or 99, vary.phase_bits or 99) <= 2
        helpers = papers[3:] if large else [*papers, ("de", 120 if coarse else 2), ("cmaes", 2)]
        return [("polish", 120), ("polish", 120), *helpers]
    return [
        ("bbo", 1),
        ("bsa", 2),
        ("de", 4),
        ("cmaes", 4),
        ("firefly", 1),
        ("fpa", 1),
        ("cmaes", 4),
    ]


def _parse(entry: str | Mapping[str, Any]) -> dict[str, Any]:
    """`bsa:population=50*4` means {algorithm = "bsa", population = 50, copies = 4}."""
    if isinstance(entry, Mapping):
        return dict(entry)
    text, star, copies = entry.partition("*")
    name, *pairs = text.split(":")
    table: dict[str, Any] = {"algorithm": name.strip(), "copies": copies if star else 1}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"search.islands: '{entry}' should look like bsa:population=50*4")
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


def _one_for_each(mix: list[tuple[str, float]], cpus: int) -> list[tuple[str, float]]:
    """Islands of equal share whose numbers follow the mix's shares, by d'Hondt's method."""
    seats = [0] * len(mix)
    order = []
    for _ in range(cpus):
        i = max(range(len(mix)), key=lambda i: mix[i][1] / (seats[i] + 1))
        seats[i] += 1
        order.append((mix[i][0], 1.0))
    return order


def resolve_islands(
    entries: Sequence[Any],
    encoding: Encoding,
    plain: bool,
    plugins: Mapping[str, type[Algorithm]],
    cpus: int,
) -> tuple[IslandSpec, ...]:
    """Check a list of islands, and spell out `auto`, `per-cpu`, copies and defaults."""
    specs: list[IslandSpec] = []
    for entry in entries:
        table = _parse(entry)
        name = str(table.pop("algorithm", ""))
        if table.get("copies") == "cpu":
            table["copies"] = cpus
        copies, share = _positive(table, "copies", int), _positive(table, "share", float)
        group = [(name, 1.0)]
        if name in ("auto", "per-cpu"):
            if table:
                raise InputError(f"search.islands: '{name}' takes no parameters; list the islands")
            group = default_mix(encoding, plain)
            group = _one_for_each(group, cpus) if name == "per-cpu" else group
        if len(specs) + len(group) * copies > MOST_ISLANDS:
            raise InputError(f"search.islands: the limit is {MOST_ISLANDS} islands; ask for fewer")
        made = []
        for member, weight in group:
            kind = kind_of(member, plugins)
            if reason := _objection(kind, encoding, plain):
                raise InputError(f"search.islands: '{member}' {reason}; remove it")
            many = encoding.dimension > _MANY_GENES and "population" in kind.Params.model_fields
            given = ({"population": 12} if many else {}) | table
            params = validated(kind.Params, given, f"search.islands.{member}").model_dump()
            mean = sum(weight for _, weight in group) / len(group)
            made.append(IslandSpec(member, params, share * weight / mean))
        specs += made * copies
    return tuple(specs)
