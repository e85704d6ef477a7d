"""The table in which an annealer's walk keeps the field, and its transforms from the weights."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from af_kernels.moves import walks as k
from af_kernels.runtime.simd import LANES
from af_scenarios.directions import View
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.main_lobe import MainLobe
from af_scenarios.lowered.operators.transforms import Transform, transform_to
from af_scenarios.lowered.sampling.tables import aligned_zeros
from af_scenarios.lowered.sampling.walks import WalkRows, is_summed, walk_rows
from af_scenarios.lowered.terms import Noise, Power, QuadraticForm
from af_scenarios.steering import plainly_steered

_PRICE, _PRICE_UNDER_A_GOAL = 2.0, 1.5 * k.GOAL_WEIGHT  # of each dB past a limit
_FORM_MARGIN = 10 ** (0.01 / 10)
_ALIASING = 1024  # rows of a table that lie a multiple of this apart would share cache lines


def blank_field(parts: list[WalkRows], views: int, patterns: int, atoms: int) -> k.Field:
    """A field with only its samples' q and weights, which take the table's last row."""
    ends = np.cumsum([part.size for part in parts])
    table = aligned_zeros(
        (k.PATTERNS + 2 * patterns + 1, ends[-1] + LANES * (ends[-1] % _ALIASING == 0))
    )
    blocks = []
    for part, end in zip(parts, ends, strict=True):
        run = slice(end - part.size, end - part.size + len(part.q))
        table[[k.QX, k.QY, k.QZ], run], table[-1, run] = part.q.T, part.weights
        blocks.append([run.start, end, end, part.view, part.kind])
    return k.Field(
        table,
        np.array(blocks, dtype=np.int64),
        beams=np.zeros((2, views), dtype=complex),
        gains=np.zeros((views, patterns), dtype=complex),
        steering=np.zeros((views, 2)),
        squint=np.zeros((views, 2)),
        lags=np.zeros(views),
        forms=np.zeros((views, k.PEAK_GOAL + 1)),
        centres=np.zeros((patterns, 2)),
        atoms=np.zeros((atoms, k.TURNS + 1)),
        tally=np.zeros((2, k.DRIFT + 1)),
        control=np.zeros(k.BEST + 1),
        seed=np.ones(1, dtype=np.uint64),
        phase_step=0.0,
        price=_PRICE,
        noise=0.0,
    )


def _driven_factor(beam: Encoding, view: View, form: QuadraticForm) -> float:
    """A form's factor on Σ|weight|². The radiated power is taken to follow that."""
    if form.power is Power.DRIVEN:
        return form.factor(view)
    plain = beam.exact.pattern(plainly_steered(beam.scenario), view)
    directivity = 10 ** ((plain.directivity_dbi() or 0.0) / 10)
    return form.factor(view) * plain.gain_over_element / directivity


def _with_forms(field: k.Field, views: list[tuple[Encoding, View]], highest: float) -> k.Field:
    """The field with each view's limits on efficiency, gain and EIRP, its goal and its errors.

    `highest` is the largest amplitude allowed.
    """
    forms, noise = field.forms.copy(), 0.0
    for row, (beam, view) in zip(forms, views, strict=True):
        lighting = beam.scenario.lighting
        fed = float(np.mean(lighting.sizes**2)) if lighting else 1.0
        for form in beam.terms.of(QuadraticForm):
            if is_summed(form, beam):
                continue
            if isinstance(form, Noise):
                noise = max(noise, fed * form.factor(view))
                continue
            if form.power is Power.PEAK:
                column, factor = (
                    k.PEAK if form.price else k.PEAK_GOAL,
                    form.factor(view) * highest**2,
                )
            else:
                column, factor = (
                    k.DRIVEN if form.price else k.DRIVEN_GOAL,
                    _driven_factor(beam, view, form),
                )
            row[column] = max(row[column], fed * factor * (_FORM_MARGIN if form.price else 1.0))
    has_goal = forms[:, k.DRIVEN_GOAL :].any()
    return field._replace(
        forms=forms, noise=noise, price=_PRICE_UNDER_A_GOAL if has_goal else _PRICE
    )


def put_complex(table: np.ndarray, row: int, start: int, values: np.ndarray) -> None:
    """Write values into two rows."""
    table[row : row + 2, start : start + len(values)] = values.real, values.imag


def fresh_copy(blank: k.Field) -> k.Field:
    """For one walk to reorder and change."""
    table = aligned_zeros(blank.table.shape)
    table[:] = blank.table
    own = {
        name: getattr(blank, name).copy()
        for name in ("blocks", "beams", "atoms", "tally", "control", "seed")
    }
    own["tally"][0, [k.ROW, k.REFERENCE]] = k.FIELDS, 1.0
    return blank._replace(table=table, **own)


class WalkField:
    """The samples of a walk over elements that keep their places."""

    def __init__(self, encoding: Encoding, per_lobe: float, lobe: MainLobe) -> None:
        self._waves, self._per_lobe = encoding.waves, per_lobe
        self.parts, self.views = walk_rows([beam for beam, _ in encoding.beams], per_lobe, lobe)

    def blank(self, patterns: int, atoms: int, highest: float = 1.0) -> k.Field:
        """With no design's field. `highest` is the largest amplitude allowed."""
        field = blank_field(self.parts, len(self.views), patterns, atoms)
        return _with_forms(field, self.views, highest)

    @cached_property
    def _transforms(self) -> list[Transform]:
        waves, transforms = self._waves, []
        for part in self.parts:
            q = aligned_zeros((3, part.size))
            q[:, : len(part.q)] = part.q.T
            mesh = waves.fft_lattice() if len(part.q) > len(waves.places) else None
            transforms.append(transform_to(waves.places, q, mesh, self._per_lobe))
        return transforms

    @property
    def nanoseconds(self) -> float:
        """What `put` costs, for complex weights."""
        return 2 * sum(transform.nanoseconds for transform in self._transforms)

    def put(self, field: k.Field, weights: Sequence[np.ndarray] | np.ndarray) -> None:
        """Write the field of each view's weights."""
        field.beams[0] = np.sum(weights, axis=1)
        for part, transform, block in zip(self.parts, self._transforms, field.blocks, strict=True):
            own, work = weights[part.view], aligned_zeros((4, part.size + 2 * LANES))
            transform.forward(own.astype("c8") if own.imag.any() else own.real.astype("f4"), work)
            run = slice(block[k.START], block[k.START] + len(part.q))
            field.table[k.FIELDS : k.FIELDS + 2, run] = work[:2, : len(part.q)] * part.weights
