"""The search's objective in batched NumPy, for cuts: the baseline, and what the peers are given.

It uses the kernels' own grid and seven-point interpolation, so both are equally accurate.
"""

import numpy as np

from af_kernels.cost import samples as k
from af_kernels.cost.objective import PER_NULL_DB, PER_RELATIVE
from af_kernels.genes import coding
from af_scenarios.lowered.scoring import Scoring

_TAPS = np.arange(-3, 4)
_FIT = np.linalg.inv(np.vander(_TAPS, increasing=True)).T
_POWERS = np.arange(7)


class NumpyObjective:
    """Genomes in rows to costs. Fixed elements use BLAS; moving ones the given precision."""

    def __init__(self, problem: Scoring, precision: type = np.float32) -> None:
        self.c, self.s = problem.encoding.coding, problem.sampling.samples
        self.precision, self.first_position = precision, problem.encoding.position_at
        cut = self.s.cuts[0]
        start, stop = int(cut[k.LEFT_END]) - 4, int(cut[k.RIGHT_END]) + 5
        bounded = self.s.bounds_at + np.arange(self.s.bounds.shape[1])
        self.q = (2 * np.pi * self.s.points[:3, np.r_[start:stop, bounded]]).astype(precision)
        self.centre, self.step = int(cut[k.CENTRE]) - start, cut[k.STEP]
        self.ends, self.count = cut[[k.LEFT_END, k.RIGHT_END]] - start, stop - start
        angles = problem.encoding.envelope @ self.q
        self.table = np.exp(1j * angles).astype(np.complex64).view(np.float32)

    def _field(self, genomes: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        c, genes = self.c, genomes[:, self.first_position :]
        amplitude = np.ones((len(genomes), c.size))
        if c.amplitude_at >= 0:
            amplitude = c.amplitude_low + c.amplitude_span * genomes[:, : c.size]
        amplitude = (amplitude / (amplitude.sum(axis=1, keepdims=True) + 1e-12)).astype(
            self.precision
        )
        if c.placement == coding.FIXED:
            return (amplitude.astype(np.float32) @ self.table).view(np.complex64), 0.0
        if c.placement == coding.CIRCLE_GAPS:
            gaps = c.place_low + c.place_span * genes
            length = gaps.sum(axis=1) + 1e-12
            angles = 2 * np.pi * (gaps.cumsum(axis=1) - gaps) / length[:, None]
            semi = (length / (2 * np.pi))[:, None, None]
        else:
            angles, semi, length = 2 * np.pi * c.place_span * genes, [c.semi_x, c.semi_y], 0.0
        places = (np.stack([np.cos(angles), np.sin(angles)], axis=-1) * semi).astype(self.precision)
        phases = (places.reshape(-1, 2) @ self.q[:2]).reshape(len(genomes), c.size, -1)
        weights = amplitude[:, None]
        if self.precision is np.float64:
            return (weights @ np.exp(1j * phases))[:, 0], length
        return (weights @ np.cos(phases) + 1j * (weights @ np.sin(phases)))[:, 0], length

    def figures(self, genomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sidelobe level and the cost of each genome."""
        s, centre, (field, length) = self.s, self.centre, self._field(genomes)
        power, rows = field.real**2 + field.imag**2, np.arange(len(genomes))[:, None]

        def near(
            row: np.ndarray, i: np.ndarray, t: np.ndarray, orders: int = 1
        ) -> list[np.ndarray]:
            """The field and its derivatives at sample i + t."""
            terms, found = field[row[..., None], i[..., None] + _TAPS] @ _FIT, []
            ladder = np.vander(t.ravel(), 7, increasing=True).reshape(*t.shape, 7)
            for order in range(orders):
                found.append((terms * ladder[..., : 7 - order]).sum(axis=-1))
                terms = terms[..., 1:] * _POWERS[1 : 7 - order]
            return found

        def vertex(row: np.ndarray, i: np.ndarray) -> np.ndarray:
            before, here, after = power[row, i - 1], power[row, i], power[row, i + 1]
            return np.clip(0.5 * (before - after) / (before - 2 * here + after + 1e-30), -0.5, 0.5)

        def outward(found: np.ndarray) -> np.ndarray:
            """The first True on each side of the beam, or the end."""
            found[:, [4, self.count - 5]] = True
            left, right = (
                found[:, centre - 1 :: -1].argmax(axis=1),
                found[:, centre + 1 :].argmax(axis=1),
            )
            return np.column_stack([centre - 1 - left, centre + 1 + right])

        cut = power[:, : self.count]
        rising = cut[:, 1:] > cut[:, :-1]
        nulls = outward(
            np.column_stack([rising[:, :1], ~rising[:, : centre - 1], rising[:, centre:]])
        )
        violation = PER_RELATIVE * np.maximum(length / (self.c.circumference or np.inf) - 1, 0)
        if s.fnbw_deg:
            t = vertex(rows, nulls)
            f, slope, bend = near(rows, nulls, t, 3)
            t = t - np.clip(
                (f.conj() * slope).real / (abs(slope) ** 2 + (f.conj() * bend).real + 1e-20),
                -0.5,
                0.5,
            )
            width = np.diff(nulls + t)[:, 0] * self.step
            violation = violation + PER_RELATIVE * np.maximum(width / s.fnbw_deg - 1, 0)
        if s.hpbw_deg:
            i = outward(cut <= 0.5)
            here, inside = power[rows, i], power[rows, i + np.array([1, -1])]
            t = np.clip((0.5 - here) / (inside - here + 1e-20), 0, 1) * [1, -1]
            f, slope = near(rows, i, t, 2)
            t = t - np.clip((abs(f) ** 2 - 0.5) / (2 * (f.conj() * slope).real + 1e-20), -0.5, 0.5)
            width = np.diff(i + t)[:, 0] * self.step
            violation = violation + PER_RELATIVE * np.maximum(width / s.hpbw_deg - 1, 0)
        if s.bounds.shape[1]:
            worst = (power[:, self.count :] / s.bounds[k.UPPER]).max(axis=1)
            violation = violation + PER_NULL_DB * 10 * np.log10(np.maximum(worst, 1))
        index = np.arange(4, self.count - 4)
        lobes = cut[:, 4:-4] * ((index < nulls[:, :1]) | (index > nulls[:, 1:]))
        peak = np.full(len(genomes), 1e-15)
        tops = rising[:, 3:-4] & ~rising[:, 4:-3]
        tops[:, [0, -1]] = True
        row, i = np.nonzero(tops & (lobes > 0.8 * lobes.max(axis=1, keepdims=True)))
        t = np.clip(i + 4 + vertex(row, i + 4), *self.ends) - (i + 4)
        np.maximum.at(
            peak, row, np.maximum(abs(near(row, i + 4, t)[0]) ** 2, lobes[row, i] * (i > 0))
        )
        sll = 10 * np.log10(peak)
        return sll, np.where(peak > 1e-15, sll, 0) + violation

    def __call__(self, genomes: np.ndarray) -> np.ndarray:
        return self.figures(np.atleast_2d(genomes))[1]
