"""How each paper searched: its algorithm, settings, cost function and budget."""

import re
from typing import Any

from af_scenarios import catalogue
from af_scenarios.loading import changed
from af_scenarios.stated.scenario import Scenario
from islands.engine.job import Job
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.problems.choosing import problem_of

# By paper, the pattern of its cases' names.
PAPERS = {
    "bsa-rings": r"rings-fig\d+",
    "fpa": r"circle-\d+-\w+-steer\d+",
    "bbo": r"circle-\d+-nonuniform",
    "bsa-ellipse": r"ellipse-.*",
    "firefly": r"two-ring-.*",
}
_ELLIPSE_GENERATIONS = {8: 1200, 12: 1300, 20: 1400}
_CURVE_POINTS = 40
# Table 14 of the firefly paper, on its case 2: the islands of table 15, and the printed mean and
# deviation in dB over 20 runs.
FIREFLY_TABLE_CASE, FIREFLY_TABLE_RUNS = "two-ring-case2", 20
FIREFLY_TABLE = {
    "PSO": ("pso:population=50:form=inertia:pull=1.49", -17.93, 0.29),
    "DE": ("de:population=60:strategy=rand:weight=0.8:dither=0:restarts=false", -18.07, 0.24),
    "firefly": ("firefly:population=50", -18.33, 0.22),
}
_FPA_GENERATIONS = 5000  # the paper prints none


def cases_of(paper: str) -> list[str]:
    """A paper's cases in the catalogue."""
    return [name for name in catalogue.names() if re.fullmatch(PAPERS[paper], name)]


def algorithm_of(paper: str) -> str:
    """The island kind that a paper proposes."""
    return paper.partition("-")[0]


def without_count(scenario: Scenario) -> dict[str, Any]:
    """`[vary]` for the firefly paper's cases 1 to 3, whose counts are outcomes and no limits."""
    return {"on": [1, len(scenario.positions)]}


def as_in_paper(paper: str, scenario: Scenario) -> Scenario:
    """The scenario that the paper's own designs are held against."""
    free = paper == "firefly" and not scenario.name.endswith("4")
    return changed(scenario, vary=without_count(scenario)) if free else scenario


def paper_job(
    paper: str, scenario: Scenario, printed_db: float, seed: int, island: str = ""
) -> Job:
    """One lone population, as in the paper. Limits that its cost does not know are lifted."""
    objective: dict[str, Any] = {"kind": paper}
    lifted: tuple[str, ...] = ()
    vary: dict[str, Any] = {}
    if paper == "bsa-rings":  # neither BSA paper prints the level that it aimed at
        population, generations, objective["desired_db"] = 30, 5000, printed_db
    elif paper == "bsa-ellipse":
        population, generations = 20, _ELLIPSE_GENERATIONS[len(scenario.positions)]
        objective["desired_db"], lifted = printed_db, ("fnbw_deg", "drr")
    elif paper == "bbo":
        population, generations, lifted = 100, 80, ("fnbw_deg", "hpbw_deg")
    elif paper == "fpa":
        population, generations = 20, _FPA_GENERATIONS
        objective["desired_db"], lifted = printed_db, ("fnbw_deg", "circumference")
    else:
        population, generations = 50, 500
        if scenario.name.endswith("4"):
            objective = {"kind": "firefly-thinning", "thinning_percent": 50}
        else:
            vary = without_count(scenario)
    settings = Settings(
        seed=seed,
        evaluations=population * (generations + 1),
        islands=(island or f"{algorithm_of(paper)}:population={population}",),
        adaptive=False,
        epoch_evaluations=population * generations // _CURVE_POINTS,
    )
    return plan_job(
        problem_of(changed(scenario, objective=objective, limits=dict.fromkeys(lifted), vary=vary)),
        settings,
    )
