"""A NEC deck is solved as the whole array's deck would be, or refused with its card named."""

import shutil

import numpy as np
import pytest

import islands
import solvers
from islands.nec import solver as nec
from support import INPUTS

WIRE = "GW 1 7 0 -0.235 0.25 0 0.235 0.25 0.002"
SOURCE = "EX 0 1 4 0 1 0"
PAIR = islands.Design([[-0.25, 0, 0], [0.25, 0, 0]], [1.0, 1.0], [0.0, 0.0])


def evaluated(folder, name):
    return islands.evaluate(INPUTS / "nec" / folder / "design.csv", INPUTS / "nec" / folder / name)


def pair_of(tmp_path, *cards, **element):
    (tmp_path / "deck.nec").write_text("\n".join(["CE", *cards, "EN"]))
    return {
        "array": {"kind": "linear", "count": 2, "frequency_hz": 299.8e6},
        "element": {"pattern": "simulated", "path": str(tmp_path / "deck.nec"), **element},
        "vary": {"amplitude": [0, 1]},
    }


@pytest.mark.parametrize(
    ("folder", "name", "gain_dbi", "vswr"),
    [
        ("1-real-ground", "s.toml", 9.26, 1.15),
        ("2-load-beside-line", "fed.toml", 5.91, 1.70),
        ("3-kinds-of-load", "series.toml", 5.64, 1.65),
        ("3-kinds-of-load", "coil.toml", 5.67, 2.13),
    ],
)
def test_gain_and_match(folder, name, gain_dbi, vswr):
    figures = evaluated(folder, name)
    assert (figures.gain_dbi, figures.active_vswr) == pytest.approx((gain_dbi, vswr), abs=0.015)


@pytest.mark.parametrize("folder", ["4-radial-screen", "5-below-ground", "6-at-the-horizon"])
def test_what_nec_cannot_say_is_refused(folder):
    with pytest.raises(islands.InputError, match="GN"):
        evaluated(folder, "s.toml")


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
def test_a_faulty_ground_is_refused_if_no_engine_is_sound(monkeypatch):
    monkeypatch.setattr(nec, "_real_ground_is_sound", lambda engine: False)
    with pytest.raises(islands.InputError, match="GN 2 is solved wrongly"):
        evaluated("1-real-ground", "s.toml")


@pytest.mark.parametrize(
    ("cards", "name"),
    [
        (["GS 1 1 2", "GE 0", SOURCE], "GS"),
        (["GE 0", "LD 6 1 4 4 100 1e-6 0", SOURCE], "LD"),
        (["GE 0", "LD 4 1 4 4 50 0", SOURCE, "LD 5 0 0 0 5e7"], "LD"),
        (["GE 0", SOURCE, "XQ", "GN 1"], "GN"),
        (["GE 1", "GN 2 0 0 0 13 0.005 80 4 10 0", SOURCE], "GN"),
        (["GE 0", "TL 1 2 1 6 0", SOURCE], "TL"),
    ],
)
def test_cards_that_copies_would_change(cards, name, tmp_path):
    with pytest.raises(islands.InputError, match=f"the card {name} "):
        islands.load_scenario(pair_of(tmp_path, WIRE, *cards))


@pytest.mark.parametrize(
    ("cards", "whole"),
    [
        (["GE 1"], ["GE 0"]),
        (["GE 0", "LD 4 1 2 2 300 0", "LD -1 0 0 0"], ["GE 0"]),
        (["GE 0", "LD 5 0 0 0 1e4 0 0"], ["GE 0", "LD 5 0 0 0 1e4 0 0"]),
        (["GE 0", "LD 4 1 0 0 20 0 0"], ["GE 0", "LD 4 0 0 0 20 0 0"]),
    ],
)
def test_the_gain_is_that_of_the_deck_written_out(cards, whole, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")  # so that the engine is the reference's own
    wires = [f"GW {n} 7 {x} -0.235 0.25 {x} 0.235 0.25 0.002" for n, x in ((1, -0.25), (2, 0.25))]
    run = ["FR 0 1 0 0 299.8 0", SOURCE, "EX 0 2 4 0 1 0", "RP 0 1 1 1000 0 0 0 0"]
    expected = solvers.gain_dbi([*wires, *whole, *run])
    figures = islands.evaluate(PAIR, pair_of(tmp_path, WIRE, *cards, SOURCE))
    assert figures.gain_dbi == pytest.approx(expected, abs=0.02)


def test_a_stated_generator_is_added_unless_the_deck_has_it(tmp_path):
    found = [
        islands.evaluate(PAIR, pair_of(tmp_path, WIRE, "GE 0", *loads, SOURCE, **keys))
        for loads, keys in (
            (["LD 4 1 4 4 75 0"], {}),
            (["LD 4 1 4 4 75 0"], {"source_ohms": 75}),
            ([], {"source_ohms": 75}),
        )
    ]
    assert np.ptp([(own.gain_dbi, own.active_vswr) for own in found], axis=0).max() < 1e-3
