"""The default objective: the lowest peak sidelobe."""

from af_scenarios.judging.figures import Figures
from af_scenarios.stated.objectives.base import Objective


class LowestSidelobe(Objective):
    """The kernels compute its cost themselves."""

    name = "sidelobe"

    def rank(self, figures: Figures) -> float:
        return figures.rank[1]
