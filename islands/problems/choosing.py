"""From a scenario to the kind of problem that it states."""

from af_input.errors import refuse_if
from af_scenarios.lowered.feeds.phases import check_states
from af_scenarios.stated.objectives.base import BatchObjective
from af_scenarios.stated.scenario import Scenario
from islands.problems.arrays.problem import ArrayProblem
from islands.problems.base import StoredProblem
from islands.problems.simulated.solvers import SimulatorSource, solver_for


def problem_of(
    scenario: Scenario,
    objective: BatchObjective | None = None,
    simulator: SimulatorSource | None = None,
) -> ArrayProblem:
    """A scenario's problem. Each kind is imported only if it is needed, for a quick start."""
    refuse_if(scenario.has_front, "front: is traced by `run`; remove it to use this scenario here")
    check_states(scenario)
    if solver := solver_for(scenario, simulator):
        from islands.problems.simulated.problem import SimulatedProblem

        refuse_if(objective, "objective: does not go with simulated elements; state limits instead")
        return SimulatedProblem(scenario, solver)
    if scenario.is_tiled:
        from islands.problems.annealed.tiles import TileProblem

        return TileProblem(scenario, objective)
    if scenario.lighting and not objective:
        from islands.problems.annealed.surface import SurfaceProblem, is_coarse_surface

        if is_coarse_surface(scenario):
            return SurfaceProblem(scenario)
    if scenario.is_mimo:
        from islands.problems.annealed.mimo import MimoProblem

        return MimoProblem(scenario, objective)
    return ArrayProblem(scenario, objective)


def problem_to_run(
    scenario: Scenario, objective: BatchObjective | None, simulator: SimulatorSource | None
) -> StoredProblem:
    """The same, where a scenario may also state a front."""
    if not scenario.has_front:
        return problem_of(scenario, objective, simulator)
    from islands.problems.fronts.problem import FrontProblem

    kind = FrontProblem
    if scenario.element.is_solved:
        from islands.problems.fronts.solved import SolvedFront

        kind = SolvedFront
    return kind(scenario, lambda own: problem_of(own, objective, simulator))
