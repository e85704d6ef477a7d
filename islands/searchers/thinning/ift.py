"""The `ift` island: an iterative Fourier technique that rounds gradually.

Keizer's technique (IEEE Trans. Antennas Propag. 56(8), 2008) clips the sidelobes, transforms back
and rounds to on or off at every step, and soon stalls. Here each element has a density between 0
and 1. The clipped excess is a force on it, it keeps its momentum, and a second force toward the
nearer of 0 and 1 grows just fast enough to settle all elements by the end of the run.
"""

from contextlib import AbstractContextManager
from dataclasses import replace
from math import ceil, exp
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from af_kernels.cost.objective import COST, FNBW, HPBW
from af_kernels.fourier.cooling import DONE, Schedule
from af_kernels.runtime import threads
from af_scenarios.judging.figures import Figures
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import Noise
from islands.algorithms.base import Params, Positive, Stateful, Whole
from islands.engine.pacing import TRIAL_SHARE, planned_run
from islands.searchers.base import ArraySearcher
from islands.searchers.starts import density_taper
from islands.searchers.thinning.balance import Balance, levels_for_masks
from islands.searchers.thinning.chain import SMOOTHING_STEPS, Chain, Run
from islands.searchers.thinning.clipper import PER_LOBE_IN_TURNS
from islands.searchers.thinning.states import Thinning, is_array_factor, thinning_objection
from islands.searchers.thinning.trimming import Trimmer

_STEP_NS = 3e8  # between two copies of the state, and two looks for a signal
_FIRST_GREY, _LAST_GREY = 0.07, 0.001  # the schedule for the mean of density × (1 - density)
_LEARNING, _MOST_LEARNING = 0.5, 0.005  # how often in a run samples' weights follow their excess
_REPULSION = 1.0
_FIRST_DEPTH, _DEPTH_FALL, _STRIDE_RISE = 1.5, 0.5, 2.0  # see `Schedule`
_BALANCED_DEPTH = 0.3  # where a beam must just meet a limit, a deep clip would blur its level
_PER_LOBE = 4.0  # where there is no planar lattice
_LOOKING_SHARE, _BALANCING_SHARE = 0.02, 0.25  # of the steps' time, late in a run
_LAST_TRIMMING_SHARE, _TRIMMING_SHARE = 0.15, 0.02  # of a run's time, if it is the last or not
_HEAT = 0.025  # the part by which speeds grow each step; the walls take it out again
_LOOKS, _LOOK_FROM, _LEAST_LOOK_STEPS = 200, 0.6, 200  # roundings that are scored late in a run
_MASKS_FROM = 0.85  # of a run; earlier roundings fill a deep mask with noise that will go
_LEAST_MOMENTUM = 0.9
_TRACKING_TIMES, _MOST_TRACKING = 200.0, 0.1  # how often in a run the controls catch up
_TYPICAL_SIZE = 2000  # elements, for which the next two hold
_BOLDNESS, _DEPTH_DB = 2.7, 2.0
_BOLDNESS_RANGE = (2.4, 12.0)  # past about 20 a run may diverge, however large the array
_DEPTH_POWER, _DEPTH_RANGE_DB = 0.27, (0.9, 2.8)  # in a larger array, a few near lobes set the peak
_GUARD_SPREAD = 0.03  # on its logarithm, from run to run
_START_NOISE, _START_SHARE = 0.05, 0.7  # on a taper; a given design's part of the blend
_MIGRANTS_LEAD_DB = 0.3
_STEPS_A_SLOT, _LEAST_LONGEST = 40, 2000  # past so many steps, a longer run gains nothing
_EARLY_LOOKS, _RARE = 10, 5  # before that there are so few, and they are at least so much rarer
_SHOWN_LEAD_DB = 1.0  # a rounding this far ahead of the elite is measured at once
_FINDING_SHARE = 0.3  # of a known budget, for short runs that find the main lobe's edge or a count
_AIMED_RUNS, _WIDTH_AIM = 6, 0.99  # so many runs steer the guard toward this part of a width limit
_GUARD_CHANGES, _UNTRIED_GUARD = (0.85, 1.12), 1.03  # in one run; the most for a last, long run
_STARTING_STEPS = 12  # what finding the stiffness costs
_LEAST_REST = 0.5  # the part of its remaining steps that a run keeps at one change of outlook
_RESERVE, _DEAR_RESERVE = (
    3,
    1.3,
)  # measurements that a run leaves time for, if they are cheap or not
_SHOWING_SHARE = 0.05  # of a run's time, the most for measuring a rounding on the way
_WORTH_A_CONTINUOUS_LEVEL = 100 * SMOOTHING_STEPS
_TELLING_STEPS = 1000  # a shorter run's level says little about what holds it up
_AMPLE_STEPS = 10_000  # with fewer left, steps are worth more than samples


