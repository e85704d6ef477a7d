"""Elements whose field only a solver knows, since it changes with every design."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from af_input.errors import InputError, refuse_if
from af_input.text import read_text
from af_scenarios.design import Design
from af_scenarios.files.nec_deck import PERFECT_GROUND, NecDeck, parse_deck
from af_scenarios.files.nec_loads import generator_ohms
from af_scenarios.files.nec_symbols import Symbols
from af_scenarios.solution import Solution, design_key
from af_scenarios.stated.arrays import array_of
from af_scenarios.stated.elements.base import ElementPattern, Files
from af_scenarios.stated.schema import Element, Spec

MOST_SEGMENTS, MOST_ELEMENTS = 10_000, 2_000  # NEC's matrix then takes 1.6 GB
_SAME_FREQUENCY, _SAME_OHMS = 1e-3, 0.01


def _check(spec: Spec, count: int) -> None:
    pattern, one_solve = spec.pattern, "a solve gives one set of weights"
    sweeps = (
        pattern.scan_range_deg or pattern.scan_cone_deg or pattern.band_ratios or pattern.band_hz
    )
    rounded = pattern.scan_deg and (spec.vary.phase_bits or spec.array.shared_phase)
    refused = {
        "a cone or a band": (sweeps, "list the directions and the frequencies"),
        "rounded or shared phases that scan": (rounded, one_solve),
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


def _with_generator(deck: NecDeck, spec: Spec, hertz: float) -> tuple[NecDeck, complex]:
    """The deck with the generator's impedance in it, and that impedance; 0 for an ideal source."""
    loads, stated = deck.source_loads(hertz), spec.element.source_ohms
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


@dataclass(frozen=True, eq=False)
class DeckText:
    """An element's deck as it was written, whose symbols a design may set."""

    text: str
    path: Path
    spec: Spec

    def at(self, parameters: Mapping[str, float], hertz: float) -> tuple[NecDeck, complex]:
        """The deck with its generator, and that generator's impedance at a frequency."""
        deck = parse_deck(self.text, self.path, symbols := Symbols(parameters))
        for name in parameters:
            refuse_if(
                name.lower() not in symbols.defined,
                f"vary.parameters.{name}: is no SY symbol of {self.path.name}; add one there",
            )
        return _with_generator(deck, self.spec, hertz)


class Simulated(ElementPattern):
    """With no deck, the user gives the solver. Only designs that it holds can be measured."""

    name, shared, needs_path, is_solved = "simulated", False, False, True
    takes: ClassVar[set[str]] = {"path", "off", "source_ohms"}

    def __init__(self, keys: Element, written: DeckText | None) -> None:
        super().__init__(keys)
        self.written, self.is_gain = written, written is not None
        hertz = (written and written.spec.array.frequency_hz) or 0.0
        found: tuple[NecDeck | None, complex] = written.at({}, hertz) if written else (None, 0j)
        self.deck, self.source_ohms = found
        self._solutions: Mapping[str, Solution] = {}

    @classmethod
    def load(cls, spec: Spec, positions: np.ndarray, folder: Path) -> "Simulated":
        _check(spec, len(positions))
        if not spec.element.path:
            refuse_if(spec.element.source_ohms, "element.source_ohms: needs a NEC deck; remove it")
            return cls(spec.element, None)
        path, ranges = folder / spec.element.path, spec.vary.parameters
        element = cls(spec.element, written := DeckText(read_text(path), path, spec))
        for end in (0, 1):
            ends = {name: span[end] for name, span in ranges.items()}
            _check_ground(spec, deck := written.at(ends, spec.array.frequency_hz or 0.0)[0])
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
        if self.written is None or self.deck is None:
            return keys, {}
        order = ("GW", "GE", "EK", "GN", "LD", "TL", "EX", "FR")  # a generator's load comes last
        deck = NecDeck(tuple(sorted(self.deck.cards, key=lambda card: order.index(card.name))))
        text = self.written.text if self.written.spec.vary.parameters else deck.text()
        return keys | {"path": "element.nec"}, {"element.nec": text}
