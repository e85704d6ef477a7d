"""Which islands a run has: the user's list, or a default that suits the problem and the cores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from af_input.errors import InputError, refuse_if
from af_scenarios.aperture import Aperture
from af_scenarios.encoding import Encoding
from islands import refiners
from islands.runtime.kinds import Kind, Plugins, objection

MOST_ISLANDS = 4096
_PAPERS = ("bsa", "bbo", "fpa", "firefly")
_FEW_SLOTS, _MANY_SLOTS = 400, 5000  # the more switches, the better the Fourier technique does
_FEW_MOVERS = 60  # below this, SQP finishes a layout better than a high norm does
_ELEMENTS_A_THREAD, _MOST_THREADS = 4000, 32  # with fewer, threads mostly wait for each other
# Each makes a few generations for every solve, so populations are small.
_WITH_A_SOLVER = (
    *(f"{name}:population=16" for name in ("bsa", "bbo", "firefly", "fpa", "de")),
    "cmaes:population=16:sigma=0.03",
)
_HELPER_SHARE = 0.1  # of a core
Weighted = list[tuple[str, float]]


@dataclass(frozen=True)
class IslandSpec:
    """One island: its algorithm, parameters, and share of the work before any adaptation."""

    algorithm: str
    params: dict[str, Any]
    share: float = 1.0

    @property
    def cores(self) -> int:
        """The threads of one node that it owns."""
        return int(self.params.get("cores", 1)) if self.algorithm.rpartition("+")[2] == "ift" else 1


def _with_hybrids(refiner: str, following: str = "") -> Weighted:
    """The refiner alone, and its hybrids with the papers' algorithms."""
    return [
        (refiner, 4.0),
        *((f"{paper}+{refiner}{following}", 2.1 - 0.3 * i) for i, paper in enumerate(_PAPERS)),
    ]


def _weighted_kinds(encoding: Encoding, usable: set[str]) -> Weighted:
    vary = encoding.scenario.spec.vary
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


def _seated(kinds: Weighted, cores: int) -> list[str]:
    """One island a core, in numbers that follow the weights, by d'Hondt's method."""
    seats, order = [0] * len(kinds), []
    for _ in range(cores):
        i = max(range(len(kinds)), key=lambda i: kinds[i][1] / (seats[i] + 1))
        seats[i] += 1
        order.append(kinds[i][0])
    return order


def _wide_chain(encoding: Encoding, cores: int) -> int:
    """The cores for one chain of `ift` on a large lattice, where nothing else does as well."""
    scenario = encoding.scenario
    lattice = Aperture(encoding.envelope).lattice_for(scenario)
    if (
        lattice is None
        or encoding.slots < _FEW_SLOTS
        or scenario.thins_to_spacing
        or not scenario.is_plain
        or scenario.others
    ):
        return 0
    return min(max(encoding.size // _ELEMENTS_A_THREAD, 1), _MOST_THREADS, cores)


def default_mix(encoding: Encoding, own_objective: bool, cores: int) -> Weighted:
    """Entries and shares: one island for each core, and `convex` besides where it applies."""
    if encoding.scenario.element.is_solved:
        return [(entry, 1.0) for entry in _WITH_A_SOLVER]
    usable = {
        name
        for name in refiners.NAMES
        if not objection(refiners.refiner_class(name), encoding, own_objective)
    }
    kinds = _weighted_kinds(encoding, usable)
    searchers = usable - {"convex"}
    # Populations differ more than refiners do, so even two cores get several.
    wide = _wide_chain(encoding, cores) if "ift" in usable else 0
    entries = [f"ift:cores={wide}"] * bool(wide) + _seated(
        kinds, max(cores, 1 if searchers else 4) - wide
    )
    mix = [(entry, 1.0) for entry in entries]
    if "convex" not in usable:
        return mix
    from islands.refiners.convex.model import has_own_weights, is_shaped

    if has_own_weights(encoding) and is_shaped(encoding) and cores > 2:  # each has its own starts
        return [("convex", 1.0)] * (cores // 2) + mix[: cores - cores // 2]
    if has_own_weights(
        encoding
    ):  # the others only show something meanwhile, and take over if it fails
        others = mix[:-1] or mix
        return [("convex", 1.0), *((entry, _HELPER_SHARE / len(others)) for entry, _ in others)]
    return [*mix, ("convex", 2 * _HELPER_SHARE)]


def _parse(entry: str | Mapping[str, Any]) -> dict[str, Any]:
    """`bsa:population=50*4` means {algorithm = "bsa", population = 50, copies = 4}."""
    if isinstance(entry, Mapping):
        return dict(entry)
    text, star, copies = entry.partition("*")
    name, *pairs = text.split(":")
    table: dict[str, Any] = {"algorithm": name.strip(), "copies": copies if star else 1}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        refuse_if(not equals, f"search.islands: '{entry}' should look like bsa:population=50*4")
        table[key.strip()] = value.strip()
    return table


def _positive(table: dict[str, Any], key: str, kind: type) -> Any:
    value = table.pop(key, 1)
    try:
        if 0 < kind(value) == float(value) < 1e9:
            return kind(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"search.islands: {key} should be a positive number, not {value!r}")


def resolve_islands(
    entries: Sequence[Any], encoding: Encoding, own_objective: bool, plugins: Plugins, cores: int
) -> tuple[IslandSpec, ...]:
    """Check a list of islands, and spell out `auto`, `per-cpu`, copies and defaults."""
    specs: list[IslandSpec] = []
    objections: dict[Any, str | None] = {}

    def spec_of(table: dict[str, Any], share: float, plugins: Plugins) -> IslandSpec:
        kind = Kind.named(str(table.pop("algorithm", "")), plugins)
        if kind.refiner and kind.refiner not in objections:
            objections[kind.refiner] = objection(kind.refiner, encoding, own_objective)
        reason = objections.get(kind.refiner)
        refuse_if(reason, f"search.islands: '{kind.name}' {reason}; remove it")
        table.pop("copies", None)
        params = kind.checked(table, encoding.dimension, f"search.islands.{kind.name}")
        spec = IslandSpec(kind.name, params)
        return replace(spec, share=share * spec.cores)

    for table in map(_parse, entries):
        if table.get("copies") == "cpu":
            table["copies"] = cores
        copies, share = _positive(table, "copies", int), _positive(table, "share", float)
        if (name := table.get("algorithm")) in ("auto", "per-cpu"):
            refuse_if(
                len(table) > 1, f"search.islands: '{name}' takes no parameters; list the islands"
            )
            mix = default_mix(encoding, own_objective, min(cores, MOST_ISLANDS - 1))
            group = [spec_of(_parse(entry), share * weight, {}) for entry, weight in mix]
        else:
            group = [spec_of(table, share, plugins)]
        refuse_if(
            len(specs) + len(group) * copies > MOST_ISLANDS,
            f"search.islands: the limit is {MOST_ISLANDS} islands; ask for fewer",
        )
        specs += group * copies
    return tuple(specs)
