"""Checks that relate one part of a scenario to another. Each failure names its remedy."""

from typing import TYPE_CHECKING

import numpy as np

from scenarios import geometry
from scenarios.costs import check_objective
from scenarios.directions import View, on_sphere
from scenarios.errors import InputError
from scenarios.schema import Null, Spec

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

MOST_MOVING = 2000
_MOVES = {
    "spacing": ("linear", "circle", "rings"),
    "angle_deg": ("circle", "ellipse"),
    "radius": ("rings",),
}


def _refuse_if(condition: object, message: str) -> None:
    if condition:
        raise InputError(message)


def _unsupported(condition: object, first: str, second: str) -> None:
    _refuse_if(condition, f"{first} together with {second} is not supported; remove one")


def _check_positions(scenario: "Scenario") -> None:
    array, vary, limits = scenario.spec.array, scenario.spec.vary, scenario.spec.limits
    count = len(scenario.positions)
    _refuse_if(count < 2, f"array: has {count} element(s); an array needs at least 2")
    moves = [key for key in (*_MOVES, "move", "x" if vary.x else "y") if getattr(vary, key)]
    if len(moves) > 1:
        _unsupported(True, f"vary.{moves[0]}", f"vary.{moves[1]}")
    for key, kinds in _MOVES.items():
        _refuse_if(
            key in moves and array.kind not in kinds,
            f"vary.{key}: is not supported for kind '{array.kind}', only for {', '.join(kinds)}; "
            "vary.move lets any element move",
        )
    _refuse_if(
        moves and count > MOST_MOVING,
        f"vary: moving {count:,} elements is past the limit of {MOST_MOVING:,}; thin a grid",
    )
    rings = len(array.counts or ())
    _refuse_if(
        vary.radius and len(vary.radius) not in (1, rings),
        f"vary.radius: give one range, or one for each of the {rings} rings",
    )
    for key, spans in (("spacing", [vary.spacing]), ("radius", vary.radius or [])):
        _refuse_if(any(s and s[0] < 0 for s in spans), f"vary.{key}: is negative; start at 0")
    for key, span in (("angle_deg", vary.angle_deg), ("phase_deg", vary.phase_deg)):
        _refuse_if(span and span[1] - span[0] > 360, f"vary.{key}: spans over 360°; narrow it")
    if limits.circumference:
        _refuse_if(
            array.kind != "circle", "limits.circumference: applies to kind 'circle'; remove it"
        )
        least = count * (vary.spacing or array.spacing or (geometry.DEFAULT_SPACING,))[0]
        _refuse_if(
            least > limits.circumference * (1 + 1e-9),
            f"limits.circumference: the spacing needs at least {least:g}; raise the limit",
        )
        _unsupported(vary.move or vary.x or vary.y, "limits.circumference", "free movement")
    if limits.min_spacing and not moves:
        gap = geometry.smallest_gap(scenario.positions)
        _refuse_if(
            gap < limits.min_spacing * (1 - 1e-9),
            f"limits.min_spacing: elements are {gap:g} apart and none may move (thinning to a "
            "spacing is not supported); lower the limit or let them move",
        )


def _check_weights(scenario: "Scenario") -> None:
    array, vary, count = scenario.spec.array, scenario.spec.vary, len(scenario.positions)
    _refuse_if(
        vary.amplitude and vary.amplitude[0] < 0,
        "vary.amplitude: is negative; start at 0, and vary phase_deg for a change of sign",
    )
    _refuse_if(
        vary.amplitude_bits and not vary.amplitude, "vary.amplitude_bits: needs vary.amplitude"
    )
    _unsupported(
        vary.phase_bits and len(scenario.views) > 1,
        "vary.phase_bits",
        "several steering angles or frequencies",
    )
    held = [*array.failed, *(entry.element for entry in array.fixed)]
    place = "array.failed, array.fixed"
    _refuse_if(max(held, default=0) > count, f"{place}: elements are numbered from 1 to {count}")
    _refuse_if(len(set(held)) < len(held), f"{place}: an element is listed twice; list it once")
    _refuse_if(len(held) == count, f"{place}: no element is left free; list fewer")
    partners = scenario.partners
    if scenario.on_range is None:
        return
    low, high = scenario.on_range
    fixed, working = len(array.fixed), count - len(array.failed)
    _refuse_if(low > high, f"vary.on: the range is reversed, from {low} to {high}; swap its ends")
    _refuse_if(high > working, f"vary.on: {high} is more than the {working} working elements")
    _refuse_if(high < fixed, f"vary.on: {high} is fewer than the {fixed} fixed elements")
    _refuse_if(high < 2, "vary.on: one element is no array; write 1.0 to mean all of them")
    if vary.symmetric:
        listed = {n - 1 for n in held}
        _refuse_if(
            any(partners[n] not in listed for n in listed),
            f"{place}: with vary.on and symmetric, list each element's opposite too",
        )
        centre = set(np.flatnonzero(partners == np.arange(count)).tolist()) - listed
        _refuse_if(
            low == high and (low - fixed) % 2 and not centre,
            f"vary.on: a symmetric array switches elements in pairs, so {low} cannot be on; "
            f"use {low - 1} or {low + 1}",
        )


