"""No change may cost a search decibels unnoticed. Work is counted, and the seed is fixed."""

import pytest

from gate_cases import CASES, level

pytestmark = pytest.mark.slow

# The worst of three other seeds, raised by their spread, and by 0.1 to 0.5 dB.
BARS = {
    "bsa": -34.6,
    "bbo": -31.3,
    "fpa": -34.9,
    "firefly": -34.3,  # of ten seeds, since three hid its spread
    "de": -34.9,
    "cmaes": -34.9,
    "pso": -34.6,
    "ga": -34.3,
    "lshade": -34.9,
    "sade": -34.9,
    "polish": -17.8,
    "bsa+polish": -18.5,
    "convex": -36.9,
    "layout": -17.4,
    "layout with a binding width": -10.5,
    "thinned to any count": -32.0,
    "ift": -26.9,
    "swap": -26.8,
    "bbo+swap": -26.7,
    "slide": -15.9,
    "thinned and tapered": -26.9,  # that of thinning alone
    "fewest elements": 26,
    "rings": -18.7,
    "tiles": -31.1,
    "squinting tiles": -23.3,
    "terminal": 0.8,
    "surface": -18.2,
    "mimo": -15.4,
    "focus": -24.9,
    "monopulse": -40.1,
    "ports": -25.1,
    "front": -17.2,
    "quantised": -28.4,
    "cosecant": -44.1,
    "scanned": -31.9,
}


@pytest.mark.parametrize("name", CASES)
def test_each_search_reaches_its_bar(name):
    assert level(name, seed=0) <= BARS[name]
