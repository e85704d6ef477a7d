"""Runs steps of the iterative Fourier technique in the kernel, on one thread or several."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from af_kernels import annealing as k
from af_kernels.jit import entry_point
from af_kernels.simd import padded
from af_kernels.tasks import APART
from af_scenarios import cost_model
from af_scenarios.feeds.spacing import grouped
from af_scenarios.sampling.tables import aligned_zeros
from islands.algorithms.base import Stateful
from islands.refiners.base import Scored
from islands.refiners.thinning.balance import Balance
from islands.refiners.thinning.clipper import Clipper
from islands.refiners.thinning.limits import LinearLimits
from islands.refiners.thinning.states import Thinning

SMOOTHING_STEPS = 3000
# No greyness is too much, so the split never grows.
_SMOOTHING: dict[str, Any] = {
    "depth_db": 1.0, "momentum": 0.98, "tracking": 0.02, "learning": 0.003, "first_grey": 1e3,
    "last_grey": 1e3, "repulsion": 0.0,
}  # fmt: skip
_FIRST_SPLIT = 1e-4
_STEPS_ON_ONE_SLOPE = 8  # before limits are made linear afresh
_STEPS_ON_ONE_BALANCE = 16
_INTEGRAL_GAIN, _PROPORTIONAL_GAIN = 0.1, 0.3  # of the linear limits' push
_POWER_ITERATIONS = 10
_LEAST_SHARED_NS = 2e6  # less work than this does not repay starting threads


class Run(Stateful):
    """One run's state, between calls."""

    def __init__(self, density: np.ndarray, steps: int, limits: int) -> None:
        self.density, self.velocity = density, np.zeros_like(density)
        self.steps, self.controls, self.sums = steps, np.zeros(k.CONTROLS), np.zeros(3)
        self.sums[k.COUNT] = self.controls[k.LAST_COUNT] = density.sum()
        self.sums[k.FREE] = len(density)
        self.controls[k.SPLIT], self.multipliers = _FIRST_SPLIT, np.zeros(limits)
        self.push = np.zeros_like(density)  # the force of the linear limits
        self.weights = np.zeros(0, dtype=np.float32)  # of the samples
        self.room = 1.0  # the highest density
        self.best = Scored()  # of the roundings on its way

    @property
    def done(self) -> int:
        """The steps taken."""
        return int(self.controls[k.DONE])


