"""From a scenario, and perhaps a user's function or file, to what solves a design."""

import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_input.text import read_text
from af_scenarios.design import Design
from af_scenarios.directions import View, polar_angles
from af_scenarios.solution import Grid, Solution, as_seen, joined

if TYPE_CHECKING:  # a worker that runs a user's simulator starts without the kernels
    from af_scenarios.stated.elements.simulated import DeckText
    from af_scenarios.stated.scenario import Scenario
    from islands.nec.solver import NecSolver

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
class OverViews:
    """Solves a design at each frequency and scan."""

    views: tuple[View, ...]
    frequency_hz: float

    def at_frequency(self, designs: list[Design], hertz: float, grid: Grid) -> list[Solution]:
        """Of one design's scans, in wavelengths at this frequency."""
        raise NotImplementedError

    def scans(self, design: Design) -> dict[float, list[Design]]:
        """The design as each view has it, by their frequency over the design's own."""
        groups = groupby(self.views, lambda view: view.frequency)
        return {f: [as_seen(design, self.views[0], view) for view in own] for f, own in groups}

    def __call__(self, design: Design, grid: Grid) -> Solution:
        scans = self.scans(design).items()
        found = (self.at_frequency(own, self.frequency_hz * f, grid) for f, own in scans)
        return joined([solution for own in found for solution in own])


@dataclass(frozen=True)
class DeckSolver(OverViews):
    """NEC, with the deck at a design's parameters."""

    written: "DeckText"
    loaded: bool

    def nec(self, design: Design, hertz: float) -> "NecSolver":
        """For one design at one frequency."""
        from islands.nec.solver import NecSolver

        deck, ohms = self.written.at(design.parameters, hertz)
        return NecSolver(deck, hertz, self.loaded, ohms)

    def at_frequency(self, designs: list[Design], hertz: float, grid: Grid) -> list[Solution]:
        return self.nec(designs[0], hertz).solutions(designs, grid)


@dataclass(frozen=True)
class UsersSolver(OverViews):
    """Calls `simulate`, and checks the shape of its answer."""

    simulate: Simulate | SimulatorFile

    def at_frequency(self, designs: list[Design], hertz: float, grid: Grid) -> list[Solution]:
        return [self._one(design, hertz, grid) for design in designs]

    def _one(self, design: Design, hertz: float, grid: Grid) -> Solution:
        own, count = self.simulate, len(grid.directions)
        simulate = own.function() if isinstance(own, SimulatorFile) else own
        answer = simulate(design, hertz, *polar_angles(grid.directions))
        field = np.atleast_2d(np.asarray(answer, dtype=complex))
        if field.shape not in ((1, count), (2, count)):
            raise ValueError(
                f"simulate returned shape {np.shape(answer)}; return ({count},) or (2, {count})"
            )
        return Solution(grid, field)


def solver_for(scenario: "Scenario", simulator: SimulatorSource | None) -> Solver | None:
    """None if the scenario needs none."""
    from af_scenarios.stated.elements.simulated import Simulated
    from islands.nec.solver import engine_name

    element, hertz = scenario.element, scenario.spec.array.frequency_hz or 0.0
    if not isinstance(element, Simulated) or element.deck:
        refuse_if(
            simulator is not None,
            'simulator: needs element.pattern = "simulated", with no element.path',
        )
    if not isinstance(element, Simulated):
        return None
    if element.deck and element.written:
        engine_name(element.deck)
        return DeckSolver(scenario.views, hertz, element.written, element.keys.off == "loaded")
    if simulator is None:
        raise InputError(
            "element.pattern: 'simulated' needs a solver; give --simulator FILE, or a NEC deck "
            "in element.path"
        )
    if callable(simulator):
        return UsersSolver(scenario.views, hertz, simulator)
    file = SimulatorFile(str(Path(simulator).absolute()), read_text(Path(simulator)))
    file.function()
    return UsersSolver(scenario.views, hertz, file)
