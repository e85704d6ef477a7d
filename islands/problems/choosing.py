"""From a scenario to the kind of problem that it states."""

from af_input.errors import refuse_if
from af_scenarios.objectives.base import BatchObjective
from af_scenarios.scenario import Scenario
from islands.problems.arrays.problem import ArrayProblem
from islands.problems.simulated.solvers import SimulatorSource, solver_for


def problem_of(
    scenario: Scenario,
    objective: BatchObjective | None = None,
    simulator: SimulatorSource | None = None,
) -> ArrayProblem:
    """A scenario's problem. Each kind is imported only if it is needed, for a quick start."""
    if solver := solver_for(scenario, simulator):
        from islands.problems.simulated.problem import SimulatedProblem

        refuse_if(objective, "objective: does not go with simulated elements; state limits instead")
        return SimulatedProblem(scenario, solver)
    return ArrayProblem(scenario, objective)
