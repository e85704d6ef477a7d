"""Short default searches of many random scenarios. Any error or false proof fails the check."""

import argparse
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor

from af_scenarios.judging.figures import measure
from af_scenarios.loading import load
from af_scenarios.lowered.scoring import Scoring
from harness import job
from islands.executors.machine import usable_cpus
from islands.searches import search_alone
from random_scenarios import valid_scenario

SEARCH_NS = 3e7


def fault(number: int) -> str:
    """What went wrong with one scenario, if anything did."""
    tables = {}
    try:
        scenario = load(tables := valid_scenario(number))
        budget = max(int(SEARCH_NS / Scoring(scenario).nanoseconds), 200)
        outcome = search_alone(
            job(scenario, seed=number, evaluations=budget, epoch_evaluations=20 * budget)
        )
        figures = measure(outcome.design, scenario)
    except Exception:
        return f"{number}: {tables}\n{traceback.format_exc(-3)}"
    bound = outcome.proof.get("bound_db")
    false = figures.feasible and (
        outcome.proof.get("conflict") or (bound and bound > figures.rank[1] + 1e-6)
    )
    return (
        f"{number}: {tables}\n{outcome.incidents[:1]} {outcome.proof} {figures.sll_db}"
        if outcome.incidents or false
        else ""
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--workers", type=int, default=usable_cpus())
    given, faults = parser.parse_args(), 0
    with ProcessPoolExecutor(given.workers) as pool:
        for found in filter(
            None, pool.map(fault, range(given.first, given.first + given.count), chunksize=10)
        ):
            faults += 1
            print(found, flush=True)
    print(f"{faults} faults in {given.count:,} scenarios")
    sys.exit(faults > 0)
