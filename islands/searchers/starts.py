"""Starting points, and random changes that suit what the genes mean."""

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import LevelBound

_DEFOCUS, _RIPPLE_TURNS = (0.6, 1.6), 0.02  # relative to the spread wanted; noise on the phases


def density_taper(encoding: Encoding, rng: np.random.Generator) -> np.ndarray:
    """For each slot, a relative chance of being on that falls from the centre outward."""
    if not encoding.informed:
        return np.ones(encoding.slots)
    points = encoding.waves.places - encoding.origin
    reach = np.abs(points).max(axis=0) + 1e-9
    radius = np.linalg.norm(points / reach, axis=1)
    edge = rng.uniform(0.15, 0.6)
    taper = edge + (1 - edge) * (1 - (radius / (radius.max() + 1e-300)) ** 2) ** rng.uniform(1, 2.5)
    slot = encoding.coding.genes[k.WEIGHT_SLOT]
    density = np.zeros(encoding.slots)
    density[slot[slot >= 0]] = taper[slot >= 0]
    return density


def starting_genomes(encoding: Encoding, rng: np.random.Generator, count: int) -> np.ndarray:
    """Uniform random genomes, but with density-tapered keys if the array is thinned."""
    genomes, c = rng.random((count, encoding.dimension)), encoding.coding
    if c.keys_at >= 0 and c.amplitude_at < 0 and encoding.informed:
        for genome in genomes:
            # The top keys are then a sample in proportion to the density (Rosén's Pareto sampling).
            chance = density_taper(encoding, rng)
            chance = np.minimum(chance * c.on_high / (c.per_slot * chance.sum()), 0.99)
            draws = genome[c.keys_at : c.keys_at + c.slots]
            draws[:] = chance * draws / (chance * draws + (1 - chance) * (1 - draws) + 1e-300)
    return genomes


def near_plain_phases(
    encoding: Encoding, genome: np.ndarray, rng: np.random.Generator, spread: float | None = None
) -> None:
    """Draw a genome's phases in toward those of the plain steered beam."""
    if not encoding.informed:
        return
    for beam, at in encoding.beams[1:]:
        own, part = at >= encoding.own_dimension, genome[at]
        near_plain_phases(beam, part, rng, spread)
        genome[at[own]] = part[own]
    for setting in encoding.settings:
        steps = (genome[setting.genes] - 0.5) * encoding.scale[setting.genes]
        steps *= spread or rng.uniform(0.05, 0.5)
        genome[setting.genes] = (setting.genes_of(setting.plain()) + steps).clip(0, 1)
    if (c := encoding.coding).phase_at >= 0:
        plain = np.clip(-c.phase_low / c.phase_span, 0, 1) if c.phase_span < 1 else -c.phase_low
        phases = genome[c.phase_at : c.phase_at + c.phase_slots]
        phases[:] = plain + (phases - 0.5) * (spread or rng.uniform(0.05, 0.5))
        genome[:] = encoding.wrapped(genome)


def defocusing_turns(encoding: Encoding, rng: np.random.Generator) -> np.ndarray:
    """Each element's phase for a beam that spreads over the lower bounds, by geometric optics."""
    view, points = encoding.waves.views[0], encoding.waves.places - encoding.origin
    outlines = [
        bound.area.outline(view) for bound in encoding.terms.of(LevelBound) if bound.lower_db
    ]
    q = view.q(np.vstack([view.steer[None], *outlines]))
    middle, half = (q.max(axis=0) + q.min(axis=0)) / 2, np.ptp(q, axis=0) / 2
    reach = np.abs(points).max(axis=0) + 1e-9
    curvature = half / reach * rng.uniform(*_DEFOCUS) * rng.choice([-1, 1], 3) * (reach > 1e-6)
    return (
        -points @ middle
        - points**2 @ curvature / 2
        + _RIPPLE_TURNS * rng.standard_normal(len(points))
    )


def defocus(encoding: Encoding, genome: np.ndarray, rng: np.random.Generator) -> None:
    """Give a shaped beam's genome such phases."""
    c = encoding.coding
    if c.phase_at >= 0 and encoding.terms.is_shaped:
        slots = c.genes[k.PHASE_SLOT]
        turns = defocusing_turns(encoding, rng)[slots >= 0] - c.phase_low - c.phase_span / 2
        genome[c.phase_at + slots[slots >= 0]] = (turns - np.rint(turns)) / c.phase_span + 0.5
        genome[:] = encoding.wrapped(genome)


def _reseat(encoding: Encoding, genome: np.ndarray, rng: np.random.Generator) -> None:
    """Take an element out from between its gaps, and put it into another gap."""
    c = encoding.coding
    gaps = (c.place_low + c.place_span * genome[encoding.position_at :]).tolist()
    out, into = rng.integers(1, len(gaps)), rng.integers(len(gaps) - 1)
    removed = gaps.pop(out)
    gaps[out - 1] += removed
    part = gaps[into] * rng.random()
    gaps[into : into + 1] = part, gaps[into] - part
    genome[encoding.position_at :] = (np.array(gaps) - c.place_low) / c.place_span
    if c.amplitude_at >= 0 and c.slots >= len(gaps):
        amplitudes = genome[: len(gaps)].tolist()
        amplitudes.insert(into + 1, amplitudes.pop(out))
        genome[: len(gaps)] = amplitudes


def shaken(encoding: Encoding, genome: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A neighbour far enough away to lie in another basin."""
    genome, c, kind = genome.copy(), encoding.coding, rng.random()
    first = encoding.position_at if encoding.position_at < encoding.dimension else 0
    gaps = c.placement in (k.LINE_GAPS, k.CIRCLE_GAPS) and c.place_span > 0
    if kind < 0.35 and gaps and encoding.own_dimension - first > 2:
        _reseat(encoding, genome[: encoding.own_dimension], rng)
    elif kind < 0.6:
        genes = rng.integers(first, encoding.dimension, size=rng.integers(1, 4))
        genome[genes] = rng.random(len(genes))
    else:
        genome += rng.uniform(0.1, 0.7) * encoding.scale * rng.standard_normal(len(genome))
    return encoding.wrapped(genome)
