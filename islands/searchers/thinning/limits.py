"""Widths, quadratic forms and constraints, as limits that are nearly linear in the switches."""

from math import log

import numpy as np

from af_kernels.cost import samples as k
from af_kernels.cost.objective import PER_RELATIVE
from af_kernels.genes.coding import AMPLITUDE
from af_scenarios.lowered.operators.transforms import wave_table
from af_scenarios.lowered.terms import Constraint, Power
from islands.searchers.thinning.states import Thinning, is_array_factor

_LOG_POWER_PER_WIDTH = 2.8  # of a Gaussian beam, at its half-power points
_PER_DB = log(10) / 10


class LinearLimits:
    """Each has an excess, priced in ln(sidelobe power), and that excess's slope by each slot."""

    def __init__(self, thinning: Thinning, with_sums: bool = True) -> None:
        self._thinning, s = thinning, thinning.sampling.samples
        probes = s.cuts[:, k.PROBES].astype(int) if s.hpbw_deg else np.zeros(0, dtype=int)
        at = np.concatenate([probes, probes + 3])
        table = wave_table(thinning.encoding.envelope, s.points[:3, at]) * s.points[k.GAIN, at]
        self._probe_waves = (table[:, 0] + 1j * table[:, 1]).T
        plain = is_array_factor(thinning.encoding)
        forms = thinning.sampling.forms
        self._forms = [
            i
            for i, form in enumerate(forms)
            if plain
            and form.price
            and form.power is Power.RADIATED
            and (with_sums or not form.quadrature)
        ]
        self._field = thinning.sampling.blank_field()
        self._constraints = thinning.encoding.terms.of(Constraint)
        self.count = len(probes) + len(self._forms) + len(self._constraints)
        self.nanoseconds = 3e4 + 4 * self._probe_waves.size
        self.nanoseconds += sum(2 * thinning.transform.nanoseconds for _ in self._forms)

    def _widths(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fields = self._probe_waves @ weights + 1e-9
        levels = np.log(np.abs(fields / weights.sum()) ** 2 / 0.5)
        slopes = 2 * (self._probe_waves / fields[:, None]).real
        price, half = PER_RELATIVE * _PER_DB / _LOG_POWER_PER_WIDTH, len(fields) // 2
        return price * (levels[:half] + levels[half:]), price * (slopes[:half] + slopes[half:])

    def _form(self, index: int, weights: np.ndarray, switched: bool) -> tuple[float, np.ndarray]:
        thinning, s, field = self._thinning, self._thinning.sampling.samples, self._field
        start, stop = s.form_ends[index : index + 2]
        shares = (
            s.form_weights[start - s.forms_at : stop - s.forms_at]
            * s.points[k.GAIN, start:stop] ** 2
        )
        thinning.transform.forward(weights, field)
        own = field[:2, start:stop].copy()
        power = float((own**2).sum(axis=0) @ shares) + 1e-20
        field[:2], field[:2, start:stop] = 0, own * shares
        slopes = 2 * thinning.transform.adjoint(field, real=True)
        if switched:  # a whole switch also adds, or takes away, the element's own power
            slopes += shares.sum() * (1 - 2 * weights)
        price = s.form_prices[index]
        return price * log(power / float(weights.sum()) ** 2), price * slopes / power

    def _constraint(self, term: Constraint, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """Its worst excess, which is the one to mend."""
        el = self._thinning.encoding.coding.base[:5, : len(weights)].copy()
        el[AMPLITUDE], d_el = weights, np.zeros_like(el)
        excesses, price = term.excesses(el), PER_RELATIVE * _PER_DB
        term.add_gradient(el, price * (np.arange(len(excesses)) == excesses.argmax()), d_el)
        return price * excesses.max(), d_el[AMPLITUDE]

    def at(self, weights: np.ndarray, switched: bool) -> tuple[np.ndarray, np.ndarray]:
        """The excesses, and the slopes for changes that keep the count."""
        thinning = self._thinning
        if not self.count or not weights.sum() > 0:
            return np.zeros(0), np.zeros((0, thinning.slots), dtype=np.float32)
        excess, slopes = map(list, self._widths(weights))
        forms = [self._form(index, weights, switched) for index in self._forms]
        for value, slope in [
            *forms,
            *(self._constraint(own, weights) for own in self._constraints),
        ]:
            excess.append(value)
            slopes.append(slope)
        by_slot = np.array([thinning.by_slot(slope) for slope in slopes], dtype=np.float32)
        return np.array(excess, dtype=float), by_slot * thinning.encoding.coding.per_slot
