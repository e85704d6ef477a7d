"""Elements whose field only a solver knows, since it changes with every design."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.arrays import array_of
from af_scenarios.design import Design
from af_scenarios.elements.base import ElementPattern, Files
from af_scenarios.files.nec_deck import PERFECT_GROUND, NecDeck, read_deck
from af_scenarios.files.nec_loads import generator_ohms
from af_scenarios.schema import Element, Spec
from af_scenarios.solution import Solution, design_key

MOST_SEGMENTS, MOST_ELEMENTS = 10_000, 2_000  # NEC's matrix then takes 1.6 GB
_SAME_FREQUENCY, _SAME_OHMS = 1e-3, 0.01


def _check(spec: Spec, count: int) -> None:
    pattern, one_solve = spec.pattern, "one solve gives one beam at one frequency"
    sweeps = pattern.scan_deg or pattern.scan_cone_deg or pattern.band_ratios or pattern.band_hz
    refused = {
        "scanning or several frequencies": (sweeps or spec.frequency_ratios[1:], one_solve),
        "[[beams]]": (spec.beams, one_solve),
        "[errors]": (spec.errors, "every built copy would be a solve"),
        "a focus": (pattern.region == "plane", "the solver is asked for far fields"),
        "a difference beam": (pattern.shape == "difference", "0 dB is the steered direction"),
        "limits.directivity_dbi": (
            "directivity_dbi" in spec.limits,
            "the solver is not asked for the whole sphere; use limits.gain_dbi",
        ),
        "objective.kind": (spec.objective.kind != "sidelobe", "only sidelobes are lowered"),
        f"more than {MOST_ELEMENTS:,} elements": (count > MOST_ELEMENTS, "solves would take days"),
    }
    for what, (stated, reason) in refused.items():
        refuse_if(stated, f"element.pattern: 'simulated' does not go with {what}: {reason}")
    refuse_if(not spec.array.frequency_hz, "array.frequency_hz: is missing; a solver needs it")


def _check_ground(spec: Spec, deck: NecDeck) -> None:
    """NEC computes nothing true below a ground, and over a real one the horizon is a null."""
    if deck.ground is None:
        return
    pattern = spec.pattern
    region = pattern.region or array_of(spec).region
    refuse_if(
        region == "elevation" and max(map(abs, pattern.span_deg or (0,))) > 90,
        "pattern.span_deg: reaches below the ground of the deck's GN card; keep it within ±90",
    )
    refuse_if(
        deck.ground != PERFECT_GROUND
        and (region == "azimuth" or abs((pattern.steer_deg or (0,))[0]) >= 90),
        "pattern: over the real ground of the deck's GN card, the field at the horizon is 0; use "
        'region = "hemisphere" or "elevation", and steer above the horizon',
    )


def _with_generator(deck: NecDeck, spec: Spec) -> tuple[NecDeck, complex]:
    """The deck with the generator's impedance in it, and that impedance; 0 for an ideal source."""
    loads, stated = deck.source_loads(spec.array.frequency_hz or 0.0), spec.element.source_ohms
    if stated is None:
        return deck, generator_ohms(loads)
    ohms = complex(*stated)
    refuse_if(
        ohms and ohms.real <= 0, "element.source_ohms: needs a resistance, or 0 for an ideal source"
    )
    refuse_if(
        ohms and deck.source_has_line,
        "element.source_ohms: a TL card ends on the driven segment, where NEC puts no load in "
        "series with the source; remove it",
    )
    present = any(abs(own - ohms) <= _SAME_OHMS * abs(ohms) for own in [0, sum(loads), *loads])
    return (deck if present else deck.with_source_load(ohms)), ohms


def _generator_note(ohms: complex) -> str:
    if not ohms:
        return (
            "The deck's source is ideal, so the gain leaves mismatch out, and VSWR is against "
            "50 Ω. element.source_ohms states a generator."
        )
    return f"Gain and VSWR are for a generator of {ohms.real:.4g}{ohms.imag:+.4g}j Ω."


class Simulated(ElementPattern):
    """With no deck, the user gives the solver. Only designs that it holds can be measured."""

    name, shared, needs_path, is_solved = "simulated", False, False, True
    takes: ClassVar[set[str]] = {"path", "off", "source_ohms"}

    def __init__(self, keys: Element, deck: NecDeck | None, source_ohms: complex = 0j) -> None:
        super().__init__(keys)
        self.deck, self.source_ohms, self.is_gain = deck, source_ohms, deck is not None
        self._solutions: Mapping[str, Solution] = {}

    @classmethod
    def load(cls, spec: Spec, positions: np.ndarray, folder: Path) -> "Simulated":
        _check(spec, len(positions))
        if not spec.element.path:
            refuse_if(spec.element.source_ohms, "element.source_ohms: needs a NEC deck; remove it")
            return cls(spec.element, None)
        _check_ground(spec, deck := read_deck(folder / spec.element.path))
        element = cls(spec.element, *_with_generator(deck, spec))
        segments = len(positions) * sum(wire.whole[1] for wire in deck.named("GW"))
        refuse_if(
            segments > MOST_SEGMENTS,
            f"element.path: the array has {segments:,} segments; the limit is {MOST_SEGMENTS:,}",
        )
        megahertz = (spec.array.frequency_hz or 0.0) / 1e6
        element.notes = tuple(
            f"warning: the deck is for {card.reals[0]:g} MHz, but is solved at {megahertz:g} MHz"
            for card in deck.named("FR")
            if abs(card.reals[0] / megahertz - 1) > _SAME_FREQUENCY
        )
        element.notes += (_generator_note(element.source_ohms),)
        return element

    @property
    def even(self) -> bool:
        return False

    @property
    def has_reflections(self) -> bool:
        return self.deck is not None

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        return np.ones(directions.shape[:-1])

    def holding(self, design: Design, solution: Solution) -> "Simulated":
        """A copy with which this design can be measured."""
        other = copy.copy(self)
        other._solutions = {design_key(design): solution}
        return other

    def solution_of(self, design: Design) -> Solution:
        """The one that it holds."""
        if (solution := self._solutions.get(design_key(design))) is None:
            raise InputError(
                "element.pattern: 'simulated' needs a solve of each design; use it with run, "
                "resume, evaluate or compare"
            )
        return solution

    def stored(self) -> tuple[dict[str, Any], Files]:
        keys, _ = super().stored()
        if self.deck is None:
            return keys, {}
        order = ("GW", "GE", "EK", "GN", "LD", "TL", "EX", "FR")  # a generator's load comes last
        deck = NecDeck(tuple(sorted(self.deck.cards, key=lambda card: order.index(card.name))))
        return keys | {"path": "element.nec"}, {"element.nec": deck.text()}
