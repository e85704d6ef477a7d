"""Tabu walks over swaps: on one table for a small array, on a moving window for a large one."""

from typing import NamedTuple

import numpy as np

from af_kernels.moves import swaps
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.sampling.tables import aligned_zeros
from islands.searchers.thinning.limits import LinearLimits
from islands.searchers.thinning.states import Thinning

_STEPS_ON_ONE_SLOPE = 24  # before limits are made linear afresh
_WINDOW_SLOTS, _WINDOW_SAMPLES = 48, 8192


class Course(NamedTuple):
    """What a walk minimises. Fields are in units of `level`."""

    on_count: int
    guard: float
    level: float
    squarings: int
    falling: bool  # whether the walk is still on its first descent


def _price(excess: np.ndarray) -> float:
    """What the worst of the linear limits multiplies a peak by."""
    return float(np.exp(min(excess.max(initial=0.0), 600)))


class _Walk:
    """Tables that follow from a course; they hold nothing that a saved state lacks."""

    def __init__(self, thinning: Thinning, shortlist: int, tenure: int) -> None:
        self._thinning, self._shortlist, self._tenure = thinning, shortlist, tenure
        self._field, encoding = thinning.sampling.blank_field(), thinning.encoding
        held = np.delete(encoding.envelope, thinning.members, axis=0)
        # Symmetric pairs give a real field, which halves the work.
        paired = encoding.freedoms.is_paired and not np.abs(held).sum() > 1e-9
        self._parts, self._limits = 1 if paired else 2, LinearLimits(thinning)
        self._key: tuple[float, ...] = ()

    def _reweigh(self, course: Course) -> bool:
        """Weigh each sample by its gain over the level allowed there. False if nothing changed."""
        if self._key == course[:3]:
            return False
        self._key = course[:3]
        self._weights, capped = self._thinning.sample_weights(
            course.guard, course.on_count, course.level
        )
        # In a null only a few elements' fields deep, the gradient does not foretell a swap.
        self._rough = capped > max(0.25, 2 / course.level)
        return True

    def _table(self, slots: np.ndarray, samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
        thinning = self._thinning
        count = -(-max(len(samples), 1) // swaps.BLOCK) * swaps.BLOCK
        points = aligned_zeros((4, count))
        points[:3, : len(samples)] = thinning.sampling.samples.points[:3, samples]
        points[3, : len(samples)] = weights
        row_of = np.full(thinning.slots, -1)
        row_of[slots] = np.arange(len(slots))
        rows = row_of[thinning.slot_of]
        positions = thinning.encoding.envelope[thinning.members[rows >= 0]]
        table = aligned_zeros((len(slots), count * self._parts))
        swaps.add_waves(positions, rows[rows >= 0], points, table)
        return table

    def _as_row(self, field: np.ndarray, table: np.ndarray) -> np.ndarray:
        row = aligned_zeros(table.shape[1:])
        row.reshape(self._parts, -1)[:, : field.shape[1]] = field[: self._parts]
        return row

    def _limits_at(self, on: np.ndarray, course: Course) -> tuple[np.ndarray, np.ndarray]:
        return self._limits.at(self._thinning.weights(on, course.on_count), switched=True)

    def _forward(self, on: np.ndarray, course: Course) -> None:
        self._thinning.transform.forward(self._thinning.weights(on, course.on_count), self._field)

    def _search(
        self,
        table: np.ndarray,
        held: np.ndarray,
        samples: np.ndarray,
        course: Course,
        on: np.ndarray,
        banned: np.ndarray,
        tenures: np.ndarray,
        limits: tuple[np.ndarray, np.ndarray],
    ) -> tuple[np.ndarray, float]:
        width = table.shape[1]
        work = (
            aligned_zeros((3, width)),
            np.empty((2, len(on))),
            np.empty((2, self._shortlist), int),
        )
        walker, smooth = (
            swaps.Walker(on, banned, on.copy(), *work),
            np.zeros(width // self._parts, "f4"),
        )
        smooth[: len(samples)] = ~self._rough[samples]
        waves = swaps.Waves(table, held, smooth, course.squarings)
        return walker.best, swaps.tabu_search(waves, swaps.Limits(*limits), walker, tenures)


class TableWalk(_Walk):
    """Every slot's wave at every sample is at hand."""

    first_squarings, most_squarings, return_chance = 3, 3, 0.5
    is_one_chain = False  # many short walks do best

    def __init__(self, thinning: Thinning, shortlist: int, tenure: int) -> None:
        super().__init__(thinning, shortlist, tenure)
        width = self._parts * len(
            self._thinning.distinct(np.flatnonzero(thinning.is_sidelobe(0.0)))
        )
        self.nanoseconds = cost_model.table_swap(width, thinning.slots, shortlist)
        self.nanoseconds += (
            bool(self._limits.count) * 2 * self._limits.nanoseconds / _STEPS_ON_ONE_SLOPE
        )

    def walk(
        self,
        course: Course,
        on: np.ndarray,
        banned: np.ndarray,
        steps: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, float]:
        """Advance `on` and `banned`. Returns the best state passed and its peak power."""
        if self._reweigh(course):
            samples = self._thinning.distinct(np.flatnonzero(self._weights))
            # Nulls first: they rule out most swaps, whose scoring then stops early.
            self._samples = samples = samples[np.argsort(~self._rough[samples], kind="stable")]
            self._whole = self._table(np.arange(len(on)), samples, self._weights[samples])
            self._forward(np.zeros(len(on)), course)
            self._held = self._as_row(
                self._field[:2, samples] * self._weights[samples], self._whole
            )
        tenures = rng.integers(1, self._tenure + 1, size=(steps, 2))
        stretch, found = _STEPS_ON_ONE_SLOPE if self._limits.count else steps, []
        for first in range(0, steps, stretch):
            limits, part = self._limits_at(on, course), tenures[first : first + stretch]
            best, peak = self._search(
                self._whole, self._held, self._samples, course, on, banned, part, limits
            )
            if self._limits.count:  # the slopes only foretold this state's excess
                peak *= _price(self._limits_at(best, course)[0])
            found.append((best, peak))
        return min(found, key=lambda entry: entry[1])


class WindowWalk(_Walk):
    """One transform pair finds the hottest samples and likeliest slots; swaps are scored there."""

    first_squarings, most_squarings, return_chance = 2, 5, 1.0
    is_one_chain = True

    def __init__(self, thinning: Thinning, shortlist: int, tenure: int) -> None:
        super().__init__(thinning, shortlist, tenure)
        self.nanoseconds = bool(
            self._limits.count
        ) * self._limits.nanoseconds + cost_model.window_swap(
            thinning.transform.nanoseconds, thinning.slots, thinning.sampling.count, _WINDOW_SAMPLES
        )

    def _likeliest(self, merit: np.ndarray, on: np.ndarray, banned: np.ndarray) -> np.ndarray:
        sides = []
        for state, sign in ((True, -1), (False, 1)):
            side = np.flatnonzero((on == state) & (banned == 0))
            if len(side) > (wanted := _WINDOW_SLOTS // 2):
                merits = sign * merit[side]
                side = side[merits <= np.partition(merits, wanted)[wanted]][:wanted]
            sides.append(side)
        return np.concatenate(sides)

    def walk(
        self,
        course: Course,
        on: np.ndarray,
        banned: np.ndarray,
        steps: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, float]:
        """Advance `on` and `banned`. Returns the best state passed and its peak power."""
        self._reweigh(course)
        thinning, weights, best, lowest = self._thinning, self._weights, on.copy(), np.inf
        rough = np.flatnonzero(self._rough)
        for _ in range(steps):
            self._forward(on, course)
            re, im = self._field[:2, : len(weights)]
            power = (re * re + im * im) * weights**2
            peak, (excess, slopes) = float(power.max()) + 1e-20, self._limits_at(on, course)
            if peak * _price(excess) < lowest:
                best, lowest = on.copy(), peak * _price(excess)
            power[rough] = 0
            hot = np.flatnonzero(power > 0.45 * (top := float(power.max())))
            peak = max(top, peak / 12)  # so that a null's powers stay within float32
            if len(hot) > _WINDOW_SAMPLES:
                hot = hot[
                    power[hot] >= np.partition(power[hot], -_WINDOW_SAMPLES)[-_WINDOW_SAMPLES]
                ]
            hot = np.concatenate([rough, hot])
            scaled = weights[hot] / np.float32(peak**0.5)
            field = self._field[:2, hot] * scaled
            self._field[:2] = 0
            self._field[:2, hot] = field * scaled * (power[hot] / peak) ** (2**course.squarings - 1)
            merit = thinning.by_slot(thinning.transform.adjoint(self._field, real=True))
            if excess.max(initial=0.0) > 0:  # the worst limit has as much say as the sidelobes
                slope = slopes[excess.argmax()]
                merit = merit / (merit.std() + 1e-30) + slope / (slope.std() + 1e-30)
            banned -= banned > 0
            slots = self._likeliest(merit, on, banned)
            table, state, rests = self._table(slots, hot, scaled), on[slots], banned[slots]
            held = self._as_row(field, table)
            held -= table[state].sum(axis=0)
            tenures = rng.integers(
                2, (self._tenure + 1) // 2 + 2, size=(8 if course.falling else 2, 2)
            )
            self._search(
                table,
                held,
                hot,
                course,
                state,
                rests,
                tenures,
                (excess, np.ascontiguousarray(slopes[:, slots])),
            )
            on[slots], banned[slots] = state, rests
        return best, lowest


def walker_for(thinning: Thinning, shortlist: int, tenure: int) -> TableWalk | WindowWalk:
    """A table if it stays in the processor's cache."""
    small = 8 * thinning.slots * thinning.sampling.count <= cost_model.MOST_SWAP_TABLE_BYTES
    return (TableWalk if small else WindowWalk)(thinning, shortlist, tenure)
