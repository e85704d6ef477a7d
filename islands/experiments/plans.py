"""What `compare` is to run, from flags or an experiment file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from af_input.errors import InputError, validated
from af_input.values import Count, Number, Table
from af_scenarios.loading import read_toml
from islands.engine.settings import Duration, Evaluations
from islands.experiments.tables import FORMAT_VERSION
from islands.results.storage import check_version


class _Experiment(Table):
    format_version: Count = FORMAT_VERSION
    scenarios: Annotated[tuple[str, ...], Field(min_length=1)]
    configurations: dict[str, dict[str, Any]] | None = None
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
