"""The keys of a scenario file, each checked on its own. `checks` relates them to each other."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, create_model

from af_input.values import Count, Number, Positive, Table, finite_number

FORMAT_VERSION = 1
MOST_BEAMS, MOST_AREAS = 64, 500  # the latter of nulls, and of masks
LIGHT_M_S = 299_792_458.0


def _range(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"should be a range [low, high], not {value!r}")
    low, high = map(finite_number, value)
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
        if not (0 < finite_number(entry) <= 1 or (isinstance(entry, int) and entry > 0)):
            raise ValueError(f"{entry} is neither a whole count from 1 nor a fraction in (0, 1]")
    if type(pair[0]) is type(pair[-1]) and pair[0] > pair[-1]:
        raise ValueError(f"the range is reversed; write [{pair[1]}, {pair[0]}]")
    return pair[0], pair[-1]


def _zones(value: Any) -> Any:
    """A bare list of corners is a polygon, and a bare pair a stretch of a line."""
    return [
        {"polygon" if any(isinstance(part, list | tuple) for part in zone) else "x": zone}
        if isinstance(zone, list | tuple)
        else zone
        for zone in _listed(value)
    ]


def _subarrays(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    shape = _listed(value)
    if len(shape) not in (1, 2) or not all(type(n) is int and n > 0 for n in shape):
        raise ValueError(f"should be a block such as [2, 2] or a column's name, not {value!r}")
    return shape


def _symmetry(value: Any) -> Any:
    if value not in (None, "mirror") and not (type(value) is int and 2 <= value <= 360):
        raise ValueError(f'should be "mirror" or a number of turns from 2, not {value!r}')
    return value


def _orientation(value: Any) -> Any:
    if value in (None, "outward"):
        return value
    rows: Any = value if isinstance(value, list | tuple) else [None]
    if not all(isinstance(row, list | tuple) and len(row) in (2, 3) for row in rows):
        raise ValueError('should be "outward", or [θ, φ] or [θ, φ, roll] for each element')
    return [[*map(finite_number, row), 0.0][:3] for row in rows]


def _file_name(value: Any) -> Any:
    if not isinstance(value, str) or not re.fullmatch(r"\w([\w .+-]{0,58}[\w+-])?", value):
        raise ValueError(f"names a file, so use up to 60 letters, digits, - and _, not {value!r}")
    return value


def _held(value: Any) -> Any:
    return value if isinstance(value, dict | BaseModel) else {"element": value}


Range = Annotated[tuple[float, float], BeforeValidator(_range)]
ParameterName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$")]
Width = Annotated[Number, Field(gt=0, le=360)]
Bits = Annotated[int, Field(strict=True, ge=1, le=16)]
# One number or a list of them: an angle in a cut or [θ, φ]; a level or its two ends.
OneOrTwo = Annotated[
    tuple[Number, ...], BeforeValidator(_listed), Field(min_length=1, max_length=2)
]
Positives = Annotated[tuple[Positive, ...], BeforeValidator(_listed), Field(min_length=1)]
HalfAngles = Annotated[
    tuple[Annotated[Number, Field(gt=0, le=90)], ...],
    BeforeValidator(_listed),
    Field(min_length=1, max_length=2),
]
Ranges = Annotated[tuple[Range, ...], BeforeValidator(_ranges)]
Point = Annotated[tuple[Number, ...], Field(min_length=2, max_length=2)]
Polygon = Annotated[tuple[Point, ...], Field(min_length=3, max_length=1000)]
Level = Annotated[Number, Field(lt=0, ge=-200)]
Gain = Annotated[Number, Field(ge=-30, le=100)]


class Fixed(Table):
    """An element that stays on with a given weight, or a radar's antenna that stays in place."""

    element: Annotated[int, Field(strict=True, ge=0)] = 0  # from 1; 0 for an antenna
    amplitude: Positive | None = None
    phase_deg: Number = 0.0
    role: Literal["tx", "rx"] | None = None
    position: Annotated[OneOrTwo, Field(max_length=2)] | None = None


class Zone(Table):
    """Where no element may stand: a circle, a polygon, or a stretch of a line."""

    centre: Point | None = None
    radius: Positive | None = None
    polygon: Polygon | None = None
    x: Range | None = None


