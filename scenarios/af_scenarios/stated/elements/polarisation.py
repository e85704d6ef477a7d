"""Which part of a polarised field is judged. Time runs as exp(+jωt), as in the solvers."""

import numpy as np

from af_input.errors import refuse_if, suggest

TOTAL = "total"
NAMES = (TOTAL, "ludwig3-x", "ludwig3-y", "theta", "phi", "rhcp", "lhcp")


def check_polarisation(name: str | None) -> None:
    """Refuse an unknown name."""
    refuse_if(
        name and name not in NAMES,
        f"element.polarisation: '{name}' is unknown; {suggest(name or '', NAMES)}",
    )


def components(
    name: str | None, phi_deg: np.ndarray, e_theta: np.ndarray, e_phi: np.ndarray
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The parts whose powers add up to the judged level, and the cross-polar field.

    Ludwig's third definition is in IEEE Trans. Antennas Propag. 21(1), 1973. The total field is
    given in that basis too, which has no singular point at +z.
    """
    check_polarisation(name)
    if name in ("theta", "phi"):
        return ((e_theta,), e_phi) if name == "theta" else ((e_phi,), e_theta)
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    x, y = e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos
    if name in ("rhcp", "lhcp"):
        right, left = (x + 1j * y) / 2**0.5, (x - 1j * y) / 2**0.5
        return ((right,), left) if name == "rhcp" else ((left,), right)
    if name in (None, TOTAL):
        return (x, y), 0 * y
    return ((x,), y) if name == "ludwig3-x" else ((y,), x)
