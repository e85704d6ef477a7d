"""Checks that relate the array, what varies and the views. Limits check themselves."""

import numpy as np

from af_input.errors import InputError, refuse_both, refuse_if
from af_scenarios.directions import on_sphere
from af_scenarios.stated.arrays.free import check_moving
from af_scenarios.stated.scenario import MOVES, Scenario
from af_scenarios.stated.variables import settings_of

_OF_THE_FAR_FIELD = ("main_beam_deg", "fnbw_deg", "hpbw_deg", "directivity_dbi", "gain_dbi")
_NEAREST_PLANE = 0.1
_NULL_OF_ELEMENT = 1e-3  # of its strongest field


def check_angle(place: str, angle: tuple[float, ...] | None, scenario: Scenario) -> None:
    """Refuse an angle that does not suit the region."""
    if angle is None:
        return
    region, most = scenario.region, 180 if scenario.spec.pattern.region == "sphere" else 90
    if region == "hemisphere":
        refuse_if(len(angle) != 2, f"{place}: a hemisphere needs [θ, φ], such as [30, 0]")
        refuse_if(not 0 <= angle[0] <= most, f"{place}: θ = {angle[0]:g} must lie from 0 to {most}")
    else:
        refuse_if(len(angle) != 1, f"{place}: a cut needs one angle; see also pattern.scan_deg")
        limit = 180 if region == "elevation" else 360
        refuse_if(abs(angle[0]) > limit, f"{place}: {angle[0]:g} must lie within ±{limit}")


def check_positions(scenario: Scenario) -> None:
    """What every way of moving needs."""
    vary, count = scenario.spec.vary, len(scenario.positions)
    refuse_if(count < 2, f"array: has {count} element(s); an array needs at least 2")
    if scenario.moving:
        check_moving(count)
        key = next((f"vary.{key}" for key in MOVES if getattr(vary, key)), "array.kind = 'free'")
        refuse_if(
            not scenario.element.can_move,
            f"{key}: each element has a pattern of its own, which holds only where it stands, so "
            "elements cannot move; remove it",
        )
        refuse_both(scenario.subarrays is not None and scenario.outline, "array.subarrays", key)
        refuse_if(
            scenario.spec.element.orientation and not (vary.move or vary.radius),
            f"{key}: each element keeps the orientation of its place, so only vary.move and "
            "vary.radius can move it",
        )
    for key, spans in (("spacing", [vary.spacing]), ("radius", vary.radius or [])):
        refuse_if(any(s and s[0] < 0 for s in spans), f"vary.{key}: is negative; start at 0")
    for key, span in (("angle_deg", vary.angle_deg), ("phase_deg", vary.phase_deg)):
        refuse_if(span and span[1] - span[0] > 360, f"vary.{key}: spans over 360°; narrow it")
    refuse_if(
        vary.symmetry and not scenario.outline,
        "vary.symmetry: applies to kind 'free'; other arrays take symmetric = true",
    )


def check_weights(scenario: Scenario) -> None:
    """Amplitudes, phases, and the elements whose weights are given."""
    array, vary, count = scenario.spec.array, scenario.spec.vary, len(scenario.positions)
    refuse_if(
        vary.amplitude and vary.amplitude[0] < 0,
        "vary.amplitude: is negative; start at 0, and vary phase_deg for a change of sign",
    )
    refuse_if(
        vary.parameters and not scenario.element.is_solved,
        'vary.parameters: are those of a solver\'s element; set element.pattern = "simulated"',
    )
    refuse_if(not (vary.turn_tiles or vary.tiles), "vary.turn_tiles: needs vary.tiles")
    refuse_if(
        vary.amplitude_bits and not vary.amplitude, "vary.amplitude_bits: needs vary.amplitude"
    )
    refuse_if(
        array.shared_phase and scenario.subarrays is None,
        "array.shared_phase: needs array.subarrays or vary.tiles",
    )
    refuse_if(
        scenario.spec.pattern.steering == "subarray"
        and (scenario.subarrays is None or array.shared_phase),
        "pattern.steering: 'subarray' needs array.subarrays or vary.tiles, without shared_phase",
    )
    for setting in settings_of(scenario):
        setting.check()
    frequencies = {*scenario.band, *(view.frequency for view in scenario.listed_views)}
    for key, given in (
        ("vary.phase_bits", vary.phase_bits),
        ("array.shared_phase", array.shared_phase),
    ):
        refuse_if(
            given and len(frequencies) > 1 and not scenario.squints,
            f"{key}: phase shifters have no true delay, and hold for one frequency; over a band "
            "or a list of frequencies set pattern.steering = 'phase', or give [[beams]]",
        )
    refuse_if(
        array.shared_phase
        and scenario.moving
        and (scenario.views[0].focus or scenario.views[0].steer[2] < 1),
        "array.shared_phase: subarrays that move can share a phase only at broadside; fix them",
    )
    held = [*array.failed, *(entry.element for entry in array.fixed if entry.element)]
    place = "array.failed, array.fixed"
    refuse_if(max(held, default=0) > count, f"{place}: elements are numbered from 1 to {count}")
    refuse_if(len(set(held)) < len(held), f"{place}: an element is listed twice; list it once")
    refuse_if(len(held) == count, f"{place}: no element is left free; list fewer")
    tapered = vary.amplitude and scenario.limit("drr") != 1
    if not (tapered or vary.phase_deg or vary.phase_bits) and scenario.is_plain:
        _check_fixed_beam(scenario)


