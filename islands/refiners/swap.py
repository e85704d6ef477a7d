"""The `swap` island: tabu search over swaps of one element that is on for one that is off."""

from typing import Annotated

import numpy as np
from pydantic import Field

from af_kernels import fourier, swaps
from islands.algorithms.base import Params, Whole
from islands.refiners.base import Refiner
from islands.refiners.starts import starting_genomes
from islands.refiners.thinning import Thinning, thinning_objection
from scenarios.aperture import Aperture
from scenarios.sampling import aligned_zeros

_MOST_TABLE_BYTES = 2e7
_STEP_NS = 1e7
# For arrays too large for a table: how many slots and samples one transform picks out.
_WINDOW_SLOTS, _WINDOW_SAMPLES = 48, 8192


class SwapParams(Params):
    """The cost is the sum of |field|^`order`. A swapped element rests up to `tenure` steps."""

    order: Annotated[int, Field(ge=8, le=32, multiple_of=8)] = 16
    shortlist: Whole = 12
    tenure: Whole = 6
    patience: Whole = 3000
    per_lobe: Annotated[float, Field(ge=2, le=16)] = 4.0


class SwapSearch(Refiner):
    """Walks from density tapers, migrants and shaken elites, and submits each walk's best."""

    name = "swap"
    Params = SwapParams
    objection = staticmethod(thinning_objection)

    def restart(self) -> None:
        p, encoding = self.params, self._problem.encoding
        self._thinning = thinning = self._problem.shared(
            (Thinning, p.per_lobe), lambda: Thinning(encoding, p.per_lobe)
        )
        self._field = thinning.sampling.blank_field()
        self._tabled = 8 * thinning.slots * thinning.sampling.count <= _MOST_TABLE_BYTES
        c = encoding.coding
        held = np.delete(np.arange(c.size), thinning.members)
        self._real = c.per_slot == 2 and bool(np.abs(encoding.envelope[held]).sum() < 1e-9)
        self._built: tuple[tuple[float, ...], np.ndarray, np.ndarray, int] | None = None
        self.on = self.walk_best = np.zeros(0, dtype=bool)
        self.banned = np.zeros(thinning.slots, dtype=np.int64)
        self.on_count, self.guard_deg, self.level = 0, thinning.guard_deg, 0.0
        self.elite_guard_deg, self.walk_peak, self.idle = self.guard_deg, np.inf, 0
        self.guest, self.guest_cost = np.zeros(0), np.inf
        self.unsubmitted, self.lowest_peak = False, np.inf

    def warm_up(self) -> None:
        self._begin()
        self._walk(1)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if cost > self.elite_cost + 0.4 or abs(cost - self.guest_cost) < 1e-6:
            return False
        self.guest, self.guest_cost = genome.copy(), cost
        if cost < self.elite_cost - 0.3:
            self.idle = self.params.patience
        return True

    def _begin(self) -> None:
        thinning, rng = self._thinning, self.rng
        encoding, own = thinning.encoding, len(self.elite) and not len(self.guest)
        if len(self.guest):
            genome, self.guest = self.guest, np.zeros(0)
        elif own and (not self._tabled or rng.random() < 0.5):
            genome = self.elite
        else:
            genome, own = starting_genomes(encoding, rng, 1)[0], False
        self.on, self.on_count = thinning.state(genome)
        if own or encoding.coding.count_at >= 0:
            self.on_count = thinning.draw_count(rng, self.on_count if own else 0)
            keys = self.on + rng.random(thinning.slots) * (
                1 + own * min(0.25, 8 / thinning.slots**0.7)
            )
            self.on = thinning.state(thinning.genome(keys, self.on_count))[0]
        self.guard_deg = self.elite_guard_deg * float(np.exp(0.07 * rng.standard_normal()))
        self.banned[:], self.walk_best = 0, self.on.copy()
        self.walk_peak, self.idle = np.inf, 0
        if not self.level or self.elite_cost < 0:  # about the peak field, so that powers stay small
            known = self.elite_cost < 0
            self.level = 2.0 ** np.rint(np.log2(
                self.on_count * 10 ** (self.elite_cost / 20) if known else 2 * self.on_count**0.5
            ))  # fmt: skip

    def _weights(self) -> np.ndarray:
        """Each sample's weight: its gain over the level allowed there, or 0 if it is free."""
        limits = self._thinning.limits(self.guard_deg)
        capped = np.minimum(1 / (limits[fourier.CEILING] * self.on_count), 3 / self.level)
        capped *= limits[fourier.CEILING] < 1
        return limits[fourier.FIELD_GAIN] * np.maximum(
            limits[fourier.SIDELOBE] / self.level, capped
        )

    def _table(self, slots: np.ndarray, samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
        thinning = self._thinning
        count = -(-max(len(samples), 1) // swaps.BLOCK) * swaps.BLOCK
        points = aligned_zeros((4, count))
        points[:3, : len(samples)] = thinning.sampling.samples.points[:3, samples]
        points[3, : len(samples)] = weights[samples]
        row_of = np.full(thinning.slots, -1)
        row_of[slots] = np.arange(len(slots))
        rows = row_of[thinning.slot_of]
        positions = thinning.encoding.envelope[thinning.members[rows >= 0]]
        table = aligned_zeros((len(slots), count * (1 if self._real else 2)))
        swaps.add_waves(positions, rows[rows >= 0], points, table)
        return table

    def _field_at(
        self, on: np.ndarray, samples: np.ndarray, weights: np.ndarray, width: int
    ) -> np.ndarray:
        """The weighted field of a state, laid out like a row of a table."""
        row = aligned_zeros((width,))
        parts = row.reshape(1 if self._real else 2, -1)
        parts[:, : len(samples)] = self._field[: len(parts), samples] * weights[samples]
        return row

    def _distinct(self, samples: np.ndarray) -> np.ndarray:
        """Drop samples of a cut that repeat another: real weights give -q the level of q."""
        thinning = self._thinning
        s, scenario = thinning.sampling.samples, thinning.encoding.scenario
        if scenario.region == "hemisphere" or not scenario.isotropic:
            return samples
        extent = Aperture(thinning.encoding.envelope).extent
        cells = np.rint(s.points[:3, samples].T * extent * self.params.per_lobe * 1.05)
        cells *= np.sign(cells @ [1, 1e-3, 1e-6])[:, None]
        special = np.where(samples >= s.near_at, samples, 0)
        return samples[np.unique(np.column_stack([special, cells]), axis=0, return_index=True)[1]]

    def _search(
        self, table: np.ndarray, held: np.ndarray, slots: np.ndarray, steps: int, peak: float
    ) -> tuple[np.ndarray, float]:
        """Run the kernel on some slots. Returns their best state and its peak power."""
        p, width = self.params, table.shape[1]
        on, banned = self.on[slots], self.banned[slots]
        best, tenures = on.copy(), self.rng.integers(1, p.tenure + 1, size=(steps, 2))
        peak = swaps.tabu_search(
            table,
            held,
            width if self._real else width // 2,
            p.order.bit_length() - 2,
            p.shortlist,
            tenures,
            on,
            banned,
            best,
            peak,
            aligned_zeros((3, width)),
            np.empty((2, len(slots))),
            np.empty((2, p.shortlist), dtype=np.int64),
        )
        self.on[slots], self.banned[slots] = on, banned
        return best, peak

    def _forward(self, on: np.ndarray) -> None:
        self._thinning.transform.forward(self._thinning.weights(on, self.on_count), self._field)

    def _walk(self, steps: int) -> None:
        thinning, before = self._thinning, self.walk_peak
        key = (self.guard_deg, self.level, self.on_count)
        if self._built is None or self._built[0] != key:
            self._built = (key, self._weights(), np.zeros(0), 0)
        weights = self._built[1]
        if self._tabled:
            slots = np.arange(thinning.slots)
            if not self._built[3]:
                samples = self._distinct(np.flatnonzero(weights))
                self._whole = self._table(slots, samples, weights)
                self._forward(np.zeros(thinning.slots))
                held = self._field_at(self.on, samples, weights, self._whole.shape[1])
                self._built = (key, weights, held, 1)
            best, self.walk_peak = self._search(self._whole, self._built[2], slots, steps, before)
            if self.walk_peak < before:
                self.walk_best = best
        else:
            for _ in range(steps):
                self._window_step(weights)
        self.idle = (
            0 if self.walk_peak < before else self.idle + steps * (1 if self._tabled else 10)
        )
        self.unsubmitted |= self.walk_peak < before

    def _window_step(self, weights: np.ndarray) -> None:
        """One transform pair finds the hottest samples and likeliest slots; swap among those."""
        thinning, count = self._thinning, len(weights)
        self._forward(self.on)
        field = self._field[:2, :count].copy()
        power = (field[0] ** 2 + field[1] ** 2) * weights**2
        if (peak := float(power.max())) < self.walk_peak:
            self.walk_peak, self.walk_best = peak, self.on.copy()
        hot = np.flatnonzero(power > 0.45 * peak)
        if len(hot) > _WINDOW_SAMPLES:
            hot = hot[power[hot] > np.partition(power[hot], -_WINDOW_SAMPLES)[-_WINDOW_SAMPLES]]
        self._field[:2] = 0
        slope = (power[hot] / peak) ** (self.params.order // 2 - 1) * weights[hot] ** 2
        self._field[:2, hot] = field[:, hot] * slope
        merit = thinning.by_slot(thinning.transform.adjoint(self._field, real=True))
        self.banned -= self.banned > 0
        sides = (np.flatnonzero((self.on == on) & (self.banned == 0)) for on in (True, False))
        slots = np.concatenate([
            side[np.argsort(sign * merit[side], kind="stable")[: _WINDOW_SLOTS // 2]]
            for sign, side in zip((-1, 1), sides, strict=True)
        ])  # fmt: skip
        weights = weights / np.float32(peak**0.5)
        table = self._table(slots, hot, weights)
        self._field[:2, hot] = field[:, hot]
        held = self._field_at(self.on, hot, weights, table.shape[1])
        held -= table[self.on[slots]].sum(axis=0)
        self._search(table, held, slots, 2, 0.0)

    def step(self) -> bool:
        if not len(self.on) or self.idle >= self.params.patience:
            self._begin()
        thinning, count = self._thinning, self._thinning.sampling.count
        each = 3e5 + 2 * thinning.transform.nanoseconds + 6 * count + 60 * thinning.slots
        each += 50 * min(count / 3, _WINDOW_SAMPLES)
        if self._tabled:
            width = count / 3 if self._real else 2 * count
            each = 500 + width * (0.06 * thinning.slots + 0.035 * self.params.shortlist**2)
        if not (steps := self._ledger.affordable(each, int(_STEP_NS / each) + 1)):
            return False
        self._walk(steps)
        self._ledger.charge(steps * each)
        peak = self.walk_peak * (self.level / self.on_count) ** 2
        self.lowest_peak = min(self.lowest_peak, peak)
        resting = self.idle >= self.params.patience // 10 or not len(self.elite)
        if self.unsubmitted and resting and (self.guard_deg or peak < 1.06 * self.lowest_peak):
            self.unsubmitted, before = False, self.elite_cost
            if self._submit(thinning.genome(self.walk_best, self.on_count)) < before:
                self.elite_guard_deg = self.guard_deg
        return True
