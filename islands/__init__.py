"""Islands: a distributed island-model optimiser for antenna arrays.

The names below are the public API; docs/python-api.md describes them. Each is imported on first
use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from af_input.errors import InputError
    from af_scenarios.design import Design
    from af_scenarios.judging.figures import Figures
    from af_scenarios.stated.objectives.base import Batch
    from islands import algorithms
    from islands.algorithms.base import Algorithm, Params
    from islands.api import evaluate, load_scenario, minimize, resume, run
    from islands.engine.migration import Migration
    from islands.errors import Interrupted, RunError
    from islands.experiments.codebooks import codebook
    from islands.experiments.comparison import compare
    from islands.experiments.reproduction import reproduce
    from islands.experiments.tradeoff import sweep
    from islands.outcomes import Progress, Result
    from islands.outside import pattern, problem
    from islands.pages.report import report
    from islands.problems.functions.problem import Minimum
    from islands.results.exports import export
    from islands.results.summary import status

_HOMES = {
    "islands.algorithms.base": ("Algorithm", "Params"),
    "islands.outcomes": ("Progress", "Result"),
    "islands.api": ("evaluate", "load_scenario", "minimize", "resume", "run"),
    "islands.problems.functions.problem": ("Minimum",),
    "islands.engine.migration": ("Migration",),
    "islands.outside": ("pattern", "problem"),
    "islands.errors": ("Interrupted", "RunError"),
    "islands.experiments.codebooks": ("codebook",),
    "islands.experiments.comparison": ("compare",),
    "islands.experiments.reproduction": ("reproduce",),
    "islands.experiments.tradeoff": ("sweep",),
    "islands.results.exports": ("export",),
    "islands.pages.report": ("report",),
    "islands.results.summary": ("status",),
    "af_scenarios.stated.objectives.base": ("Batch",),
    "af_scenarios.design": ("Design",),
    "af_input.errors": ("InputError",),
    "af_scenarios.judging.figures": ("Figures",),
}
__all__ = [
    "Algorithm", "Batch", "Design", "Figures", "InputError", "Interrupted", "Migration", "Minimum",
    "Params", "Progress", "Result", "RunError", "algorithms", "codebook", "compare", "evaluate",
    "export", "load_scenario", "minimize", "pattern", "problem", "report", "reproduce", "resume",
    "run", "status", "sweep",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "algorithms":
        return import_module("islands.algorithms")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'islands' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
