"""A line with strong coupling. It fails while the file that OUTAGE names exists."""

import os

import numpy as np


def simulate(design, frequency_hz, theta_deg, phi_deg):
    if os.path.exists(os.environ.get("OUTAGE", "")):
        raise RuntimeError("no licence")
    x = design.positions[:, 0]
    gap = abs(x[:, None] - x)
    coupling = 0.25j * np.exp(-2j * np.pi * gap) / (gap + 0.1) * (gap > 0)
    currents = np.linalg.solve(
        np.eye(len(x)) + coupling, design.amplitude * np.exp(1j * np.radians(design.phase_deg))
    )
    return (
        np.exp(
            2j * np.pi * np.outer(np.sin(np.radians(theta_deg)) * np.cos(np.radians(phi_deg)), x)
        )
        @ currents
    )
