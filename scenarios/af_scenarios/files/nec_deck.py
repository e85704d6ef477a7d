"""The NEC deck of one element, reduced to numbers. None of its text goes any further."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from af_input.errors import InputError, refuse_if
from af_scenarios.files.nec_loads import CONDUCTIVITY, IMPEDANCE, NO_LOADS, lumped_ohms
from af_scenarios.files.nec_symbols import UNITS, Symbols, split_outside_brackets

# For each card that is kept, how many whole numbers and how many others it has.
_FIELDS = {
    "GW": (2, 7),
    "GS": (2, 1),
    "GE": (1, 0),
    "GN": (4, 6),
    "EK": (1, 0),
    "LD": (4, 3),
    "TL": (4, 6),
    "EX": (4, 2),
    "FR": (4, 2),
}
_SKIPPED = ("CM", "CE", "PT", "PQ")  # comments, and what to print
_SOLVING = ("RP", "XQ", "NE", "NH")  # requests for output, at which NEC solves
_REMARK = re.compile(r"(['!]|#(?!\d)).*")  # before digits, # is a wire gauge
_LARGEST, _LARGEST_ADMITTANCE = 1e12, 1e100  # a short or an open end is written as a huge value
_COUNT_DIGITS = 6  # beyond these, a computed count differs from a whole one by rounding alone
PERFECT_GROUND, SOMMERFELD_GROUND = 1, 2  # kinds of GN card; 0 is real too, and -1 is none


class Card(NamedTuple):
    """One line of a deck."""

    name: str
    whole: tuple[int, ...]
    reals: tuple[float, ...] = ()

    def text(self) -> str:
        """As NEC reads it."""
        return " ".join([self.name, *map(str, self.whole), *(f"{x + 0.0:.8g}" for x in self.reals)])


@dataclass(frozen=True)
class NecDeck:
    """Wires in metres, and the cards that follow the geometry."""

    cards: tuple[Card, ...]

    def named(self, *names: str) -> list[Card]:
        """In the deck's order."""
        return [card for card in self.cards if card.name in names]

    def text(self) -> str:
        """A deck that reads back as this one."""
        return "\n".join(["CE", *(card.text() for card in self.cards), "EN", ""])

    @property
    def ground(self) -> int | None:
        """The kind of ground at z = 0, or None in free space."""
        kinds = [card.whole[0] for card in self.named("GN")]
        return kinds[-1] if kinds and kinds[-1] >= 0 else None

    @property
    def source_has_line(self) -> bool:
        """Whether a line ends on the driven segment. No load is then in series with the source."""
        place = self.named("EX")[0].whole[1:3]
        return any(place in (line.whole[:2], line.whole[2:]) for line in self.named("TL"))

    def source_loads(self, hertz: float) -> list[complex]:
        """The impedances that are in series with the source, and on no other segment."""
        _, tag, segment, _ = self.named("EX")[0].whole
        alone = sum(wire.whole[1] for wire in self.named("GW") if wire.whole[0] == tag) == 1
        places = [(tag, segment, 0), (tag, segment, segment), *[(tag, 0, 0)] * alone]
        loads = [load for load in self.named("LD") if load.whole[1:] in places]
        found = [lumped_ohms(load.whole[0], load.reals, hertz) for load in loads]
        return [] if self.source_has_line else [ohms for ohms in found if ohms]

    def with_source_load(self, ohms: complex) -> "NecDeck":
        """The deck with one more impedance in series with its source."""
        _, tag, segment, _ = self.named("EX")[0].whole
        load = Card("LD", (IMPEDANCE, tag, segment, segment), (ohms.real, ohms.imag, 0.0))
        return NecDeck((*self.cards, load))


def _words(text: str, symbols: Symbols) -> list[str]:
    """A card's fields. Between tabs, an expression may hold spaces."""
    if "\t" not in text:
        return split_outside_brackets(text, ", ")
    words = []
    for field in split_outside_brackets(text, ",\t"):
        parts = split_outside_brackets(field, " ")
        has_unit = len(parts) == 2 and parts[1].isalpha() and parts[1].lower() in UNITS
        is_one = has_unit or any(math.isnan(symbols.number(part)) for part in parts)
        words += [field] if is_one else parts
    return words


def _field(word: str, is_whole: bool, symbols: Symbols) -> float:
    """A field's value. As in 4nec2, a count that an expression gives is cut to a whole number."""
    value = symbols.number(word)
    if is_whole and math.isfinite(value) and not re.fullmatch(r"[-+.\d]+", word):
        return math.trunc(round(value, _COUNT_DIGITS))
    return value


def _card(line: str, place: str, symbols: Symbols) -> Card:
    name = line[:2].upper()
    refuse_if(
        name not in _FIELDS,
        f"{place}: the card {name!r} cannot be copied; use {', '.join(_FIELDS)}. NEC's editors "
        "can write arcs and moves out as GW cards",
    )
    wholes, reals = _FIELDS[name]
    words = _words(_REMARK.sub("", line[2:]), symbols)
    numbers = [0.0] * (wholes + reals)
    for at, word in enumerate(words[: len(numbers)]):
        numbers[at] = _field(word, at < wholes, symbols)
        refuse_if(
            math.isnan(numbers[at]),
            f"{place}: '{word}' is not understood; {name} needs {wholes} whole numbers and then up "
            f"to {reals} plain numbers or expressions",
        )
    largest = _LARGEST_ADMITTANCE if name in ("TL", "LD") else _LARGEST
    refuse_if(
        any(x % 1 or abs(x) >= _LARGEST for x in numbers[:wholes])
        or not all(abs(x) < largest for x in numbers),
        f"{place}: {name} needs {wholes} whole numbers and then up to {reals} plain numbers",
    )
    refuse_if(
        name not in ("EX", "FR") and any(word.strip("0.+-Ee") for word in words[wholes + reals :]),
        f"{place}: {name} has over {wholes + reals} numbers; write decimals with a point",
    )
    return Card(name, tuple(map(int, numbers[:wholes])), tuple(numbers[wholes:]))


