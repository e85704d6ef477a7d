"""The cone programmes of one scenario, on a given set of directions."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from af_scenarios.design import Design
from af_scenarios.directions import View
from af_scenarios.lowered.feeds.phases import delays
from af_scenarios.lowered.terms import Power, QuadraticForm
from af_scenarios.lowered.waves import Reference
from af_scenarios.measurement.pattern import PortPattern
from af_scenarios.measurement.scanning import FoldedPattern
from islands.searchers.convex.cones import Block, Inequalities, Norms
from islands.searchers.convex.model import MOST_WEIGHT, Model
from islands.searchers.convex.regions import Region
from islands.searchers.convex.solver import OBJECTIVE
from islands.searchers.convex.task import Aim, Task

BEAM, RANGES, SIZE = "beam", "vary.amplitude", "size"
DRR = "limits.drr"
# Limits are tightened by these factors, so that a design keeps them between the directions too.
BOUND_MARGIN, _FORM_MARGIN = 10 ** (0.01 / 20), 1 + 1e-4
_CONSTANT, _BY_P, _BY_T = (1.0, (0.0, 0.0)), (0.0, (1.0, 0.0)), (0.0, (0.0, 1.0))  # heads of cones
# Lower bounds may be missed by p times a small part. Its price is then 300 times the level's, so
# that missing never pays, and yet small, since the solver starts with small multipliers.
MISSING_PRICE, MISSED_PER_P = 3e-3, 1e-5
_SHAPED_MARGIN = 0.04  # of the usual one, in dB
_MOST_ASIDE = 0.005  # of the beam, out of phase with its row; it adds 0.0001 dB
_MOST_FOLDED_PEAKS = 600  # that are added in one round
_NODES_AT_ONCE, _MOST_MEAN_BEAM = 4000, 1.05


def _along(tails: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Rows that give each field's size at x, and never more than its size elsewhere."""
    fields = tails @ x
    headings = fields / (np.linalg.norm(fields, axis=1, keepdims=True) + 1e-300)
    return np.einsum("ip,ipu->iu", headings, tails)


