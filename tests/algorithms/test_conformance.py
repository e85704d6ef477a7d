"""One suite for every registered algorithm."""

from pathlib import Path

import numpy as np
import pydantic
import pytest

from islands.algorithms import NAMES, algorithm_class
from islands.results import checkpoint

VARIANTS = [(name, {}) for name in NAMES]
VARIANTS += [
    ("pso", {"form": "inertia"}),
    ("ga", {"coding": "binary"}),
    ("de", {"strategy": "rand"}),
]
every = pytest.mark.parametrize(
    ("name", "params"), VARIANTS, ids=[f"{n}{p or ''}" for n, p in VARIANTS]
)


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=1)


def make(name, params, seed=0, dimension=6):
    kind = algorithm_class(name)
    return kind(dimension, kind.Params(**params), np.random.default_rng(seed))


def evolve(algorithm, generations, cost=bowl):
    asked = []
    for _ in range(generations):
        asked.append(trials := algorithm.ask())
        asked[-1] = trials.copy()
        algorithm.tell(trials, cost(trials))
    return np.vstack(asked)


@every
def test_it_minimises_within_the_bounds(name, params):
    trials = evolve(make(name, params), 300, lambda x: 1000 * bowl(x))
    assert trials.min() >= 0 and trials.max() <= 1
    blind = bowl(np.random.default_rng(0).random(trials.shape)).min()
    assert bowl(trials).min() < blind / 5


@every
def test_it_converges_on_a_sphere(name, params):
    algorithm, used, best = make(name, params, dimension=12), 0, np.inf
    while used < 60_000:
        trials = algorithm.ask()
        algorithm.tell(trials, 1000 * bowl(trials))
        used, best = used + len(trials), min(best, bowl(trials).min())
    assert best < 3e-4  # random search reaches 0.06


@every
def test_the_seed_decides_everything_even_in_a_tie(name, params):
    def flat(x):
        return np.zeros(len(x))

    first, again, other = (evolve(make(name, params, seed), 8, flat) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@every
def test_saving_after_each_generation_changes_nothing(name, params):
    straight, algorithm, pieces = evolve(make(name, params), 70), make(name, params), []
    for _ in range(70):
        pieces.append(evolve(algorithm, 1))
        saved = checkpoint.encode([algorithm.state(), algorithm.rng.bit_generator.state])
        algorithm = make(name, params, seed=99)
        state, algorithm.rng.bit_generator.state = checkpoint.decode(saved, Path())
        algorithm.restore(state)
    assert np.array_equal(np.vstack(pieces), straight)


@every
@pytest.mark.parametrize("replacement", ["worst", "random", "nearest"])
def test_it_takes_a_good_migrant_once_and_keeps_its_elite(name, params, replacement):
    algorithm = make(name, params)
    evolve(algorithm, 3)
    elite = algorithm.x[algorithm.cost.argmin()].copy()
    migrant = 0.3 + (elite - 0.3) * (1 + 1e-6)
    cost = float(bowl(migrant[None])[0])
    assert not algorithm.take(np.ones(6), 1e9, replacement)
    # It is worse than the elite and better than all others, and stands beside the elite.
    # So "nearest" would replace the elite itself, and CMA-ES takes only what beats its own best.
    refused = replacement == "nearest" or name == "cmaes"
    assert algorithm.take(migrant, cost, replacement) != refused
    assert not algorithm.take(migrant, cost, replacement)
    assert (algorithm.x == elite).all(axis=1).any()
    assert algorithm.take(np.full(6, 0.3), 0.0, replacement)
    assert algorithm.cost == pytest.approx(bowl(algorithm.x))


@every
@pytest.mark.parametrize("dimension", [1, 250])
def test_extreme_sizes_and_costs(name, params, dimension):
    algorithm = make(name, params | {"population": 6}, dimension=dimension)
    trials = evolve(algorithm, 60, lambda x: np.where(x[:, 0] > 0.5, 1e300, bowl(x)))
    assert ((trials >= 0) & (trials <= 1)).all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "params", [{"population": 1}, {"unknown": 1}, {"population": float("nan")}]
)
def test_bad_parameters(name, params):
    with pytest.raises(pydantic.ValidationError):
        make(name, params)
