"""The printed output of NEC-2, from a run that drives one port."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from af_scenarios.errors import refuse_if
from af_scenarios.files.solvers.far_field import Block, FarField
from af_scenarios.files.text import read_text

_NUMBER = re.compile(r"[+-]?\d*\.?\d+(?:E[+-]\d+)?")  # Fortran lets columns touch
_FREQUENCY = re.compile(r"FREQUENCY\s*[:=]\s*(\S+)\s*MHZ")
_CARD = re.compile(r"DATA CARD NO[.:]\s*\d+\s+([A-Z]{2})(.*)")
_SERIES_LOADS = (0, 4)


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


def _cards(text: str, name: str) -> list[list[float]]:
    found = (rest for card, rest in _CARD.findall(text) if card == name)
    return [[*map(float, _NUMBER.findall(rest))] for rest in found]


def _block(
    frequency_mhz: str, text: str, loads: list[list[float]], path: Path
) -> tuple[Block, int]:
    """One frequency, and the number of the driven segment."""
    sources = _table(text, "ANTENNA INPUT PARAMETERS", 10)
    refuse_if(
        len(sources) != 1 or text.count("RADIATION PATTERNS") != 1,
        f"{path}: has {len(sources)} sources and {text.count('RADIATION PATTERNS')} patterns at "
        f"{frequency_mhz} MHz; run one port at a time, with one RP card",
    )
    tag, segment, real, imaginary, *_ = sources[0]
    volts = complex(real, imaginary)
    rows = np.array([[*row[:2], *row[-4:]] for row in _table(text, "RADIATION PATTERNS", 11)])
    fields = rows[:, 2::2] * np.exp(1j * np.radians(rows[:, 3::2])) * (abs(volts) / volts)
    # A source behind a resistance R sends |V|²/8R toward the antenna.
    ohms = sum(load[4] for load in loads if load[0] in _SERIES_LOADS and load[1] == tag)
    incident = abs(volts) ** 2 / (8 * ohms) if ohms > 0 else None
    return Block(float(frequency_mhz) * 1e6, rows[:, 0], rows[:, 1], fields, incident), int(segment)


def read_nec(path: Path, incident_w: float | None) -> FarField:
    """Phases are referred to the global origin, and the port stands at its segment."""
    text = read_text(path).upper()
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
    loads = _cards(text, "LD")
    found = [_block(*part, loads, path) for part in zip(parts[::2], parts[1::2], strict=True)]
    far_field = FarField.from_blocks(path, [block for block, _ in found], incident_w, np.zeros(3))
    places = [row[1:4] for row in _table(head, "SEGMENTATION DATA", 12) if row[0] == found[0][1]]
    kind, tag, segment, _, real, imaginary, *_ = _cards(text, "EX")[0]
    volts = abs(complex(real, imaginary)) / (found[0][0].incident_w or incident_w or 1.0) ** 0.5
    source = f"EX {kind:.0f} {tag:.0f} {segment:.0f} 0 {volts:.9g} 0"
    return replace(far_field, position_m=np.array(places[0]) if places else None, nec_source=source)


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