class IftParams(Params):
    """Runs grow from `first_steps` by `growth` to `most_steps`, since slower ones end lower.

    The clipping level lies `depth_db` below the present peak.
    Where a few near lobes set the level, later runs take `fine_per_lobe` samples, if that is more.
    `per_lobe` is 5 on a planar lattice, and else 4.
    """

    first_steps: Whole = 300
    growth: Annotated[float, Field(ge=1)] = 2.0
    most_steps: Whole = 10_000_000
    depth_db: Positive | None = None
    friction: Positive = 60.0
    per_lobe: Annotated[float, Field(ge=2, le=16)] | None = None
    fine_per_lobe: Annotated[float, Field(ge=2, le=16)] = 6.5
    cores: Annotated[int, Field(ge=1, le=1024)] = 1


class Choices(Stateful):
    """What differs from run to run."""

    def __init__(self, depth_db: float, guard: float) -> None:
        self.depth_db, self.guard, self.on_count = depth_db, guard, 0


class IterativeFourier(ArraySearcher):
    """Anneals from density tapers. A child or a better migrant is blended with one first."""

    Params = IftParams

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        return thinning_objection(encoding, any_beams=True)

    def restart(self) -> None:
        p, encoding = self.params, self._encoding
        self.samples_finely = False
        self._find_tables()
        self.run = Run(np.zeros(0, dtype=np.float32), 0, self._chain.linear.count)
        self.balance = Balance(encoding)
        relative_size = encoding.size / _TYPICAL_SIZE
        # The step over the safe one; only the few clipped samples resist.
        self._boldness = float(np.clip(_BOLDNESS * relative_size**0.5, *_BOLDNESS_RANGE))
        self.runs, self.stiffness, self.last_cost, self.since_look = 0, 0.0, np.inf, 0
        self.aimed_guard = self._thinning.guard  # for the next run, or 0 to vary the best
        self.continuous_db = 0.0  # until it is known
        self.ends_budget = False  # whether this run is to end with the budget
        usual_db = float(np.clip(_DEPTH_DB / relative_size**_DEPTH_POWER, *_DEPTH_RANGE_DB))
        depth_db = p.depth_db or usual_db * (_BALANCED_DEPTH if self.balance.matters else 1.0)
        self.choices, self.best_choices = (
            Choices(depth_db, self._thinning.guard) for _ in range(2)
        )

    def _find_tables(self) -> None:
        p, shared = self.params, self._problem.shared
        per_lobe = p.per_lobe or (
            PER_LOBE_IN_TURNS if self._problem.sampling.lattice else _PER_LOBE
        )
        per_lobe = max(per_lobe, p.fine_per_lobe) if self.samples_finely else per_lobe
        self._thinning = shared((Thinning, per_lobe), lambda: Thinning(self._encoding, per_lobe))

        def table(kind: Any) -> Any:
            return shared((kind, per_lobe), lambda: kind(self._thinning))

        with self._using_its_cores():
            self._chain, self._trimmer = threads.side_by_side(table, [Chain, Trimmer])

    def _using_its_cores(self) -> AbstractContextManager[None]:
        return threads.allowing(min(self.params.cores, self._problem.most_threads))

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._find_tables()
        self._thinning.check_length(self.run.density, self.run.velocity, self.run.push)

    def rehearse(self) -> None:
        self._begin()
        self._advance(1)
        self._trimmer.trimmed(self._rounded(), self.choices.guard, 0.0, 1, self.rng)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if cost > min(self.elite.cost, self.migrant.cost) - _MIGRANTS_LEAD_DB:
            return False
        self.migrant.put(genome, cost)
        return True

    @property
    def _run_ns(self) -> float:
        return self.run.steps * self._chain.nanoseconds

    def _measures_dearly(self, run_ns: float) -> bool:
        """Whether a run of this length can afford to measure only one design as it ends."""
        return self._problem.measure_nanoseconds > _LOOKING_SHARE * run_ns

    def _steps_left(self) -> float:
        """Before the time budget is expected to end; infinite if there is none."""
        run_ns = max(self._expected_ns(), self._run_ns)
        reserve = _DEAR_RESERVE if self._measures_dearly(run_ns) else _RESERVE
        left_ns = self._expected_ns() - reserve * self._problem.measure_nanoseconds
        trimming_ns = min(self._trimmer.most_ns, _LAST_TRIMMING_SHARE * run_ns)
        return (left_ns - trimming_ns) / self._chain.nanoseconds

    @property
    def _trial_count(self) -> int:
        """The count that the next run is to try, or 0. Those runs are all as short as the first."""
        counts = self._thinning.trial_counts
        return counts[self.runs - 1] if 0 < self.runs <= len(counts) else 0

    def _plan_steps(self) -> int:
        """Runs grow. With a deadline, a few short ones are followed by the longest that fit."""
        p, left = self.params, self._steps_left()
        longest = min(p.most_steps, _STEPS_A_SLOT * self._thinning.slots + _LEAST_LONGEST)
        grown = int(np.clip(self.runs - len(self._thinning.trial_counts), 0, 60))
        steps = int(min(p.first_steps * p.growth**grown, longest))
        share = _FINDING_SHARE if self.aimed_guard or self._trial_count else TRIAL_SHARE
        measuring = self._problem.measure_nanoseconds / self._chain.nanoseconds
        if 2 * measuring > share * left:  # a trial would cost more than it shows
            share = 0.0
        length, self.ends_budget = planned_run(
            steps, left if self.runs else np.inf, p.first_steps, longest, share
        )
        return int(length)

    def _choose(self) -> None:
        choices, best = self.choices, self.best_choices
        spread = 0.0 if self.ends_budget else _GUARD_SPREAD
        choices.guard = best.guard * exp(spread * self.rng.standard_normal())
        if self.aimed_guard:
            most = _UNTRIED_GUARD * best.guard if self.ends_budget else np.inf
            choices.guard = min(self.aimed_guard, most)
        drawn = self._thinning.draw_count(self.rng, best.on_count)
        has_choice = self.ends_budget and self.runs > 1  # the first count is a mere guess
        choices.on_count = (best.on_count if has_choice else self._trial_count) or drawn

    def _first_density(self) -> np.ndarray:
        thinning, choices = self._thinning, self.choices
        density = density_taper(thinning.encoding, self.rng)[: thinning.slots]
        density *= choices.on_count // thinning.encoding.coding.per_slot / density.sum()
        density += _START_NOISE * self.rng.standard_normal(len(density))
        if start := self.child or self.migrant:
            on, choices.on_count = thinning.state(start.pop())
            density = _START_SHARE * on + (1 - _START_SHARE) * density
        return density.clip(0, thinning.allowed).astype(np.float32)

    def _find_continuous_level(self) -> None:
        """What densities between on and off reach, which tells how much more there is to gain."""
        chain, exact, on_count = self._chain, self._encoding.exact, self.choices.on_count
        needed_ns = SMOOTHING_STEPS * chain.nanoseconds + self._problem.measure_nanoseconds
        is_plain = self._trimmer.most_ns and not (self.choices.guard or chain.linear.count)
        is_plain = is_plain and not (self._encoding.terms.of(Noise) or self._learns)
        if is_plain and self._ledger.affordable(needed_ns, 1):
            self._ledger.charge(needed_ns)
            even = np.full(self._thinning.slots, on_count / self._encoding.size)
            smooth = chain.smoothed(even, 1.0, on_count)
            weights = self._thinning.weights(smooth, on_count)
            design = replace(exact.equal_weights, amplitude=weights)
            self.continuous_db = exact.figures(design).rank[1]

    def proof(self) -> dict[str, Any]:
        return {"continuous_db": self.continuous_db} if self.continuous_db else {}

    def _begin(self) -> None:
        steps = self._plan_steps()
        self._choose()
        if steps >= _WORTH_A_CONTINUOUS_LEVEL and not self.continuous_db:
            self._find_continuous_level()
        levels_db = self.run.levels_db
        self.run = Run(self._first_density(), steps, self._chain.linear.count)
        self.run.levels_db = levels_db
        if any(self._chain.wide_masks):  # whose weights have changed
            self.stiffness = 0.0

    def _schedule(self) -> Schedule:
        thinning, choices, steps = self._thinning, self.choices, self.run.steps
        per_slot = thinning.encoding.coding.per_slot
        wanted = choices.on_count // per_slot
        held = float(thinning.weights(np.zeros(thinning.slots), choices.on_count).sum())
        return Schedule(
            steps=int(steps),
            slots=thinning.slots,
            wanted=int(wanted),
            beam=held + wanted * per_slot,
            depth_db=choices.depth_db * _FIRST_DEPTH,
            stride=self._boldness / self.stiffness / per_slot,
            momentum=max(1 - self.params.friction / steps, _LEAST_MOMENTUM) + _HEAT,
            tracking=min(_TRACKING_TIMES / steps, _MOST_TRACKING),
            learning=min(_LEARNING / steps, _MOST_LEARNING),
            first_grey=_FIRST_GREY,
            last_grey=_LAST_GREY,
            repulsion=_REPULSION,
            depth_fall=0.0 if self.samples_finely else _DEPTH_FALL,  # near lobes need it deep
            stride_rise=_STRIDE_RISE,
        )

    def _advance(self, steps: int) -> None:
        choices = self.choices
        balance = self.balance if self.balance.matters else None
        if not self.stiffness:
            self.stiffness = self._chain.stiffness(choices.guard, self.run.levels_db, self.rng)
        self._chain.advance(
            self.run, self._schedule(), choices.guard, choices.on_count, steps, balance
        )

    def _keep_to_deadline(self) -> None:
        """Stretch or shorten the rest of the run, at the same age, if the outlook has changed."""
        run, left = self.run, self._steps_left()
        if self.ends_budget and np.isfinite(left) and abs(run.steps - run.done - left) > 1:
            ahead, left = (
                1 - run.done / run.steps,
                max(int(left), ceil(_LEAST_REST * (run.steps - run.done))),
            )
            run.steps = max(round(left / ahead), left)
            run.controls[DONE] = run.steps - left

    def _steps_to_look(self) -> int:
        """Until the densities are next rounded and scored, or the run ends."""
        steps, done = self.run.steps, self.run.done - self.since_look
        look_ns = 2 * self._problem.nanoseconds / _LOOKING_SHARE
        if self._learns:
            look_ns = self._problem.measure_nanoseconds / _BALANCING_SHARE
        apart = int(max((1 - _LOOK_FROM) * steps / _LOOKS, look_ns / self._chain.nanoseconds))
        apart = max(apart, _LEAST_LOOK_STEPS)
        if (until_late := ceil(self._late * steps) - done) > 0:
            apart = min(max(steps // _EARLY_LOOKS, _RARE * apart), max(until_late, apart))
        return min(max(apart - self.since_look, 1), steps - self.run.done)

    def _rounded(self) -> np.ndarray:
        return self._thinning.genome(self.run.density, self.choices.on_count)

    def _estimate(self, genome: np.ndarray) -> float:
        """Past the horizon lobes rise steeply, so another grid's last samples would mislead."""
        is_alone = is_array_factor(self._encoding) and self._encoding.has_one_beam
        if is_alone and self._thinning.sampling.lattice and self._problem.plain:
            return float(self._thinning.figures(genome)[COST])
        return float(self._problem.evaluate(genome[None])[0, COST])

    @property
    def _learns(self) -> bool:
        """Whether limits are weighed by what exact measurements show."""
        return self.balance.matters or any(self._chain.wide_masks)

    @property
    def _late(self) -> float:
        """The part of a run after which looks are frequent."""
        return _MASKS_FROM if self._learns and not self.balance.matters else _LOOK_FROM

    def _reweigh_masks(self, figures: Figures) -> None:
        if any(masks := self._chain.wide_masks):
            levels_db = levels_for_masks(self.run.levels_db, masks, figures)
            self._chain.reweigh(self.run, self.choices.guard, self.choices.on_count, levels_db)

    def _learn(self, genome: np.ndarray) -> None:
        """Weigh beams and masks anew by a late rounding, and keep that if it is the best so far."""
        figures = self._problem.measure(genome)
        if self.balance.matters:
            self.balance.learn(figures)
        if self.run.done >= _MASKS_FROM * self.run.steps:
            self._reweigh_masks(figures)
        if figures.feasible and figures.rank[1] < self.elite.cost:
            self._submit(genome)
        else:
            self._ledger.charge(self._problem.measure_nanoseconds)

    def _look(self) -> None:
        """The run hovers as it ends, so its last rounding is seldom its best."""
        genome = self._rounded()
        self._ledger.charge(2 * self._problem.nanoseconds)
        if self._learns and self.run.done >= max(self._late * self.run.steps, _TELLING_STEPS):
            self._learn(genome)
        if (cost := self._estimate(genome)) <= self.run.best.cost:
            self.run.best.put(genome, cost)
            leads = self.elite and cost < self.elite.cost - _SHOWN_LEAD_DB
            is_cheap = self._problem.measure_nanoseconds < _SHOWING_SHARE * self._run_ns
            if leads and is_cheap and self.run.done < self.run.steps:
                self._submit(genome)

    def _ends(self) -> list[np.ndarray]:
        """What to measure of a run: its best rounding, and that trimmed or else its last one."""
        if not (best := self.run.best):
            return [self._rounded()]
        trimmer, run_ns = self._trimmer, self._run_ns
        share = _LAST_TRIMMING_SHARE if self.ends_budget else _TRIMMING_SHARE
        steps = self._ledger.affordable(trimmer.step_ns, trimmer.steps_in(share * run_ns))
        is_dear = self._measures_dearly(run_ns)
        if steps:
            self._ledger.charge(steps * trimmer.step_ns)
            other = trimmer.trimmed(best.genome, self.choices.guard, best.cost, steps, self.rng)
        else:
            other = best.genome if is_dear else self._rounded()
        return [other] if is_dear or (other == best.genome).all() else [other, best.genome]

    def _conclude(self) -> None:
        ends = self._ends()
        costs = [self._submit(genome) for genome in ends]
        genome, cost = ends[np.argmin(costs)], min(costs)
        self.reached.put(genome, cost)
        if self._learns and self.run.steps < _TELLING_STEPS:
            self._reweigh_masks(self._problem.measure(genome))

        self.aimed_guard = self._next_guard(genome, gained=cost < self.last_cost)
        if cost < self.last_cost:
            self.best_choices.restore(self.choices.state())
        self.last_cost, self.runs = min(cost, self.last_cost), self.runs + 1
        self._choose_sampling()

    def _next_guard(self, genome: np.ndarray, gained: bool) -> float:
        """A wider main lobe lowers the sidelobes, so it grows while that gains and limits allow."""
        if not self.choices.guard or self.runs >= _AIMED_RUNS:
            return 0.0
        self._ledger.charge(self._problem.nanoseconds)
        figures, s = self._problem.evaluate(genome[None])[0], self._thinning.sampling.samples
        room = s.fnbw_deg / figures[FNBW] if s.fnbw_deg and figures[FNBW] else np.inf
        if figures[HPBW] > s.hpbw_deg > 0:  # its own push holds this width, up to a point
            room = min(room, s.hpbw_deg / figures[HPBW])
        if room >= 1 and not gained:
            return self.best_choices.guard
        return self.choices.guard * float(np.clip(_WIDTH_AIM * room, *_GUARD_CHANGES))

    def _choose_sampling(self) -> None:
        """Against a few near lobes more steps gain little, and lobes rise between samples."""
        if self.run.steps < _TELLING_STEPS or self._steps_left() < _AMPLE_STEPS:
            return
        finely = self._thinning.repays_fine_samples(self.last_cost, self.choices.on_count)
        if finely != self.samples_finely:
            self.samples_finely, self.stiffness = finely, 0.0
            self._find_tables()

    def step(self) -> bool:
        with self._using_its_cores():
            return self._step()

    def _step(self) -> bool:
        each = self._chain.nanoseconds
        if self.run.done == self.run.steps:
            if self._ledger.affordable(each, 2 * _STARTING_STEPS) < 2 * _STARTING_STEPS:
                return False
            self._ledger.charge(each * (1 if self.stiffness else _STARTING_STEPS))
            self._begin()
        self._keep_to_deadline()
        to_look = self._steps_to_look()
        wanted = min(int(self.params.cores * _STEP_NS / each) + 1, to_look)
        if not (count := self._ledger.affordable(each, wanted)):
            return False
        self._advance(count)
        self._ledger.charge(count * each)
        self.since_look += count  # a deadline moves `done` both ways, so looks do not follow that
        if count == to_look:
            self.since_look = 0
            self._look()
        if self.run.done == self.run.steps:
            self._conclude()
        return True
