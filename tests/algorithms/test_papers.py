"""Details in which other libraries differ from the papers."""

import numpy as np
import pytest

from islands.algorithms import algorithm_class


def started(name, dimension=20, **params):
    kind = algorithm_class(name)
    algorithm = kind(dimension, kind.Params(**params), np.random.default_rng(0))
    algorithm.tell(algorithm.ask(), np.arange(len(algorithm.x), dtype=float))
    return algorithm


def test_bsa_mutates_one_gene_or_a_mixrate_share():
    algorithm = started("bsa", mixrate=0.5)
    changed = np.array([(algorithm.ask() != algorithm.x).sum(axis=1).max() for _ in range(200)])
    assert changed.max() == 10
    assert 0.4 < (changed == 1).mean() < 0.6


def test_fpa_switch_is_the_chance_of_a_global_step():
    # A global step scales the distance from the best flower, so it leaves that flower in place.
    algorithm = started("fpa")
    still = [(algorithm.ask()[0] == algorithm.x[0]).all() for _ in range(500)]
    assert np.mean(still) == pytest.approx(0.8, abs=0.05)


def test_firefly_step_shrinks_by_delta_over_the_run():
    algorithm = started("firefly")
    for _ in range(500):
        algorithm.ask()
    assert algorithm.alpha == pytest.approx(0.25 * 5.6e-3)


def test_bbo_spares_elites_and_poor_habitats_immigrate_from_good_ones():
    algorithm = started("bbo", 400, mutation=0)
    trials = algorithm.ask()
    changed = (trials != algorithm.x).mean(axis=1)
    assert (changed[:2] == 0).all()
    assert changed[[25, 75]] == pytest.approx([0.25, 0.75], abs=0.08)
    donors = (trials[-1] == algorithm.x).argmax(axis=0)
    assert donors.mean() == pytest.approx(100 / 3, abs=4)


@pytest.mark.parametrize("name", ["cmaes", "de"])
def test_a_converged_search_restarts(name):
    algorithm, spreads = started(name, 3), []
    for _ in range(300):
        trials = algorithm.ask()
        algorithm.tell(trials, ((trials - 0.4) ** 2).sum(axis=1))
        spreads.append(trials.std(axis=0).max())
    narrow = np.argmax(np.array(spreads) < 0.01)
    assert narrow > 0 and max(spreads[narrow:]) > 0.1


def test_firefly_attraction_has_a_floor():
    algorithm = started("firefly", 400, alpha=0)
    assert algorithm.ask()[1] == pytest.approx(0.8 * algorithm.x[1] + 0.2 * algorithm.x[0])
