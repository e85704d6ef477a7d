"""The rows of a scenario as an annealer's walk takes them: each a weight on the field at a q."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from af_kernels.moves import walks as k
from af_kernels.runtime.simd import padded
from af_scenarios.directions import View
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.main_lobe import MainLobe
from af_scenarios.lowered.sampling.cuts import unrepeated
from af_scenarios.lowered.sampling.rows import Plan, Role, Rows
from af_scenarios.lowered.sampling.tables import all_rows
from af_scenarios.lowered.terms import HALF_POWER_DB, Edge, PlaneWidth, Power, QuadraticForm
from af_scenarios.lowered.waves import Sharing

_WIDTH_TURNS, _WIDTH_MARGIN_DB = 24, 0.01
_WIDTH_SHIFTS = 201  # that are tried of a pair of half-power points
_RIM_RAYS = 12  # for each sample a lobe


@dataclass(frozen=True, eq=False)
class WalkRows:
    """Samples of one kind in one view. A limit's weights bring its bound to 0 dB."""

    view: int  # its number among those of all beams
    q: np.ndarray
    weights: np.ndarray
    kind: int = k.SIDELOBES

    @property
    def size(self) -> int:
        """In a table."""
        return padded(len(self.q))


def is_summed(form: QuadraticForm, beam: Encoding) -> bool:
    """Whether a walk sums this form over its samples.

    Over the whole sphere those are many, and a taper's radiated power follows Σ|weight|² instead.
    """
    is_sampled = form.quadrature is not None or beam.coding.keys_at >= 0
    return form.power is Power.RADIATED and form.price > 0 and is_sampled


def _half_power_points(plan: Plan, view: View) -> np.ndarray:
    """Pairs of directions the widest width apart, which lie evenly about the beam's peak in q."""
    width_deg = plan.hpbw_deg
    turns = np.linspace(0, 180, 1 if view.is_cut else _WIDTH_TURNS, endpoint=False)
    shifts = np.linspace(-width_deg, width_deg, _WIDTH_SHIFTS)[:, None] / 2
    ends = np.array([view.ray(shifts + side * width_deg / 2, turns) for side in (-1, 1)])
    reaches = np.linalg.norm(view.q(ends) + plan.waves.squint(view), axis=-1)
    even = np.abs(reaches[0] - reaches[1]).argmin(axis=0)
    return ends[:, even, np.arange(len(turns))].reshape(-1, 3)


def limit_rows(plan: Plan, view: View, groups: Sequence[Rows]) -> list[Rows]:
    """Of one view's rows, those of nulls and upper masks; and those of a half-power width."""
    bounds = [rows for rows in groups if rows.role is Role.BOUND and rows.price]
    # The main lobe's reach sees to a first null.
    bounds = [
        rows
        for rows in bounds
        if not (isinstance(rows.term, PlaneWidth) and rows.term.edge is Edge.FIRST_NULL)
    ]
    if plan.hpbw_deg:
        widths = plan.rows(Role.BOUND, view, _half_power_points(plan, view))
        bounds.append(replace(widths, upper=10 ** ((HALF_POWER_DB - _WIDTH_MARGIN_DB) / 10)))
    return bounds


def _sidelobes(plan: Plan, view: View, groups: list[Rows], lobe: MainLobe) -> list[np.ndarray]:
    """q and gains, past a fixed main beam, or else past a free one's edge and on it."""
    roles = (Role.CUT, Role.NEAR, Role.FAR) if view.is_cut else (Role.NEAR, Role.FAR)
    groups, q, gains = [rows for rows in groups if rows.role in roles], [], []
    is_free = not plan.waves.main_beam(view)
    squint = plan.waves.squint(view)
    unshifted = 0.0 if plan.waves.sharing is Sharing.ONE_FACTOR else squint  # see `Plan.rows`
    if is_free and groups:
        rim = lobe.rim(view, squint, int(_RIM_RAYS * plan.per_lobe))
        rows = plan.rows(Role.FAR, view, rim[plan.sidelobes(view).holds(rim)])
        q, gains = [rows.q], [rows.gain]
    for rows in groups:
        counted = (rows.gain > 0) & np.asarray(rows.is_open, dtype=bool)
        if is_free:
            counted &= (lobe.distances(rows.q + unshifted) >= 1) | (rows.radius_deg > 90)
        kept = np.flatnonzero(counted)
        if rows.role is Role.CUT:
            kept = kept[unrepeated(plan.waves, rows.q[kept], plan.per_lobe)]
        q.append(rows.q[kept])
        gains.append(rows.gain[kept])
    return [np.vstack([np.zeros((0, 3)), *q]), np.concatenate([[], *gains])]


def _view_rows(
    beam: Encoding, plan: Plan, number: int, groups: list[Rows], lobe: MainLobe
) -> Iterator[WalkRows]:
    view, most_db = groups[0].view, beam.terms.sidelobe_db - plan.rise_db()
    q, gains = _sidelobes(plan, view, groups, lobe)
    yield WalkRows(number, q, gains)
    if most_db < np.inf and (beam.goal != "sidelobe" or beam.waves.name):
        yield WalkRows(number, q, gains / 10 ** (most_db / 20), k.BOUND)
    if bounds := limit_rows(plan, view, groups):
        weights = np.concatenate([rows.gain / np.sqrt(rows.upper) for rows in bounds])
        yield WalkRows(number, np.vstack([rows.q for rows in bounds]), weights, k.BOUND)
    for rows in groups:
        if rows.role is Role.FORM:
            yield WalkRows(number, rows.q, rows.gain * np.sqrt(rows.weight), k.SUM)


def walk_rows(
    beams: Sequence[Encoding], per_lobe: float, lobe: MainLobe
) -> tuple[list[WalkRows], list[tuple[Encoding, View]]]:
    """The rows of all beams, and the view that each number stands for."""
    found: list[WalkRows] = []
    views: list[tuple[Encoding, View]] = []
    for beam in beams:
        plan, by_view = Plan(beam, per_lobe, smooth=True), dict[View, list[Rows]]()
        summed = [form for form in beam.terms.of(QuadraticForm) if is_summed(form, beam)]
        for rows in all_rows(plan, summed):
            by_view.setdefault(rows.view, []).append(rows)
        for view, groups in by_view.items():
            found += (own for own in _view_rows(beam, plan, len(views), groups, lobe) if len(own.q))
            views.append((beam, view))
    return found, views
