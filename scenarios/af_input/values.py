"""The plain kinds of value, and the table of keys, from which every schema is built."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def finite_number(value: Any) -> float:
    """A number as a float. Anything else, a truth value too, raises ValueError."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"should be a finite number, not {value!r}")
    return float(value)


Number = Annotated[float, BeforeValidator(finite_number)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True, ge=1)]


class Table(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
