"""The lumped loads of NEC's LD cards, and which of them stands for a port's generator."""

from collections.abc import Sequence
from math import pi

SERIES_RLC, PARALLEL_RLC, IMPEDANCE, CONDUCTIVITY, NO_LOADS = 0, 1, 4, 5, -1  # kinds of LD card
_LEAST_GENERATOR_OHMS = 10.0  # less is a loss, not a generator


def lumped_ohms(kind: float, values: Sequence[float], hertz: float) -> complex:
    """The impedance of an LD card. A zero stands for an absent part; a distributed load gives 0."""
    (ohms, second, farads), omega = [*values, 0, 0, 0][:3], 2j * pi * hertz
    if kind == SERIES_RLC:
        return ohms + omega * second + (1 / (omega * farads) if farads else 0)
    if kind == PARALLEL_RLC:
        return 1 / (sum(1 / z for z in (ohms, omega * second) if z) + omega * farads or 1e-30)
    return complex(ohms, second) if kind == IMPEDANCE else 0j


def generator_ohms(loads: Sequence[complex]) -> complex:
    """The sum of those loads in series with a source that are mostly resistance.

    The others, such as a loading coil, belong to the antenna.
    """
    return sum((z for z in loads if z.real >= max(abs(z.imag), _LEAST_GENERATOR_OHMS)), 0j)
