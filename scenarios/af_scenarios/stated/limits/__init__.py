"""The kinds of limit, one a file. To add one, subclass `Limit` and list it here."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import BaseModel, create_model

from af_input.errors import validated
from af_scenarios.stated.limits.active_vswr import ActiveVswr
from af_scenarios.stated.limits.base import Limit
from af_scenarios.stated.limits.board import Board, TxRxSpacing
from af_scenarios.stated.limits.built import Built
from af_scenarios.stated.limits.circumference import Circumference
from af_scenarios.stated.limits.cross_polar import CrossPolar
from af_scenarios.stated.limits.difference import NullDepth
from af_scenarios.stated.limits.directivity import Directivity
from af_scenarios.stated.limits.dynamic_range import DynamicRange
from af_scenarios.stated.limits.efficiency import Efficiency
from af_scenarios.stated.limits.eirp import Eirp
from af_scenarios.stated.limits.failed import Failed
from af_scenarios.stated.limits.gain import RealisedGain
from af_scenarios.stated.limits.main_beam import MainBeam, MainSpot
from af_scenarios.stated.limits.masks import Masks
from af_scenarios.stated.limits.min_spacing import MinSpacing
from af_scenarios.stated.limits.nulls import Nulls
from af_scenarios.stated.limits.on_count import OnCount
from af_scenarios.stated.limits.room import Room
from af_scenarios.stated.limits.sidelobe_level import SidelobeLevel
from af_scenarios.stated.limits.tiles import TileCount, Tiles
from af_scenarios.stated.limits.widths import FirstNullWidth, HalfPowerWidth
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Table

# In the order of a report's verdicts.
KINDS: tuple[type[Limit], ...] = (
    MainBeam,
    MainSpot,
    NullDepth,
    SidelobeLevel,
    FirstNullWidth,
    HalfPowerWidth,
    Directivity,
    RealisedGain,
    Efficiency,
    Eirp,
    CrossPolar,
    ActiveVswr,
    Nulls,
    Masks,
    DynamicRange,
    MinSpacing,
    TxRxSpacing,
    Circumference,
    Room,
    Board,
    Tiles,
    TileCount,
    OnCount,
    Failed,
    Built,
)
KEYS = {kind.key: kind for kind in KINDS if kind.Value is not None}  # those of [limits]


@cache
def _table() -> type[BaseModel]:
    keys: dict[str, Any] = {key: (kind.Value | None, None) for key, kind in KEYS.items()}
    return create_model("Limits", __base__=Table, **keys)


def checked_values(limits: Mapping[str, Any]) -> dict[str, Any]:
    """A `[limits]` table with each value checked on its own."""
    return validated(_table(), limits, "limits").model_dump(exclude_none=True)


def limits_of(scenario: Scenario) -> list[Limit]:
    """Every limit that a scenario states."""
    return [limit for kind in KINDS for limit in kind.stated(scenario)]
