"""L-BFGS on the smooth cost: compiled whole for small arrays, through a transform for large."""

from math import pi

import numpy as np

from af_kernels import coding, lbfgs
from af_kernels.descent import descend
from af_kernels.fields import SINGLE_ROWS
from af_kernels.simd import LANES, padded
from af_kernels.smooth import smooth_cost
from scenarios.encoding import Encoding
from scenarios.problem import complex_weights
from scenarios.sampling import aligned_zeros, sample
from scenarios.transforms import Transform, choose_transform

_MOST_FUSED_PAIRS = 100_000


class Descent:
    """Work arrays for one problem. Nothing carries over from one `run` to the next."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, size = encoding, encoding.size
        # A moving array is sampled for its largest possible aperture, which it seldom fills.
        roomy = encoding.coding.placement == coding.CIRCLE_GAPS and encoding.coding.place_span > 1
        per_lobe = 3.0 if roomy else 4.0
        sampling = sample(encoding, per_lobe, probes=True)
        self._samples, count = sampling.samples, sampling.count
        self._work = np.zeros((lbfgs.ROWS, padded(encoding.dimension)))
        self._work[lbfgs.SCALE] = 1.0
        self._work[lbfgs.SCALE, : encoding.dimension] = encoding.scale
        self._elements = np.zeros((2, 5, padded(size)))
        self._fields = aligned_zeros((2, *sampling.blank_field().shape))
        self._spare = np.zeros(max(size, 2 * len(self._samples.cuts)))
        self._transform: Transform | None = None
        self.nanoseconds = 1100 + 30 * encoding.dimension + 20 * size + 1.5 * count
        if encoding.scenario.moving or size * count <= _MOST_FUSED_PAIRS:
            self._single = aligned_zeros((SINGLE_ROWS, padded(size)))
            self._waves = aligned_zeros((count // LANES, size, 2 * LANES))
            self.nanoseconds += 0.55 * size * count + size**2 * (encoding.coding.min_spacing > 0)
        else:
            self._transform = choose_transform(encoding.envelope, sampling)
            self.nanoseconds += 3e4 + 2 * self._transform.nanoseconds

    def run(
        self,
        genome: np.ndarray,
        bounds: np.ndarray,
        on_count: int,
        stage: tuple[int, float, float],
        most_steps: int,
    ) -> tuple[np.ndarray, float, int]:
        """Returns the genome reached, its smooth cost in dB and the gradients used.

        A stage is the norm's order as a power of two, the penalties' weight and the tolerance.
        """
        work, state, genes = self._work, np.zeros(lbfgs.STATE), len(genome)
        work[lbfgs.TRIAL, :genes], work[lbfgs.LOW : lbfgs.HIGH + 1, :genes] = genome, bounds
        if self._transform is None:
            steps = descend(
                self._encoding.coding,
                self._samples,
                on_count,
                *stage,
                most_steps,
                work,
                state,
                self._elements,
                self._single,
                self._waves,
                self._fields,
                self._spare,
            )
        else:
            steps, going = 0, True
            while going and steps < most_steps:
                cost = self._gradient(self._transform, on_count, stage[0], stage[1])
                steps, going = steps + 1, lbfgs.advance(work, state, cost, stage[2])
        reached = work[lbfgs.POINT, :genes]
        reached = np.where(self._encoding.periodic, reached % 1, reached)
        return reached, float(state[lbfgs.VALUE]) * 4.342944819, steps

    def _gradient(
        self, transform: Transform, on_count: int, squarings: int, weight: float
    ) -> float:
        c, (el, d_el), (field, pull) = self._encoding.coding, self._elements, self._fields
        genome, gradient = self._work[lbfgs.TRIAL], self._work[lbfgs.TRIAL_GRADIENT]
        coding.decode(genome, c, on_count, el, self._spare)
        weights = complex_weights(el, c.size)
        transform.forward(weights, field)
        beam = complex(weights.sum())
        cost, by_beam, _ = smooth_cost(
            field, self._samples, abs(beam) ** 2, squarings, weight, self._spare, pull
        )
        real = c.phase_at < 0 and not np.iscomplexobj(weights)
        by_weight = transform.adjoint(pull, real) + 2 * by_beam * beam / (abs(beam) ** 2 + 1e-20)
        if not real:
            by_weight = by_weight * np.exp(-2j * pi * el[coding.PHASE, : c.size])
        d_el[coding.AMPLITUDE, : c.size] = by_weight.real
        d_el[coding.PHASE, : c.size] = 2 * pi * el[coding.AMPLITUDE, : c.size] * by_weight.imag
        coding.pull_back(genome, c, el, 0.0, d_el, 0.0, gradient)
        return cost
