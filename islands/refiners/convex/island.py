"""The `convex` island: the best weights for fixed positions, with a proof.

The problem is a second-order cone programme (Lebret and Boyd, IEEE Trans. Signal Process. 45(3),
1997) with a constraint for every direction. It is solved on a few, and the pattern's exact peaks
are added until none stands out. The jobs come in this order: whether the limits can be met at all,
the lowest level, the least power at that level, and the level without each limit in turn.
"""

from dataclasses import replace
from math import log10
from typing import Any

import numpy as np

from af_scenarios import cost_model
from af_scenarios.aperture import Aperture, quadrature_shape
from af_scenarios.encoding import Encoding
from af_scenarios.measurement.pattern import NoBeamError
from af_scenarios.terms import Edge, LevelBound, Power, QuadraticForm, SidelobeBound
from islands.algorithms.base import Params, Stateful
from islands.refiners.base import Refiner
from islands.refiners.convex.certificate import Certificate, certify
from islands.refiners.convex.cones import SCALARS, Block, Inequalities, Norms
from islands.refiners.convex.model import Model, is_exact
from islands.refiners.convex.programme import BEAM, BOUND_MARGIN, DRR, RANGES, SIZE, Programme, Task
from islands.refiners.convex.regions import first_points, regions_of
from islands.refiners.convex.solver import Solver

_MOST_ITERATION_NS = {True: 2e9, False: 3e7}  # for an exact problem, and for a mere bound
_MOST_ROW_BYTES, _MOST_RADIATED_WAVES = 3.5e8, 2e8
_FIRST_PER_LOBE = 1.8
_MOST_ROUNDS = 14
_LOWEST_LEVEL = 1e-6  # -120 dB; float64 resolves little more
# How far exact peaks may stand above the level solved for, and that level above the bound.
_CLOSE_DB, _ROUGHLY_DB, _WANTED_GAP_DB = 0.006, 0.03, 0.019
_FAR_DB, _SLOW_ITERATION_NS = 0.05, 2e7
_FIRST_PRICE, _LEAST_PRICE = 5e-3, 2e-4  # of ‖weights‖ against the level, both relative
_AS_OFF = 0.01  # an amplitude below this part of the sidelobes' field
_TELLING_PULL, _SIZE_PULL = 1e-4, 1e-3


def _decibels(field: float) -> float:
    return 20 * log10(max(field, 1e-300))


class Job(Stateful):
    """One programme on its way through the rounds of exchange."""

    def __init__(self, task: Task, branch: int = 0, without: str = "") -> None:
        self.task, self.branch, self.without = int(task), branch, without
        self.rounds, self.least, self.solving = 0, 0.0, False
        self.over_db = np.inf  # how far the last round's peaks stood above its level


