"""A solve that also settles the weights: NEC gives each port's pattern, and `polish` uses those."""

from collections import OrderedDict
from dataclasses import dataclass, replace

import numpy as np

from af_input.errors import InputError
from af_scenarios.design import Design, complex_weights
from af_scenarios.judging.figures import measure
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.solution import Grid, Solution, design_key, joined
from af_scenarios.stated.beams import LAYOUT_LIMITS
from af_scenarios.stated.elements.simulated import Simulated
from af_scenarios.stated.scenario import MOVES, Scenario
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.executors.local import LocalExecutor
from islands.nec.ports import LEAST_DRIVE, Ports, SolvedPorts
from islands.problems.arrays.problem import ArrayProblem
from islands.problems.simulated.solvers import DeckSolver, Solver
from islands.searches import search

_SETTLING_NS, _LEAST_EVALUATIONS = 1e8, 300
_LEAST_AMPLITUDE = 1e-3  # of the largest; an element that is off may be another geometry
_MOST_NUMBERS = 3e6  # of the ports' fields, which NEC prints as text
_KEPT_GEOMETRIES = 4
_solved: OrderedDict[tuple, Ports] = OrderedDict()  # in this worker


def settling(solver: Solver, encoding: Encoding, grid: Grid) -> Solver:
    """The solver, made to settle the weights if it is NEC and they are free."""
    scenario, vary = encoding.scenario, encoding.scenario.spec.vary
    is_free = (vary.amplitude or vary.phase_deg) and not (scenario.on_range or scenario.outline)
    is_small = 2 * encoding.size * len(grid.directions) <= _MOST_NUMBERS
    if isinstance(solver, DeckSolver) and is_free and is_small:
        return Settler(solver, encoding)
    return solver


@dataclass(frozen=True, eq=False)
class Settler:
    """Its solution is that of the design's geometry with the best weights that it finds."""

    solver: DeckSolver
    encoding: Encoding

    def _ports(self, design: Design, frequency: float, grid: Grid) -> Ports:
        nec = self.solver.nec(design, self.solver.frequency_hz * frequency)
        ones = np.ones(len(design.amplitude))
        places = design_key(Design(design.positions, ones, 0 * ones))
        key = places, nec.deck.text(), nec.frequency_hz, nec.source_ohms, grid
        _solved[key] = _solved.pop(key) if key in _solved else nec.ports(design, grid)
        while len(_solved) > _KEPT_GEOMETRIES * len(self.solver.views):
            _solved.popitem(last=False)
        return _solved[key]

    def _twin(self, design: Design, ports: dict[float, Ports]) -> Scenario:
        """The scenario of this geometry, in which only weights vary."""
        scenario, spec = self.encoding.scenario, self.encoding.scenario.spec
        fixed: dict = {**dict.fromkeys(MOVES), "parameters": {}}
        if (span := spec.vary.amplitude) and not spec.vary.amplitude_bits:
            fixed["amplitude"] = max(span[0], _LEAST_AMPLITUDE * span[1]), span[1]
        limits = {key: value for key, value in spec.limits.items() if key not in LAYOUT_LIMITS}
        spec = spec.model_copy(
            update={"vary": spec.vary.model_copy(update=fixed), "limits": limits}
        )
        scans = self.solver.scans(design)
        solved = {f: (own, complex_weights(scans[f][0])) for f, own in ports.items()}
        element = SolvedPorts(scenario.element, design.positions, solved)
        return replace(scenario, spec=spec, positions=design.positions, element=element)

    def _better_genome(self, design: Design, ports: dict[float, Ports]) -> np.ndarray:
        problem = ArrayProblem(self._twin(design, ports))
        work = max(int(_SETTLING_NS / problem.estimate_ns), _LEAST_EVALUATIONS)
        job = plan_job(problem, Settings(seed=0, evaluations=work, islands=("polish",)))
        found = search(job, LocalExecutor(most_threads=1), [design]).design
        return self.encoding.genome(replace(found, parameters=design.parameters))

    def _judged(
        self, design: Design, ports: dict[float, Ports]
    ) -> tuple[tuple[float, float], Solution]:
        scans, scenario = self.solver.scans(design).items(), self.encoding.scenario
        solution = joined([ports[f].solution(complex_weights(d)) for f, own in scans for d in own])
        assert isinstance(scenario.element, Simulated)
        scenario = replace(scenario, element=scenario.element.holding(design, solution))
        return measure(design, scenario, complete=False).rank, solution

    def __call__(self, design: Design, grid: Grid) -> Solution:
        if design.amplitude.min() <= LEAST_DRIVE:
            return self.solver(design, grid)
        ports = {f: self._ports(own[0], f, grid) for f, own in self.solver.scans(design).items()}
        rank, solution = self._judged(design, ports)
        try:
            other = self.encoding.design(genome := self._better_genome(design, ports))
            is_same = np.allclose(other.positions, design.positions, rtol=0, atol=1e-9)
            if is_same and other.amplitude.min() > LEAST_DRIVE:
                other_rank, settled = self._judged(other, ports)
                return replace(settled, genome=genome) if other_rank < rank else solution
        except InputError:  # these ports have no beam for some weights
            pass
        return solution
