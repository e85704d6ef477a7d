"""The default islands for an array, which suit its variables and the cores."""

from af_scenarios.lowered.encoding import Encoding
from islands.engine.job import Mix
from islands.problems.arrays.kinds import objection
from islands.searchers import NAMES

_PAPERS = ("bsa", "bbo", "fpa", "firefly")
_FEW_SLOTS, _MANY_SLOTS = 400, 5000  # the more switches, the better the Fourier technique does
_FEW_MOVERS = 60  # below this, SQP finishes a layout better than a high norm does
_ELEMENTS_A_THREAD, _MOST_THREADS = 4000, 32  # with fewer, threads mostly wait for each other
_MOST_BESIDE_A_CHAIN = 3  # on a large lattice, further starts all end alike
_HELPER_SHARE = 0.1  # of a core


def _with_hybrids(refiner: str, following: str = "") -> Mix:
    """The refiner alone, and its hybrids with the papers' algorithms."""
    return [
        (refiner, 4.0),
        *((f"{paper}+{refiner}{following}", 2.1 - 0.3 * i) for i, paper in enumerate(_PAPERS)),
    ]


def _weighted_kinds(encoding: Encoding, usable: set[str]) -> Mix:
    vary = encoding.scenario.spec.vary
    if "polish" in usable and "ift" in usable:  # it thins with the other freedoms held
        thinner = "slide" if "slide" in usable else "ift"
        return [*_with_hybrids("polish", ":follow=true"), (thinner, 3.9)]
    if "slide" in usable:
        return [("slide", 1.0), ("ift", 0.9)]
    if "swap" in usable:
        fourier = (
            1.0 if encoding.slots < _FEW_SLOTS else 3.9 if encoding.slots < _MANY_SLOTS else 7.9
        )
        return [*_with_hybrids("swap"), ("ift", fourier)]
    if "ift" in usable:
        return [("ift", 1.0)]
    if "layout" in usable:
        return [*_with_hybrids("layout"), ("polish", 3.0 if encoding.size < _FEW_MOVERS else 0.0)]
    if "polish" in usable:
        # Gradients say little about weights that have only a few levels.
        coarse = min(vary.amplitude_bits or 99, vary.phase_bits or 99) <= 2
        return [*_with_hybrids("polish", ":follow=true"), ("de", 3.9 if coarse else 0.0)]
    return [("cmaes", 8.0), ("de", 5.0), ("bsa", 3.0), ("bbo", 1.0), ("firefly", 1.0), ("fpa", 1.0)]


def _apportioned(kinds: Mix, cores: int) -> list[str]:
    """One island a core, in numbers that follow the weights, by d'Hondt's method."""
    seats, order = [0] * len(kinds), []
    for _ in range(cores):
        i = max(range(len(kinds)), key=lambda i: kinds[i][1] / (seats[i] + 1))
        seats[i] += 1
        order.append(kinds[i][0])
    return order


def _wide_chain(encoding: Encoding, cores: int) -> int:
    """The cores for one chain of `ift` on a large lattice, where nothing else does as well."""
    lattice, is_spaced = encoding.waves.fft_lattice(), len(encoding.coding.neighbours)
    is_fused = all(beam.waves.is_real_factor for beam, _ in encoding.beams)
    if lattice is None or encoding.slots < _FEW_SLOTS or is_spaced or not is_fused:
        return 0
    work = encoding.size * len(encoding.beams)
    return min(max(work // _ELEMENTS_A_THREAD, 1), _MOST_THREADS, cores)


def default_mix(encoding: Encoding, own_objective: bool, cores: int) -> Mix:
    """Entries and shares: one island for each core, and `convex` besides where it applies."""
    usable = {name for name in NAMES if not objection(name, encoding, own_objective)}
    kinds = _weighted_kinds(encoding, usable)
    searchers = usable - {"convex", "local"}
    # Populations differ more than refiners do, so even two cores get several.
    is_joint = {"ift", "polish"} <= usable
    cores = max(cores, 2) if is_joint else cores
    wide = _wide_chain(encoding, cores) if "ift" in usable and not is_joint else 0
    if wide and encoding.slots >= _MANY_SLOTS:
        cores = min(cores, wide + _MOST_BESIDE_A_CHAIN)
    entries = [f"ift:cores={wide}"] * bool(wide) + _apportioned(
        kinds, max(cores, 1 if searchers else 4) - wide
    )
    mix = [(entry, 1.0) for entry in entries]
    if "convex" not in usable:
        return mix
    from islands.searchers.convex.model import has_own_weights

    if (
        has_own_weights(encoding) and encoding.terms.is_shaped and cores > 2
    ):  # each has its own starts
        return [("convex", 1.0)] * (cores // 2) + mix[: cores - cores // 2]
    if has_own_weights(
        encoding
    ):  # the others only show something meanwhile, and take over if it fails
        others = mix[:-1] or mix
        return [("convex", 1.0), *((entry, _HELPER_SHARE / len(others)) for entry, _ in others)]
    return [*mix, ("convex", 2 * _HELPER_SHARE)]
