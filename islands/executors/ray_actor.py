"""What an actor does first, once `host` has brought it our code."""

from typing import Any

import ray
from threadpoolctl import threadpool_limits

from islands.engine.messages import Failure
from islands.engine.retrying import RetryingIsland, describe
from islands.executors.machine import usable_cpus


def load_island(job: Any, index: int) -> tuple[RetryingIsland | None, Failure | None]:
    """Build and warm up an island. A large array in the job stays in the node's shared memory."""
    try:
        threadpool_limits(1)  # libraries that are loaded later follow `ONE_THREAD`
        job = ray.get(job)
        job.problem.most_threads = usable_cpus()
        island = RetryingIsland(job, index)
        island.warm_up()
    except Exception as error:
        return None, Failure(describe(error))
    return island, None
