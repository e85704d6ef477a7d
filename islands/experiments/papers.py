"""How each paper searched: its algorithm, settings, cost function and budget."""

import re
from typing import Any

from islands.runtime.job import Job, plan_job
from islands.runtime.settings import Settings
from scenarios import catalogue
from scenarios.scenario import Scenario

# By paper, the pattern of its cases' names.
PAPERS = {
    "bsa-rings": r"rings-fig\d+",
    "fpa": r"circle-\d+-\w+-steer\d+",
    "bbo": r"circle-\d+-nonuniform",
    "bsa-ellipse": r"ellipse-.*",
    "firefly": r"two-ring-.*",
}
_ELLIPSE_GENERATIONS = {8: 1200, 12: 1300, 20: 1400}
_FPA_GENERATIONS = 5000  # the paper prints none


def cases_of(paper: str) -> list[str]:
    """A paper's cases in the catalogue."""
    return [name for name in catalogue.names() if re.fullmatch(PAPERS[paper], name)]


def algorithm_of(paper: str) -> str:
    """The island kind that a paper proposes."""
    return paper.partition("-")[0]


def paper_job(paper: str, scenario: Scenario, printed_db: float, seed: int) -> Job:
    """One lone population, as in the paper. Limits that its cost does not know are lifted."""
    objective: dict[str, Any] = {"kind": paper}
    lifted: tuple[str, ...] = ()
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
    settings = Settings(
        seed=seed,
        evaluations=population * (generations + 1),
        islands=(f"{algorithm_of(paper)}:population={population}",),
        adaptive=False,
    )
    return plan_job(scenario.changed(objective=objective, limits=dict.fromkeys(lifted)), settings)
