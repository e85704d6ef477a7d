"""Finds a cluster's silent nodes. Ray takes a minute to give up on one, and it looks idle."""

import time
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

_REPEAT_SECONDS, _SILENT_SECONDS = 1.0, 4.0


class Probes:
    """The last empty call to each node that was in doubt, and when it was made."""

    def __init__(self) -> None:
        self._calls: dict[str, tuple[Any, float]] = {}
        self._nothing = ray.remote(num_cpus=0, max_retries=0)(lambda: None)

    def _age(self, node: str) -> float:
        return time.monotonic() - self._calls[node][1]

    def is_awaited(self, node: str) -> bool:
        """Whether it owes an answer."""
        return node in self._calls and not ray.wait([self._calls[node][0]], timeout=0)[0]

    def doubt(self, node: str) -> None:
        """Call a node, unless it owes an answer or has just given one."""
        if node not in self._calls or (
            self._age(node) > _REPEAT_SECONDS and not self.is_awaited(node)
        ):
            strategy = NodeAffinitySchedulingStrategy(node, soft=False)
            call = self._nothing.options(scheduling_strategy=strategy).remote()
            self._calls[node] = call, time.monotonic()

    def is_silent(self, node: str) -> bool:
        """Whether it has long owed an answer."""
        return self.is_awaited(node) and self._age(node) > _SILENT_SECONDS
