"""A scenario in words: what was asked of a design, for a reader who has not seen its file."""

from collections.abc import Iterator, Sequence

from af_scenarios.lowered.regions.stated import area_of
from af_scenarios.stated.front import axes_of
from af_scenarios.stated.objectives import objective_of
from af_scenarios.stated.objectives.base import PaperCost
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Mask
from islands.results.wording import in_words, spelt_aim

Row = tuple[str, str]
_GOALS = {
    "sidelobe": "The lowest sidelobe level",
    "built": "The lowest sidelobe level as built, with the errors below",
    "directivity": "The highest directivity",
    "eirp": "The highest EIRP: the most power toward the beam, with no amplifier past its limit",
    "beamwidth": "The narrowest beam between first nulls",
    "elements": "The fewest elements",
    "paper": "The lowest cost by a paper's own function",
    "own": "The lowest value of your own objective",
}
_ARRAYS = {
    "linear": "in a line",
    "circle": "on a circle",
    "rings": "on concentric rings",
    "ellipse": "on an ellipse",
    "grid": "on a grid",
    "free": "placed freely within an outline",
    "file": "at the places of a layout file",
}
_RANGES = {
    "amplitude": "amplitudes, from {:g} to {:g}",
    "phase_deg": "phases, from {:g}° to {:g}° on top of steering",
    "spacing": "the gaps, from {:g} to {:g} λ",
    "angle_deg": "each element's angle, from {:g}° to {:g}°",
    "x": "each element's x, from {:g} to {:g} λ",
    "y": "each element's y, from {:g} to {:g} λ",
}
_STEERING = {
    "delay": "by true time delay",
    "phase": "by phase shifters, which squint off the design frequency",
    "subarray": "by a delay for each subarray and a phase for each element",
}
_REGIONS = {
    "azimuth": "The azimuth cut, at θ = 90°",
    "elevation": "An elevation cut",
    "hemisphere": "The upper hemisphere",
    "sphere": "The whole sphere",
    "plane": "The plane of the focus",
}


def goal_of(scenario: Scenario) -> str:
    """What a scenario's designs are ranked by, as a key of `wording.GOALS`."""
    kind = scenario.spec.objective.kind
    if isinstance(objective_of(scenario), PaperCost):
        return "paper"
    return "built" if scenario.spec.errors and kind == "sidelobe" else kind


