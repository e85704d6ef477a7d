"""The NEC deck of one element, reduced to numbers. None of its text goes any further."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from af_scenarios.errors import InputError, refuse_if
from af_scenarios.files.text import read_text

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
_SKIPPED = ("CM", "CE", "RP", "XQ", "PT", "PQ", "NE", "NH")  # comments, and requests for output
_IMPEDANCE_LOAD, _SERIES_LOAD = 4, 0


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
    def has_ground(self) -> bool:
        """Whether nothing radiates below z = 0."""
        return any(card.whole[0] >= 0 for card in self.named("GN"))

    @property
    def source_ohms(self) -> complex:
        """The load in series with the source, which stands for the generator's own impedance."""
        _, tag, segment, _ = self.named("EX")[0].whole
        total = 0j
        for load in self.named("LD"):
            kind, own, first, last = load.whole
            if (own, first) == (tag, segment) and last in (0, segment):
                total += complex(*load.reals[:2]) * (kind == _IMPEDANCE_LOAD)
                total += load.reals[0] * (kind == _SERIES_LOAD and not any(load.reals[1:]))
        return total


def _card(line: str, place: str) -> Card:
    name = line[:2].upper()
    refuse_if(
        name not in _FIELDS,
        f"{place}: the card {name!r} cannot be copied; use {', '.join(_FIELDS)}. NEC's editors "
        "can write symbols, arcs and moves out as GW cards",
    )
    wholes, reals = _FIELDS[name]
    words = re.sub(r"['!#].*", "", line[2:]).replace(",", " ").split()
    try:
        numbers = [*map(float, words), *[0.0] * (wholes + reals)][: wholes + reals]
    except ValueError:
        numbers = [math.nan]
    refuse_if(
        not all(abs(x) < 1e12 for x in numbers) or any(x % 1 for x in numbers[:wholes]),
        f"{place}: {name} needs {wholes} whole numbers and then up to {reals} plain numbers",
    )
    refuse_if(
        name not in ("EX", "FR") and any(word.strip("0.+-Ee") for word in words[wholes + reals :]),
        f"{place}: {name} has over {wholes + reals} numbers; write decimals with a point",
    )
    return Card(name, tuple(map(int, numbers[:wholes])), tuple(numbers[wholes:]))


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


def read_deck(path: Path) -> NecDeck:
    """Read and check it."""
    cards: list[Card] = []
    for number, line in enumerate(map(str.strip, read_text(path).splitlines()), 1):
        if line[:2].upper() == "EN":
            break
        if not line or line[:2].upper() in _SKIPPED or line[0] in "'#!":
            continue
        card = _card(line, f"{path}, line {number}")
        if card.name != "GS":
            cards.append(card)
            continue
        scale = card.reals[0]
        cards = [
            old._replace(reals=tuple(scale * x for x in old.reals)) if old.name == "GW" else old
            for old in cards
        ]
    try:
        _check(deck := NecDeck(tuple(cards)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return deck
