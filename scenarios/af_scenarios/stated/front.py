"""`[front]`: the figures that the objective is traded against, and the points that they span."""

from collections.abc import Mapping
from itertools import product
from math import prod
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from af_input.errors import refuse_if, suggest, validated
from af_input.values import Number, Table
from af_scenarios.stated.schema import Spec

# Each figure, with +1 if less of it is better and -1 if more is.
AXES = dict.fromkeys(["fnbw_deg", "hpbw_deg", "main_beam_deg", "drr", "on"], 1)
AXES |= dict.fromkeys(["directivity_dbi", "gain_dbi", "efficiency", "eirp_db"], -1)
MOST_POINTS = 400
_OBJECTIVES = {"directivity": "directivity_dbi", "elements": "on", "eirp": "eirp_db"}

Point = dict[str, float]  # a value for each axis


class _Span(Table):
    start: Annotated[Number, Field(alias="from")]
    to: Number
    points: Annotated[int, Field(strict=True, ge=1, le=MOST_POINTS)]


def _values(key: str, given: Any) -> list[float]:
    """An axis's values from the tightest to the loosest."""
    place = f"front.{key}"
    if isinstance(given, Mapping):
        refuse_if(given.keys() != {"from", "to", "points"}, f"{place}: give from, to and points")
        span = validated(_Span, given, place)
        refuse_if(span.start > span.to, f"{place}: the range is reversed; swap from and to")
        given = np.linspace(span.start, span.to, span.points).round(9).tolist()
    refuse_if(
        not isinstance(given, list | tuple) or not given,
        f"{place}: has no points; give a list of values, or {{from = …, to = …, points = …}}",
    )
    refuse_if(
        any(isinstance(value, bool) or not isinstance(value, int | float) for value in given),
        f"{place}: should hold numbers",
    )
    values = [round(value) if key == "on" and value > 1 else float(value) for value in given]
    return sorted(set(values), reverse=AXES[key] < 0)


def axes_of(spec: Spec) -> dict[str, list[float]]:
    """The checked axes of a scenario's front."""
    front = spec.front or {}
    refuse_if(
        len(front) not in (1, 2),
        "front: has no points; give one or two figures, as in fnbw_deg = [14, 18]"
        if not front
        else "front: takes one or two figures; remove one",
    )
    for key in front:
        refuse_if(key not in AXES, f"front.{key}: unknown key; {suggest(key, AXES)}")
        fixed = spec.vary.on if key == "on" else spec.limits.get(key)
        refuse_if(
            fixed is not None,
            f"front.{key}: is also fixed in [{'vary' if key == 'on' else 'limits'}]; remove one",
        )
        refuse_if(
            spec.beams and all(key in beam.limits for beam in spec.beams),
            f"front.{key}: is also fixed in the limits of every beam; remove it from one",
        )
        refuse_if(
            _OBJECTIVES.get(spec.objective.kind) == key,
            f"front.{key}: is the objective itself; trade it against another figure",
        )
    axes = {key: _values(key, given) for key, given in front.items()}
    refuse_if(
        prod(map(len, axes.values())) > MOST_POINTS,
        f"front: the limit is {MOST_POINTS} points; give fewer values",
    )
    return axes


def points_of(spec: Spec) -> list[Point]:
    """Every combination of the axes' values. The last axis runs fastest."""
    axes = axes_of(spec)
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def tables_at(point: Point) -> dict[str, Any]:
    """The changes that turn a front's scenario into that of one point."""
    limits = {key: value for key, value in point.items() if key != "on"}
    return {"front": None, "limits": limits, "vary": {"on": point["on"]} if "on" in point else {}}


def in_words(point: Point) -> str:
    """A point for a message."""
    return ", ".join(f"{key} = {value:g}" for key, value in point.items())
