"""NEC-2 decks: the whole design, or one deck for each port."""

import re
from collections.abc import Iterable

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.design import complex_weights
from af_scenarios.solution import Grid
from af_scenarios.stated.elements.embedded import Embedded
from af_scenarios.stated.elements.simulated import Simulated
from af_scenarios.stated.scenario import Scenario
from islands.nec.solver import NecSolver
from islands.results.exports.source import Source

CARD_COLUMNS = 80  # Fortran NEC-2 reads no further
# A thin dipole of this length, in wavelengths, is close to resonance.
_DIPOLE_LENGTH, _WIRE_RADIUS, _SEGMENTS = 0.47, 1e-3, 11
_FEED = _SEGMENTS // 2 + 1
_PORT_OHMS = 50.0
_STEPS_DEG = (2.0, 1.0, 0.5, 0.25)


def _short(value: float, digits: int) -> str:
    fixed = np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
    scientific = np.format_float_scientific(value + 0.0, digits - 1, trim="-", exp_digits=1)
    return min(re.sub(r"^(-?)0\.", r"\1.", fixed), scientific, key=len)


def _card(head: str, numbers: Iterable[float], tail: str = "") -> str:
    """With as many digits as fit."""
    values = [*numbers]
    cards = (
        " ".join([head, *(_short(v, digits) for v in values), *tail.split()])
        for digits in range(8, 2, -1)
    )
    return next(card for card in cards if len(card) <= CARD_COLUMNS)


def _dipole_axis(scenario: Scenario, positions: np.ndarray, level: bool) -> np.ndarray:
    """The scenario's own axis, or the one most nearly across the beam on which no wires touch."""
    from scipy.spatial import KDTree

    element, steer = scenario.spec.element, scenario.views[0].steer
    choices = sorted(
        "zyx" if scenario.region == "azimuth" else "yx" if level else "yxz",
        key=lambda a: round(abs(steer["xyz".index(a)]), 6),
    )
    for name in [element.axis or "z"] if element.pattern == "dipole" else choices[:2]:
        axis = np.eye(3)["xyz".index(name)]
        scaled = positions / np.where(axis, _DIPOLE_LENGTH + 2 * _WIRE_RADIUS, 4 * _WIRE_RADIUS)
        if not KDTree(scaled).query_pairs(1.0, p=np.inf):
            return axis
    raise InputError("format: half-wave dipoles would touch in this layout; set limits.min_spacing")


def _structure(source: Source, elements: np.ndarray, ohms: float | None) -> list[str]:
    """The cards before the sources: a dipole for each element, and any loads and ground."""
    source.require_radio("nec")
    positions, metres = source.design.positions[elements], source.wavelength_m
    half = _dipole_axis(source.scenario, positions, bool(source.ground)) * _DIPOLE_LENGTH / 2
    if source.ground:
        refuse_if(
            source.ground <= half[2] + _WIRE_RADIUS,
            "ground: the dipoles would touch it; raise them",
        )
        positions = positions + np.array([0, 0, source.ground - positions[:, 2].min()])
    title = "".join(c if c.isascii() and c.isprintable() else "?" for c in source.scenario.name)
    cards, radius = [f"CM Islands: {title[:60]}", "CE"], _short(_WIRE_RADIUS * metres, 3)
    for n, position in zip(elements + 1, positions, strict=True):
        ends = np.append(position - half, position + half).round(9) * metres
        cards.append(_card(f"GW {n} {_SEGMENTS}", ends, radius))
    cards += ["GE 1", "GN 1"] if source.ground else ["GE 0"]
    cards += [f"LD 4 {n} {_FEED} {_FEED} {ohms:g} 0" for n in elements + 1 if ohms]
    return [*cards, f"FR 0 1 0 0 {source.frequency_hz / 1e6:.9g} 0"]


def _drive(head: str, volts: complex) -> str:
    return _card(head, [volts.real, volts.imag])


def _solvers_own_deck(source: Source, deck: str) -> str:
    """The deck that the patterns came from. Its sources stand at the voltage for a weight of 1."""
    refuse_if(
        not deck,
        "format: the patterns did not come from NEC decks, so no deck of this array is known; keep "
        "each port's .nec beside its output",
    )
    refuse_if(
        source.ground or source.load_ohms or source.given_hz,
        "format: the run's own deck sets the ground, the loads and the frequency; drop the option",
    )
    weights, cards = iter(complex_weights(source.design)), []
    for card in deck.splitlines():
        if not card.startswith("EX "):
            cards.append(card)
        elif weight := next(weights):  # NEC takes 0 V for 1 V, so a port that is off has no card
            *head, volts, _ = card.split()
            cards.append(_drive(" ".join(head), weight * float(volts)))
    return "\n".join([*cards, ""])


def _simulated_deck(source: Source, element: Simulated) -> str:
    """The deck that the search solved."""
    if not element.written or source.ground or source.load_ohms or source.given_hz:
        raise InputError("format: a simulated array exports only its own deck, with no option")
    deck = element.written.at(source.design.parameters, source.frequency_hz)[0]
    solver = NecSolver(deck, source.frequency_hz, element.keys.off == "loaded")
    grid = Grid.covering(source.scenario.views, source.design.positions)
    lines = (
        _card(" ".join([card.name, *map(str, card.whole)]), card.reals)
        for card in solver.cards(source.design, grid)
    )
    return "\n".join(["CE", *lines, "EN", ""])


def whole_deck(source: Source) -> str:
    """Every port is driven with its weight."""
    scenario = source.scenario
    if isinstance(scenario.element, Simulated):
        return _simulated_deck(source, scenario.element)
    if isinstance(scenario.element, Embedded):
        return _solvers_own_deck(source, scenario.element.ports.nec_deck)
    on, weights = np.flatnonzero(source.design.amplitude > 0), complex_weights(source.design)
    pattern = {
        "azimuth": "1 720 1000 90 0 0 0.5",
        "elevation": f"361 1 1000 -90 {scenario.views[0].cut_phi_deg:g} 0.5 0",
        "hemisphere": "91 360 1000 0 0 1 1",
    }
    drives = [_drive(f"EX 0 {n + 1} {_FEED} 0", weights[n]) for n in on]
    return "\n".join(
        [
            *_structure(source, on, source.load_ohms),
            *drives,
            f"RP 0 {pattern[scenario.region]}",
            "EN",
            "",
        ]
    )


def port_decks(source: Source) -> dict[str, str]:
    """Each drives one port, with all of them loaded, and asks for the whole far field."""
    refuse_if(
        not source.scenario.element.shared, "format: this run has its ports' patterns already"
    )
    count = len(source.design.amplitude)
    cards = _structure(source, np.arange(count), source.load_ohms or _PORT_OHMS)
    across = float(np.linalg.norm(np.ptp(source.design.positions, axis=0)))
    step = next(
        (step for step in _STEPS_DEG if np.radians(step) * (2 * across + 1) < 1), _STEPS_DEG[-1]
    )
    rows = round((90 if source.ground else 180) / step) + 1
    request = f"RP 0 {rows} {round(360 / step)} 1000 0 0 {step:g} {step:g}"
    return {
        f"port{n}.nec": "\n".join([*cards, f"EX 0 {n} {_FEED} 0 1 0", request, "EN", ""])
        for n in range(1, count + 1)
    }
