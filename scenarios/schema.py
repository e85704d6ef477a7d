"""The keys of a scenario file, each checked on its own. `checks` relates them to each other."""

import math
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool

FORMAT_VERSION = 1


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"should be a finite number, not {value!r}")
    return float(value)


def _range(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"should be a range [low, high], not {value!r}")
    low, high = map(_number, value)
    if low > high:
        raise ValueError(f"the range is reversed; write [{value[1]}, {value[0]}]")
    if low == high:
        raise ValueError("the range is empty; make high greater than low")
    return low, high


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _ranges(value: Any) -> Any:
    nested = isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple)
    return value if nested else [value]


def _on(value: Any) -> tuple[int | float, int | float]:
    pair = _listed(value)
    if len(pair) not in (1, 2):
        raise ValueError(f"should be a count, a fill fraction or [low, high], not {value!r}")
    for entry in pair:
        if not (0 < _number(entry) <= 1 or (isinstance(entry, int) and entry > 0)):
            raise ValueError(f"{entry} is neither a whole count from 1 nor a fraction in (0, 1]")
    if type(pair[0]) is type(pair[-1]) and pair[0] > pair[-1]:
        raise ValueError(f"the range is reversed; write [{pair[1]}, {pair[0]}]")
    return pair[0], pair[-1]


def _held(value: Any) -> Any:
    return value if isinstance(value, dict | BaseModel) else {"element": value}


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True, ge=1)]
Range = Annotated[tuple[float, float], BeforeValidator(_range)]
Width = Annotated[Number, Field(gt=0, le=360)]
Bits = Annotated[int, Field(strict=True, ge=1, le=16)]
# One number or a list of them: an angle in a cut or [θ, φ]; a level or its two ends.
OneOrTwo = Annotated[
    tuple[Number, ...], BeforeValidator(_listed), Field(min_length=1, max_length=2)
]
Positives = Annotated[tuple[Positive, ...], BeforeValidator(_listed), Field(min_length=1)]


class Table(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Fixed(Table):
    """An element that stays on with a given weight."""

    element: Count
    amplitude: Positive | None = None
    phase_deg: Number = 0.0


class Array(Table):
    """Where the elements are."""

    kind: Literal["linear", "circle", "rings", "ellipse", "grid", "file"]
    count: Count | None = None
    spacing: Positives | None = None
    counts: Annotated[tuple[Count, ...], Field(min_length=1)] | None = None
    radii: Positives | None = None
    centre: StrictBool | None = None
    semi_major: Positive | None = None
    eccentricity: Annotated[Number, Field(ge=0, lt=1)] | None = None
    shape: Annotated[tuple[Count, ...], Field(min_length=2, max_length=2)] | None = None
    diameter: Positive | None = None
    lattice: Literal["square", "triangular"] | None = None
    path: str | None = None
    unit: str | None = None
    columns: Annotated[tuple[Any, ...], Field(min_length=1, max_length=3)] | None = None
    frequency_hz: Positive | None = None
    wave_speed_m_s: Positive | None = None
    failed: tuple[Count, ...] = ()
    fixed: tuple[Annotated[Fixed, BeforeValidator(_held)], ...] = ()


class Element(Table):
    """The field pattern that all elements share."""

    pattern: Literal["isotropic", "cosine", "dipole", "table"] = "isotropic"
    exponent: Annotated[Number, Field(gt=0, le=50)] | None = None
    axis: Literal["x", "y", "z"] | None = None
    path: str | None = None


class Vary(Table):
    """What the search may change."""

    amplitude: Range | None = None
    phase_deg: Range | None = None
    spacing: Range | None = None
    angle_deg: Range | None = None
    radius: Annotated[tuple[Range, ...], BeforeValidator(_ranges)] | None = None
    x: Range | None = None
    y: Range | None = None
    move: Positive | None = None
    on: Annotated[tuple[int | float, int | float], BeforeValidator(_on)] | None = None
    symmetric: StrictBool = False
    amplitude_bits: Bits | None = None
    phase_bits: Bits | None = None


class Pattern(Table):
    """Where the beam points and where the pattern is judged."""

    region: Literal["azimuth", "elevation", "hemisphere"] | None = None
    span_deg: Range | None = None
    steer_deg: OneOrTwo | None = None
    scan_deg: tuple[OneOrTwo, ...] = ()
    frequency_ratios: tuple[Positive, ...] = ()
    frequencies_hz: tuple[Positive, ...] = ()
    beam_deg: Range | None = None


class Limits(Table):
    """What a design must meet."""

    fnbw_deg: Width | None = None
    hpbw_deg: Width | None = None
    main_beam_deg: Width | None = None
    drr: Annotated[Number, Field(ge=1)] | None = None
    min_spacing: Positive | None = None
    circumference: Positive | None = None
    directivity_dbi: Annotated[Number, Field(ge=-30, le=100)] | None = None


class Null(Table):
    """A direction, sector or patch in which the level must stay below a depth."""

    at_deg: OneOrTwo | None = None
    from_deg: OneOrTwo | None = None
    to_deg: OneOrTwo | None = None
    depth_db: Annotated[Number, Field(lt=0, ge=-200)]


class Mask(Table):
    """Bounds on the level over a sector of a cut."""

    from_deg: Number
    to_deg: Number
    upper_db: OneOrTwo | None = None
    lower_db: OneOrTwo | None = None
    shape: Literal["linear", "cosecant"] = "linear"
    horizon_deg: Number = 0.0


class Objective(Table):
    """What ranks designs that meet the limits."""

    kind: Literal[
        "sidelobe", "bsa-rings", "bsa-ellipse", "bbo", "fpa", "firefly", "firefly-thinning"
    ] = "sidelobe"
    desired_db: Annotated[Number, Field(lt=0)] | None = None
    thinning_percent: Annotated[Number, Field(ge=0, lt=100)] | None = None
    weights: dict[str, Annotated[Number, Field(ge=0)]] = {}


class Spec(Table):
    """A whole scenario file."""

    format_version: Count = FORMAT_VERSION
    description: str = ""
    array: Array
    element: Element = Element()
    vary: Vary = Vary()
    pattern: Pattern = Pattern()
    limits: Limits = Limits()
    nulls: tuple[Null, ...] = ()
    masks: tuple[Mask, ...] = ()
    objective: Objective = Objective()
    search: dict[str, Any] = {}
