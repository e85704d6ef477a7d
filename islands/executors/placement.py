"""Which node hosts which island: work goes where it fits and takes least time."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from statistics import median

_MEMORY = 0.8  # of an island's measured pace, from one epoch to the next
_LEAST_SECONDS = 0.02  # a shorter epoch says little about a node
_WORTH_A_MOVE = 0.75  # of the time on the old node, at most


class Placement:
    """Each worker's node and load. A load of 1 is what one core is planned to do."""

    def __init__(self) -> None:
        self.nodes: dict[Hashable, str] = {}
        self._loads: dict[Hashable, float] = {}
        self.places: dict[str, float] = {}  # how many workers each node's memory holds, if known
        self._totals: dict[str, float] = defaultdict(float)
        self._paces: dict[Hashable, tuple[str, float]] = {}  # the kind of work, and its rate

    def speeds(self) -> dict[str, float]:
        """Each measured node's pace against that of the same kinds of work everywhere."""
        kinds, ratios = defaultdict(list), defaultdict(list)
        for kind, pace in self._paces.values():
            kinds[kind].append(pace)
        usual = {kind: median(paces) for kind, paces in kinds.items()}
        for worker, (kind, pace) in self._paces.items():
            ratios[self.nodes[worker]].append(pace / usual[kind])
        return {node: median(own) for node, own in ratios.items()}

    def with_room(self, nodes: Iterable[str]) -> list[str]:
        """Those whose memory holds one more worker."""
        hosted = Counter(self.nodes.values())
        return [node for node in nodes if hosted[node] + 1 <= self.places.get(node, math.inf)]

    def place(
        self, worker: Hashable, load: float, cpus: Mapping[str, float], shun: str = ""
    ) -> str:
        """Put a worker on the node with the least load for each core, if possible not on `shun`."""
        roomy = self.with_room(cpus) or [*cpus]
        nodes = [node for node in roomy if node != shun] or roomy
        self.put(worker, load, min(nodes, key=lambda own: (self._totals[own] + load) / cpus[own]))
        return self.nodes[worker]

    def put(self, worker: Hashable, load: float, node: str) -> None:
        """Put a worker on this node."""
        self.remove(worker)
        self.nodes[worker], self._loads[worker] = node, load
        self._totals[node] += load

    def remove(self, worker: Hashable) -> None:
        """Forget a worker, if it is placed."""
        if worker in self.nodes:
            self._totals[self.nodes.pop(worker)] -= self._loads.pop(worker)
            self._paces.pop(worker, None)

    def measured(
        self, worker: Hashable, kind: str, work: float, seconds: float, cpus: float
    ) -> None:
        """Note an epoch's work and time. Waiting for a crowded node's cores is no slowness."""
        if seconds >= _LEAST_SECONDS and work > 0:
            pace = work / seconds * max(self._totals[self.nodes[worker]] / cpus, 1)
            before = self._paces.get(worker, (kind, pace))[1]
            self._paces[worker] = kind, _MEMORY * before + (1 - _MEMORY) * pace

    def rebalance(self, cpus: Mapping[str, float]) -> list[Hashable]:
        """Move workers to nodes on which their epochs would be clearly shorter, and name them."""
        speeds, moved = self.speeds(), []

        def seconds(node: str, more: float = 0.0) -> float:
            return max((self._totals[node] + more) / cpus[node], 1) / speeds.get(node, 1.0)

        for worker, node in list(self.nodes.items()):
            load = self._loads[worker]
            target = min(self.with_room(cpus), key=lambda own: seconds(own, load), default=node)
            if node in cpus and seconds(target, load) <= _WORTH_A_MOVE * seconds(node):
                self.put(worker, load, target)
                moved.append(worker)
        return moved