def notes_on_states(scenario: Scenario) -> list[str]:
    """A warning where a surface's range of phases may be meant as that of its cells."""
    vary = scenario.spec.vary
    if not (scenario.lighting and vary.phase_bits and vary.phase_deg):
        return []
    step = 360 / 2**vary.phase_bits
    if vary.phase_deg[1] - vary.phase_deg[0] >= 360:
        return []
    return [
        f"warning: the cells' states are multiples of {step:g}° over the whole turn. "
        "vary.phase_deg bounds what is added to steering, and not the states themselves."
    ]


def _check_fixed_beam(scenario: Scenario) -> None:
    """With no weight to vary, fixed elements in antiphase may cancel all the others."""
    array, high = scenario.spec.array, (scenario.spec.vary.amplitude or (1.0, 1.0))[1]
    held = sum((e.amplitude or high) * np.exp(1j * np.radians(e.phase_deg)) for e in array.fixed)
    working = len(scenario.positions) - len(array.failed)
    free = np.array(scenario.on_range or (working, working)) - len(array.fixed)
    refuse_if(
        np.abs(held + high * free).max() < 1e-9,
        "array.fixed: these weights cancel the other elements in the steered direction, so there "
        "is no beam; change a phase, or let weights vary",
    )


def check_annealed(scenario: Scenario, name: str, taken: dict[str, set[str]]) -> None:
    """Refuse what the search of a discrete layout would ignore: all keys but those `taken`."""
    spec, anywhere = scenario.spec, {"kind", "lattice", "frequency_hz", "wave_speed_m_s"}
    given = spec.model_dump(exclude_defaults=True)
    stated = [
        f"{table}.{key}"
        for table, keys in taken.items()
        for key in sorted(given.get(table, {}).keys() - keys - anywhere)
    ]
    if spec.objective.kind not in ("sidelobe", "eirp", "directivity"):
        stated.append(f"objective '{spec.objective.kind}'")
    refuse_if(stated, f"{name} takes no {', '.join(stated)}: its search would ignore that")


def _check_sweep(scenario: Scenario) -> None:
    pattern, own, (low, high) = scenario.spec.pattern, scenario.listed_views[0], scenario.band
    refuse_both(pattern.band_hz and pattern.band_ratios, "pattern.band_hz", "pattern.band_ratios")
    refuse_both(
        pattern.scan_cone_deg and pattern.scan_range_deg,
        "pattern.scan_cone_deg",
        "pattern.scan_range_deg",
    )
    refuse_if(
        scenario.scan and pattern.beam_deg,
        "pattern.beam_deg: is fixed to the array, and the beam scans; give limits.main_beam_deg",
    )
    refuse_if(
        not 0 < low <= scenario.frequency <= high,
        f"pattern.{'band_hz' if pattern.band_hz else 'band_ratios'}: the band must lie above 0 and "
        "hold the design frequency, array.frequency_hz",
    )
    refuse_if(
        low < high and not scenario.element.shared,
        "pattern: ports' own patterns are known only at the frequencies that were solved, and "
        "not over a band; list those in pattern.frequencies_hz",
    )
    is_upper_half = own.region != "azimuth" and not own.is_sphere
    refuse_if(
        is_upper_half and abs(own.steer_deg[0]) + (pattern.scan_cone_deg or 0) > 90,
        "pattern.scan_cone_deg: the cone reaches below the horizon; narrow it",
    )
    if pattern.scan_range_deg:
        most = 360 if own.region == "azimuth" else 90
        refuse_if(
            np.abs(pattern.scan_range_deg).max() > most,
            f"pattern.scan_range_deg: its angles must lie within ±{most}°; narrow it",
        )
        refuse_if(
            own.is_cut and any(pattern.scan_range_deg[1]),
            "pattern.scan_range_deg: a cut has one angle; give one half-width, or [[from, to]]",
        )


def _check_beams(scenario: Scenario) -> None:
    strongest = scenario.element.field(on_sphere(*np.mgrid[0:181:10, 0:360:30])).max()
    for view in scenario.beam_views:
        place = f"pattern.steer_deg: the beam at {', '.join(f'{a:g}' for a in view.steer_deg)}°"
        refuse_if(view.ends_deg[1] < 0, f"{place} lies outside span_deg; move one of them")
        edges = scenario.beam_edges_deg(view)
        refuse_if(edges and edges[1] < 0, f"{place} lies outside beam_deg; move one of them")
        refuse_if(
            scenario.element.field(view.steer, view.frequency) < _NULL_OF_ELEMENT * strongest,
            f"{place} lies in a null of the element; steer elsewhere or change [element]",
        )


