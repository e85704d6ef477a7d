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
NAMES = tuple(_CLASSES)


def algorithm_class(name: str) -> type[Algorithm]:
    """Import one algorithm by name."""
    return getattr(import_module(f"{__name__}.{name}"), _CLASSES[name])
