"""Searches that use an array's structure. A new one is a file or a folder, and a line below."""

from importlib import import_module

from islands.refiners.base import Refiner

_CLASSES = {
    "convex": "convex.island.Convex",
    "ift": "thinning.ift.IterativeFourier",
    "layout": "layout.island.LayoutSearch",
    "polish": "polish.island.Polish",
    "slide": "thinning.slide.SlideSearch",
    "swap": "thinning.swap.SwapSearch",
}
NAMES = tuple(_CLASSES)
THINNING = tuple(name for name, place in _CLASSES.items() if place.startswith("thinning."))


def refiner_class(name: str) -> type[Refiner]:
    """Import one refiner by name."""
    module, _, kind = _CLASSES[name].rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), kind)