class Array(Table):
    """Where the elements are."""

    kind: str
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
    length: Positive | None = None
    transmit: Count | None = None
    receive: Count | None = None
    size: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=2)] | None = None
    pitch: Annotated[Positives, Field(max_length=2)] | None = None
    element_size: Annotated[Positives, Field(max_length=2)] | None = None
    radius: Positive | None = None
    polygon: Polygon | None = None
    keep_out: Annotated[tuple[Zone, ...], BeforeValidator(_zones)] | None = None
    path: str | None = None
    sheet: str | None = None
    variable: str | None = None
    unit: str | None = None
    columns: Annotated[tuple[Any, ...], Field(min_length=1, max_length=3)] | None = None
    frequency_hz: Positive | None = None
    wave_speed_m_s: Positive | None = None
    subarrays: Annotated[tuple[int, ...] | str | None, BeforeValidator(_subarrays)] = None
    shared_phase: StrictBool = False
    failed: tuple[Count, ...] = ()
    fixed: tuple[Annotated[Fixed, BeforeValidator(_held)], ...] = ()

    @property
    def wavelength_m(self) -> float | None:
        """None without a frequency."""
        return (self.wave_speed_m_s or LIGHT_M_S) / self.frequency_hz if self.frequency_hz else None


class Element(Table):
    """The elements' field pattern."""

    pattern: str = "isotropic"
    exponent: Annotated[Number, Field(gt=0, le=50)] | None = None
    axis: Literal["x", "y", "z"] | None = None
    path: str | None = None
    sheet: str | None = None
    polarisation: str | None = None
    off: Literal["absent", "loaded"] | None = None
    source_ohms: OneOrTwo | None = None
    touchstone: str | None = None
    incident_power_w: Positive | None = None
    phase_reference: Literal["element", "origin"] | None = None
    orientation: Annotated[Any, BeforeValidator(_orientation)] = None


class Vary(Table):
    """What the search may change. Further keys are settings, which `variables` checks."""

    model_config = ConfigDict(extra="allow")

    amplitude: Range | None = None
    phase_deg: Range | None = None
    spacing: Range | None = None
    angle_deg: Range | None = None
    radius: Ranges | None = None
    counts: Ranges | None = None
    x: Range | None = None
    y: Range | None = None
    move: Positive | None = None
    on: Annotated[tuple[int | float, int | float], BeforeValidator(_on)] | None = None
    tiles: Any = None  # `tiles.shapes` checks it
    turn_tiles: StrictBool = True
    parameters: Annotated[dict[ParameterName, Range], Field(max_length=50)] = {}
    symmetric: StrictBool = False
    symmetry: Annotated[Any, BeforeValidator(_symmetry)] = None
    amplitude_bits: Bits | None = None
    phase_bits: Bits | None = None
    shared: Annotated[tuple[Literal["amplitude", "phase_deg"], ...], BeforeValidator(_listed)] = ()

    @property
    def settings(self) -> dict[str, Any]:
        """The range of each setting that varies, by its key."""
        return {key: span for key, span in (self.model_extra or {}).items() if span is not None}


class Window(Table):
    """The part of the focal plane that is judged."""

    x: Range
    y: Range


Angles = tuple[float, float]  # from and to, which may be the same


def _scan_angles(value: Any) -> tuple[float, float]:
    if isinstance(value, list | tuple):
        is_one_angle = len(value) == 2 and value[0] == value[1]
        return (finite_number(value[0]),) * 2 if is_one_angle else _range(value)
    if (half_width := finite_number(value)) < 0:
        raise ValueError("a half-width should be 0 or more; for one side give [from, to]")
    return -half_width, half_width


def _scan_range(value: Any) -> tuple[tuple[float, float], ...]:
    """Ranges of azimuth and elevation. One entry is a range of azimuth alone."""
    if len(entries := _listed(value)) not in (1, 2):
        raise ValueError("should be [azimuth, elevation], each a half-width or [from, to]")
    return tuple(map(_scan_angles, [*entries, 0][:2]))


class Pattern(Table):
    """Where the beam points and where the pattern is judged."""

    region: Literal["azimuth", "elevation", "hemisphere", "sphere", "plane"] | None = None
    steering: Literal["delay", "phase", "subarray"] | None = None
    shape: Literal["sum", "difference"] = "sum"
    difference_phi_deg: Number | None = None
    focus: Annotated[tuple[Number, ...], Field(min_length=3, max_length=3)] | None = None
    window: Window | None = None
    span_deg: Range | None = None
    steer_deg: OneOrTwo | None = None
    scan_deg: tuple[OneOrTwo, ...] = ()
    cut_phi_deg: Number | None = None
    scan_cone_deg: Annotated[Number, Field(gt=0, le=90)] | None = None
    scan_range_deg: Annotated[tuple[Angles, Angles], BeforeValidator(_scan_range)] | None = None
    band_ratios: Range | None = None
    band_hz: Range | None = None
    frequency_ratios: tuple[Positive, ...] = ()
    frequencies_hz: tuple[Positive, ...] = ()
    beam_deg: Range | None = None
    field_of_view_deg: HalfAngles | None = None


