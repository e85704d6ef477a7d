"""Copies an element's deck to each position, and solves it with nec2c or PyNEC."""

import functools
import importlib.util
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.design import Design, complex_weights
from af_scenarios.files.nec_deck import SOMMERFELD_GROUND, Card, NecDeck
from af_scenarios.solution import Grid, Solution
from af_scenarios.stated.schema import LIGHT_M_S
from islands.nec.ports import LEAST_DRIVE, Generator, Ports

_TAGS_AT = {"GW": (0,), "LD": (1,), "TL": (0, 2), "EX": (1,)}
_NUMBER = r"-?\d+\.\d+(?:E[+-]\d+)?"
_ROWS_AT_ONCE = 200
_GROUNDS_AGREE = 0.3  # of a port's current

# For each set of sources in a deck: r·E as [set, part, direction], and currents as [set, source].
Answer = tuple[np.ndarray, np.ndarray]


@functools.cache
def _real_ground_is_sound(engine: str) -> bool:
    """Whether an engine's Sommerfeld ground agrees with its reflection coefficients.

    For four low dipoles they do roughly. In nec2c 1.3 the coupling is far off.
    """
    places = (0.0, 0.5, 1.0, 1.5)
    wires = [
        Card("GW", (n, 7), (x, -0.235, 0.1, x, 0.235, 0.1, 2e-3)) for n, x in enumerate(places, 1)
    ]
    run = [
        Card("FR", (0, 1, 0, 0), (299.8, 0.0)),
        *(Card("EX", (0, wire.whole[0], 4, 0), (1.0, 0.0)) for wire in wires),
        Card("RP", (0, 1, 1, 1000), (0.0,) * 4),
    ]
    grounds = (Card("GN", (kind, 0, 0, 0), (13.0, 5e-3, 0, 0, 0, 0)) for kind in (0, 2))
    rough, exact = (_ENGINES[engine]([*wires, Card("GE", (1,)), gn, *run])[1] for gn in grounds)
    return bool(np.abs(exact / rough - 1).max() < _GROUNDS_AGREE)


def engine_name(deck: NecDeck) -> str:
    """The first engine on this machine that solves the deck rightly."""
    found = ["nec2c"] * bool(shutil.which("nec2c"))
    found += ["PyNEC"] * bool(importlib.util.find_spec("PyNEC"))
    refuse_if(
        not found,
        "element.path: a NEC deck needs an engine; install nec2c (apt install nec2c, or brew "
        "install nec2c) or run: pip install PyNEC",
    )
    for engine in found:
        if deck.ground != SOMMERFELD_GROUND or _real_ground_is_sound(engine):
            return engine
    raise InputError(
        f"element.path: the card GN 2 is solved wrongly by this machine's {found[0]}; install "
        "nec2c 1.3.3 or later, or run: pip install PyNEC"
    )


def _with_nec2c(cards: list[Card]) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.nec").write_text(NecDeck(tuple(cards)).text())
        line, output = ["nec2c", "-ia.nec", "-oa.out"], Path(folder, "a.out")
        ended = subprocess.run(line, capture_output=True, text=True, cwd=folder)
        printed = output.read_text() if output.exists() else ""
    if ended.returncode or "RADIATION PATTERNS" not in printed:
        raise RuntimeError(f"nec2c: {' '.join((printed[-200:] + ended.stderr).split())}")
    sets = map(_read_nec2c, printed.split("ANTENNA INPUT PARAMETERS")[1:])
    fields, currents = map(np.array, zip(*sets, strict=True))
    return fields, currents


def _read_nec2c(printed: str) -> Answer:
    """Of one set of sources."""
    inputs = printed.partition("CURRENTS AND LOCATION")[0]
    pattern = printed.partition("RADIATION PATTERNS")[2].partition("DATA CARD")[0]
    sources = [row for line in inputs.splitlines() if len(row := re.findall(_NUMBER, line)) == 9]
    rows = [row[-4:] for line in pattern.splitlines() if len(row := line.split()) in (11, 12)]
    table = np.array([row for row in rows if re.fullmatch(_NUMBER, row[0])], dtype=float)
    currents = np.array(sources, dtype=float)[:, 2:4] @ [1, 1j]
    return (table[:, ::2] * np.exp(1j * np.radians(table[:, 1::2]))).T, currents


def _with_pynec(cards: list[Card]) -> Answer:
    import PyNEC

    solver = PyNEC.nec_context()
    calls = {
        "GW": lambda w, r: solver.get_geometry().wire(*w, *r, 1.0, 1.0),
        "GE": lambda w, r: solver.geometry_complete(*w),
        "GN": lambda w, r: solver.gn_card(*w[:2], *r),
        "EK": lambda w, r: solver.set_extended_thin_wire_kernel(w[0] != -1),
        "LD": lambda w, r: solver.ld_card(*w, *r),
        "TL": lambda w, r: solver.tl_card(*w, *r),
        "FR": lambda w, r: solver.fr_card(*w[:2], *r),
        "EX": lambda w, r: solver.ex_card(*w, *r, 0, 0, 0, 0),
        "RP": lambda w, r: solver.rp_card(*w[:3], 1, 0, 0, 0, *r, 0, 0),
    }
    for card in cards:
        calls[card.name](card.whole, card.reals)
    sets = range(sum(card.name == "RP" for card in cards))
    patterns = map(solver.get_radiation_pattern, sets)
    fields = np.array([[own.get_e_theta(), own.get_e_phi()] for own in patterns])
    return fields, np.array([solver.get_input_parameters(n).get_current() for n in sets])


