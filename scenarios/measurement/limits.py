"""Each limit of a scenario, held against a design."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from af_kernels.objective import PER_DIRECTIVITY_DB, PER_MASK_DB, PER_NULL_DB, PER_RELATIVE
from scenarios import geometry
from scenarios.design import Design
from scenarios.directions import mask_levels, on_cut, on_sphere
from scenarios.measurement.lobes import highest_in_patch
from scenarios.measurement.pattern import Pattern, decibels, highest_along
from scenarios.scenario import Scenario
from scenarios.schema import Mask, Null

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Verdict:
    """One limit and how a design stands against it. `shortfall` is 0 if it is met."""

    name: str
    relation: str
    limit: float
    value: float
    shortfall: float

    @property
    def met(self) -> bool:
        """Whether the design keeps this limit."""
        return self.shortfall == 0


def _verdict(name: str, value: float, relation: str, limit: float, price: float = 0.0) -> Verdict:
    """`price` is the shortfall for each unit past the limit; by default it is relative."""
    past = {"<=": value - limit, ">=": limit - value, "=": abs(value - limit)}[relation]
    price = price or PER_RELATIVE / abs(limit)
    return Verdict(
        name, relation, limit, value, price * past * (past > _ROUNDING * max(abs(limit), 1)) + 0.0
    )


def _null_db(pattern: Pattern, null: Null) -> float:
    start, stop = null.at_deg or null.from_deg or (), null.at_deg or null.to_deg or ()
    view, step = pattern.view, pattern.step_deg(16)
    if null.at_deg:
        direction = on_cut(view.region, start[0]) if view.is_cut else on_sphere(*start)
        return decibels(float(pattern.power(direction)))
    if view.is_cut:
        peak = highest_along(
            lambda a: pattern.power(on_cut(view.region, a)), start[0], stop[0], step
        )
        return decibels(peak[0])

    def levels(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        return pattern.power(on_sphere(theta.clip(start[0], stop[0]), phi.clip(start[1], stop[1])))

    axes = (
        np.linspace(a, b, int((b - a) / step / 2) + 5) for a, b in zip(start, stop, strict=True)
    )
    return decibels(highest_in_patch(levels, *axes)[0])


def _mask_excess_db(pattern: Pattern, mask: Mask, ends_db: tuple[float, ...], sign: int) -> float:
    """How far the pattern passes the upper (+1) or lower (-1) side of a mask."""

    def ratio(angles: np.ndarray) -> np.ndarray:
        power = pattern.power(on_cut(pattern.view.region, angles)) + 1e-40
        return (power / 10 ** (mask_levels(mask, ends_db, angles) / 10)) ** sign

    return decibels(highest_along(ratio, mask.from_deg, mask.to_deg, pattern.step_deg(16))[0])


def _angle(angle: tuple[float, ...] | None) -> str:
    text = ", ".join(f"{part:g}" for part in angle or ())
    return f"({text})" if "," in text else text


def pattern_verdicts(patterns: list[Pattern], figures: dict[str, float]) -> Iterator[Verdict]:
    """Limits on the pattern, each at its worst view."""
    spec = patterns[0].scenario.spec
    for name in ("fnbw_deg", "hpbw_deg"):
        if limit := getattr(spec.limits, name):
            yield _verdict(name, figures[name], "<=", limit)
    if (limit := spec.limits.directivity_dbi) is not None:
        yield _verdict(
            "directivity_dbi", figures["directivity_dbi"], ">=", limit, PER_DIRECTIVITY_DB
        )
    for null in spec.nulls:
        place = f"{_angle(null.from_deg)} to {_angle(null.to_deg)}"
        name = f"null at {_angle(null.at_deg) if null.at_deg else place} deg"
        level = max(_null_db(pattern, null) for pattern in patterns)
        yield _verdict(name, level, "<=", null.depth_db, PER_NULL_DB)
    for mask in spec.masks:
        for side, ends, sign in (("above", mask.upper_db, 1), ("below", mask.lower_db, -1)):
            if ends:
                excess = max(_mask_excess_db(pattern, mask, ends, sign) for pattern in patterns)
                name = f"dB {side} mask, {mask.from_deg:g} to {mask.to_deg:g} deg"
                yield _verdict(name, excess, "<=", 0.0, PER_MASK_DB)


def hardware_verdicts(design: Design, scenario: Scenario, drr: float, on: int) -> Iterator[Verdict]:
    """Limits on the layout and the excitation."""
    spec, limits = scenario.spec, scenario.spec.limits
    if limits.drr:
        yield _verdict("drr", drr, "<=", limits.drr)
    if limits.min_spacing:
        gap = geometry.smallest_gap(design.positions)
        yield _verdict("min_spacing", gap, ">=", limits.min_spacing)
    if limits.circumference:
        length = 2 * np.pi * float(np.hypot(*design.positions[:, :2].T).mean())
        yield _verdict("circumference", length, "<=", limits.circumference)
    if scenario.on_range:
        least, most = scenario.on_range
        if 1 < least < most:
            yield _verdict("on", on, ">=", least)
        yield _verdict("on", on, "<=" if least < most else "=", most)
    if spec.array.failed and len(design.amplitude) == len(scenario.positions):
        driven = np.count_nonzero(design.amplitude[np.array(spec.array.failed) - 1])
        yield _verdict("failed elements driven", int(driven), "<=", 0, PER_RELATIVE)
