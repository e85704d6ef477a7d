"""What `kind = "mimo"` asks of a layout: its counts, its room, its grid and its footprints."""

from collections.abc import Iterator, Sequence

import numpy as np

from af_input.errors import refuse_both, refuse_if
from af_input.values import Positive
from af_kernels.cost.objective import PER_RELATIVE
from af_scenarios.design import RECEIVE, TRANSMIT
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.arrays.mimo import Mimo
from af_scenarios.stated.checks import check_annealed
from af_scenarios.stated.limits.base import Limit, Verdict, check_walked, verdict
from af_scenarios.stated.scenario import Scenario

_SAME_PLACE = 1e-6
_TAKEN = {
    "array": Mimo.needs | Mimo.takes | {"fixed"},
    "vary": set[str](),
    "pattern": {"field_of_view_deg", "region"},
}
_KEPT = {"main_beam_deg", "min_spacing", "tx_rx_spacing"}


class Board(Limit):
    """`value` is the array. Genes keep it, so only a user's design can miss it."""

    key = "board"

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        return [cls(scenario, Mimo(scenario.spec))] if scenario.is_mimo else []

    def check_beside(self, others: Sequence[Limit]) -> None:
        check_walked("array.kind = 'mimo'", others, _KEPT)

    def check(self) -> None:
        scenario, spec, name = self.scenario, self.scenario.spec, "array.kind = 'mimo'"
        check_annealed(scenario, name, _TAKEN)
        refuse_if(
            any(mask.main for mask in spec.masks) or not scenario.element.shared,
            f"{name}: its two-way pattern has one main beam, and one pattern for all antennas; "
            "remove a mask's main, or give element.pattern = 'table'",
        )
        refuse_both(scenario.region != self.value.region, name, "pattern.region")

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        board, places, role = self.value, measured.design.positions[:, :2], measured.design.role
        assert role is not None
        yield verdict("transmitters", int((role == TRANSMIT).sum()), "=", board.array.transmit)
        yield verdict("receivers", int((role == RECEIVE).sum()), "=", board.array.receive)
        has_frame = board.array.keep_out or board.array.fixed  # else a board may lie anywhere
        corner = np.zeros(2) if has_frame else places.min(axis=0)
        beyond = max(
            float((places - corner - board.room).max()), float((corner - places).max()), 0.0
        )
        yield verdict("beyond the board", beyond, "<=", 0.0, PER_RELATIVE)
        if board.array.keep_out:
            inside = int(board.is_kept_out(places).sum())
            yield verdict("antennas in keep_out", inside, "<=", 0, PER_RELATIVE)
        if board.array.fixed:
            apart = (
                np.abs(places[role == own] - place).max(axis=1).min(initial=np.inf)
                for own in (TRANSMIT, RECEIVE)
                for place in board.fixed_places(own)
            )
            moved = sum(int(distance > _SAME_PLACE) for distance in apart)
            yield verdict("fixed antennas that moved", moved, "<=", 0, PER_RELATIVE)
        if board.pitch.all():
            steps = (places - places[0]) / board.pitch
            off = (np.abs(steps - np.rint(steps)) > _SAME_PLACE).any(axis=1)
            yield verdict("elements off the grid", int(off.sum()), "<=", 0, PER_RELATIVE)
        from scipy.spatial import KDTree

        reach = max(board.footprint.max(), _SAME_PLACE)
        first, second = KDTree(places).query_pairs(reach, p=np.inf, output_type="ndarray").T
        gaps = np.abs(places[first] - places[second])
        overlap = (gaps < board.footprint - _SAME_PLACE).all(axis=1)
        overlap |= (gaps < _SAME_PLACE).all(axis=1) & (role[first] == role[second])
        yield verdict("overlaps", int(overlap.sum()), "<=", 0, PER_RELATIVE)


class TxRxSpacing(Limit):
    """The least distance between a transmitter and a receiver, for their isolation."""

    key, Value = "tx_rx_spacing", Positive

    def check(self) -> None:
        refuse_if(not self.scenario.is_mimo, f"{self.place}: needs array.kind = 'mimo'")

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        places, role = measured.design.positions, measured.design.role
        apart = np.linalg.norm(places[role == TRANSMIT][:, None] - places[role == RECEIVE], axis=-1)
        yield verdict(self.key, float(apart.min()), ">=", self.value)
