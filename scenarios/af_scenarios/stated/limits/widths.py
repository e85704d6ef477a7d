"""`fnbw_deg` and `hpbw_deg`: the widest main lobe allowed."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, TypeAdapter

from af_input.errors import refuse_if
from af_kernels.cost.objective import PER_NULL_DB
from af_scenarios.lowered.regions.areas import BesideBeam
from af_scenarios.lowered.terms import HALF_POWER_DB, Edge, PlaneWidth, Term, Width, flat
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated import schema
from af_scenarios.stated.limits.base import Limit, Verdict, verdict

_PLANES = ("x–z", "y–z")
_NULL_DB, _INSIDE, _MARGIN_DB = -45.0, 0.98, 0.01  # a null, just inside a first-null limit


def _one_or_two(value: Any) -> Any:
    width = TypeAdapter[float](schema.Width).validate_python
    if not isinstance(value, list | tuple):
        return width(value)
    if len(value) != len(_PLANES):
        raise ValueError(f"should be one width or [in x–z, in y–z], not {value!r}")
    return [*map(width, value)]


class _WidthLimit(Limit):
    """One width holds in every cut through the beam, and two in the principal planes."""

    Value = Annotated[Any, PlainValidator(_one_or_two)]
    edge: ClassVar[Edge]
    on_pattern = True

    def check(self) -> None:
        scenario = self.scenario
        refuse_if(
            isinstance(self.value, list) and scenario.region != "hemisphere",
            f"{self.place}: two widths need the hemisphere; give one",
        )

    def terms(self) -> Iterator[Term]:
        if not isinstance(self.value, list):
            yield Width(self.place, self.edge, self.value)
            return
        is_null = self.edge is Edge.FIRST_NULL
        level = flat(_NULL_DB if is_null else HALF_POWER_DB)
        for axis, width in enumerate(self.value):
            area = BesideBeam(width / 2 * (_INSIDE if is_null else 1), axis)
            bound = self.place, area, level, None, PER_NULL_DB, _MARGIN_DB
            yield PlaneWidth(*bound, stands_in=True, edge=self.edge, axis=axis, most_deg=width)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        if not isinstance(self.value, list):
            yield verdict(self.key, getattr(measured, self.key), "<=", self.value)
            return
        found = getattr(measured.plane_widths, self.key)
        for plane, width, most in zip(_PLANES, found, self.value, strict=True):
            yield verdict(f"{self.key} in {plane}", width, "<=", most)


class FirstNullWidth(_WidthLimit):
    """Between the first minima."""

    key, edge = "fnbw_deg", Edge.FIRST_NULL


class HalfPowerWidth(_WidthLimit):
    """Between the half-power points."""

    key, edge = "hpbw_deg", Edge.HALF_POWER
