"""The textbook's tapers, each set as well as it can be for a scenario's own limits."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from af_kernels.cost.objective import COST, VIOLATION
from af_scenarios.design import Design
from af_scenarios.judging.figures import Figures
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.exact import uniform_design
from af_scenarios.lowered.scoring import Scoring
from af_scenarios.measurement.pattern import NoBeamError
from af_scenarios.stated.objectives.base import PaperCost

_MOST_ELEMENTS = 5000
_LEVELS_DB, _TRIES, _ZOOMS = (13.0, 100.0), 15, 4  # the design levels that are scanned
# Bayliss's A and first four zeros for these levels (Bell Syst. Tech. J. 47(5), 1968).
_BAYLISS_DB = [15, 20, 25, 30, 35, 40]
_BAYLISS = np.array([
    [1.0079, 1.2247, 1.4355, 1.6413, 1.8431, 2.0415],
    [1.5124, 1.6962, 1.8826, 2.0708, 2.2602, 2.4504],
    [2.2561, 2.3698, 2.4943, 2.6275, 2.7675, 2.9123],
    [3.1693, 3.2473, 3.3351, 3.4314, 3.5352, 3.6452],
    [4.1264, 4.1854, 4.2527, 4.3276, 4.4093, 4.4973],
])  # fmt: skip
_BAYLISS_LOBES = 10
_EXACT_STEPS_DB = 0.5 ** np.arange(-3, 7)
Taper = Callable[[int, float], np.ndarray]  # amplitudes of so many elements, for so many dB down


class Classical(NamedTuple):
    """One taper at its best."""

    name: str
    genome: np.ndarray
    figures: Figures
    rank: tuple[float, float]


def _from_pattern(count: int, pattern: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The weights of a line whose real pattern is this function of u, in units of 1 / length."""
    u = np.arange(count) - count // 2
    return np.abs(
        np.fft.fft(np.fft.ifftshift(pattern(u) * np.exp(1j * np.pi * u * (count - 1) / count)))
    )


def chebyshev(count: int, level_db: float) -> np.ndarray:
    """Dolph, Proc. IRE 34(6), 1946."""
    stretch = np.cosh(np.arccosh(10 ** (level_db / 20)) / max(count - 1, 1))
    return _from_pattern(
        count,
        lambda u: np.cosh((count - 1) * np.arccosh(stretch * np.cos(np.pi * u / count) + 0j)).real,
    )


def _places(count: int) -> np.ndarray:
    return (np.arange(count) - (count - 1) / 2) / count


def taylor(count: int, level_db: float) -> np.ndarray:
    """Taylor, IRE Trans. Antennas Propag. 3(1), 1955, with the least n̄ that his method allows."""
    a = np.arccosh(10 ** (level_db / 20)) / np.pi
    n = np.arange(1, int(2 * a**2 + 1.5))
    zeros = (n[-1] + 1) ** 2 * (a**2 + (n - 0.5) ** 2) / (a**2 + (n[-1] + 0.5) ** 2)
    terms = [
        (-1) ** (m + 1) * np.prod(1 - m**2 / zeros) / np.prod(1 - m**2 / n[n != m] ** 2) for m in n
    ]
    return np.abs(1 + np.cos(2 * np.pi * np.outer(_places(count), n)) @ terms)


def bayliss(count: int, level_db: float) -> np.ndarray:
    """For a difference beam. Levels past his table get its nearest end."""
    a, *first = (np.interp(level_db, _BAYLISS_DB, row) for row in _BAYLISS)
    zeros = np.append(first, np.hypot(a, np.arange(5, _BAYLISS_LOBES)))
    zeros, halves = (
        zeros * (_BAYLISS_LOBES + 0.5) / np.hypot(a, _BAYLISS_LOBES),
        np.arange(_BAYLISS_LOBES) + 0.5,
    )
    terms = [
        (-1) ** m
        * u**2
        * np.prod(1 - (u / zeros) ** 2)
        / np.prod(1 - (u / halves[halves != u]) ** 2)
        for m, u in enumerate(halves)
    ]
    return np.abs(np.sin(2 * np.pi * np.outer(_places(count), halves)) @ terms)


