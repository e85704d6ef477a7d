"""Arrays that need a solver, and a NEC deck and measurement that share no code with the product."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERTZ = 299.792458e6  # a wavelength of one metre
# Wires are segments, two ends and the radius. The first is driven in its middle, through 50 Ω.
ELEMENTS = {
    "dipole": ([(7, 0, -0.235, 0.25, 0, 0.235, 0.25, 0.002)], True),
    "yagi": (
        [
            (7, 0, -0.235, 0, 0, 0.235, 0, 0.002),
            (5, 0, -0.25, -0.2, 0, 0.25, -0.2, 0.002),
            (5, 0, -0.215, 0.2, 0, 0.215, 0.2, 0.002),
        ],
        False,
    ),
    "upright": ([(7, 0, 0, -0.235, 0, 0, 0.235, 0.002)], False),
    "short": ([(5, 0, -0.2, 0.2, 0, 0.2, 0.2, 0.002)], True),
}
GAPS = {"spacing": [0.2, 1.0]}
# The element, the array, what varies, the steering and the main beam's width.
CASES = {
    "dipoles-14": ("dipole", {"kind": "linear", "count": 14}, GAPS, 0, 22),
    "steered-12": ("dipole", {"kind": "linear", "count": 12}, {"spacing": [0.2, 0.7]}, 30, 30),
    "thinned-24": ("dipole", {"kind": "linear", "count": 24, "spacing": 0.3}, {"on": 17}, 0, 20),
    "yagis-8": ("yagi", {"kind": "linear", "count": 8}, GAPS | {"amplitude": [0.2, 1]}, 0, 26),
    "plane-25": ("short", {"kind": "grid", "shape": [5, 5]}, {"on": 17}, [0, 0], 60),
    "circle-9": (
        "upright",
        {"kind": "circle", "count": 9},
        {"spacing": [0.2, 0.8], "amplitude": [0, 1]},
        0,
        70,
    ),
}


def deck(element, positions=((0, 0, 0),), weights=(1,), request=None):
    """Elements with no weight are left out."""
    (wires, ground), geometry, loads, sources = ELEMENTS[element], [], [], []
    for at, weight in zip(positions, map(complex, weights), strict=True):
        if weight:
            tag, middle = len(geometry) + 1, wires[0][0] // 2 + 1
            for count, *ends, radius in wires:
                ends = " ".join(f"{x:.5f}" for x in np.tile(at, 2) + ends)
                geometry.append(f"GW {len(geometry) + 1} {count} {ends} {radius}")
            loads.append(f"LD 4 {tag} {middle} {middle} 50 0")
            sources.append(f"EX 0 {tag} {middle} 0 {weight.real:.7f} {weight.imag:.7f}")
    cards = ["CE", *geometry, *(["GE 1", "GN 1"] if ground else ["GE 0"]), *loads]
    return "\n".join([*cards, "FR 0 1 0 0 299.8 0", *sources, *filter(None, [request]), "EN", ""])


def scenario(name, folder):
    """The case's tables. Its element's deck is written in `folder`."""
    element, array, vary, steer, width = CASES[name]
    (path := folder / f"{element}.nec").write_text(deck(element))
    return {
        "array": array | {"frequency_hz": HERTZ},
        "element": {"pattern": "simulated", "path": str(path)},
        "vary": vary,
        "pattern": {"steer_deg": steer},
        "limits": {"main_beam_deg": width},
    }


def by_nec2c(text):
    """θ, φ and the fields [direction, component] that nec2c prints for a deck."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.nec").write_text(text)
        subprocess.run(["nec2c", "-ia.nec", "-oa.out"], cwd=folder, check=True)
        table = Path(folder, "a.out").read_text().split("RADIATION PATTERNS")[1]
    cells = [line.split() for line in table.split("\n\n")[1].splitlines()[3:]]
    rows = np.array([row[:2] + row[-4:] for row in cells], dtype=float)
    return rows[:, 0], rows[:, 1], rows[:, 2::2] * np.exp(1j * np.radians(rows[:, 3::2]))


def level_db(name, design, solve, step=0.25):
    """The highest sample outside the main beam. `solve` takes a deck and gives θ, φ and fields."""
    element, array, _, steer, width = CASES[name]
    count = round(180 / step)
    requests = {
        "linear": f"{count + 1} 1 1000 -90 0 {step} 0",
        "circle": f"1 {2 * count} 1000 90 0 0 {step}",
        "grid": f"{count // 8 + 1} {count // 4} 1000 0 0 {720 / count} {1440 / count}",
    }
    weights = design.amplitude * np.exp(1j * np.radians(design.phase_deg))
    request = f"RP 0 {requests[array['kind']]}"
    theta, phi, fields = solve(deck(element, design.positions, weights, request))
    angle = phi if array["kind"] == "circle" else theta
    off = np.abs((angle - np.ravel(steer)[0] + 180) % 360 - 180)
    power = (np.abs(fields) ** 2).sum(axis=1)
    return 10 * np.log10(power[off >= width / 2 - 1e-6].max() / power[off.argmin()])
