"""Finds the steering direction and frequency at which a folded sweep is at its worst."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from af_scenarios.design import Design, complex_weights
from af_scenarios.directions import View, in_plane
from af_scenarios.lowered.regions.chart import zoom
from af_scenarios.lowered.scan_fold import Ceiling, fold_of, highest_in_cells
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.lobes import outside_main_lobe
from af_scenarios.measurement.pattern import Pattern
from af_scenarios.measurement.rays import past_main_lobe
from af_scenarios.stated.scenario import Scenario

_PER_LOBE, _CUT_PER_LOBE, _LEAST_LOBES = 4, 8, 6
_STEPS_AN_OCTAVE = 4  # of the grids, so that designs of about one size share one
_SAMPLING_LOSS = 0.4  # the least part of its peak's power that a sample has
_MOST_LOBES, _FINALISTS, _WORST_VIEWS = 3000, 16, 3
_NEARLY = 0.97  # of the highest power, from which a peak's view is measured too
Counted = Callable[[np.ndarray], np.ndarray]


class FoldedPattern:
    """A design's array factor against one ceiling: that of a bound, or else of the sidelobes."""

    def __init__(
        self,
        design: Design,
        scenario: Scenario,
        bound: LevelBound | None,
        tabulated: bool = False,
    ) -> None:
        self._fold, self._bound = fold_of(scenario), bound
        self._guide = Pattern(design, scenario, self._fold.guide)
        steering = np.exp(2j * np.pi * scenario.views[0].delays(design.positions))
        loss = self._fold.loss_of(design.positions, complex_weights(design) * steering)
        # A table takes a moment to make, and pays where many peaks are sought.
        self.ceiling = (
            self._fold.ceiling_with(bound, loss) if tabulated else Ceiling(self._fold, bound, loss)
        )
        aperture, is_cut = self._guide.aperture, self._fold.guide.is_cut
        lobes = np.maximum(
            np.full(2, aperture.diameter) if is_cut else aperture.extent[:2], _LEAST_LOBES
        )
        lobes = 2 ** (np.ceil(np.log2(lobes) * _STEPS_AN_OCTAVE) / _STEPS_AN_OCTAVE)
        self._steps = 1 / (lobes * (_CUT_PER_LOBE if is_cut else _PER_LOBE))

    def _zoomed(
        self, levels: Counted, q: np.ndarray, ticks: int, rounds: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The peak of `levels` beside each row of q, and its value."""
        guide = self._fold.guide
        axes = guide.cut_axes[1:] if guide.is_cut else in_plane(*np.eye(2))

        def around(at: np.ndarray) -> np.ndarray:
            return levels((at @ axes).reshape(-1, 3)).reshape(at.shape[:-1])

        at, tops = zoom(around, q @ axes.T, self._steps[: len(axes)], ticks, rounds)
        return at @ axes, tops

    def _past_main_lobe(self) -> Counted:
        """A test of rows of q, where the main lobe is the design's own."""
        fold, guide = self._fold, self._guide
        if self._bound or fold.scenario.beam_edges_deg(fold.guide):
            return lambda q: np.ones(len(q), dtype=bool)
        unseen = past_main_lobe(guide, fold.reach)

        def test(q: np.ndarray) -> np.ndarray:
            beyond = np.hypot(*(q / fold.guide.frequency + fold.guide.steer)[:, :2].T) > 1
            return (beyond & unseen(q)) | outside_main_lobe(guide, fold.guide_directions(q))

        return test

    def peaks(self, most: int, kept: Counted | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The `most` highest peaks, as rows of q, and their powers over what is allowed."""
        power, counts = self._guide.array_factor_power, self._past_main_lobe()

        def levels(q: np.ndarray) -> np.ndarray:
            return power(q) * self.ceiling.gains(q) ** 2 * counts(q)

        shared = self._bound and replace(self._bound, peaks=None)  # by all designs
        q, gains = self._fold.ceiling(shared).samples(self._steps)
        rows = np.flatnonzero(kept(q)) if kept else np.arange(len(q))
        sampled = power(q[rows]) * gains[rows] ** 2 * counts(q[rows])
        high = sampled > _SAMPLING_LOSS**2 * sampled.max(initial=0.0)
        rows = rows[high][highest_in_cells(q[rows[high]], sampled[high], 2 * self._steps)]
        q = q[rows[:_MOST_LOBES]]
        if len(q) > most:  # lobes rise between samples, so the array factor's own peaks choose
            summits = self._zoomed(power, q, 3, 4)[0]
            q = q[np.argsort(-np.maximum(levels(q), levels(summits)))[:most]]
        return self._zoomed(levels, q, 5, 5)


def worst_views(design: Design, scenario: Scenario, bound: LevelBound | None) -> list[View]:
    """The few views in which a bound is nearest to being passed, or sidelobes are highest."""
    folded = FoldedPattern(design, scenario, bound)
    q, tops = folded.peaks(_FINALISTS)
    rows = highest_in_cells(q, tops, 1e-3)[:_WORST_VIEWS]
    views = (folded.ceiling.worst_view(q[n]) for n in rows if tops[n] >= _NEARLY * tops.max())
    return list(dict.fromkeys(views))
