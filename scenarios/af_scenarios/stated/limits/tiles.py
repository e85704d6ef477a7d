"""`vary.tiles`, which a design's tiles must follow, and `limits.tiles`, the most of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from af_input.errors import refuse_if
from af_input.values import Count
from af_kernels.cost.objective import PER_RELATIVE
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.checks import check_annealed
from af_scenarios.stated.limits.base import Limit, Verdict, check_walked, verdict
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.tiles.grid import grid_of
from af_scenarios.stated.tiles.shapes import Shape, members_of, orientations_of, shape_of

_SAME = 1e-6  # of the largest amplitude, and of a turn
_OF_ARRAY = {
    "shape",
    "count",
    "spacing",
    "diameter",
    "path",
    "sheet",
    "variable",
    "unit",
    "columns",
}
_TAKEN = {
    "array": {*_OF_ARRAY, "shared_phase"},
    "vary": {"tiles", "turn_tiles", "amplitude", "amplitude_bits", "phase_bits", "shared"},
}
_KEPT = {"main_beam_deg", "drr", "tiles", "efficiency", "gain_dbi", "directivity_dbi", "eirp_db"}


def _orientations(scenario: Scenario) -> list[Shape]:
    return orientations_of(scenario.spec.vary, grid_of(scenario.positions))


class Tiles(Limit):
    """`value` holds the orientations. Genes keep it, so only a user's design can miss it."""

    key = "shapes"

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        return [cls(scenario, _orientations(scenario))] if scenario.is_tiled else []

    def check_beside(self, others: Sequence[Limit]) -> None:
        check_walked("vary.tiles", others, _KEPT)

    def check(self) -> None:
        scenario, spec = self.scenario, self.scenario.spec
        check_annealed(scenario, "vary.tiles", _TAKEN)
        refuse_if(
            scenario.beam_name and spec.vary.shared not in ((), ("amplitude",)),
            "vary.shared: all beams of a tiled panel share its amplitudes, and no more",
        )
        refuse_if(
            spec.vary.phase_bits and not spec.array.shared_phase,
            "vary.phase_bits: with tiles it needs array.shared_phase = true",
        )
        refuse_if(
            not (spec.array.shared_phase or spec.vary.amplitude)
            and spec.pattern.steering != "subarray",
            "vary.tiles: would share nothing; set array.shared_phase = true, or vary.amplitude",
        )

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        design, allowed = measured.design, set(self.value)
        assert design.tile is not None
        cells, tiles = grid_of(design.positions).cells, members_of(design.tile)
        wrong = sum(shape_of(cells[own].tolist()) not in allowed for own in tiles)
        yield verdict("tiles of another shape", wrong, "<=", 0, PER_RELATIVE)
        settings = design.amplitude / design.amplitude.max() + 0j
        if self.scenario.spec.array.shared_phase:
            settings *= np.exp(1j * np.radians(design.phase_deg))
        firsts = np.unique(design.tile, return_index=True, return_inverse=True)[1:]
        apart = np.abs(settings - settings[firsts[0]][firsts[1]]) > _SAME
        yield verdict(
            "tiles with two settings", len(set(design.tile[apart])), "<=", 0, PER_RELATIVE
        )


class TileCount(Limit):
    """With shapes of several sizes, the smallest would otherwise take over."""

    key, Value = "tiles", Count

    def check(self) -> None:
        refuse_if(not self.scenario.is_tiled, f"{self.place}: needs vary.tiles")
        least = -(-len(self.scenario.positions) // len(_orientations(self.scenario)[0]))
        refuse_if(self.value < least, f"{self.place}: the panel takes {least} tiles at least")

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        yield verdict(self.key, measured.tiles or 0, "<=", self.value)
