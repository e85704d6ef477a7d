"""The `[search]` table of a scenario, which flags and keyword arguments override."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from af_input.errors import validated
from af_input.values import Count, Number, Positive, Table

_SECONDS = {"ms": 1e-3, "s": 1, "": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
MOST_CORES = 4096
BUDGETS = ("evaluations", "time", "target")


def _duration(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    part = r"(\d+\.?\d*|\.\d+)\s*(ms|min|[smhd]|$)\s*"
    if not re.fullmatch(f"({part})+", value.strip()):
        raise ValueError(f"'{value}' is not a duration; write 20s, 10m, 1h30m or 2d")
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, value))


def _count(value: Any) -> Any:
    try:
        number = float(value) if isinstance(value, str | float) else math.nan
    except ValueError:
        raise ValueError(f"'{value}' is not a count; write 200000 or 2e5") from None
    return int(number) if number.is_integer() else value


def _cores(value: Any) -> Any:
    count = int(value) if isinstance(value, str) and value.isdecimal() else value
    if count not in (None, "all") and not (type(count) is int and 1 <= count <= MOST_CORES):
        raise ValueError(f"should be a count from 1 to {MOST_CORES}, or 'all', not {value!r}")
    return count


def _period(value: Any) -> Any:
    """A count of evaluations, or the text "N generations"."""
    if isinstance(value, str) and (found := re.fullmatch(r"\s*(\d+)\s*gen(erations?)?\s*", value)):
        value = int(found[1]) and f"{int(found[1])} generations"
    elif isinstance(value, str | float):
        value = _count(re.sub(r"\s*evaluations?\s*$", "", str(value)))
    if value is not None and not (isinstance(value, str) or (type(value) is int and value > 0)):
        raise ValueError(f'should be a count of evaluations, or as "10 generations", not {value!r}')
    return value


def _topology(value: Any) -> Any:
    """A name, or routes: pairs [from, to], which a flag writes as 0>1,1>2."""
    if isinstance(value, str) and re.search(r"[>\[]", value):
        value = [[int(a), int(b)] for a, b in re.findall(r"(\d+)\s*(?:-?>|,)\s*(\d+)", value)]
    if isinstance(value, str):
        return value
    routes: Any = value if isinstance(value, list | tuple) and value else [None]
    for route in routes:
        if not isinstance(route, list | tuple) or [*map(type, route)] != [int, int]:
            raise ValueError("should be a name, or a list of routes such as [[0, 1], [1, 2]]")
    return [list(route) for route in routes]


def _islands(value: Any) -> Any:
    if isinstance(value, str):
        return [entry.strip() for entry in value.split(",")]
    if isinstance(value, list | tuple) and not all(isinstance(x, str | Mapping) for x in value):
        raise ValueError("each island is a name, or a table with a key 'algorithm'")
    return value


Duration = Annotated[Positive, BeforeValidator(_duration)]
Evaluations = Annotated[Count, BeforeValidator(_count), Field(lt=2**62)]


class Settings(Table):
    """How to search. docs/searching.md explains each key."""

    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 0
    evaluations: Evaluations | None = None
    time: Duration | None = None
    target: Number | None = None
    settle: StrictBool = False
    cores: Annotated[Any, BeforeValidator(_cores)] = None
    islands: Annotated[tuple[Any, ...], BeforeValidator(_islands), Field(min_length=1)] = ("auto",)
    start: Literal["informed", "uniform"] = "informed"
    topology: Annotated[Any, BeforeValidator(_topology)] = "leaders"
    migrate_every: Annotated[Any, BeforeValidator(_period)] = None
    interval: Count = 1
    migrants: Count = 1
    selection: Literal["best", "tournament", "random"] = "best"
    replacement: Literal["worst", "random", "nearest"] = "worst"
    adaptive: StrictBool = True
    keep: Annotated[Count, Field(le=100)] = 1
    epoch_evaluations: Evaluations | None = None
    checkpoint_every: Duration = 5.0
    epoch_timeout: Duration | None = None
    max_solvers: Count | None = None
    solve_timeout: Duration | None = None

    @property
    def generations_between(self) -> int:
        """The generations from one migration to the next, if `migrate_every` counts those."""
        return int(self.migrate_every.split()[0]) if isinstance(self.migrate_every, str) else 0

    def overridden(self, given: Mapping[str, Any]) -> "Settings":
        """These settings with other values. Giving any budget lifts the earlier ones."""
        given = {key: value for key, value in given.items() if value is not None}
        kept = self.model_dump(
            exclude={*BUDGETS, "settle"} if given.keys() & set(BUDGETS) else None
        )
        return validated(Settings, kept | given, "search")


def settings_for(stated: Mapping[str, Any], given: Mapping[str, Any]) -> Settings:
    """A `[search]` table, overridden by the values given."""
    return validated(Settings, stated, "search").overridden(given)
