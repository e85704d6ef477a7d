"""What an actor does first, once `host` has brought it our code."""

from typing import Any

import ray

from af_scenarios.problem import Problem
from islands.runtime.keeper import Failure, Keeper, describe
from islands.runtime.machine import usable_cpus


def load_island(job: Any, index: int) -> tuple[Keeper | None, Failure | None]:
    """Build and warm up an island. A large array in the job stays in the node's shared memory."""
    try:
        import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be pinned)
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)
        job = ray.get(job)
        problem = Problem(job.scenario, job.objective)
        problem.most_threads = usable_cpus()
        keeper = Keeper(job, index, problem)
        keeper.warm_up()
    except Exception as error:
        return None, Failure(describe(error))
    return keeper, None