def _rows_and_columns(positions: np.ndarray) -> np.ndarray | None:
    """Each element's two indices, if they fill an even line or a rectangular grid."""
    axes = [np.unique(values.round(6), return_inverse=True) for values in positions[:, :2].T]
    even = all(len(values) < 3 or np.ptp(np.diff(values)) < 1e-3 for values, _ in axes)
    full = len(axes[0][0]) * len(axes[1][0]) == len(positions) and Aperture(positions).planar
    return np.array([index for _, index in axes]) if even and full else None


def _tapers(problem: Scoring) -> dict[str, tuple[Taper, Taper]]:
    """By name, the taper along x and along y."""
    scenario = problem.scenario
    if not scenario.is_difference:
        return {"Dolph–Chebyshev": (chebyshev, chebyshev), "Taylor": (taylor, taylor)}
    along_x = abs(scenario.views[0].ray(90.0, scenario.views[0].lobe_turn_deg)[1]) < 0.5**0.5
    return {"Bayliss": (bayliss, taylor) if along_x else (taylor, bayliss)}


def _best_setting(
    problem: Scoring, genome_at: Callable[[float], np.ndarray], exact: bool
) -> np.ndarray:
    low, high = _LEVELS_DB
    for _ in range(_ZOOMS):
        levels = np.linspace(low, high, _TRIES)
        genomes = np.array([genome_at(level) for level in levels])
        rows = problem.evaluate(genomes)
        best = np.lexsort((rows[:, COST], rows[:, VIOLATION]))[0]
        low, high = levels[max(best - 1, 0)], levels[min(best + 1, _TRIES - 1)]
    if not exact:
        return genomes[best]
    return genome_at(_exact_setting(problem, genome_at, levels[best]))


def _exact_setting(
    problem: Scoring, genome_at: Callable[[float], np.ndarray], level: float
) -> float:
    """The best design level by exact figures, from the best by the search's own.

    Those keep a margin from the limits, and may miss the first null of a very deep taper.
    """

    @functools.cache
    def rank(level: float) -> tuple[float, float]:
        try:
            figures = problem.measure(genome_at(level))
        except NoBeamError:
            return np.inf, np.inf
        return figures.rank[0], problem.goal.rank(figures) or 0.0

    for step in _EXACT_STEPS_DB:
        while rank(
            nearby := min(np.clip([level + step, level - step], *_LEVELS_DB), key=rank)
        ) < rank(level):
            level = nearby
    return level


def textbook_genomes(problem: Scoring, thorough: bool = False) -> dict[str, np.ndarray]:
    """By name: equal weights, and the tapers that suit the array, if only weights vary.

    Exact figures of a sky take long, so there they set a taper only if it is to be `thorough`.
    """
    scenario, encoding, plain = problem.scenario, problem.encoding, uniform_design(problem.scenario)
    special = scenario.moving or scenario.on_range or scenario.others or problem.objective
    if (
        special
        or scenario.element.is_solved
        or encoding.settings
        or isinstance(problem.goal, PaperCost)
        or encoding.size > _MOST_ELEMENTS
    ):
        return {}
    top = (scenario.spec.vary.amplitude or (1.0, 1.0))[1]

    def genome_of(amplitude: np.ndarray) -> np.ndarray:
        return encoding.genome(
            Design(plain.positions, top * amplitude / amplitude.max(), plain.phase_deg)
        )

    genomes, index = {"Uniform": genome_of(plain.amplitude)}, _rows_and_columns(scenario.positions)
    for name, tapers in (
        _tapers(problem).items() if index is not None and scenario.spec.vary.amplitude else ()
    ):

        def genome_at(level_db: float, tapers: tuple[Taper, Taper] = tapers) -> np.ndarray:
            assert index is not None
            factors = (
                taper(at.max() + 1, level_db)[at]
                for taper, at in zip(tapers, index, strict=True)
                if at.any()
            )
            return genome_of(np.prod([*factors], axis=0))

        genomes[name] = _best_setting(problem, genome_at, thorough or scenario.views[0].is_cut)
    return genomes


def classical_designs(problem: Scoring, thorough: bool = False) -> list[Classical]:
    """Those tapers, measured exactly."""
    found = []
    for name, genome in textbook_genomes(problem, thorough).items():
        with contextlib.suppress(NoBeamError):
            figures = problem.measure(genome)
            found.append(
                Classical(
                    name, genome, figures, (figures.rank[0], problem.goal.rank(figures) or 0.0)
                )
            )
    return found
