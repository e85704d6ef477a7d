"""The printed output of NEC-2, nec2c or nec2++, from a run that drives one port."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from af_input.errors import refuse_if
from af_input.text import read_text
from af_scenarios.files.nec_loads import NO_LOADS, generator_ohms, lumped_ohms
from af_scenarios.files.solvers.far_field import Block, FarField
from af_scenarios.files.solvers.power import Basis, Power, first_known

_NUMBER = re.compile(r"[+-]?\d*\.?\d+(?:E[+-]\d+)?")  # Fortran lets columns touch
_FREQUENCY = re.compile(r"FREQUENCY\s*[:=]\s*(\S+)\s*MHZ")
_CARD = re.compile(r"DATA CARD N[O0][.:]?\s*\d+\s+([A-Z]{2})(.*)")  # nec2++ prints a zero
_SEGMENT_COLUMNS, _INPUT_WATTS = 12, 10


def _table(text: str, title: str, least: int) -> list[list[float]]:
    """The numbers of each row in the table under a title."""
    rows: list[list[float]] = []
    for line in text.partition(title)[2].split("\n"):
        numbers = _NUMBER.findall(line)
        if len(numbers) >= least and _NUMBER.match(line.lstrip()):
            rows.append([*map(float, numbers)])
        elif rows:
            break
    return rows


def _cards(text: str, *names: str) -> list[list[float]]:
    found = (rest for card, rest in _CARD.findall(text) if card in names)
    return [[*map(float, _NUMBER.findall(rest))] for rest in found]


def _segments(tag: float, first: float, last: float, tags: list[float]) -> list[int]:
    """Those that a card names. Tag 0 numbers all in turn, and a range from 0 is the whole tag."""
    numbers = [n for n, own in enumerate(tags, 1) if tag in (0, own)]
    return numbers[int(first) - 1 : int(last or first)] if first else numbers


def _source_ohms(whole: str, segment: int, tags: list[float], hertz: float) -> complex:
    """The generator's impedance. Beside a line or a network, no load is in series with it."""
    ends = [card[at : at + 2] for card in _cards(whole, "TL", "NT") for at in (0, 2)]
    if any(_segments(tag, number, number, tags) == [segment] for tag, number in ends):
        return 0j
    loads: list[complex] = []
    for kind, tag, first, last, *values in _cards(whole, "LD"):
        if kind == NO_LOADS:
            loads.clear()
        elif _segments(tag, first, last, tags) == [segment]:
            loads.append(lumped_ohms(kind, values, hertz))
    return generator_ohms(loads)


def _block(
    frequency_mhz: str, text: str, whole: str, tags: list[float], path: Path
) -> tuple[Block, int]:
    """One frequency, and the number of the driven segment."""
    sources = _table(text, "ANTENNA INPUT PARAMETERS", _INPUT_WATTS + 1)
    refuse_if(
        len(sources) != 1 or text.count("RADIATION PATTERNS") != 1,
        f"{path}: has {len(sources)} sources and {text.count('RADIATION PATTERNS')} patterns at "
        f"{frequency_mhz} MHz; run one port at a time, with one RP card",
    )
    _, segment, real, imaginary, *_ = sources[0]
    volts = complex(real, imaginary)
    rows = np.array([[*row[:2], *row[-4:]] for row in _table(text, "RADIATION PATTERNS", 11)])
    fields = rows[:, 2::2] * np.exp(1j * np.radians(rows[:, 3::2])) * (abs(volts) / volts)
    hertz, power = float(frequency_mhz) * 1e6, first_known(accepted=sources[0][_INPUT_WATTS])
    if (ohms := _source_ohms(whole, int(segment), tags, hertz)).real > 0:
        # A source behind a resistance R sends |V|²/8R toward the antenna.
        power = Power(abs(volts) ** 2 / (8 * ohms.real), Basis.INCIDENT, ohms)
    return Block(hertz, rows[:, 0], rows[:, 1], fields, power), int(segment)


def read_nec(path: Path, incident_w: float | None) -> FarField:
    """Phases are referred to the global origin, and the port stands at its segment."""
    text = read_text(path).upper()
    text = re.split(r"-[ -]*STRUCTURE SPECIFICATION", text)[-1]  # comments may say anything
    refuse_if(
        "RADIATION PATTERNS" in text
        and not re.search("RUN TIME|DATA CARD", text.rpartition("RADIATION PATTERNS")[2]),
        f"{path}: is cut off within its pattern; run NEC again",
    )
    refuse_if(
        any(card[8] for card in _cards(text, "RP") if len(card) > 8),
        f"{path}: its RP card sets a range; leave that field 0",
    )
    head, *parts = _FREQUENCY.split(text)
    segments = _table(head, "SEGMENTATION DATA", _SEGMENT_COLUMNS)
    refuse_if(not segments, f"{path}: lacks the table of segments; run NEC again")
    tags = [row[-1] for row in segments]
    found = [_block(*part, text, tags, path) for part in zip(parts[::2], parts[1::2], strict=True)]
    far_field = FarField.from_blocks(path, [block for block, _ in found], incident_w, np.zeros(3))
    place = np.array(segments[found[0][1] - 1][1:4])
    kind, tag, segment, _, real, imaginary, *_ = _cards(text, "EX")[0]
    volts = abs(complex(real, imaginary)) / far_field.powers[0].watts ** 0.5
    source = f"EX {kind:.0f} {tag:.0f} {segment:.0f} 0 {volts:.9g} 0"
    return replace(far_field, position_m=place, nec_source=source)


def deck_with(sources: list[str], output: Path) -> str:
    """The deck beside one port's output, with all ports' sources. Empty if there is none."""
    if not all(sources) or not (path := output.with_suffix(".nec")).is_file():
        return ""
    cards = read_text(path).splitlines()
    drives = [i for i, card in enumerate(cards) if card.upper().startswith("EX")]
    return (
        "\n".join([*cards[: drives[0]], *sources, *cards[drives[0] + 1 :]])
        if len(drives) == 1
        else ""
    )
