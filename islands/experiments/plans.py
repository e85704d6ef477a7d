"""What `compare` is to run, from flags or an experiment file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from af_input.errors import InputError, refuse_if, validated
from af_input.values import Count, Number, Table
from af_scenarios.loading import read_toml
from islands.engine.mix import parse_island
from islands.engine.settings import Duration, Evaluations, Settings
from islands.results.storage import check_version
from islands.results.tables import FORMAT_VERSION

_MOST_CONFIGURATIONS = 200


class _Experiment(Table):
    format_version: Count = FORMAT_VERSION
    scenarios: Annotated[tuple[str, ...], Field(min_length=1)]
    configurations: dict[str, dict[str, Any]] | None = None
    grid: dict[str, Any] | None = None
    seeds: Count | None = None
    evaluations: Evaluations | None = None
    time: Duration | None = None
    target: Number | None = None


def read_plan(arguments: Sequence[str]) -> dict[str, Any]:
    """Keywords for `compare`, from one experiment file or from scenario names."""
    path = Path(arguments[0])
    data = read_toml(path) if len(arguments) == 1 and path.is_file() else {"array": None}
    if "array" in data or not data.keys() & {"scenarios", "configurations"}:
        return {"scenarios": arguments}
    check_version(path, data.get("format_version"), FORMAT_VERSION)
    try:
        plan = validated(_Experiment, data).model_dump(
            exclude_none=True, exclude={"format_version"}
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    beside = [(path.parent / name, name) for name in plan["scenarios"]]
    return plan | {"scenarios": [file if file.is_file() else name for file, name in beside]}


def crossed(islands: Sequence[str], topologies: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Every list of islands with every topology."""
    return {
        f"{mix} {topology or ''}".strip(): {"islands": mix, "topology": topology}
        for mix in islands or ["auto"]
        for topology in topologies or [None]  # type: ignore[list-item]
    }


def _with_value(given: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A configuration with a `[search]` key set, or as in `de.weight` one of its islands'."""
    algorithm, dot, parameter = key.rpartition(".")
    if not dot:
        return {**given, key: value}
    listed = validated(Settings, {"islands": given.get("islands") or "auto"}, "search").islands
    tables = list(map(parse_island, listed))
    if not (chosen := [table for table in tables if table.get("algorithm") == algorithm]):
        return dict(given)
    for table in chosen:
        table[parameter] = value
    return {**given, "islands": tables}


def on_grid(
    configurations: Mapping[str, Mapping[str, Any]], grid: Mapping[str, Any] | None
) -> Mapping[str, Mapping[str, Any]]:
    """Every configuration with every combination of the values that apply to it."""
    for key, values in (grid or {}).items():
        if isinstance(values, Mapping):  # TOML reads de.weight as a table
            configurations = on_grid(configurations, {f"{key}.{k}": v for k, v in values.items()})
            continue
        refuse_if(not (isinstance(values, list | tuple) and values), f"grid.{key}: give a list")
        crossed_with = {
            name
            + f" {key}={value}"
            * ((own := _with_value(given, key, value)) != given or "." not in key): own
            for name, given in configurations.items()
            for value in values
        }
        refuse_if(
            crossed_with.keys() == configurations.keys(),
            f"grid.{key}: no configuration lists that algorithm among its islands",
        )
        refuse_if(
            len(configurations := crossed_with) > _MOST_CONFIGURATIONS,
            f"grid: the limit is {_MOST_CONFIGURATIONS} configurations; give fewer values",
        )
    return configurations
