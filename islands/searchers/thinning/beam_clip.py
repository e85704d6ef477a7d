"""Clips a beam with phases, a focus or ports of its own, through that beam's operator."""

import numpy as np

from af_kernels.fourier import clipping as k
from af_kernels.genes.coding import AMPLITUDE
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.operators.general import operator_for
from islands.searchers.thinning.states import Thinning


class BeamClip:
    """Its field is scaled to the sum beam's, so that one threshold serves all beams."""

    def __init__(self, thinning: Thinning) -> None:
        encoding = thinning.encoding
        self._operator = operator_for(encoding, thinning.sampling)
        self._el, self._d_el = encoding.blank_elements(), encoding.blank_elements()
        self._el[:, : encoding.size] = encoding.elements(np.full(encoding.dimension, 0.5))
        self._field, self._pull = (thinning.sampling.blank_field() for _ in range(2))
        self.limits = thinning.limits(thinning.guard)
        self.nanoseconds = cost_model.sampled_clip(
            self._operator.nanoseconds, thinning.sampling.count
        )
        self.nanoseconds += 2 * cost_model.CALL_NS + 60 * encoding.size

    def __call__(
        self, weights: np.ndarray, clip: k.Clip, emphasis: float
    ) -> tuple[np.ndarray, float, float]:
        """Like `FusedBeam.clip_rest`, for all samples. With no threshold, it is linear."""
        self._el[AMPLITUDE, : len(weights)], field, pull = weights, self._field[:2], self._pull[:2]
        power = self._operator.forward(self._el, self._field)
        clip = clip._replace(threshold=clip.threshold / emphasis)
        scale = np.float32(clip.beam / (power + 1e-12) ** 0.5 if clip.beam else 1.0)
        np.multiply(field, scale, out=pull)
        top = k.highest_sidelobe(self._pull, self.limits) if clip.learning else 0.0
        peak = k.clip_excess(self._pull, self.limits, clip)
        pull[:, self.limits.shape[1] :] = 0
        pull *= scale
        by_log_beam = -0.5 * float(np.vdot(pull, field)) * bool(clip.beam)
        self._operator.backward(self._el, self._pull, by_log_beam, self._d_el)
        return self._d_el[AMPLITUDE, : len(weights)].astype(np.float32), peak * emphasis, top