def _hertz(value: float) -> str:
    size, unit = next(
        (pair for pair in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")) if value >= pair[0]), (1, "Hz")
    )
    return f"{value / size:.6g} {unit}"


def _array(scenario: Scenario) -> str:
    array = scenario.spec.array
    if scenario.is_mimo:
        size = " × ".join(f"{side:g}" for side in array.size or [array.length or 0])
        parts = [f"{array.transmit} transmitters and {array.receive} receivers within {size} λ"]
    else:
        parts = [f"{len(scenario.positions):,} elements {_ARRAYS.get(array.kind, array.kind)}"]
    if array.shape:
        parts[0] += " of {} × {}".format(*array.shape)
    if array.spacing:
        parts.append(f"{' and '.join(f'{gap:g}' for gap in array.spacing)} λ apart")
    if array.frequency_hz:
        parts.append(f"at {_hertz(array.frequency_hz)}")
    parts.append(f"element pattern: {scenario.spec.element.pattern}")
    if array.failed:
        parts.append(f"{len(array.failed)} failed")
    return ", ".join(parts)


def _varied(scenario: Scenario) -> Iterator[str]:
    vary = scenario.spec.vary
    yield from (form.format(*span) for key, form in _RANGES.items() if (span := getattr(vary, key)))
    if scenario.on_range:
        counts = " to ".join(f"{count:,}" for count in dict.fromkeys(scenario.on_range))
        yield f"which elements are on ({counts})"
    if scenario.outline or scenario.is_mimo:
        yield "where each element stands"
    if vary.move:
        yield f"each element's place, by up to {vary.move:g} λ"
    if vary.radius:
        yield "the rings' radii"
    if vary.counts:
        yield "the rings' counts"
    if scenario.is_tiled:
        yield "how tiles cover the panel" + (
            f" ({vary.tiles})" if isinstance(vary.tiles, str) else ""
        )
    for key, (low, high) in (vary.settings | vary.parameters).items():
        yield f"{key}, from {low:g} to {high:g}"
    if vary.symmetric or vary.symmetry:
        yield "all kept symmetric"


def _feed(scenario: Scenario) -> Iterator[str]:
    spec, lit = scenario.spec, scenario.spec.illumination
    if lit and lit.position:
        yield f"lit by a horn at {spelt_aim(lit.position)}"
    elif lit and lit.incident_deg:
        yield f"lit by a plane wave from {spelt_aim(lit.incident_deg)}"
    elif lit:
        yield "lit as measured"
    if not scenario.is_mimo:
        yield f"steered {_STEERING[spec.pattern.steering or 'delay']}"
    if scenario.subarrays is not None:
        shared = "an amplitude and a phase" if spec.array.shared_phase else "an amplitude"
        yield f"each {'tile' if scenario.is_tiled else 'subarray'} shares {shared}"
    if spec.vary.phase_bits:
        yield f"{spec.vary.phase_bits}-bit phases"
    if spec.vary.amplitude_bits:
        yield f"{spec.vary.amplitude_bits}-bit amplitudes"


def _levels(ends: Sequence[float], unit: str) -> str:
    return " to ".join(f"{end:g}" for end in ends) + f" {unit}"


def _mask(mask: Mask) -> str:
    sides = (
        ("at most", mask.upper_db, "dB"),
        ("at most", mask.upper_dbi, "dBi"),
        ("at least", mask.lower_db, "dB"),
        ("at least", mask.lower_dbi, "dBi"),
    )
    parts = [f"{side} {_levels(ends, unit)}" for side, ends, unit in sides if ends]
    if mask.shape != "linear":
        parts.append("logarithmic in the angle" if mask.shape == "log" else "times a cosecant")
    if mask.main:
        parts.append("a second main beam")
    return f"{area_of(mask)}: {', '.join(parts)}".replace(" deg", "°")


def _main_beam(beam: Scenario) -> str:
    if sector := beam.spec.pattern.beam_deg:
        return "From {:g}° to {:g}°".format(*sector)
    if width := beam.limit("main_beam_deg"):
        return f"{width:g}° wide"
    if spot := beam.limit("main_spot"):
        return f"{spot:g} λ across"
    return "Out to its first minima"


def _beam_rows(beam: Scenario) -> Iterator[Row]:
    pattern, view = beam.spec.pattern, beam.views[0]
    region = _REGIONS[pattern.region or beam.region]
    if beam.is_mimo:
        angles = " by ".join(f"±{angle:g}°" for angle in pattern.field_of_view_deg or (30,))
        region = f"Every offset between two targets within {angles}"
    elif pattern.span_deg:
        region += ", from {:g}° to {:g}°".format(*pattern.span_deg)
    yield "Judged over", region
    if not beam.is_mimo:
        aims = [view.focus or view.steer_deg, *pattern.scan_deg]
        cone = f", and within {pattern.scan_cone_deg:g}° of it" if pattern.scan_cone_deg else ""
        yield "Aimed at", "; ".join(map(spelt_aim, aims)) + cone
    ratios = sorted({own.frequency for own in beam.views})
    if pattern.scan_range_deg:
        azimuth, elevation = ("{:g}° to {:g}°".format(*ends) for ends in pattern.scan_range_deg)
        sky = f"azimuth {azimuth}, and elevation {elevation}"
        yield "Scan range", azimuth if beam.views[0].is_cut else sky
    if beam.band[0] < beam.band[1]:
        yield "Frequencies", "All from {:.4g} to {:.4g} times the design's".format(*beam.band)
    elif ratios != [1]:
        yield "Frequencies", f"{', '.join(f'{ratio:.4g}' for ratio in ratios)} times the design's"
    shape = ", with a null between two lobes" if beam.is_difference else ""
    yield "Main beam", f"{_main_beam(beam)}{shape}; all else counts as sidelobe"
    for null in beam.spec.nulls:
        yield "Null", f"{area_of(null)}: at most {null.depth_db:g} dB".replace(" deg", "°")
    yield from (("Mask", _mask(mask)) for mask in beam.spec.masks)


def _rows_of_beams(scenario: Scenario) -> Iterator[Row]:
    """What all beams have in common, and then each one's own rows."""
    rows = {beam.beam_name: list(_beam_rows(beam)) for beam in scenario.beams}
    common = [row for row in rows[scenario.beam_name] if all(row in own for own in rows.values())]
    yield from common
    for name, own in rows.items():
        if rest := [f"{label}: {text}" for label, text in own if (label, text) not in common]:
            yield f"Beam {name}", ". ".join(rest)


def _errors(scenario: Scenario) -> Iterator[Row]:
    if errors := scenario.spec.errors:
        forms = {"amplitude_db": "{:g} dB", "phase_deg": "{:g}°", "position": "{:g} λ in position"}
        forms |= {"failed_fraction": "{:.1%} of the elements dead"}
        sizes = (form.format(size) for key, form in forms.items() if (size := getattr(errors, key)))
        yield "Errors", f"{', '.join(sizes)} (rms); {errors.share:.0%} of copies keep the level"


def _sentence(parts: Iterator[str]) -> str:
    text = "; ".join(parts)
    return text[:1].upper() + text[1:]


def statement_rows(scenario: Scenario, goal: str) -> list[Row]:
    """What was asked, as pairs of a heading and a sentence. The limits have their own table."""
    rows = [("Goal", _GOALS[goal])]
    if scenario.stated and scenario.has_front:
        for key, values in axes_of(scenario.stated).items():
            asked = f"{len(values)} limits from {min(values):g} to {max(values):g}"
            rows.append(("Traded against", f"{in_words(key)}: {asked}"))
    rows += [("Array", _array(scenario)), ("What varies", _sentence(_varied(scenario)))]
    rows += [("Feed", _sentence(_feed(scenario))), *_rows_of_beams(scenario), *_errors(scenario)]
    if "main_beam_deg" in ((scenario.stated or scenario.spec).front or ()):
        rows = [row for row in rows if row[0] != "Main beam"]  # it differs from point to point
    return [row for row in rows if row[1]]