class Convex(Refiner):
    """It uses no random numbers, and finishes."""

    name = "convex"
    Params = Params
    steers_by = (LevelBound, SidelobeBound, QuadraticForm)
    breeds = False

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        scenario, terms = encoding.scenario, encoding.terms
        if scenario.moving or scenario.swept:
            return "needs fixed positions, and steering directions and frequencies that are listed"
        if not (scenario.beam_edges_deg(scenario.views[0]) or terms.width_deg(Edge.FIRST_NULL)):
            return "needs limits.main_beam_deg, pattern.beam_deg or limits.fnbw_deg"
        model, aperture = Model(encoding), Aperture(encoding.envelope)
        rows = sum(aperture.sample_count(view, 1.5 * _FIRST_PER_LOBE) for view in scenario.views)
        rows = rows * (2 - model.real_field) // 2 ** len(model.mirrors)
        _, along, around = quadrature_shape(encoding.envelope, False)
        radiated = any(
            form.power is Power.RADIATED and form.price for form in terms.of(QuadraticForm)
        )
        slow = (
            cost_model.cone_iteration(model.unknowns, rows) > _MOST_ITERATION_NS[is_exact(encoding)]
        )
        wide = radiated and 2 * along * around * encoding.size > _MOST_RADIATED_WAVES
        if slow or wide or 8 * rows * model.unknowns > _MOST_ROW_BYTES:
            return f"would take too long on {model.unknowns:,} unknowns"
        return None

    def restart(self) -> None:
        encoding = self._encoding
        self._programme = self._problem.shared(Programme, lambda: Programme(Model(encoding)))
        self._model, self._exact = self._programme.model, is_exact(encoding)
        self._regions = regions_of(self._model, self._model.main_lobes[0])
        self._blocks: list[Block] = []
        sources = [
            *(region.source for region in self._regions if region.bound),
            *(f.source for f in self._programme.forms),
        ]
        self._limits = list(dict.fromkeys(sources))
        self.job, self.solver, self.done = (
            Job(Task.LIMITS if sources else Task.LEVEL),
            Solver(),
            False,
        )
        self.points, self.level = np.zeros(0), 0.1
        self.x = self.best_x = np.zeros(0)
        self.size, self.price, self.best_level = 1.0, _FIRST_PRICE, 1.0
        self.bounds: list[float] = []  # the least field, for each way of sharing the main lobe
        self.free_bound = 0.0  # the same if elements may be off, where that differs
        self.conflict: list[str] = []
        self.pulling: list[str] = []  # the limits that hold the level up
        self.costs_db: dict[str, float] = {}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._regions, self._blocks = (
            regions_of(self._model, self._model.main_lobes[self.job.branch]),
            [],
        )

    def warm_up(self) -> None:
        import scipy.linalg
        import scipy.ndimage  # noqa: F401

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return False

    def finished(self) -> bool:
        return self.done

    def _bound(self) -> float:
        """Of the sidelobes' field; 0 while nothing is proved."""
        known = [
            *self.bounds,
            self.job.least if self.job.task == Task.LEVEL and not self.job.without else 0.0,
        ]
        whole = known[: len(self._model.main_lobes)]
        return min(whole) if len(whole) == len(self._model.main_lobes) else 0.0

    def _holds_all_on(self) -> bool:
        return self._model.assumes_all_on and self._exact

    def proof(self) -> dict[str, Any]:
        solved = self._bound()
        bound = self.free_bound if self._holds_all_on() else solved
        return {
            "bound_db": _decibels(bound) if bound > _LOWEST_LEVEL else None,
            "all_on_bound_db": _decibels(solved)
            if solved > max(bound, _LOWEST_LEVEL) * 1.001
            else None,
            "conflict": list(self.conflict) or None,
            "proof_assumes": self._model.assumptions(),
            "limit_costs_db": dict(self.costs_db) or None,
            "pending": not self.done,
        }

    def _beam(self) -> int | None:
        """The view whose beam is taken to be the strongest, if that matters to this job."""
        bounding = self.job.task == Task.LEVEL and not self.job.without
        return self.job.branch if self._model.own_beams and bounding else None

    def _current_blocks(self) -> list[Block]:
        if not self._blocks:
            points = self.points.reshape(-1, 4)
            self._blocks = self._programme.blocks(
                Task(self.job.task),
                self._regions,
                points,
                self.level,
                self.size,
                self.job.without,
                self._beam(),
            )
        return self._blocks

    def _start_round(self) -> None:
        if not len(self.points):
            self.points = first_points(self._regions, _FIRST_PER_LOBE).ravel()
        self._blocks, beam = [], self._model.beams[0]
        x = self.x if len(self.x) else beam / (beam @ beam + 1e-300)
        self.size = float(np.linalg.norm(self._model.norms * x)) + 1e-300
        self.solver.start(self._current_blocks(), np.append(x, [1.0] * SCALARS))
        self._ledger.charge(cost_model.cone_rows(self._encoding.size, len(self.points) // 4))
        self.job.solving = True

    def _certificate(self, any_off: bool = False) -> Certificate:
        """With the beam as low as any design's can be along the chosen heading."""
        blocks, model, beam = self._current_blocks(), self._model, self._beam()
        multipliers = self.solver.by_block(blocks, self.solver.multipliers)
        least = 0.0 if model.own_beams and beam is None else model.least_beam(beam or 0)
        blocks = [replace(b, constant=-least) if b.source == BEAM else b for b in blocks]
        if any_off and model.assumes_all_on:
            loose = Inequalities(RANGES, model.ranges(with_drr=False), 0.0)
            blocks = [loose if block.source == RANGES else block for block in blocks]
        found = certify(blocks, multipliers, model.reach)
        # Larger weights would do better, and no limit of the user's forbids them.
        return found._replace(least=0.0) if found.pulls.get(SIZE, 0.0) > _SIZE_PULL else found

    def _exchange(self, level: float, scale: float, tolerance_db: float) -> float:
        """Add the pattern's peaks. Returns how far the worst stands out, in tolerances."""
        points, blocks = self.points.reshape(-1, 4), self._current_blocks()
        wanted = {block.source for block in blocks}
        found, excess = self._programme.peaks(self.x, self._regions, level, wanted)
        self._ledger.charge(3 * self._problem.measure_nanoseconds / 2 ** len(self._model.mirrors))
        bounded = np.array([region.bound is not None for region in self._regions])[
            found[:, 0].astype(int)
        ]
        over_db = 20 * np.log10(excess + 1e-300) + bounded * _decibels(BOUND_MARGIN / scale)
        over = over_db / np.where(bounded, 0.8 * _decibels(BOUND_MARGIN), tolerance_db)
        self.points = np.vstack([points, found[over > 0.3]]).ravel()
        return float(over.max(initial=0.0))

    def _offer(self, x: np.ndarray) -> None:
        genome = self._encoding.genome(self._programme.design(x))
        if (
            self._exact and not self._encoding.coding.amplitude_low
        ):  # the solver never quite reaches 0
            amplitudes = genome[: self._encoding.slots]
            amplitudes[amplitudes < _AS_OFF * self.level] = 0
        self._submit(genome)

    def _next(self, job: Job | None) -> None:
        if job and job.branch != self.job.branch:
            self._regions, self.points = (
                regions_of(self._model, self._model.main_lobes[job.branch]),
                np.zeros(0),
            )
        self.job, self.done = job or Job(Task.POWER), job is None

    def _named(self, certificate: Certificate) -> list[str]:
        """The limits whose multipliers tell."""
        pulls, scenario = certificate.pulls, self._problem.scenario
        names = [name for name in self._limits if pulls.get(name, 0.0) > _TELLING_PULL]
        return names + [DRR] * bool(
            scenario.limit("drr") and pulls.get(RANGES, 0.0) > _TELLING_PULL
        )

    def _after_limits(self, t: float) -> None:
        certificate = self._certificate()
        if certificate.least > 1:
            proved = self._certificate(any_off=True).least > 1
            self.conflict = self._named(certificate) if proved else []
            self._offer(self.x)
            self._next(None)
        elif t < 0.9 or self._exchange(1.0, t, _ROUGHLY_DB) <= 1 or self.job.rounds >= _MOST_ROUNDS:
            self.x = np.zeros(0)
            self._next(Job(Task.LEVEL))

    def _price_next_limit(self) -> None:
        left = [name for name in self.pulling if name not in self.costs_db]
        self.x = self.best_x
        self._next(Job(Task.LEVEL, without=left[0]) if left else None)

    def _conclude_level(self) -> None:
        """Every way of sharing the main lobe has its bound."""
        bound, scenario = self._bound(), self._problem.scenario
        bound = self.free_bound if self._holds_all_on() else bound
        for limit in self._encoding.terms.of(SidelobeBound):
            if _decibels(bound) > limit.level_db:
                fixed = (
                    "limits.main_beam_deg"
                    if scenario.limit("main_beam_deg")
                    else "pattern.beam_deg"
                )
                width = fixed if self._model.main_lobes[0] is None else "limits.fnbw_deg"
                self.conflict = [limit.source, width, *self.pulling]
        if self._exact and not self.conflict:
            self._next(Job(Task.POWER))
        else:
            self._offer(self.best_x)
            self._next(None)

    def _goes_on(self, t: float, close_db: float) -> bool:
        """Take a round's level and peaks. True if another round is needed."""
        self.level = max(t * self.level, _LOWEST_LEVEL)
        over = self._exchange(self.level, 1.0, close_db)
        self.job.over_db = over * close_db
        if self._exact and not self.job.without and self._is_slow_and_far():
            self._offer(self.x)
        return over > 1 and self.job.rounds < (_MOST_ROUNDS if self.level > _LOWEST_LEVEL else 3)

    def _is_slow_and_far(self) -> bool:
        """Such a solve shows designs on its way, and spends little on each round's last digits."""
        each = cost_model.cone_iteration(self._model.unknowns, len(self.points) // 4)
        return each > _SLOW_ITERATION_NS and self.job.over_db > _FAR_DB

    def _after_level(self, t: float) -> None:
        job, certificate = self.job, self._certificate()
        job.least = max(job.least, certificate.least * self.level)
        if self._holds_all_on() and job.without in ("", DRR):
            free = self._certificate(any_off=True).least * self.level
            self.free_bound = max(self.free_bound, free)
        close_db = _CLOSE_DB if self._exact and not job.without else _ROUGHLY_DB
        # Where many designs are best, the level settles long before the peaks do.
        least_rise_db = _FAR_DB if self._is_slow_and_far() else close_db
        if self._goes_on(t, close_db) and (job.rounds == 1 or _decibels(t) > least_rise_db):
            return
        if job.without:
            self.costs_db[job.without] = round(max(_decibels(self.best_level / self.level), 0.0), 2)
            self._price_next_limit()
            return
        if job.least <= min(self.bounds, default=np.inf):
            self.best_x, self.best_level, self.pulling = (
                self.x,
                self.level,
                self._named(certificate),
            )
        self.bounds = [*self.bounds, job.least]
        if len(self.bounds) < len(self._model.main_lobes):
            self._next(Job(Task.LEVEL, branch=len(self.bounds)))
        else:
            self._conclude_level()

    def _after_power(self, t: float) -> None:
        if self._goes_on(t, _CLOSE_DB):
            return
        self._offer(self.x)
        if self._model.own_beams:  # the bounds' solutions each had only one beam
            self.best_x, self.best_level = self.x, self.level
        elif (
            0 < self._bound() < 10 ** ((self.elite.cost - _WANTED_GAP_DB) / 20)
            and self.price > _LEAST_PRICE
        ):
            self.price, job = self.price / 4, Job(Task.LEVEL)  # the new peaks raise the bound
            job.least, self.bounds = self._bound(), []
            self._next(job)
            return
        idle = [*self._limits, *[DRR] * bool(self._problem.scenario.limit("drr"))]
        self.costs_db = {name: 0.0 for name in idle if name not in self.pulling}
        self._price_next_limit()

    def _end_round(self) -> None:
        self.job.solving, self.job.rounds = False, self.job.rounds + 1
        self.x, t = self.solver.z[:-SCALARS], max(float(self.solver.z[-1]), 0.0)
        try:
            if self.job.task == Task.LIMITS:
                self._after_limits(t)
            elif self.job.task == Task.LEVEL:
                self._after_level(t)
            else:
                self._after_power(t)
        except NoBeamError:  # the solver has broken down; what is proved still stands
            self._next(None)

    def step(self) -> bool:
        if self.done or not self._ledger.affordable(self._problem.nanoseconds, 1):
            return False
        if not self.job.solving:
            self._start_round()
        blocks = self._current_blocks()
        rows = sum(block.tails[..., 0].size for block in blocks if isinstance(block, Norms))
        each = cost_model.cone_iteration(self._model.unknowns, rows)
        if not self._ledger.affordable(each, 1):
            return False
        self._ledger.charge(each)
        price = self.price if self.job.task == Task.POWER else 0.0
        rough = self.job.task == Task.LIMITS or self.job.without or not len(self.x)
        tolerance = 1e-3 if rough or self._is_slow_and_far() else 3e-5
        if not self.solver.iterate(blocks, price, tolerance):
            self._end_round()
        return True