def _check_angle(place: str, angle: tuple[float, ...] | None, region: str) -> None:
    if angle is None:
        return
    if region == "hemisphere":
        _refuse_if(len(angle) != 2, f"{place}: a hemisphere needs [θ, φ], such as [30, 0]")
        _refuse_if(not 0 <= angle[0] <= 90, f"{place}: θ = {angle[0]:g} must lie from 0 to 90")
    else:
        _refuse_if(len(angle) != 1, f"{place}: a cut needs one angle; see also pattern.scan_deg")
        limit = 90 if region == "elevation" else 360
        _refuse_if(abs(angle[0]) > limit, f"{place}: {angle[0]:g} must lie within ±{limit}")


def _check_pattern(scenario: "Scenario") -> None:
    spec, region = scenario.spec, scenario.region
    pattern, element = spec.pattern, spec.element
    for key, users in (("exponent", "cosine"), ("axis", "cosine dipole"), ("path", "table")):
        _refuse_if(
            getattr(element, key) and element.pattern not in users.split(),
            f"element.{key}: does not apply to pattern '{element.pattern}'; remove it",
        )
    _refuse_if(element.pattern == "table" and not element.path, "element.path: is missing; add it")
    _refuse_if(
        pattern.frequencies_hz and not spec.array.frequency_hz,
        "pattern.frequencies_hz: needs array.frequency_hz; or give pattern.frequency_ratios",
    )
    for key in ("span_deg", "beam_deg"):
        _unsupported(
            getattr(pattern, key) and region == "hemisphere", f"pattern.{key}", "a hemisphere"
        )
        for end in getattr(pattern, key) or ():
            _check_angle(f"pattern.{key}", (end,), region)
    _unsupported(
        pattern.beam_deg and spec.limits.main_beam_deg, "pattern.beam_deg", "main_beam_deg"
    )
    _unsupported(pattern.beam_deg and pattern.scan_deg, "pattern.beam_deg", "pattern.scan_deg")
    _check_angle("pattern.steer_deg", pattern.steer_deg, region)
    for angle in pattern.scan_deg:
        _check_angle("pattern.scan_deg", angle, region)
    for view in scenario.views:
        place = f"pattern.steer_deg: the beam at {', '.join(f'{a:g}' for a in view.steer_deg)}°"
        _refuse_if(view.ends_deg[1] < 0, f"{place} lies outside span_deg; move one of them")
        edges = scenario.beam_edges_deg(view)
        _refuse_if(edges and edges[1] < 0, f"{place} lies outside beam_deg; move one of them")
        strongest = scenario.element_field(on_sphere(*np.mgrid[0:181:10, 0:360:30])).max()
        _refuse_if(
            scenario.element_field(view.steer) < 1e-3 * strongest,
            f"{place} lies in a null of the element; steer elsewhere or change element.axis",
        )


def _distance_deg(null: Null, view: View) -> float:
    """From the steered direction to the nearest part of a null."""
    start, stop = null.at_deg or null.from_deg or (), null.at_deg or null.to_deg or ()
    if view.is_cut:
        inside = (view.steer_deg[0] - start[0]) % 360 <= stop[0] - start[0]
        return 0.0 if inside else min(abs(view.offset_deg(a[0])) for a in (start, stop))
    theta, phi = np.linspace(start, stop, 181).T
    return float(view.about_beam(on_sphere(theta[:, None], phi))[0].min())


