import itertools

import numpy as np
import pytest

from af_kernels.fourier import clipping
from af_kernels.moves import swaps

COUNT = 128


def _table(slots=14):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (slots, COUNT))
    return np.hstack([np.cos(angles), np.sin(angles)]).astype(np.float32) / 3


def _power(table, on):
    field = table[on].astype(float).sum(axis=0)
    return field[:COUNT] ** 2 + field[COUNT:] ** 2


def _search(table, on, steps):
    work, best = np.zeros((3, 2 * COUNT), dtype=np.float32), on.copy()
    smooth = np.ones(COUNT, dtype=np.float32)
    lists = np.empty((2, len(on))), np.empty((2, 2 * len(on)), dtype=np.int64)
    peak = swaps.tabu_search(
        swaps.Waves(table, work[0].copy(), smooth, 3),
        swaps.Limits(np.zeros(0), np.zeros((0, len(on)), dtype=np.float32)),
        swaps.Walker(on, np.zeros(len(on), dtype=np.int64), best, work, *lists),
        np.full((steps, 2), 2),
    )
    return best, peak, work[0]


def test_a_step_takes_the_best_swap_despite_early_exit():
    table, on = _table(), np.arange(14) < 6
    after = [
        on ^ np.isin(np.arange(14), pair) for pair in itertools.product(range(6), range(6, 14))
    ]
    expected = min(after, key=lambda state: (_power(table, state) ** 8).sum())
    _search(table, on, 1)
    assert (on == expected).all()


def test_rounding_drift_is_bounded_and_the_count_kept():
    table, on = _table(60), np.arange(60) < 25
    best, peak, field = _search(table, on, 40 * swaps.REBUILD_EVERY - 1)
    exact = table[on].astype(float).sum(axis=0)
    assert np.abs(field - exact).max() < 1e-5 * np.abs(exact).max()
    assert on.sum() == best.sum() == 25
    assert peak == pytest.approx(_power(table, best).max(), rel=1e-4)


def test_clipping_keeps_only_the_excess():
    field = np.random.default_rng(0).normal(size=(2, 32)).astype(np.float32)
    limits = np.array(
        [np.ones(32), np.arange(32) > 7, np.full(32, 1e6), np.zeros(32)], dtype=np.float32
    )
    limits[clipping.CEILING, 0] = 0.01
    before, size = field.copy(), np.hypot(*field)
    excess = np.maximum(size - np.array([0.1, *[np.inf] * 7, *[1.0] * 24]), 0)
    assert clipping.clip_excess(field, limits, clipping.Clip(10.0, 1.0, 0.5)) == pytest.approx(
        size[8:].max()
    )
    assert field == pytest.approx(before * excess / size, abs=1e-5)
    assert limits[clipping.SIDELOBE, 7:] == pytest.approx([0, *(1 + excess[8:] / 2)])
