"""Lowers a scenario, once, to one scenario for each of its beams."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from af_input.errors import InputError, refuse_if, validated
from af_scenarios.stated.limits import checked_values
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import MOST_BEAMS, Beam, Pattern, Spec
from af_scenarios.steering import WEIGHT_KEYS

LAYOUT_LIMITS = ("min_spacing", "circumference")


@contextlib.contextmanager
def naming(beam_name: str) -> Iterator[None]:
    """Say which beam a fault belongs to."""
    try:
        yield
    except InputError as error:
        raise InputError(f"beam '{beam_name}': {error}" if beam_name else str(error)) from None


def at_every_frequency(spec: Spec) -> Spec:
    """With the frequencies of all beams listed, as patterns must be read for them."""
    ratios, hertz = [*spec.pattern.frequency_ratios], [*spec.pattern.frequencies_hz]
    for beam in spec.beams:
        with naming(beam.name):
            own = validated(Pattern, beam.pattern, "pattern")
        ratios += own.frequency_ratios
        hertz += [*own.frequencies_hz, *filter(None, [beam.frequency_hz])]
    listed = {"frequency_ratios": tuple(ratios), "frequencies_hz": tuple(hertz)}
    return spec.model_copy(update={"pattern": spec.pattern.model_copy(update=listed)})


def _stated_beam(scenario: Scenario, beam: Beam) -> Scenario:
    spec, design_hz = scenario.spec, scenario.spec.array.frequency_hz
    for key in set(LAYOUT_LIMITS) & beam.limits.keys():
        raise InputError(f"limits.{key}: all beams share the layout; move it to [limits]")
    refuse_if(beam.frequency_hz and not design_hz, "frequency_hz: needs array.frequency_hz")
    pattern = spec.pattern.model_dump(exclude_none=True) | beam.pattern
    own: dict[str, Any] = {
        "pattern": validated(Pattern, pattern, "pattern"),
        "limits": checked_values(spec.limits | beam.limits),
        "nulls": spec.nulls + beam.nulls,
        "masks": spec.masks + beam.masks,
        "beams": (),
    }
    ratio = beam.frequency_hz / design_hz if beam.frequency_hz and design_hz else 1.0
    return replace(scenario, spec=spec.model_copy(update=own), beam_name=beam.name, frequency=ratio)


def _directions(beam: Scenario) -> list[Scenario]:
    """Rounded or shared phases differ from direction to direction, so each is a beam."""
    spec, pattern = beam.spec, beam.spec.pattern
    if beam.scan or not (pattern.scan_deg and (spec.vary.phase_bits or spec.array.shared_phase)):
        return [beam]
    steers = dict.fromkeys([beam.views[0].steer_deg, *pattern.scan_deg])
    patterns = (pattern.model_copy(update={"steer_deg": steer, "scan_deg": ()}) for steer in steers)
    return [
        replace(
            beam,
            spec=spec.model_copy(update={"pattern": own}),
            beam_name=f"{beam.beam_name or 'scan'}-{n}",
        )
        for n, own in enumerate(patterns, 1)
    ]


def lowered(scenario: Scenario) -> Scenario:
    """The first beam, with the rest as its `others`."""
    spec, stated = scenario.spec, []
    refuse_if(spec.vary.shared and not spec.beams, "vary.shared: needs [[beams]]; remove it")
    for beam in spec.beams:
        with naming(beam.name):
            stated.append(_stated_beam(scenario, beam))
    if not stated and _directions(scenario) == [scenario]:
        return scenario
    beams = [one for beam in stated or [scenario] for one in _directions(beam)]
    first, *others = beams
    refuse_if(len(beams) > MOST_BEAMS, f"beams: there are {len(beams)}; the limit is {MOST_BEAMS}")
    names = [beam.beam_name.casefold() for beam in beams]
    refuse_if(len(set(names)) < len(names), "beams: two have one name; rename one")
    refuse_if(
        others and spec.objective.kind not in ("sidelobe", "elements", "eirp", "directivity"),
        "objective.kind: several beams are ranked by the worst one's sidelobes, EIRP or "
        "directivity, or by their elements; state the rest as each beam's limits",
    )
    shares = frozenset(spec.vary.shared) if spec.beams and not scenario.is_tiled else WEIGHT_KEYS
    notes = (*first.notes, *_steering_notes(beams, shares))
    return replace(first, others=tuple(others), shares=shares, stated=spec, notes=notes)


def _steering_notes(beams: list[Scenario], shares: frozenset[str]) -> Iterator[str]:
    if "phase_deg" in shares and len({beam.frequency for beam in beams}) > 1:
        yield (
            "warning: vary.shared shares only what is added to the steering phase. Each frequency "
            "is steered anew, as by true time delay, so the beams are not one setting of phase "
            "shifters."
        )