def _narrowest_beam_deg(scenario: "Scenario", view: View) -> float:
    """No design within the ranges has a null nearer the beam than this without supergain."""
    vary, extent = scenario.spec.vary, float(np.linalg.norm(np.ptp(scenario.positions, axis=0)))
    if vary.spacing:
        extent = vary.spacing[1] * len(scenario.positions)
    spans = [*(vary.radius or ()), vary.x or (0, 0), vary.y or (0, 0)]
    extent += 3 * max(vary.move or 0, *(abs(end) for span in spans for end in span))
    return float(np.degrees(min(0.5 / (extent * view.frequency + 1e-9), 1.0)))


def _check_nulls(scenario: "Scenario") -> None:
    limits = scenario.spec.limits
    for number, null in enumerate(scenario.spec.nulls, 1):
        place = f"nulls[{number}]"
        shape = [angle is not None for angle in (null.at_deg, null.from_deg, null.to_deg)]
        _refuse_if(
            shape not in ([True, False, False], [False, True, True]),
            f"{place}: give either at_deg, or both from_deg and to_deg",
        )
        for key in ("at_deg", "from_deg", "to_deg"):
            _check_angle(f"{place}.{key}", getattr(null, key), scenario.region)
        _refuse_if(
            any(a > b for a, b in zip(null.from_deg or (), null.to_deg or (), strict=True)),
            f"{place}: from_deg exceeds to_deg; swap them, or cross 0° as in -10 to 10",
        )
        for view in scenario.views:
            edges = scenario.beam_edges_deg(view)
            half = (
                min(-edges[0], edges[1]) if edges else (limits.fnbw_deg or limits.hpbw_deg or 0) / 2
            )
            half = half or _narrowest_beam_deg(scenario, view)
            distance = _distance_deg(null, view)
            if edges and view.is_cut:
                ends = (null.at_deg or null.from_deg or (), null.at_deg or null.to_deg or ())
                if any(edges[0] < view.offset_deg(end[0]) < edges[1] for end in ends):
                    half = max(-edges[0], edges[1])
            _refuse_if(
                distance < half,
                f"{place}: lies {distance:g}° from the steered direction, inside the main beam "
                f"(±{half:.4g}°); move the null out or narrow the beam",
            )


def _check_masks(spec: Spec, region: str) -> None:
    for number, mask in enumerate(spec.masks, 1):
        place = f"masks[{number}]"
        _unsupported(region == "hemisphere", place, "a hemisphere")
        _unsupported(spec.pattern.scan_deg, place, "pattern.scan_deg")
        _check_angle(f"{place}.from_deg", (mask.from_deg,), region)
        _check_angle(f"{place}.to_deg", (mask.to_deg,), region)
        _refuse_if(mask.from_deg >= mask.to_deg, f"{place}: from_deg must be less than to_deg")
        upper, lower = mask.upper_db, mask.lower_db
        _refuse_if(not upper and not lower, f"{place}: give upper_db, lower_db or both")
        _refuse_if(
            upper and lower and (lower[0] >= upper[0] or lower[-1] >= upper[-1]),
            f"{place}: lower_db must lie below upper_db; swap them",
        )
        _refuse_if(
            lower and not (spec.pattern.beam_deg or spec.limits.main_beam_deg),
            f"{place}: a shaped beam ripples, so say where it ends with pattern.beam_deg or "
            "limits.main_beam_deg",
        )
        _refuse_if(
            mask.shape == "cosecant"
            and (mask.horizon_deg - mask.from_deg) % 180 <= mask.to_deg - mask.from_deg,
            f"{place}: a cosecant is infinite at horizon_deg; keep that out of the sector",
        )


def check(scenario: "Scenario") -> None:
    """Raise InputError at the first contradiction or unsupported combination."""
    _check_positions(scenario)
    _check_weights(scenario)
    _check_pattern(scenario)
    _check_nulls(scenario)
    _check_masks(scenario.spec, scenario.region)
    check_objective(scenario.spec, scenario.region)
