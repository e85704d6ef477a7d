"""Runs steps of the iterative Fourier technique in the kernel, on one thread or several."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from af_kernels.fourier import cooling
from af_kernels.fourier import steps as k
from af_kernels.fourier.cooling import Schedule
from af_kernels.runtime import threads
from af_kernels.runtime.jit import entry_point
from af_kernels.runtime.tasks import APART
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.sampling.tables import aligned_zeros
from af_scenarios.lowered.waves import Reference
from islands.algorithms.base import Stateful
from islands.searchers.base import Scored
from islands.searchers.thinning.balance import Balance
from islands.searchers.thinning.cells import Cells
from islands.searchers.thinning.clipper import Clipper
from islands.searchers.thinning.limits import LinearLimits
from islands.searchers.thinning.states import Thinning

SMOOTHING_STEPS = 3000
# No greyness is too much, so the split never grows.
_SMOOTHING: dict[str, Any] = {
    "depth_db": 1.0, "momentum": 0.98, "tracking": 0.02, "learning": 0.003, "first_grey": 1e3,
    "last_grey": 1e3, "repulsion": 0.0,
}  # fmt: skip
_FIRST_SPLIT = 1e-4
_STEPS_ON_ONE_SLOPE = 14  # before limits are made linear afresh
_STEPS_ON_ONE_BALANCE = 4 * cooling.STEPS_A_LESSON  # in which each beam's level is seen
_INTEGRAL_GAIN, _PROPORTIONAL_GAIN = 0.1, 0.3  # of the linear limits' push
_PEAK_PUSH_MEMORY = 0.8  # it is taken from one coarse grid at a time
_POWER_ITERATIONS = 10
_LEAST_SHARED_NS = 1e6  # less work than this does not repay starting threads


class Run(Stateful):
    """One run's state, between calls."""

    def __init__(self, density: np.ndarray, steps: int, limits: int) -> None:
        self.density, self.velocity = density, np.zeros_like(density)
        self.steps, self.controls, self.sums = steps, np.zeros(cooling.CONTROLS), np.zeros(3)
        self.sums[cooling.COUNT] = self.controls[cooling.LAST_COUNT] = density.sum()
        self.sums[cooling.FREE] = len(density)
        self.controls[cooling.SPLIT], self.multipliers = _FIRST_SPLIT, np.zeros(limits)
        self.push = np.zeros_like(density)  # the force of the linear limits
        self.peak_push = np.zeros(0, dtype=np.float32)  # that which raises difference beams' peaks
        self.beams = np.zeros((0, 3))  # each one's row of the kernel's `beams`
        self.sample_weights = np.zeros(0, dtype=np.float32)
        self.levels_db = np.zeros(0)  # of each beam, for which its wide masks are weighed
        self.room = 1.0  # the highest density
        self.best = Scored()  # of the roundings on its way

    @property
    def done(self) -> int:
        """The steps taken."""
        return int(self.controls[cooling.DONE])