class Chain:
    """The kernel's arrays for one problem. Islands of one process take turns with them."""

    def __init__(self, thinning: Thinning) -> None:
        self._thinning, self._clipper = thinning, (clipper := Clipper(thinning))
        self.linear, slots, cells = LinearLimits(thinning), thinning.slots, len(clipper.grid.box)
        width, slot_of = padded(slots + 1), np.full(cells, slots, dtype=np.uint32)
        members = clipper.tables.cells[thinning.members] if thinning.mesh else np.zeros(0, int)
        slot_of[members] = thinning.slot_of[: len(members)]
        self._arrays = k.Chain(
            np.zeros(k.CONTROLS),
            aligned_zeros((k.SLOT_ROWS, width)),
            clipper.cells,
            slot_of,
            aligned_zeros((cells,)),
            grouped(thinning.slot_of[: len(members)], members, width, cells - 1),
            np.pad(thinning.neighbours, ((0, 0), (0, width - slots)), constant_values=slots),
            np.zeros((3, -(-width // k.SLOTS_A_TASK))),
            np.zeros(clipper.grid.blocks + 1),
        )
        self._works = [clipper.tables.blank_work()]
        self._tasks = clipper.grid.strips + clipper.grid.blocks + self._arrays.sums.shape[1] + 1
        self.nanoseconds = clipper.fused_ns + clipper.rest_ns + self._arrays.neighbours.size * 0.6
        if self.linear.count:
            self.nanoseconds += (self.linear.nanoseconds + cost_model.CALL_NS) / _STEPS_ON_ONE_SLOPE

        self._kernel: Callable[..., None] | None = None

    def _call(self, plan: k.Schedule, steps: int, threads: int) -> None:
        threads = threads if steps * self._clipper.fused_ns > _LEAST_SHARED_NS else 1
        self._works += [self._clipper.tables.blank_work() for _ in range(len(self._works), threads)]
        common = self._clipper.grid, self._clipper.loose, self._arrays, plan, steps
        counters = np.zeros(APART * (self._tasks + 1), dtype=np.int64)
        calls = [(*common, self._works[i], counters, i, threads) for i in range(threads)]
        self._kernel = kernel = self._kernel or entry_point(k.anneal, *calls[0])
        helpers = [threading.Thread(target=kernel, args=call, daemon=True) for call in calls[1:]]
        for helper in helpers:
            helper.start()
        kernel(*calls[0])
        for helper in helpers:
            helper.join()

    @contextlib.contextmanager
    def _holding(self, run: Run, guard: float, on_count: int) -> Iterator[None]:
        arrays, thinning = self._arrays, self._thinning
        rows = arrays.slots[:, : thinning.slots]
        self._clipper.set(guard, run.weights)
        rows[k.DENSITY], rows[k.VELOCITY], rows[k.PUSH] = run.density, run.velocity, run.push
        rows[k.ROOM] = run.room * thinning.allowed
        arrays.controls[:], arrays.sums[:] = run.controls, 0
        arrays.sums[:, 0] = run.sums
        if thinning.mesh:
            arrays.held[self._clipper.tables.cells] = thinning.weights(0 * run.density, on_count)
        yield
        run.density, run.velocity = rows[k.DENSITY].copy(), rows[k.VELOCITY].copy()
        run.controls, run.weights = arrays.controls.copy(), self._clipper.weights()
        run.sums = np.cumsum(arrays.sums, axis=1)[:, -1].copy()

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

    def _set_push(self, run: Run, plan: k.Schedule, on_count: int, balance: Balance | None) -> int:
        """Work out the forces that the kernel cannot. Returns for how many steps they hold."""
        rows, controls = self._arrays.slots[:, : self._thinning.slots], self._arrays.controls
        weights, done = self._thinning.weights(rows[k.DENSITY], on_count), int(controls[k.DONE])
        if self.linear.count and done % _STEPS_ON_ONE_SLOPE == 0:
            self._push_of_limits(run, weights)
        rows[k.PUSH] = run.push
        if not self._clipper.rest_ns:
            return (
                _STEPS_ON_ONE_SLOPE - done % _STEPS_ON_ONE_SLOPE
                if self.linear.count
                else plan.steps
            )
        clip = k.clip_now(controls, plan)
        if balance and done % _STEPS_ON_ONE_BALANCE == 0:
            balance.follow(self._clipper.levels(weights))
        scales = balance.scales() if balance else np.ones(len(self._thinning.encoding.beams))
        force, controls[k.OTHER_PEAK] = self._clipper.clip_rest(weights, clip, scales)
        stride = k.stride_now(controls, plan)
        rows[k.PUSH] += force * np.float32(stride * self._thinning.encoding.coding.per_slot)
        return 1

    def advance(
        self,
        run: Run,
        plan: k.Schedule,
        guard: float,
        on_count: int,
        steps: int,
        threads: int,
        balance: Balance | None = None,
    ) -> None:
        """Take steps. The result depends neither on `threads` nor on how steps are grouped."""
        with self._holding(run, guard, on_count):
            while steps:
                count = min(self._set_push(run, plan, on_count, balance), steps)
                self._call(plan, count, threads)
                steps -= count

    def smoothed(self, density: np.ndarray, room: float, on_count: int) -> np.ndarray:
        """A density below `room` with low sidelobes, which is not pushed toward on or off."""
        thinning, run = (
            self._thinning,
            Run(density.astype(np.float32), SMOOTHING_STEPS, self.linear.count),
        )
        run.room, run.controls[k.SPLIT], members = room, 0.0, thinning.encoding.coding.per_slot
        stride = 1 / self.stiffness(thinning.guard, np.random.default_rng(0)) / members
        counts = SMOOTHING_STEPS, thinning.slots, on_count // members, float(on_count)
        self.advance(
            run,
            k.Schedule(*counts, stride=stride, **_SMOOTHING),
            thinning.guard,
            on_count,
            run.steps,
            1,
        )
        return run.density

    def force(
        self, density: np.ndarray, guard: float, on_count: int, threshold: float
    ) -> np.ndarray:
        """The clipped excess's force on each slot, as the mean over its elements."""
        run, slots = Run(density, 1, self.linear.count), self._thinning.slots
        run.controls[k.THRESHOLD], members = threshold, self._thinning.encoding.coding.per_slot
        beam = float(self._thinning.weights(density, on_count).sum()) * bool(threshold)
        plan = k.Schedule(1, slots, 1, beam, 0.0, 1 / members, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0)
        self.advance(run, plan, guard, on_count, 1, 1)
        rows = self._arrays.slots[:, :slots]
        return rows[k.FORCE] / members + (rows[k.PUSH] - run.push) / (
            k.stride_now(np.zeros(k.CONTROLS), plan) * members
        )

    def stiffness(self, guard: float, rng: np.random.Generator) -> float:
        """The largest curvature that the clipping can have, by the power method."""
        x = rng.standard_normal(self._thinning.slots, dtype=np.float32)
        at_rest = self.force(0 * x, guard, 0, 0.0)
        for _ in range(_POWER_ITERATIONS):
            x = self.force(x / (np.linalg.norm(x) + np.float32(1e-20)), guard, 0, 0.0) - at_rest
        return float(np.linalg.norm(x)) + 1e-9
