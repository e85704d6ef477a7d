"""A design's settings for each of its beams: steered, shared within subarrays, and rounded."""

from dataclasses import replace

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.design import Design, phase_deg_of
from af_scenarios.geometry import numbered
from af_scenarios.stated.scenario import Scenario

WEIGHT_KEYS = frozenset({"amplitude", "phase_deg"})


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