_ENGINES = {"nec2c": _with_nec2c, "PyNEC": _with_pynec}


def _require_apart(wires: np.ndarray, owners: np.ndarray) -> None:
    """NEC solves wires that pass through each other without a word, and the answer is noise."""
    starts, runs, radii = wires[:, :3], wires[:, 3:6] - wires[:, :3], wires[:, 6]
    for rows in np.array_split(np.arange(len(wires)), len(wires) // _ROWS_AT_ONCE + 1):
        mine, offset = runs[rows, None], starts[rows, None] - starts
        a, b, c = (mine**2).sum(-1), (mine * runs).sum(-1), (runs**2).sum(-1)
        d, e = (mine * offset).sum(-1), (runs * offset).sum(-1)
        s = ((b * e - c * d) / np.maximum(a * c - b**2, 1e-12 * a * c)).clip(0, 1)
        t = ((b * s + e) / c).clip(0, 1)
        s = ((b * t - d) / a).clip(0, 1)
        gaps = np.linalg.norm(offset + s[..., None] * mine - t[..., None] * runs, axis=-1)
        touching = (gaps < radii[rows, None] + radii) & (owners[rows, None] != owners)
        for first, second in np.argwhere(touching)[:1]:
            raise ValueError(
                f"the wires of elements {owners[rows[first]] + 1} and {owners[second] + 1} touch; "
                "set limits.min_spacing"
            )


@dataclass(frozen=True)
class NecSolver:
    """Elements that are off are left out, unless they are `loaded`."""

    deck: NecDeck
    frequency_hz: float
    loaded: bool
    source_ohms: complex = 0j  # of the generator, whose load is among the deck's cards

    @property
    def engine(self) -> str:
        """The engine that solves this deck here."""
        return engine_name(self.deck)

    def _copies(self, name: str, design: Design, rows: np.ndarray) -> list[Card]:
        tags, weights = (
            max(card.whole[0] for card in self.deck.named("GW")),
            complex_weights(design),
        )
        originals, copies = self.deck.named(name), []
        for row in rows.tolist():
            for card in originals:
                whole, reals = list(card.whole), card.reals
                if name == "LD" and not whole[1] and row != rows[0]:
                    continue  # one such card loads every wire
                for at in _TAGS_AT[name]:
                    whole[at] += row * tags * bool(whole[at])
                if name == "GW":
                    shift = np.tile(design.positions[row], 2) * LIGHT_M_S / self.frequency_hz
                    reals = (*(shift + reals[:6]).round(12).tolist(), reals[6])
                elif name == "EX":
                    volts = complex(weights[row] * complex(*reals))
                    reals = round(volts.real, 14), round(volts.imag, 14)
                copies.append(Card(name, tuple(whole), reals))
        return copies

    def _run_cards(self, design: Design, grid: Grid) -> list[Card]:
        (theta, down, rows), (phi, around, columns) = grid.theta, grid.phi
        sources = self._copies("EX", design, np.flatnonzero(design.amplitude > LEAST_DRIVE))
        return [*sources, Card("RP", (0, rows, columns, 1000), (theta, phi, down, around))]

    def cards(self, design: Design, grid: Grid) -> list[Card]:
        """The deck of the whole array."""
        present = np.flatnonzero((design.amplitude > LEAST_DRIVE) | self.loaded)
        return [
            *self._copies("GW", design, present),
            *self.deck.named("GE", "EK", "GN"),
            *self._copies("LD", design, present),
            *self._copies("TL", design, present),
            Card("FR", (0, 1, 0, 0), (self.frequency_hz / 1e6, 0.0)),
            *self._run_cards(design, grid),
        ]

    def _solved(self, designs: Sequence[Design], grid: Grid) -> Answer:
        """Designs that differ only in their weights, with one factorisation."""
        cards, on = self.cards(designs[0], grid), designs[0].amplitude > LEAST_DRIVE
        wires = np.array([card.reals for card in cards if card.name == "GW"])
        owners = np.flatnonzero(on | self.loaded).repeat(len(self.deck.named("GW")))
        _require_apart(wires, owners)
        if self.deck.ground is not None and wires[:, [2, 5]].min() < -1e-9:
            raise ValueError("a wire lies below the ground of the GN card; raise the elements")
        cards += [card for design in designs[1:] for card in self._run_cards(design, grid)]
        fields, driven = _ENGINES[self.engine](cards)
        currents = np.zeros((len(designs), len(on)), dtype=complex)
        currents[:, on] = driven
        return fields, currents

    @property
    def _generator(self) -> Generator:
        return Generator(complex(*self.deck.named("EX")[0].reals), self.source_ohms)

    def solutions(self, designs: Sequence[Design], grid: Grid) -> list[Solution]:
        """Of designs that differ only in their phases."""
        answers = zip(designs, *self._solved(designs, grid), strict=True)
        return [self._generator.solution(grid, complex_weights(d), *own) for d, *own in answers]

    def ports(self, design: Design, grid: Grid) -> Ports:
        """Every port's response. NEC reports only driven ports, so each set drives them all."""
        count = len(design.amplitude)
        drives = np.exp(2j * np.pi * np.outer(np.arange(count), np.arange(count)) / count)
        designs = [replace(design, amplitude=row, phase_deg=np.zeros(count)) for row in drives]
        fields, currents = (
            np.tensordot(drives.conj() / count, own, 1) for own in self._solved(designs, grid)
        )
        return Ports(grid, self._generator, fields, currents)
