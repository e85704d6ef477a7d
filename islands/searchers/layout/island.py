"""The `layout` island: basin hopping over the positions of many elements."""

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.freedoms import Motion
from af_scenarios.lowered.terms import Edge, Width
from af_scenarios.lowered.waves import Reference
from af_scenarios.measurement.pattern import NoBeamError
from islands.algorithms.base import Positive, Whole
from islands.searchers.base import Scored
from islands.searchers.descent import Stage
from islands.searchers.hopping import BasinHopping, HoppingParams, Outcome, Phase
from islands.searchers.layout import moves
from islands.searchers.layout.repair import Repair
from islands.searchers.layout.starts import Room, tapered
from islands.searchers.starts import near_plain_phases

# Firmness is for 100 elements. The pattern's pull on one element falls with their number.
_STAGES = {
    Phase.ROUGH: Stage(1, 20.0, 3.0, 1e-4, 600, 2.5),
    Phase.COARSE: Stage(3, 100.0, 15.0, 1e-4, 600, 3.5),
    Phase.FINE: Stage(5, 500.0, 100.0, 2e-5, 800, 6.0, 1e-3),
    Phase.FINISH: Stage(7, 1e4, 1000.0, 5e-6, 800, 10.0, 3e-4),
}
_MOST_SAMPLES = 4e6  # the finest sampling gives way to this
_FINER_ON_A_LINE = 1.3  # where samples are cheap
_FIRST_TAPER = 2.5
# A hop takes about this part of the elements to voids, or else jostles some.
_VOID_CHANCE, _MOVED_PART, _JOSTLE = 0.7, 0.01, 0.25
_MEASURING_SHARE = 0.08
_LEAST_SPREAD, _MOST_SPREAD, _OVERSPREAD = 1e-4, 0.02, 2.0  # the outline holds some elements back


class LayoutParams(HoppingParams):
    """The first `starts` walks end after one descent, to find a good density taper."""

    patience: Whole = 400
    temperature_db: Positive = 0.01
    follow: bool = True
    starts: Whole = 4