class Chain:
    """The kernel's arrays for one problem. Islands of one process take turns with them."""

    def __init__(self, thinning: Thinning) -> None:
        self._thinning, self._clipper = thinning, (clipper := Clipper(thinning))
        self.linear, self._cells = LinearLimits(thinning, with_sums=False), Cells(thinning, clipper)
        self.wide_masks = [{s for s, _ in own.sampling.wide_masks} for own in clipper.thinnings]
        self._beam_count, self._fused = len(thinning.encoding.beams), list(clipper.fused)
        self._differences = {
            n: own
            for n, own in clipper.real.items()
            if own.thinning.encoding.waves.reference is Reference.LOBES
        }
        first_db = thinning.random_level_db(thinning.encoding.coding.on_low)
        self.first_levels_db = np.full(self._beam_count, first_db)
        is_pushed = bool(self.linear.count or clipper.rest_ns or self._differences)
        self._arrays = self._cells.arrays(is_pushed)
        self._spaces: list[np.ndarray] = []
        self._last_density: np.ndarray | None = None
        self._kernel: Callable[..., None] | None = None
        self._fused_ns = cost_model.ift_step(clipper.beams_ns, *self._cells.counts)
        self.nanoseconds = self._fused_ns + clipper.rest_ns
        if self.linear.count:
            self.nanoseconds += (self.linear.nanoseconds + cost_model.CALL_NS) / _STEPS_ON_ONE_SLOPE
        if self._differences or self._beam_count > 1:
            each_ns = cost_model.beam_balance(thinning.encoding.size, self._beam_count)
            self.nanoseconds += each_ns / _STEPS_ON_ONE_BALANCE

    def _call(self, arrays: k.Chain, plan: Schedule, steps: int) -> None:
        count = threads.allowed() if steps * self._fused_ns > _LEAST_SHARED_NS else 1
        tables, first = self._clipper.tables, int(arrays.controls[cooling.DONE])
        for _ in range(len(self._spaces), count):
            self._spaces.append(aligned_zeros((arrays.part + tables.work_size,)))
        common = tables.grid, self._clipper.loose, arrays, plan, first, steps
        tasks = (len(arrays.beams) + 1) * (arrays.sums.shape[1] + arrays.peaks.shape[1])
        counters = np.zeros(APART * (tasks + 2), dtype=np.int64)
        calls = [(*common, self._spaces[i], counters, i, count) for i in range(count)]
        self._kernel = kernel = self._kernel or entry_point(k.anneal, *calls[0])
        threads.side_by_side(lambda call: kernel(*call), calls)

    @contextlib.contextmanager
    def _holding(self, run: Run, guard: float, on_count: int) -> Iterator[None]:
        arrays, cells = self._arrays, self._cells
        if run.density is not self._last_density:  # else the arrays still hold this run
            if run.levels_db.shape != (self._beam_count,):
                run.levels_db = self.first_levels_db
            self._clipper.set(guard, run.levels_db, run.sample_weights)
            cells.put(run.density, arrays.state[k.DENSITY])
            cells.put(run.velocity, arrays.state[k.VELOCITY])
            cells.put_room(run.room, on_count, arrays.state[k.ROOM])
        self._last_density, arrays.controls[:], arrays.sums[:] = None, run.controls, 0
        arrays.sums[:, 0] = run.sums
        if run.beams.shape != (self._beam_count, 3):
            run.beams = np.tile([1.0, 1.0, 0.0], (self._beam_count, 1))
            run.peak_push = np.zeros(self._thinning.slots * bool(self._differences), np.float32)
        yield
        run.density, run.velocity = (
            cells.of_slots(arrays.state[n]) for n in (k.DENSITY, k.VELOCITY)
        )
        run.controls, run.sample_weights = arrays.controls.copy(), self._clipper.weights()
        run.sums, self._last_density = np.cumsum(arrays.sums, axis=1)[:, -1].copy(), run.density

    def _weights(self, on_count: int) -> np.ndarray:
        return self._thinning.weights(self._cells.of_slots(self._arrays.state[k.DENSITY]), on_count)

    def _push_of_limits(self, run: Run, weights: np.ndarray) -> None:
        """Each limit pushes along its slope, harder for as long as it is missed."""
        excess, slopes = self.linear.at(weights, switched=False)
        if not len(excess):
            return
        slopes -= slopes.mean(axis=1, keepdims=True)
        sizes = np.einsum("ij,ij->i", slopes, slopes) + 1e-30
        needed = (excess + 0.5 * np.sqrt(sizes / self._thinning.slots)) / sizes / len(excess)
        run.multipliers = np.maximum(run.multipliers + _INTEGRAL_GAIN * needed, 0)
        strengths = np.maximum(run.multipliers + _PROPORTIONAL_GAIN * needed, 0)
        run.push = (strengths @ slopes).astype(np.float32)

    def _force_of_rest(self, run: Run, plan: Schedule, weights: np.ndarray) -> np.ndarray:
        """On each slot, from the samples that the kernel does not take."""
        controls, clipper = self._arrays.controls, self._clipper
        clip, force, controls[cooling.OTHER_PEAK] = cooling.clip_now(controls, plan), 0 * weights, 0
        for number, row in enumerate(run.beams):
            if number in clipper.others:
                own, peak, top = clipper.others[number](weights, clip, row[k.EMPHASIS])
            elif len((beam := clipper.real[number]).rest):
                own, peak, top = beam.clip_rest(weights, clip, *row[: k.TOP])
                if number in self._differences and clip.beam:
                    own -= np.vdot(own, weights) * beam.own_peak(weights)[1]
            else:
                continue
            force += own
            controls[cooling.OTHER_PEAK] = max(controls[cooling.OTHER_PEAK], peak)
            row[k.TOP] = max(row[k.TOP], top)
        return self._thinning.by_slot(force)

    def _follow_beams(
        self, run: Run, plan: Schedule, weights: np.ndarray, balance: Balance | None
    ) -> None:
        """Weigh the beams anew, and refer each difference beam to its own peak."""
        if balance and run.beams[:, k.TOP].all():
            balance.follow(run.beams[:, k.TOP] / plan.beam)
            run.beams[:, k.EMPHASIS] = balance.scales()
        run.beams[:, k.TOP], push = 0.0, 0 * weights
        for number, beam in self._differences.items():
            peak, slopes = beam.own_peak(weights)
            run.beams[number, k.SCALE] = plan.beam / peak
            if number in self._fused and self._arrays.controls[cooling.DONE]:
                forces = self._arrays.forces[self._fused.index(number)]
                push -= np.vdot(self._cells.forces_on_elements(forces), weights) * slopes
        if self._differences:
            run.peak_push += (1 - _PEAK_PUSH_MEMORY) * (
                self._thinning.by_slot(push) - run.peak_push
            )

    def _set_push(self, run: Run, plan: Schedule, on_count: int) -> None:
        """Work out the forces that the kernel cannot."""
        controls, per_slot = self._arrays.controls, self._thinning.encoding.coding.per_slot
        done, push = int(controls[cooling.DONE]), run.peak_push
        stride = cooling.stride_now(controls, plan) * per_slot
        if self.linear.count and done % _STEPS_ON_ONE_SLOPE == 0:
            self._push_of_limits(run, self._weights(on_count))
        total = run.push + push * np.float32(stride) if len(push) else run.push
        if self._clipper.rest_ns:
            force = self._force_of_rest(run, plan, self._weights(on_count))
            total = total + force * np.float32(stride)
        self._cells.put(total, self._arrays.state[k.PUSH])

    def _steps_in_kernel(self, done: int, end: int, follows_beams: bool) -> int:
        """Until Python must next clip the rest, make limits linear or weigh the beams."""
        if self._clipper.rest_ns:
            return 1
        if not (self.linear.count or follows_beams):
            return end - done
        period = _STEPS_ON_ONE_SLOPE if self.linear.count else _STEPS_ON_ONE_BALANCE
        return min(period - done % period, end - done)

    def advance(
        self,
        run: Run,
        plan: Schedule,
        guard: float,
        on_count: int,
        steps: int,
        balance: Balance | None = None,
    ) -> None:
        """Take steps. The result depends neither on the threads nor on how steps are grouped."""
        arrays, follows = self._arrays, bool(balance or self._differences)
        with self._holding(run, guard, on_count):
            done, end = run.done, run.done + steps
            if follows and not done:
                self._follow_beams(run, plan, self._weights(on_count), None)
            while done < end:
                if arrays.is_pushed:
                    self._set_push(run, plan, on_count)
                count = self._steps_in_kernel(done, end, follows)
                arrays.beams[:] = run.beams[self._fused]
                self._call(arrays, plan, count)
                done, run.beams[self._fused] = done + count, arrays.beams
                if follows and done % _STEPS_ON_ONE_BALANCE == 0:
                    self._follow_beams(run, plan, self._weights(on_count), balance)

    def reweigh(self, run: Run, guard: float, on_count: int, levels_db: np.ndarray) -> None:
        """Weigh a run's wide masks for other levels from here on."""
        with self._holding(run, guard, on_count):
            self._clipper.reweigh(levels_db)
        run.levels_db = levels_db

    def smoothed(self, density: np.ndarray, room: float, on_count: int) -> np.ndarray:
        """A density below `room` with low sidelobes, which is not pushed toward on or off."""
        thinning, members = self._thinning, self._thinning.encoding.coding.per_slot
        run = Run(density.astype(np.float32), SMOOTHING_STEPS, self.linear.count)
        run.room, run.controls[cooling.SPLIT] = room, 0.0
        stride = (
            1 / self.stiffness(thinning.guard, run.levels_db, np.random.default_rng(0)) / members
        )
        counts = SMOOTHING_STEPS, thinning.slots, on_count // members, float(on_count)
        plan = Schedule(*counts, stride=stride, **_SMOOTHING)
        self.advance(run, plan, thinning.guard, on_count, run.steps)
        return run.density

    def force(
        self,
        density: np.ndarray,
        guard: float,
        levels_db: np.ndarray,
        on_count: int,
        threshold: float,
        turn: int = 0,
    ) -> np.ndarray:
        """The force on each slot's mean element, as one turn estimates it. Beams are not scaled."""
        run, thinning = Run(density, 1, self.linear.count), self._thinning
        run.controls[[cooling.THRESHOLD, cooling.DONE]] = threshold, turn
        run.levels_db = levels_db
        weights = thinning.weights(density, on_count)
        beam = float(weights.sum()) * bool(threshold)
        plan = Schedule(turn + 1, thinning.slots, 1, beam, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0)
        with self._holding(run, guard, on_count):
            force, arrays = self._force_of_rest(run, plan, weights), self._cells.joint(self._arrays)
            arrays.beams[:] = run.beams[self._fused]
            self._call(arrays, plan, 1)
        if not self._fused:
            return force
        return force + thinning.by_slot(self._cells.forces_on_elements(arrays.forces.sum(axis=0)))

    def stiffness(self, guard: float, levels_db: np.ndarray, rng: np.random.Generator) -> float:
        """The largest curvature that the clipping can have, by the power method."""
        x = rng.standard_normal(self._thinning.slots, dtype=np.float32)
        at_rest = self.force(0 * x, guard, levels_db, 0, 0.0)
        for _ in range(_POWER_ITERATIONS):
            x /= np.linalg.norm(x) + np.float32(1e-20)
            x = self.force(x, guard, levels_db, 0, 0.0) - at_rest
        return float(np.linalg.norm(x)) + 1e-9