class Programme:
    """Rows are scaled so that every cone's head is about 1."""

    def __init__(self, model: Model) -> None:
        self.model = model
        # A shaped beam's level rises steeply as its ripple is narrowed.
        self.margin = BOUND_MARGIN**_SHAPED_MARGIN if model.is_shaped else BOUND_MARGIN
        self.ceiling = 10 ** (min(model.encoding.terms.sidelobe_db, 0.0) / 20)
        self.forms = [form for form in model.encoding.terms.of(QuadraticForm) if form.price]

    def _radiation(self, form: QuadraticForm, view: View) -> np.ndarray:
        """A square matrix R for which ‖R·x‖² is a radiated form's value."""
        model = self.model
        nodes, shares = form.nodes(view, model.encoding.envelope, is_isotropic=False)
        shares = shares * form.factor(view)
        power = np.zeros((model.unknowns, model.unknowns))
        for start in range(0, len(nodes), _NODES_AT_ONCE):
            part = slice(start, start + _NODES_AT_ONCE)
            for cross_polar in model.waves.polarisations:
                rows = model.tails(view, nodes[part], cross_polar) * np.sqrt(
                    shares[part, None, None]
                )
                rows = rows.reshape(-1, model.unknowns)
                power += rows.T @ rows
        values, vectors = np.linalg.eigh(power)
        return (vectors * np.sqrt(np.maximum(values, 0))).T

    def _tails_of(self, form: QuadraticForm) -> np.ndarray:
        """[cone, part, unknown]: none of whose lengths may pass 1."""
        model, views = self.model, self.model.waves.border_views
        if form.power is Power.RADIATED:
            return np.array([self._radiation(form, view) for view in views])
        tails = model.each_weight() if form.power is Power.PEAK else np.diag(model.norms)[None]
        return tails * max(map(form.factor, views)) ** 0.5

    @cached_property
    def _objective_tails(self) -> np.ndarray:
        forms = self.model.encoding.terms.of(QuadraticForm)
        return self._tails_of(next(form for form in forms if not form.price))

    @cached_property
    def _form_tails(self) -> list[tuple[str, np.ndarray]]:
        return [(form.source, self._tails_of(form) * _FORM_MARGIN) for form in self.forms]

    def _folded(self, region: Region, x: np.ndarray) -> FoldedPattern:
        """A fold's ceiling depends a little on the weights, through what squint costs them."""
        return self.model.encoding.exact.folded_pattern(self.design(x), region.bound)

    def _tails(self, region: Region, directions: np.ndarray, x: np.ndarray) -> np.ndarray:
        if region.kept:
            gains = self._folded(region, x).ceiling.gains(directions) / region.easing
            return self.model.as_tails(self.model.array_factors, directions) * gains[:, None, None]
        cross_polar = bool(region.bound and region.bound.cross_polar)
        tails = self.model.tails(region.view, directions, cross_polar)
        return tails / region.allowed(directions)[:, None, None]

    def _references(self, x: np.ndarray) -> dict[View, np.ndarray]:
        """For each view, the tails at its 0 dB: at its aim, or at a difference beam's two peaks."""
        model, design = self.model, self.design(x)
        return {
            view: model.tails(
                view,
                model.encoding.exact.pattern(design, view).lobes[0]
                if model.waves.reference is Reference.LOBES
                else view.aim[None],
            )
            for view in model.waves.views
        }

    def _local_blocks(
        self, x: np.ndarray, lower: list[tuple[Region, np.ndarray]]
    ) -> Iterator[Block]:
        """The beam and the lower bounds along the phases of x. Those may be missed by p."""
        references = self._references(x)
        beams = {view: _along(tails, x) for view, tails in references.items()}
        yield Inequalities(BEAM, np.vstack([*beams.values()]), -1.0)
        for view, tails in references.items() if lower else ():
            headings = tails @ x / np.linalg.norm(tails @ x)
            if tails.shape[1] > 1:  # else the beam could be stronger than its row says
                yield Norms(
                    BEAM,
                    (tails - headings[..., None] * beams[view][:, None]) / _MOST_ASIDE,
                    *_CONSTANT,
                )
        for region, at in lower:
            rows = _along(self._tails(region, at, x), x) / self.margin - beams[region.view][0]
            yield Inequalities(region.source, rows, 0.0, (MISSED_PER_P, 0.0))
        if lower:
            yield Inequalities(BEAM, np.zeros((1, len(x))), 0.0, _BY_P[1])

    def _own_beam_blocks(
        self, x: np.ndarray, regions: list[Region], points: np.ndarray, level: float
    ) -> Iterator[Block]:
        """Levels over each view's own beam, made linear about x. Only the beams' mean is held."""
        rows = {view: _along(tails, x)[0] for view, tails in self._references(x).items()}
        mean = np.mean([*rows.values()], axis=0)
        yield Inequalities(BEAM, mean[None], -1.0)
        yield Inequalities(BEAM, -mean[None], _MOST_MEAN_BEAM)
        for number, region in enumerate(regions):
            if len(at := points[points[:, 0] == number, 1:]):
                row = rows[region.view]
                tails, lift = self._tails(region, at, x) / (row @ x), row / (row @ x)
                if region.bound:
                    yield Norms(region.source, tails * self.margin, 0.0, (0.0, 0.0), lift=lift)
                else:
                    yield Norms(region.source, tails / level, -1.0, _BY_T[1], lift=lift)

    def _weight_blocks(self, task: Task, size: float) -> Iterator[Block]:
        model, view = self.model, task.strongest
        if not task.local:
            rows = model.beams if view is None else model.beams[view : view + 1]
            yield Inequalities(BEAM, rows, -1.0)
        if model.real:
            loose = task.without == DRR or (model.assumes_all_on and not model.is_own)
            yield Inequalities(RANGES, model.ranges(with_drr=not loose), 0.0)
        if task.price or task.noise:
            yield Norms(SIZE, np.diag(model.norms / size)[None], *_BY_P)
        elif not model.real and model.most_weight == MOST_WEIGHT:
            yield Norms(SIZE, np.diag(model.norms / MOST_WEIGHT)[None], *_CONSTANT)

    def blocks(
        self, task: Task, regions: list[Region], points: np.ndarray, level: float, x: np.ndarray
    ) -> list[Block]:
        """`level` is about the sidelobes' field, and x about the solution."""
        size, lower = float(np.linalg.norm(self.model.norms * x)) + 1e-300, []
        blocks, limit = (
            list(self._weight_blocks(task, size)),
            _BY_T if task.aim is Aim.LIMITS else _CONSTANT,
        )
        blocks += [
            Norms(name, tails, *limit, _FORM_MARGIN)
            for name, tails in self._form_tails
            if name != task.without
        ]
        if task.by_own_beams:
            return [*blocks, *self._own_beam_blocks(x, regions, points, level)]
        if task.aim is Aim.RADIATED:
            blocks.append(Norms(OBJECTIVE, self._objective_tails / level, *_BY_T))
        for number, region in enumerate(regions):
            at = points[points[:, 0] == number, 1:]
            if not len(at) or region.source == task.without:
                continue
            if region.lower:
                lower.append((region, at))
            elif region.bound:
                blocks.append(
                    Norms(
                        region.source, self._tails(region, at, x) * self.margin, *limit, self.margin
                    )
                )
            elif task.aim is Aim.RADIATED and self.ceiling < 1:
                tails = self._tails(region, at, x) * self.margin / self.ceiling
                blocks.append(Norms(region.source, tails, *_CONSTANT, self.margin))
            elif task.aim is Aim.LEVEL:
                blocks.append(Norms(region.source, self._tails(region, at, x) / level, *_BY_T))
        return [*blocks, *self._local_blocks(x, lower)] if task.local else blocks

    def design(self, x: np.ndarray) -> Design:
        """The weights of x, scaled to the top of the amplitudes' range."""
        model, freedoms = self.model, self.model.freedoms
        weights, high = model.weights(x), freedoms.amplitudes[1]
        scale = (
            x[-1] / len(weights)
            if model.real and freedoms.has_fixed
            else np.abs(weights).max() / high
        )
        steering = np.exp(-2j * np.pi * delays(model.encoding.envelope, model.encoding.coding))
        return Design(
            model.waves.places, weights * steering / (scale + 1e-300), np.zeros(len(weights))
        )

    def _excess(
        self, design: Design, region: Region, level: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The power in any directions, over what the region allows."""
        pattern, bound = self.model.encoding.exact.pattern(design, region.view), region.bound
        power: Callable[[np.ndarray], np.ndarray] = pattern.power
        if bound and bound.cross_polar and isinstance(pattern, PortPattern):
            power = pattern.cross_power
        if region.lower:
            return lambda at: region.allowed(at) ** 2 / (power(at) + 1e-30)
        return lambda at: power(at) / (region.allowed(at) * (1.0 if bound else level)) ** 2

    def _peaks(
        self, design: Design, region: Region, level: float
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each part of a region, its peaks and their powers over what is allowed."""
        if not region.kept:
            excess = self._excess(design, region, level)
            return [chart.peaks(excess) for chart in region.charts]
        folded = self.model.encoding.exact.folded_pattern(design, region.bound)
        q, tops = folded.peaks(_MOST_FOLDED_PEAKS, region.kept)
        return [(q, tops / (region.easing if region.bound else level) ** 2)]

    def peaks(
        self, x: np.ndarray, regions: list[Region], level: float, wanted: set[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points at the peaks of the regions `wanted`, and their fields over what is allowed."""
        design, points, excesses = self.design(x), [np.zeros((0, 4))], [np.zeros(0)]
        for number, region in enumerate(regions):
            for directions, tops in (
                self._peaks(design, region, level) if region.source in wanted else ()
            ):
                points.append(np.insert(directions, 0, number, axis=1))
                excesses.append(np.sqrt(tops))
        return np.vstack(points), np.concatenate(excesses)
