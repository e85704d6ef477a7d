"""Searches that use an array's structure: gradients, swaps and the Fourier transform."""

from importlib import import_module

from islands.refiners.base import Refiner

_CLASSES = {"ift": "IterativeFourier", "polish": "Polish", "swap": "SwapSearch"}
NAMES = tuple(_CLASSES)


def refiner_class(name: str) -> type[Refiner]:
    """Import one refiner by name."""
    return getattr(import_module(f"{__name__}.{name}"), _CLASSES[name])
