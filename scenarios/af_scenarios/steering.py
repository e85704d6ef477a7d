"""A design's settings for each of its beams: steered, shared within subarrays, and rounded."""

from dataclasses import replace

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.design import Design, phase_deg_of
from af_scenarios.directions import View
from af_scenarios.geometry import numbered
from af_scenarios.stated.scenario import Scenario

WEIGHT_KEYS = frozenset({"amplitude", "phase_deg"})


def _plain_turns(beam: Scenario, positions: np.ndarray, view: View | None = None) -> np.ndarray:
    """The phases that steer, focus or split a beam, by default in its own view."""
    view = view or beam.listed_views[0]
    delays = view.delays(positions)
    if len(positions) != len(beam.positions):
        across = (positions - positions.mean(axis=0)) @ view.ray(90.0, view.lobe_turn_deg)
        return 0.5 * (across < 0) * beam.is_difference - delays
    shared = beam.spec.array.shared_phase
    delays = delays + beam.antiphase - beam.feed_turns
    return beam.antiphase - (beam.subarray_means(delays) if shared else delays)


def _rounded(turns: np.ndarray, beam: Scenario) -> np.ndarray:
    bits = beam.spec.vary.phase_bits
    return np.rint(turns * 2**bits) / 2**bits if bits else turns


def _settings(design: Design, first: Scenario, beam: Scenario, view: View) -> np.ndarray:
    """In turns, the phases with which the first beam's weights are fed as a view of a beam."""
    vary, positions = beam.spec.vary, design.positions
    turns = _plain_turns(beam, positions, view)
    if vary.phase_deg or not vary.phase_bits:
        turns += design.phase_deg / 360 - _plain_turns(first, positions)
    return _rounded(turns, beam)


def resteered(design: Design, first: Scenario, beam: Scenario) -> Design:
    """The first beam's weights, fed as another beam."""
    turns = _settings(design, first, beam, beam.listed_views[0])
    return replace(design, phase_deg=phase_deg_of(turns), beams={})


def plainly_steered(beam: Scenario) -> Design:
    """Equal weights with the phases of steering alone, shared and rounded as the beam's are."""
    turns = _rounded(_plain_turns(beam, beam.positions), beam)
    return Design(beam.positions, np.ones(len(turns)), phase_deg_of(turns))


def feed_factors(design: Design, beam: Scenario, view: View) -> np.ndarray:
    """What each of a design's weights is multiplied by in a view, against ideal true delays."""
    positions, own = design.positions, beam.listed_views[0]
    if beam.feed is None:
        return np.ones(len(positions))
    factors = beam.feed.factors(view, positions)
    if not beam.resteers or view.steer_deg == own.steer_deg:
        return factors
    set_for = replace(view, frequency=own.frequency)
    ideal = design.phase_deg / 360 + own.delays(positions) - set_for.delays(positions)
    return factors * np.exp(2j * np.pi * (_settings(design, beam, beam, set_for) - ideal))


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
    own = [key for key in sorted(WEIGHT_KEYS - scenario.shares) if getattr(scenario.spec.vary, key)]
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