class Area(Table):
    """A sector of a cut, a patch of θ and φ, or a disc or a polygon in u–v."""

    from_deg: OneOrTwo | None = None
    to_deg: OneOrTwo | None = None
    centre_uv: Point | None = None
    radius_uv: Annotated[Number, Field(gt=0, le=2)] | None = None
    polygon_uv: Polygon | None = None


class Null(Area):
    """A direction or an area in which the level must stay below a depth."""

    at_deg: OneOrTwo | None = None
    depth_db: Level


class Mask(Area):
    """Bounds on the level over an area."""

    upper_db: OneOrTwo | None = None
    lower_db: OneOrTwo | None = None
    upper_dbi: OneOrTwo | None = None
    lower_dbi: OneOrTwo | None = None
    shape: Literal["linear", "cosecant", "log"] = "linear"
    horizon_deg: Number = 0.0
    relative_to: Literal["array", "beam"] = "array"
    main: StrictBool = False

    @property
    def has_floor(self) -> bool:
        """Whether it bounds the level from below."""
        return bool(self.lower_db or self.lower_dbi)


class Illumination(Table):
    """A horn, a plane wave or measured values."""

    position: Annotated[tuple[Number, ...], Field(min_length=3, max_length=3)] | None = None
    exponent: Annotated[Number, Field(ge=0, le=100)] | None = None
    incident_deg: OneOrTwo | None = None
    path: str | None = None


class Objective(Table):
    """What ranks designs that meet the limits."""

    kind: str = "sidelobe"
    desired_db: Annotated[Number, Field(lt=0)] | None = None
    thinning_percent: Annotated[Number, Field(ge=0, lt=100)] | None = None
    weights: dict[str, Annotated[Number, Field(ge=0)]] = {}


class Deviations(Table):
    """Standard deviations of Gaussian errors, and the chance that an element is dead."""

    amplitude_db: Annotated[Number, Field(ge=0, le=6)] = 0.0
    phase_deg: Annotated[Number, Field(ge=0, le=60)] = 0.0
    position: Annotated[Number, Field(ge=0, le=0.25)] = 0.0
    failed_fraction: Annotated[Number, Field(ge=0, le=0.5)] = 0.0

    @property
    def share(self) -> float:
        """Of built arrays, which are to meet the level."""
        return getattr(self, "yield")


# Its key `yield` is a word of Python's, which no class can declare.
_SHARE: dict[str, Any] = {"yield": (Annotated[Number, Field(ge=0.5, le=0.999)], 0.9)}
if TYPE_CHECKING:
    Errors = Deviations
else:
    Errors = create_model("Errors", __base__=Deviations, **_SHARE)


class Beam(Table):
    """One of several beams. Its tables are laid over the scenario's, and checked as those are."""

    name: Annotated[str, BeforeValidator(_file_name)]
    pattern: dict[str, Any] = {}
    limits: dict[str, Any] = {}
    nulls: Annotated[tuple[Null, ...], Field(max_length=MOST_AREAS)] = ()
    masks: Annotated[tuple[Mask, ...], Field(max_length=MOST_AREAS)] = ()
    frequency_hz: Positive | None = None


class Spec(Table):
    """A whole scenario file."""

    format_version: Count = FORMAT_VERSION
    description: str = ""
    array: Array
    element: Element = Element()
    illumination: Illumination | None = None
    vary: Vary = Vary()
    pattern: Pattern = Pattern()
    limits: dict[str, Any] = {}  # each kind of limit checks its own value
    nulls: Annotated[tuple[Null, ...], Field(max_length=MOST_AREAS)] = ()
    masks: Annotated[tuple[Mask, ...], Field(max_length=MOST_AREAS)] = ()
    beams: Annotated[tuple[Beam, ...], Field(max_length=MOST_BEAMS)] = ()
    errors: Errors | None = None
    objective: Objective = Objective()
    front: dict[str, Any] | None = None
    search: dict[str, Any] = {}

    @property
    def frequency_ratios(self) -> tuple[float, ...]:
        """Every listed frequency over the design's own, which comes first."""
        ratios = [f / (self.array.frequency_hz or f) for f in self.pattern.frequencies_hz]
        return tuple(dict.fromkeys([1.0, *self.pattern.frequency_ratios, *ratios]))