class LayoutSearch(BasinHopping):
    """Starts from density tapers, and takes elements to voids. It reports only repaired layouts."""

    Params = LayoutParams
    fine_share, fine_margin_db = 0.15, -0.02

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        c = encoding.coding
        if encoding.freedoms.motion not in (Motion.NEARBY, Motion.ANYWHERE):
            return "needs a free array, vary.x, vary.y or vary.move"
        if (
            c.keys_at >= 0
            or c.amplitude_step
            or c.phase_step
            or encoding.position_at == encoding.dimension
        ):
            return "moves elements, and neither switches them nor rounds weights; use polish"
        return None

    def restart(self) -> None:
        super().restart()
        encoding = self._encoding
        self._room = self._problem.shared(Room, lambda: Room(encoding))
        self._repair = self._problem.shared(Repair, lambda: Repair(encoding))
        self._finish_share, self._finish_margin_db = 0.15, 0.0
        self.starts, self.taper, self.best_taper = 0, _FIRST_TAPER, _FIRST_TAPER
        self.allowance = self._problem.measure_nanoseconds  # that may yet go on interim results

    def rehearse(self) -> None:
        self._begin()
        self._descend(self._stage(Phase.ROUGH)._replace(most_steps=2))
        self._hop(self.candidate.genome)

    def _stage(self, phase: Phase) -> Stage:
        stage = _STAGES[phase]
        dimensions = 1 if self._encoding.waves.is_cut else 2
        finest = 4 * (_MOST_SAMPLES / self._problem.sampling.count) ** (1 / dimensions)
        per_lobe = min(
            stage.per_lobe * (_FINER_ON_A_LINE if dimensions == 1 else 1), max(finest, 4.0)
        )
        return stage._replace(
            layout_weight=stage.layout_weight * 100 / self._encoding.size, per_lobe=per_lobe
        )

    def _points(self, genome: np.ndarray) -> np.ndarray:
        return self._encoding.elements(genome)[: k.Z].T.copy()

    def _fresh(self) -> np.ndarray:
        encoding, rng, c = self._encoding, self.rng, self._encoding.coding
        genome = np.full(encoding.dimension, 0.5)
        genome[: encoding.position_at] = rng.uniform(0.6, 0.9, encoding.position_at)
        near_plain_phases(encoding, genome, rng, spread=0.01)
        self.starts += 1
        self.taper = self.best_taper * float(np.exp(rng.standard_normal() * 0.5 / self.starts**0.5))
        self._charge(1e7 + 500 * c.size)
        if not self._room.roaming:
            genome[encoding.position_at :] += rng.uniform(
                -0.3, 0.3, encoding.dimension - encoding.position_at
            )
            return genome
        return self._room.genome_of(
            self._in_their_halves(tapered(encoding, self._room, self.taper, rng)), genome
        )

    def _in_their_halves(self, points: np.ndarray) -> np.ndarray:
        """An element's sign in a difference beam is that of its nominal place, where it starts."""
        encoding = self._encoding
        references = [beam.waves.reference for beam, _ in encoding.beams]
        if encoding.freedoms.has_images or Reference.LOBES not in references:
            return points
        from scipy.optimize import linear_sum_assignment
        from scipy.spatial.distance import cdist

        nominal = (encoding.waves.places - encoding.origin)[:, :2]
        return points[linear_sum_assignment(cdist(nominal, points, "sqeuclidean"))[1]]

    def _hop(self, genome: np.ndarray) -> tuple[np.ndarray, Phase]:
        points, rng, room = self._points(genome), self.rng, self._room
        self._charge(3e5 + 4000 * min(len(points), 500))
        if room.roaming and rng.random() < _VOID_CHANCE:
            count = 1 + int(rng.exponential(_MOVED_PART * len(points)))
            moves.to_voids(self._encoding, room, points, count, rng)
        else:
            moves.jostle(room, points, rng.uniform(0.05, 0.5), _JOSTLE, rng)
        return room.genome_of(points, genome), Phase.COARSE

    def _child_phase(self) -> Phase:
        return Phase.COARSE

    def _begin(self) -> None:
        if self.starts >= self.params.starts or self.migrant or self.child:
            super()._begin()
            return
        candidate = self.candidate
        candidate.genome, candidate.bounds, candidate.is_migrant = (
            self._fresh(),
            self._bounds.copy(),
            False,
        )
        candidate.enter(Phase.ROUGH)
        if not self.elite:
            self._submit_repaired()

    def _after_coarse(self) -> Phase:
        if self.candidate.level < self.walk.lowest and not self.candidate.is_migrant:
            self.best_taper = self.taper
        self.taper = self.best_taper
        if self.candidate.is_migrant:  # the island that found it refines it
            self.to_fine.record = min(self.to_fine.record, self.candidate.level)
        return super()._after_coarse()

    def emigrant(self) -> Scored:
        return self.walk.at

    def _repaired(self, genome: np.ndarray) -> np.ndarray:
        """A legal layout near this one, which is also measured."""
        genome, steps = self._repair(genome, self.candidate.bounds)
        self._charge(steps * self._repair.nanoseconds)
        self.allowance -= steps * self._repair.nanoseconds + self._problem.measure_nanoseconds
        self._submit(genome)
        return genome

    def _excess_width(self, genome: np.ndarray) -> float:
        """By which part a measured layout's beam is too wide, if it is."""
        terms = self._encoding.terms
        if not terms.of(Width):
            return 0.0
        try:
            figures = self._problem.measure(genome)
        except NoBeamError:
            return 0.0
        widths = {Edge.HALF_POWER: figures.hpbw_deg, Edge.FIRST_NULL: figures.fnbw_deg}
        return max(widths[limit.edge] / limit.most_deg - 1 for limit in terms.of(Width))

    def _submit_repaired(self) -> None:
        """A penalty may leave the beam a little too wide, and a wider layout then narrows it."""
        genome = self._repaired(self.candidate.genome)
        if 0 < (excess := self._excess_width(genome)) < _MOST_SPREAD:
            points = self._points(genome)
            points += (points - points.mean(axis=0)) * (_OVERSPREAD * excess + _LEAST_SPREAD)
            self._repaired(self._room.genome_of(points, genome))

    def _charge(self, nanoseconds: float) -> None:
        super()._charge(nanoseconds)
        self.allowance = min(
            self.allowance + _MEASURING_SHARE * nanoseconds, 2 * self._problem.measure_nanoseconds
        )

    def _show(self) -> None:
        candidate = self.candidate
        first_descent = self.to_finish.record == np.inf
        ended_fine = candidate.phase == Phase.FINE and not candidate.steps
        if self.allowance > 0 and (first_descent or ended_fine or candidate.phase == Phase.FINISH):
            self._submit_repaired()

    def _finish(self) -> Outcome:
        if (outcome := self._descend(self._stage(Phase.FINISH))) is Outcome.ENDED:
            self._submit_repaired()
        return outcome
