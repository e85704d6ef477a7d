"""A simulator that starts an outside program: here nec2c, on upright half-wave dipoles.

islands run examples/outside.toml --simulator examples/nec2c_simulator.py
"""

import subprocess
from pathlib import Path

import numpy as np


def simulate(design, frequency_hz, theta_deg, phi_deg):
    """Each call has an empty working folder of its own, so fixed file names are safe."""
    metres, on = 299_792_458 / frequency_hz, np.flatnonzero(design.amplitude)
    volts = design.amplitude * np.exp(1j * np.radians(design.phase_deg))
    cards = ["CE"]
    for n in on:
        x, y, z = design.positions[n] * metres
        low, high = (f"{x:.6f} {y:.6f} {z + end * metres:.6f}" for end in (-0.235, 0.235))
        cards.append(f"GW {n + 1} 7 {low} {high} {0.002 * metres:.6f}")
    cards += ["GE 0", f"FR 0 1 0 0 {frequency_hz / 1e6} 0"]
    cards += [f"EX 0 {n + 1} 4 0 {volts[n].real:.7f} {volts[n].imag:.7f}" for n in on]
    cards += [f"RP 0 1 1 1000 {t:.4f} {p:.4f} 0 0" for t, p in zip(theta_deg, phi_deg, strict=True)]
    Path("array.nec").write_text("\n".join([*cards, "EN", ""]))
    subprocess.run(["nec2c", "-iarray.nec", "-oarray.out"], check=True)
    tables = Path("array.out").read_text().split("RADIATION PATTERNS")[1:]
    rows = np.array([table.splitlines()[5].split()[-4:] for table in tables], dtype=float)
    return (rows[:, ::2] * np.exp(1j * np.radians(rows[:, 1::2]))).T  # Eθ and Eφ
