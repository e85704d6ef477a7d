"""The cost of a beam whose fields are worked out elsewhere, such as by a model of a solver."""

import numpy as np

from af_kernels.cost import objective as k
from af_kernels.cost.samples import RE
from af_kernels.genes.coding import AMPLITUDE, PHASE
from af_kernels.genes.decoding import decode_each
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.beam_cost import ElementPenalty
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.sampling.tables import Sampling


class GivenCost:
    """Set `sizes` before each call of `figures`: [genome, sample], the field over the beam's."""

    sizes: np.ndarray

    def __init__(self, encoding: Encoding, sampling: Sampling) -> None:
        self.encoding, self.sampling = encoding, sampling
        self._penalty, self._blank = ElementPenalty(encoding), encoding.blank_elements()
        self._work = np.zeros(max(encoding.size, 2 * len(sampling.samples.cuts)))
        self.nanoseconds = cost_model.scoring(encoding.size, sampling.count)
        self.nanoseconds += cost_model.operator_call(0.0) + self._penalty.nanoseconds

    def decoded(self, genomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each genome's elements with their padding, and the sum of its gaps."""
        els, lengths = np.zeros((len(genomes), *self._blank.shape)), np.empty(len(genomes))
        decode_each(
            np.array(genomes, float, order="C"), self.encoding.coding, els, lengths, self._work
        )
        return els, lengths

    def _fields(self, els: np.ndarray) -> np.ndarray:
        sampling = self.sampling
        fields = np.zeros((len(els), *sampling.field_shape), np.float32)
        fields[:, RE, : sampling.count] = self.sizes
        if len(drives := sampling.samples.drives):
            weights = els[:, AMPLITUDE] * np.exp(2j * np.pi * els[:, PHASE])
            norms = np.linalg.norm(weights, axis=1) / (np.abs(weights.sum(axis=1)) + 1e-20)
            fields[:, RE, drives], fields[:, RE, sampling.peaks_at] = (
                norms[:, None],
                sampling.highest,
            )
        return fields

    def figures(self, genomes: np.ndarray, ceilings: np.ndarray) -> np.ndarray:
        """A row of the kernels' figures for each genome. None is dropped early."""
        (els, lengths), rows = self.decoded(genomes), np.zeros((len(genomes), k.FIGURES))
        k.score_each(
            self._fields(els), self.sampling.samples, els, self.encoding.size, self._work, rows
        )
        rows[:, : k.VIOLATION + 1] += np.c_[list(map(self._penalty, els, lengths))]
        return rows
