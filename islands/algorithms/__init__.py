"""Metaheuristics behind one ask/tell interface. A new one is a file and a line below."""

from importlib import import_module

from islands.algorithms.base import Algorithm

_CLASSES = {
    "bbo": "Biogeography",
    "bfo": "BacterialForaging",
    "bsa": "BacktrackingSearch",
    "cmaes": "CmaEs",
    "de": "DifferentialEvolution",
    "ds": "DifferentialSearch",
    "ep": "EvolutionaryProgramming",
    "firefly": "Firefly",
    "fpa": "FlowerPollination",
    "ga": "Genetic",
    "pso": "ParticleSwarm",
    "sa": "SimulatedAnnealing",
    "sade": "SelfAdaptiveDe",
}
FIRST_NAMES = tuple(_CLASSES)  # no plugin may have these; one with a later name replaces ours
_CLASSES |= {"lshade": "LShade", "yang": "YangFirefly"}
NAMES = tuple(_CLASSES)
_HOMES = {kind: name for name, kind in _CLASSES.items()} | {"Chain": "chain"}


def algorithm_class(name: str) -> type[Algorithm]:
    """Import one algorithm by name."""
    return getattr(import_module(f"{__name__}.{name}"), _CLASSES[name])


def __getattr__(kind: str) -> type[Algorithm]:
    """The classes by their own names, for plugins to subclass or chain."""
    if kind not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{kind}'")
    return getattr(import_module(f"{__name__}.{_HOMES[kind]}"), kind)
