"""From a scenario, and perhaps a user's function or file, to what solves a design."""

import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_input.text import read_text
from af_scenarios.design import Design
from af_scenarios.directions import polar_angles
from af_scenarios.elements.simulated import Simulated
from af_scenarios.scenario import Scenario
from af_scenarios.solution import Grid, Solution
from islands.problems.simulated.nec import NecSolver, engine_name

Simulate = Callable[[Design, float, np.ndarray, np.ndarray], Any]
SimulatorSource = str | Path | Simulate
Solver = Callable[[Design, Grid], Solution]
_MODULE = "_islands_simulator"


@dataclass(frozen=True)
class SimulatorFile:
    """A user's file as text, which travels to a cluster where its path would not."""

    path: str
    text: str

    def function(self) -> Simulate:
        """Run the file, once in each process."""
        module = sys.modules.get(_MODULE)
        if module is None or module.__dict__["_file"] != self:
            sys.modules[_MODULE] = module = types.ModuleType(_MODULE)
            module.__dict__.update(__file__=self.path, _file=None)
            sys.path.append(str(Path(self.path).parent))
            try:
                exec(compile(self.text, self.path, "exec"), module.__dict__)
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise InputError(f"{self.path}: cannot be loaded: {cause}") from None
            module.__dict__["_file"] = self
        refuse_if(
            not callable(getattr(module, "simulate", None)),
            f"{self.path}: defines no simulate(design, frequency_hz, theta_deg, phi_deg)",
        )
        return module.simulate


@dataclass(frozen=True)
class UsersSolver:
    """Calls `simulate`, and checks the shape of its answer."""

    simulate: Simulate | SimulatorFile
    frequency_hz: float

    def __call__(self, design: Design, grid: Grid) -> Solution:
        own, count = self.simulate, len(grid.directions)
        simulate = own.function() if isinstance(own, SimulatorFile) else own
        answer = simulate(design, self.frequency_hz, *polar_angles(grid.directions))
        field = np.atleast_2d(np.asarray(answer, dtype=complex))
        if field.shape not in ((1, count), (2, count)):
            raise ValueError(
                f"simulate returned shape {np.shape(answer)}; return ({count},) or (2, {count})"
            )
        return Solution(grid, field)


def solver_for(scenario: Scenario, simulator: SimulatorSource | None) -> Solver | None:
    """None if the scenario needs none."""
    element, hertz = scenario.element, scenario.spec.array.frequency_hz or 0.0
    if not isinstance(element, Simulated) or element.deck:
        refuse_if(
            simulator is not None,
            'simulator: needs element.pattern = "simulated", with no element.path',
        )
    if not isinstance(element, Simulated):
        return None
    if element.deck:
        engine_name(element.deck)
        return NecSolver(element.deck, hertz, element.keys.off == "loaded", element.source_ohms)
    if simulator is None:
        raise InputError(
            "element.pattern: 'simulated' needs a solver; give --simulator FILE, or a NEC deck "
            "in element.path"
        )
    if callable(simulator):
        return UsersSolver(simulator, hertz)
    file = SimulatorFile(str(Path(simulator).absolute()), read_text(Path(simulator)))
    file.function()
    return UsersSolver(file, hertz)