def _refuse_limits(scenario: Scenario, keys: tuple[str, ...], what: str) -> None:
    for key in keys:
        refuse_if(
            scenario.limit(key) is not None, f"limits.{key}: has no meaning for {what}; remove it"
        )


def _check_difference(scenario: Scenario) -> None:
    pattern = scenario.spec.pattern
    refuse_if(
        pattern.difference_phi_deg is not None
        and not (scenario.is_difference and scenario.region == "hemisphere"),
        "pattern.difference_phi_deg: applies to a difference beam in a hemisphere; remove it",
    )
    if scenario.is_difference:
        refuse_if(
            not scenario.limit("main_beam_deg"),
            "pattern.shape: a difference beam needs limits.main_beam_deg, which holds both lobes",
        )
        _refuse_limits(scenario, ("fnbw_deg", "hpbw_deg"), "a difference beam")
        refuse_if(
            not scenario.antiphase.any(),
            "pattern.shape: the array has no width in the plane of the two lobes; turn that plane",
        )


def _check_plane(scenario: Scenario) -> None:
    spec, pattern = scenario.spec, scenario.spec.pattern
    given = pattern.model_dump(exclude_defaults=True).keys() - {"region"}
    for key in sorted(given - {"focus", "window", "frequency_ratios", "frequencies_hz"}):
        raise InputError(f"pattern.{key}: does not apply to a plane; give [[beams]] for more foci")
    if not (pattern.focus and pattern.window and scenario.limit("main_spot")):
        raise InputError("pattern.region: a plane needs focus, window and limits.main_spot")
    _refuse_limits(scenario, _OF_THE_FAR_FIELD, "a plane")
    refuse_if(spec.nulls or spec.masks, "nulls and masks are given by angles, and a plane has none")
    refuse_if(
        not scenario.element.can_move,
        "element: a solver's patterns hold only in the far field; use another region",
    )
    x, y, z = pattern.focus
    refuse_if(
        not (
            pattern.window.x[0] <= x <= pattern.window.x[1]
            and pattern.window.y[0] <= y <= pattern.window.y[1]
        ),
        "pattern.focus: lies outside the window; move one of them",
    )
    refuse_if(
        np.abs(scenario.positions[:, 2] - z).min() < _NEAREST_PLANE,
        f"pattern.focus: its plane comes within {_NEAREST_PLANE} wavelengths of an element, where "
        "the field has no such simple form; move it away",
    )
    refuse_if(
        not scenario.element.near_fields(
            (np.array(pattern.focus) - scenario.positions)[None]
        ).any(),
        "pattern.focus: lies in a null of every element; move it, or change [element]",
    )


def check_views(scenario: Scenario) -> None:
    """The `[pattern]` table."""
    spec, region, pattern = scenario.spec, scenario.region, scenario.spec.pattern
    for key, instead in (("frequencies_hz", "frequency_ratios"), ("band_hz", "band_ratios")):
        refuse_if(
            getattr(pattern, key) and not spec.array.frequency_hz,
            f"pattern.{key}: needs array.frequency_hz; or give pattern.{instead}",
        )
    refuse_if(
        pattern.field_of_view_deg and not scenario.is_mimo,
        "pattern.field_of_view_deg: applies to kind 'mimo'; for a scan give scan_cone_deg",
    )
    if region == "plane":
        _check_plane(scenario)
        return
    refuse_if(
        pattern.focus or pattern.window or scenario.limit("main_spot"),
        'pattern.focus, pattern.window and limits.main_spot need pattern.region = "plane"',
    )
    refuse_if(
        pattern.cut_phi_deg is not None and region != "elevation",
        "pattern.cut_phi_deg: applies to an elevation cut; remove it",
    )
    for key in ("span_deg", "beam_deg"):
        refuse_both(
            getattr(pattern, key) and region == "hemisphere", f"pattern.{key}", "a hemisphere"
        )
        for end in getattr(pattern, key) or ():
            check_angle(f"pattern.{key}", (end,), scenario)
    refuse_both(pattern.beam_deg and pattern.scan_deg, "pattern.beam_deg", "pattern.scan_deg")
    check_angle("pattern.steer_deg", pattern.steer_deg, scenario)
    for angle in pattern.scan_deg:
        check_angle("pattern.scan_deg", angle, scenario)
    refuse_if(
        pattern.region == "sphere"
        and (np.ptp(scenario.positions[:, 2]) < 1e-6 or scenario.element.is_solved),
        'pattern.region: "sphere" is for arrays that are not flat, with no solver in the loop; use '
        '"hemisphere"',
    )
    _check_difference(scenario)
    if scenario.swept:
        _check_sweep(scenario)
    _check_beams(scenario)
