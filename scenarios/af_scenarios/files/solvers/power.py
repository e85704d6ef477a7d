"""The power that a far field is scaled by, and whether the two can both be right."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

_MOST_EXCESS = 1.12  # of radiated over available power; a coarse grid integrates no better
_LEAST_OF_INCIDENT, _LEAST_OF_ACCEPTED = 0.1, 0.7  # few antennas lose more
_REMEDY = "check element.incident_power_w, the loads, and the S-matrix's reference impedance"


class Basis(Enum):
    """Which power it is, and what a user must then know about the gains."""

    INCIDENT = ""
    ACCEPTED = (
        "{name}: gives no incident power, so gains are for the {watts:.3g} W that the port "
        "accepts, and leave mismatch out."
    )
    RADIATED = (
        "warning: {name}: gives only the radiated power, so gains leave losses and mismatch out; "
        "set element.incident_power_w"
    )
    ASSUMED = (
        "warning: {name}: states no power, so an incident power of {watts:g} W is assumed, and "
        "gains are wrong unless that is so; set element.incident_power_w"
    )


class Power(NamedTuple):
    """At one frequency. `source_ohms` is the generator's impedance, if the file gives it."""

    watts: float
    basis: Basis
    source_ohms: complex | None = None


def first_known(incident: float = 0, accepted: float = 0, radiated: float = 0) -> Power | None:
    """The most telling of the powers that a file states. One that is not positive is unknown."""
    stated = zip((incident, accepted, radiated), Basis, strict=False)
    return next((Power(watts, basis) for watts, basis in stated if watts > 0), None)


def chosen(stated: Power | None, given_w: float | None, usual_w: float) -> Power:
    """The file's incident power, else the user's, else another of the file's, else a guess."""
    if given_w and not (stated and stated.basis is Basis.INCIDENT):
        return Power(given_w, Basis.INCIDENT)
    return stated or Power(usual_w, Basis.ASSUMED)


def basis_notes(name: str, powers: Sequence[Power]) -> list[str]:
    """What the gains of these powers leave out or assume."""
    distinct = {power.basis: power.watts for power in powers if power.basis.value}
    return [basis.value.format(name=name, watts=watts) for basis, watts in distinct.items()]


def mean_gain(theta_deg: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Radiated over incident power, from gain[..., θ, φ] at even steps of φ."""
    fine = np.linspace(0, theta_deg[-1], 721)
    ring = np.sin(np.radians(fine)) * np.radians(fine[1]) / 2
    shares = [np.interp(fine, theta_deg, unit) @ ring for unit in np.eye(len(theta_deg))]
    return gain.mean(axis=-1) @ np.array(shares)


def balance_notes(
    names: Sequence[str], radiated: np.ndarray, scattering: np.ndarray | None = None
) -> list[str]:
    """A warning if radiated[frequency, port], as a part of the incident power, is implausible."""
    available, least, what = np.ones(radiated.shape), _LEAST_OF_INCIDENT, "is sent to it"
    if scattering is not None:
        available = 1 - (np.abs(scattering) ** 2).sum(axis=1)
        least, what = _LEAST_OF_ACCEPTED, "the S-matrix says it accepts"
    if available.min() < 1 - _MOST_EXCESS:
        return [f"warning: the S-matrix returns more power than it is sent; {_REMEDY}"]
    ratios = radiated / np.maximum(available, 1e-9)
    if ratios.max() > _MOST_EXCESS:
        worst, verdict = ratios.argmax(), "both cannot be right"
    elif ratios.min() < least:
        worst, verdict = ratios.argmin(), "unless the antenna loses that much, one is wrong"
    else:
        return []
    return [
        f"warning: {names[worst % len(names)]}: radiates {ratios.flat[worst]:.3g} times the power "
        f"that {what}; {verdict}, so {_REMEDY}"
    ]
