"""Lowers a scenario, once, to one scenario for each of its beams."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if, validated
from af_scenarios.design import Design, phase_deg_of
from af_scenarios.feeds.steering import operated
from af_scenarios.geometry import numbered
from af_scenarios.limits import checked_values
from af_scenarios.scenario import Scenario
from af_scenarios.schema import MOST_BEAMS, Beam, Pattern, Spec

_WEIGHT_KEYS = frozenset({"amplitude", "phase_deg"})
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
    if not (pattern.scan_deg and (spec.vary.phase_bits or spec.array.shared_phase)):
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
        return operated(scenario)
    beams = []
    for one in (own for beam in stated or [scenario] for own in _directions(beam)):
        with naming(one.beam_name):
            beams.append(operated(one))
    first, *others = beams
    refuse_if(len(beams) > MOST_BEAMS, f"beams: there are {len(beams)}; the limit is {MOST_BEAMS}")
    names = [beam.beam_name.casefold() for beam in beams]
    refuse_if(len(set(names)) < len(names), "beams: two have one name; rename one")
    refuse_if(
        others and spec.objective.kind not in ("sidelobe", "elements"),
        "objective.kind: several beams are ranked by their worst sidelobe or by their elements; "
        "state the rest as each beam's limits",
    )
    shares = frozenset(spec.vary.shared) if spec.beams and not scenario.is_tiled else _WEIGHT_KEYS
    notes = (*first.notes, *_steering_notes(beams, shares))
    return replace(first, others=tuple(others), shares=shares, stated=spec, notes=notes)


def _steering_notes(beams: list[Scenario], shares: frozenset[str]) -> Iterator[str]:
    if "phase_deg" in shares and len({beam.frequency for beam in beams}) > 1:
        yield (
            "warning: vary.shared shares only what is added to the steering phase. Each frequency "
            "is steered anew, as by true time delay, so the beams are not one setting of phase "
            "shifters."
        )


def _plain_turns(beam: Scenario, positions: np.ndarray) -> np.ndarray:
    """The phases that steer, focus or split a beam."""
    delays = beam.views[0].delays(positions)
    if len(positions) != len(beam.positions):
        view = beam.views[0]
        across = (positions - positions.mean(axis=0)) @ view.ray(90.0, view.lobe_turn_deg)
        return 0.5 * (across < 0) * beam.is_difference - delays
    shared = beam.spec.array.shared_phase
    delays = delays + beam.antiphase - beam.feed_turns
    return beam.antiphase - (beam.subarray_means(delays) if shared else delays)


def _rounded(turns: np.ndarray, beam: Scenario) -> np.ndarray:
    bits = beam.spec.vary.phase_bits
    return np.rint(turns * 2**bits) / 2**bits if bits else turns


def resteered(design: Design, first: Scenario, beam: Scenario) -> Design:
    """The first beam's weights, fed as another beam."""
    vary, positions = beam.spec.vary, design.positions
    turns = _plain_turns(beam, positions)
    if vary.phase_deg or not vary.phase_bits:
        turns += design.phase_deg / 360 - _plain_turns(first, positions)
    return replace(design, phase_deg=phase_deg_of(_rounded(turns, beam)), beams={})


def with_tiles(beam: Scenario, design: Design) -> Scenario:
    """A tiled panel's subarrays are those of its design, whose rows may be in any order."""
    if not beam.is_tiled:
        return beam
    refuse_if(design.tile is None, "the design needs a column tile, since the scenario has tiles")
    refuse_if(
        len(design.positions) != len(beam.positions),
        f"the design has {len(design.positions)} elements but the panel has {len(beam.positions)}",
    )
    return replace(beam, positions=design.positions, subarrays=numbered(np.array(design.tile)))


def steered_tiles(scenario: Scenario, tile: np.ndarray, amplitude: np.ndarray) -> Design:
    """The design of a tiled panel, with each of its beams."""
    design = Design(scenario.positions, amplitude, 0 * amplitude, tile=numbered(tile))
    beams = {}
    for beam in scenario.beams:
        turns = _rounded(_plain_turns(with_tiles(beam, design), design.positions), beam)
        beams[beam.beam_name] = replace(design, phase_deg=phase_deg_of(turns))
    return replace(beams[scenario.beam_name], beams=beams if scenario.others else {})


def designs_of(design: Design, scenario: Scenario) -> list[Design]:
    """Each beam's. Those that a design lacks are made from its own weights, if they share them."""
    first, *others = (with_tiles(beam, design) for beam in scenario.beams)
    own = [
        key for key in sorted(_WEIGHT_KEYS - scenario.shares) if getattr(scenario.spec.vary, key)
    ]
    designs = [design]
    for beam in others:
        found = design.beams.get(beam.beam_name)
        refuse_if(
            own and found is None,
            f"beam '{beam.beam_name}' has weights of its own, and the design lacks them; give the "
            f"run folder, or put beams/{beam.beam_name}.csv beside the file",
        )
        refuse_if(
            beam.is_tiled and found is not None and found.tile is None,
            f"beam '{beam.beam_name}': its file needs a column tile, since the scenario has tiles",
        )
        designs.append(resteered(design, first, beam) if found is None else found)
        refuse_if(
            designs[-1].positions.shape != design.positions.shape
            or not np.allclose(designs[-1].positions, design.positions, atol=1e-6),
            f"beam '{beam.beam_name}': its elements stand elsewhere than the first beam's",
        )
    return designs