def _objection(card: Card) -> str | None:
    """Why copies of a card would not be solved as the card is, if they would not."""
    (first, *whole), reals = card.whole, card.reals
    faults = {
        "GS": "scales some tags only, or by no positive factor" * bool(
            card.name == "GS" and (first or whole[0] or reals[0] <= 0)
        ),
        "GE": "takes -1, 0 or 1" * (abs(first) > 1),
        "EK": "takes 0 or -1" * (first not in (0, -1)),
        "TL": "needs an impedance" * (not any(reals[:1])),
    }  # fmt: skip
    if card.name == "GN" and first >= 0 and (whole[0] or (first != 1 and any(reals[2:]))):
        return (
            "has a radial screen or a second medium, which lie about the origin and not each copy"
        )
    if card.name == "GN" and (first not in (-1, 0, 1, 2) or (first in (0, 2) and reals[0] < 1)):
        return "takes the kinds -1, 0, 1 and 2, and a real ground needs its permittivity"
    if card.name == "LD" and not NO_LOADS <= first <= CONDUCTIVITY:
        return "takes NEC-2's kinds -1 to 5; write a trap or insulation as one of those"
    if card.name == "LD" and whole[2] and not 0 < whole[1] <= whole[2]:
        return "names its segments backward, or from 0"
    return faults.get(card.name) or None


def _out_of_order(card: Card, before: list[Card], solved: bool) -> str | None:
    """NEC reads cards in turn, so some orders mean something else than the same cards sorted."""
    names = [old.name for old in before]
    if solved and card.name != "FR":
        return "follows a request for output, and so begins a second run; keep one"
    if card.name == "GS" and set(names) - {"GW"}:
        return "comes after the geometry, and would scale nothing"
    if card.name in ("LD", "TL") and card.name in names and names[-1] != card.name:
        return f"makes NEC forget the {card.name} cards before it; keep them together"
    return None


def _added(cards: list[Card], card: Card) -> list[Card]:
    """The cards with one more, where that scales or cancels earlier ones."""
    if card.name == "GS":
        scaled = (old._replace(reals=tuple(card.reals[0] * x for x in old.reals)) for old in cards)
        return list(scaled)
    if card.name == "LD" and card.whole[0] == NO_LOADS:
        return [old for old in cards if old.name != "LD"]
    return [*(old for old in cards if old.name != card.name or card.name not in ("GN", "EK")), card]


def _without_false_ground(deck: NecDeck) -> NecDeck:
    """GE 1 only joins wires to a ground's image. With no GN card, NEC solves in free space."""
    if deck.ground is not None:
        return deck
    lowest = min(min(wire.reals[2], wire.reals[5]) for wire in deck.named("GW"))
    refuse_if(
        deck.named("GE")[0].whole[0] and lowest <= 0,
        "GE joins wires to a ground, but no GN card gives one; add GN 1, or write GE 0",
    )
    kept = (card for card in deck.cards if card.name != "GN")
    return NecDeck(tuple(Card("GE", (0,)) if card.name == "GE" else card for card in kept))


def _check(deck: NecDeck) -> None:
    segments: dict[int, int] = {}
    for wire in deck.named("GW"):
        tag, count = wire.whole
        refuse_if(
            tag < 0 or count < 1 or wire.reals[6] <= 0 or wire.reals[:3] == wire.reals[3:6],
            "a GW card needs segments, a length and a radius",
        )
        segments[tag] = segments.get(tag, 0) + count
    refuse_if(not segments or len(deck.named("GE")) != 1, "needs GW cards and then one GE card")
    sources = deck.named("EX")
    refuse_if(
        len(sources) != 1 or sources[0].whole[0] != 0 or not any(sources[0].reals),
        "needs exactly one voltage source, as in EX 0 1 4 0 1 0; give the deck of one element",
    )
    places = [sources[0].whole[1:3]]
    places += [card.whole[at : at + 2] for card in deck.named("TL") for at in (0, 2)]
    places += [
        (card.whole[1], max(*card.whole[2:], 1)) for card in deck.named("LD") if any(card.whole[1:])
    ]
    for tag, segment in places:
        refuse_if(
            not tag or not 1 <= segment <= segments.get(tag, 0),
            f"names segment {segment} of tag {tag}; give a wire's own tag and one of its segments",
        )


def parse_deck(text: str, path: Path, symbols: Symbols) -> NecDeck:
    """Read and check the text of a file. Its `SY` cards add to the symbols."""
    cards, solved = list[Card](), False
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        name, place = line[:2].upper(), f"{path}, line {number}"
        if name == "EN":
            break
        solved |= name in _SOLVING
        if not line or name in (*_SKIPPED, *_SOLVING) or line[0] in "'#!":
            continue
        if name == "SY":
            symbols.define(_REMARK.sub("", line[2:]), place)
            continue
        card = _card(line, place, symbols)
        fault = _objection(card) or _out_of_order(card, cards, solved)
        refuse_if(fault, f"{place}: the card {name} {fault}")
        cards = _added(cards, card)
    try:
        _check(deck := NecDeck(tuple(cards)))
        return _without_false_ground(deck)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
