"""Any function of numbers within bounds, as a problem."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, groupby, islice
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if, users_code, validated
from af_input.text import csv_text
from af_scenarios.files.tables import read_table
from islands.algorithms.base import Params
from islands.engine.archive import Archive, Best
from islands.engine.ending import Ending
from islands.engine.job import USUAL_CORES, IslandSpec, Job, Mix, Spread, Traits
from islands.engine.ledger import Ledger
from islands.engine.messages import Rank, Report, State, Verified
from islands.engine.mix import resolve_islands
from islands.engine.plugins import Plugins
from islands.engine.problem import MISSED, Parts
from islands.engine.retrying import describe
from islands.engine.searcher import Searcher
from islands.engine.settings import Settings
from islands.engine.space import Choice, Real, Space
from islands.errors import RunError
from islands.problems.base import Files, StoredProblem
from islands.problems.functions.calls import Caller
from islands.problems.functions.constraints import Constraint
from islands.problems.functions.every_point import EveryPoint
from islands.results.storage import read_json, to_json
from islands.searchers import local

FILE, FORMAT_VERSION = "function.json", 1
MOST_VARIABLES = 100_000
_EPOCH_EVALUATIONS, _EVALUATIONS_A_VARIABLE = 4000, 30_000
_LSHADE_RUN = 700  # evaluations a variable, whatever the budget, so that runs can be extended
_LOCAL, _EVERY_POINT = "local", "exhaustive"
_WAKES_AT = {_LOCAL: 0, "cmaes": 90, "lshade": 2000}  # in evaluations a variable
_WIDE_WAKES_AT = _WAKES_AT | {"lshade": _WAKES_AT["cmaes"]}  # on many cores, which would else idle
_CMAES = {"sigma": 0.2, "growth": 2.0, "active": True, "orthogonal": True}
_LOCAL_SHARE, _MOST_FOR_LOCAL = 0.15, 1000  # the latter in variables
_FEWEST_MEMBERS, _FEW_POINTS, _PROBES = 6, 100_000, 5
_SETTLING_A_VARIABLE = 500  # the least evaluations of a search that has no budget
_TOLERANCE, _OF_THE_FIRST = 1e-6, 1e-6  # the latter: the part of its first size that a value keeps
_EQUAL_WITHIN = 1e-6  # or that part of an equality's own size, if this is less than 1
_SAME_VALUE = 1e-6
_DEAR_SECONDS, _TIMING_TRIES = 0.02, 20  # a task takes about 0.002 s
_BUSY_PART = 0.95  # of the time in which an island's calls are under way, if cores are free
_TRIAL_POINTS = 3  # of a line search; if too few are assumed, the other islands run out of work
_NOISY = "the function gave another value at a point that it had seen, so `fun` may be too low"
_ENDINGS = {
    "settled": "The search has converged.",
    "evaluations": "The budget of evaluations is used.",
    "time": "The time is up.",
    "target": "The target is reached.",
    "callback": "The callback ended the search.",
}

log = logging.getLogger("islands")


@dataclass(frozen=True, eq=False)
class Minimum:
    """The end of `minimize`. If no point met the constraints, `x` is the nearest."""

    x: np.ndarray
    fun: float
    feasible: bool
    evaluations: int
    search_seconds: float
    seed: int
    stopped_by: str
    folder: Path | None
    success: bool = True  # whether `x` meets the constraints
    message: str = ""
    nfev: int = 0  # calls of the objective; `evaluations` also counts points that miss a constraint
    violation: float = 0.0  # how far `x` lies outside the constraints, summed
    failed_calls: int = 0  # that raised, or returned NaN or None


class _Converging(Archive):
    """A gain counts against settling only if it passes a part of the value."""

    def __init__(self, tolerance: float, keep: int, differ: Callable[..., Any]) -> None:
        super().__init__(0.0, keep, differ)
        self._tolerance, self._first = tolerance, 0.0

    def take(self, epoch: int, reports: Mapping[int, Report]) -> bool:
        before = self.rank
        if not super().take(epoch, reports) or before[0]:
            return self.rank < before
        # A value that tends to 0 would else gain for ever.
        self._first = self._first or abs(before[1])
        size = max(abs(self.rank[1]), _OF_THE_FIRST * self._first)
        return before[1] - self.rank[1] > self._tolerance * size

    def state(self) -> State:
        return super().state() | {"first": self._first}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._first = state.get("first", 0.0)


def _checked_bounds(bounds: Any) -> np.ndarray:
    """Rows of low and high, from pairs or from SciPy's `Bounds`."""
    try:
        pairs = np.column_stack([bounds.lb, bounds.ub]) if hasattr(bounds, "lb") else bounds
        rows = np.array(pairs, dtype=float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    refuse_if(
        rows.ndim != 2 or rows.shape[1] != 2 or not 0 < len(rows) <= MOST_VARIABLES,
        f"bounds: give a pair (low, high) for each variable, up to {MOST_VARIABLES:,}",
    )
    for row in np.flatnonzero(~(np.isfinite(np.diff(rows)[:, 0]) & (rows[:, 0] <= rows[:, 1]))):
        raise InputError(f"bounds[{row}]: should be finite, with low first, not {rows[row]}")
    return rows


def _has_own_cores(job: Job) -> bool:
    """Whether many cores run an island each. If not, all islands' calls share them."""
    return USUAL_CORES < job.cores <= len(job.islands)


class FunctionProblem(StoredProblem):
    """The function is exact, so its estimate of a point is also its verdict."""

    has_cost_model, difference_step = False, 1e-9

    def __init__(
        self,
        function: Callable[[np.ndarray], Any],
        bounds: Any,
        vectorized: bool = False,
        integrality: Any = None,
        constraints: Sequence[Constraint] = (),
        name: str | None = None,
        tolerance: float | None = None,
        constraint_tolerance: float | None = None,
    ) -> None:
        refuse_if(not callable(function), f"fun: should be a function, not {function!r}")
        self.objective, self._bounds = function, _checked_bounds(bounds)
        self.name = name or str(getattr(function, "__name__", type(function).__name__))
        self._caller, self._constraints = Caller(bool(vectorized)), list(constraints)
        for key, value in (("tol", tolerance), ("constraint_tolerance", constraint_tolerance)):
            is_number = isinstance(value, int | float) and 0 <= value < np.inf
            refuse_if(value is not None and not is_number, f"{key}: should be a number, 0 or more")
        self._tolerance, self._constraint_tolerance = tolerance, constraint_tolerance
        refuse_if(
            np.size(integrality) not in (1, len(self._bounds)),
            f"integrality: give one truth value, or one for each of the {len(self._bounds)} bounds",
        )
        self._whole = np.resize(np.ravel(integrality).astype(bool), len(self._bounds))
        low, high = self._bounds.T
        self._low = np.asarray(np.where(self._whole, np.ceil(low), low))
        self._high = np.where(self._whole, np.floor(high), high)
        for row in np.flatnonzero(self._low > self._high):
            raise InputError(f"bounds[{row}]: holds no whole number")
        self._rehearsing, self._timing_counts = False, Counter[str]()

    @classmethod
    def read(
        cls, folder: Path, function: Callable[[np.ndarray], Any], constraints: Sequence[Constraint]
    ) -> "FunctionProblem":
        """The problem of a run folder, with its code given again."""
        stored = read_json(folder / FILE, FORMAT_VERSION)
        try:
            refuse_if(
                stored["constraints"] != len(constraints),
                f"{folder}: the run has {stored['constraints']} constraint(s); give them again",
            )
            box = stored["bounds"], stored["vectorized"], stored["integrality"]
            tolerances = stored.get("tol"), stored.get("constraint_tolerance")
            return cls(function, *box, constraints, stored["name"], *tolerances)
        except KeyError as error:
            raise InputError(f"{folder / FILE}: is damaged ({error}); restore it") from None

    def files(self) -> Files:
        stored = {"format_version": FORMAT_VERSION, "name": self.name}
        stored |= {"bounds": self._bounds.tolist(), "integrality": self._whole.tolist()}
        stored |= {"vectorized": self._caller.vectorized, "constraints": len(self._constraints)}
        stored |= {"tol": self._tolerance, "constraint_tolerance": self._constraint_tolerance}
        return {FILE: to_json(stored)}

    @cached_property
    def space(self) -> Space:
        runs = ((whole, len(list(run))) for whole, run in groupby(self._whole))
        return Space([Choice("whole", n) if whole else Real("real", n) for whole, n in runs])

    def design_of(self, genome: np.ndarray) -> np.ndarray:
        """The point that a genome means, or the points of several."""
        points = self._low + genome * (self._high - self._low + self._whole)
        return np.minimum(np.where(self._whole, np.floor(points), points), self._high)

    def stored_genome(self, file: Path) -> np.ndarray:
        return self.genome_of(read_table(file).numbers(0))

    def genome_of(self, point: Any) -> np.ndarray:
        """The genome of a point within the bounds."""
        point = np.asarray(point, dtype=float)
        refuse_if(
            point.shape != self._low.shape
            or not ((self._low <= point) & (point <= self._high)).all(),
            f"x0, start_from: each point needs {len(self._low)} numbers within the bounds",
        )
        spans = self._high - self._low + self._whole
        return (point - self._low + self._whole / 2) / np.where(spans, spans, 1)

    @cached_property
    def _probes(self) -> np.ndarray:
        """A few points of the box, at which each constraint's size is taken."""
        return self.design_of(np.random.default_rng(0).random((_PROBES, len(self._low))))

    @cached_property
    def _widths(self) -> list[int]:
        """How many values each constraint returns."""
        values = (self._caller.values(own.function, self._probes) for own in self._constraints)
        return [max(map(np.size, own)) for own in values]

    def _residuals(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        none = np.zeros((len(points), 0))
        found = [
            own.residuals(self._caller.values(own.function, points), width)
            for own, width in zip(self._constraints, self._widths, strict=True)
        ]
        return np.hstack([none, *(own[0] for own in found)]), np.hstack(
            [none, *(own[1] for own in found)]
        )

    @cached_property
    def _slacks(self) -> tuple[float, np.ndarray | float]:
        """By how much inequalities, and each equality, may be missed."""
        if self._constraint_tolerance is not None:
            return self._constraint_tolerance, self._constraint_tolerance
        sizes = np.nan_to_num(np.abs(self._residuals(self._probes)[1]), nan=0.0).max(axis=0)
        return 0.0, _EQUAL_WITHIN * np.where(sizes > 0, np.minimum(sizes, 1.0), 1.0)

    def _parts(self, genomes: np.ndarray, despite_equalities: bool) -> Parts:
        """Constraints come first, and the objective is not called where one fails."""
        points, objective = self.design_of(genomes), np.full(len(genomes), np.nan)
        if self._rehearsing:
            return Parts(*np.zeros((3, len(points))), *np.zeros((2, len(points), 0)))
        with users_code():
            inequalities, equalities = self._residuals(points)
            outside = np.maximum(-inequalities - self._slacks[0], 0).sum(axis=1)
            violations = outside + np.maximum(np.abs(equalities) - self._slacks[1], 0).sum(axis=1)
            if (wanted := (outside if despite_equalities else violations) == 0).any():
                objective[wanted] = self._caller.costs(self.objective, points[wanted])
        costs = np.where(violations == 0, objective, MISSED * (1 + violations))
        return Parts(costs, violations, objective, inequalities + self._slacks[0], equalities)

    def estimate(
        self, genomes: np.ndarray, ceilings: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._parts(genomes, despite_equalities=False)[:2]

    def estimate_parts(self, genomes: np.ndarray) -> Parts:
        """A solver reaches an equality from outside, so it needs the objective there."""
        return self._parts(genomes, despite_equalities=True)

    def verify(self, genome: np.ndarray, estimate: Rank) -> Verified | None:
        """A point that misses a constraint has no value yet. Its cost is only the penalty."""
        violation, cost = estimate
        figures = {"feasible": not violation, "fun": np.nan if violation else cost}
        figures["x"] = self.design_of(genome).tolist()
        return Verified(genome, (violation, 0.0 if violation else cost), figures)

    def _repeats(self, genome: np.ndarray, cost: float) -> bool:
        """Whether a point that is called again, and alone, gives the same value."""
        with users_code():
            (again,) = self._caller.costs(self.objective, self.design_of(genome[None]))
        return bool(np.isclose(again, cost, rtol=_SAME_VALUE, atol=0.0))

    def has_dear_calls(self) -> bool:
        """If no call has been timed yet, one is made for that."""
        caller = self._caller
        if caller.vectorized:
            return False
        for point in self.starts(np.random.default_rng(0), 0 if caller.seconds else _TIMING_TRIES):
            if not caller.seconds:  # a point that misses a constraint makes no call
                self.estimate(point[None])
                self._timing_counts += caller.counts
                caller.counts.clear()
        return min(caller.seconds, default=0.0) > _DEAR_SECONDS

    def spread_calls(self, spread: Spread) -> None:
        self._caller.spread = spread

    def after_epoch(self, ledger: Ledger) -> None:
        """Count the calls. Once, an island spends an evaluation on calling its best point again."""
        counts = self._caller.counts
        is_due = ledger.best_rank[0] == 0 and "repeated" not in ledger.counts
        if is_due and ledger.affordable(self.estimate_ns, 1) and not self._rehearsing:
            ledger.charge(self.estimate_ns)
            counts.update(repeated=1, noisy=not self._repeats(ledger.best, ledger.best_rank[1]))
        ledger.counts = {
            key: ledger.counts.get(key, 0) + counts[key] for key in {*ledger.counts, *counts}
        }
        counts.clear()

    def warm_up(self, exercise: Callable[[], None]) -> None:
        """The function may be dear, so it is not called for this."""
        self._rehearsing = True
        try:
            exercise()
        finally:
            self._rehearsing = False

    @property
    def _points(self) -> float:
        """How many there are, if all variables are whole numbers."""
        return float(np.prod(self._high - self._low + 1)) if self._whole.all() else np.inf

    @property
    def _usual_members(self) -> int:
        return max(4 + int(3 * np.log(len(self._low))), _FEWEST_MEMBERS)

    def parameters(self, name: str, given: Mapping[str, Any], plugins: Plugins) -> dict[str, Any]:
        """CMA-ES has Hansen's own defaults here, since every evaluation may be dear."""
        if name in plugins or name not in ("cmaes", _LOCAL, _EVERY_POINT):
            return super().parameters(name, given, plugins)
        if name == "cmaes":
            usual = {"population": self._usual_members, **_CMAES}
            return super().parameters(name, {**usual, **given}, plugins)
        refuse_if(
            name == _LOCAL and not 0 < np.count_nonzero(~self._whole) <= local.MOST_VARIABLES,
            f"search.islands: '{name}' needs from 1 to {local.MOST_VARIABLES:,} real variables",
        )
        refuse_if(
            name == _EVERY_POINT and self._points > _FEW_POINTS,
            f"search.islands: '{name}' needs whole numbers, with at most {_FEW_POINTS:,} points",
        )
        kind = local.LocalParams if name == _LOCAL else Params
        return validated(kind, given, f"search.islands.{name}").model_dump()

    def traits(self, name: str, params: Mapping[str, Any]) -> Traits:
        if (
            name in (_LOCAL, _EVERY_POINT)
            and params.keys() <= local.LocalParams.model_fields.keys()
        ):
            return Traits(name, restartable=False, wants_only_lower=True)
        return super().traits(name, params)._replace(wants_only_lower=name == "cmaes")

    def waking(self, job: Job) -> list[int]:
        """In the default mix, early work goes to the local solver, which gains fastest."""
        names = [spec.algorithm for spec in job.islands]
        if job.settings.islands != ("auto",) or _LOCAL not in names or _has_own_cores(job):
            return [0] * len(names)
        wakes_at = _WAKES_AT if job.cores <= USUAL_CORES else _WIDE_WAKES_AT
        return [wakes_at[name] * len(self._low) for name in names]

    def _calls_at_once(self, job: Job, index: int) -> float:
        """How many of an island's calls are under way on average, if it has all the cores."""
        size, spec = len(self._low), job.islands[index]
        if generation := job.traits[index].generation:
            return generation
        if spec.algorithm != _LOCAL or spec.params.get("ahead"):
            return size + 1
        return (_TRIAL_POINTS + size) / (_TRIAL_POINTS + math.ceil(size / job.cores))

    def busy_cores(self, job: Job) -> list[float]:
        """A budget of evaluations on few cores goes where it gains most, even if a core idles."""
        if _has_own_cores(job):
            return super().busy_cores(job)
        if job.cores == 1 or (job.settings.evaluations and job.cores <= USUAL_CORES):
            return [job.cores] * len(job.islands)
        return [_BUSY_PART * self._calls_at_once(job, index) for index in range(len(job.islands))]

    def searcher(self, job: Job, index: int, ledger: Ledger, rng: np.random.Generator) -> Searcher:
        name = job.islands[index].algorithm
        if name not in (_LOCAL, _EVERY_POINT) or name in job.loaded_plugins():
            return super().searcher(job, index, ledger, rng)
        if name == _LOCAL:
            return local.LocalSolver(ledger, local.LocalParams(**job.islands[index].params), rng)
        return EveryPoint((self._high - self._low + 1).astype(int), ledger, rng)

    def default_mix(self, cores: int) -> Mix:
        size = len(self._low)
        if self._points <= min(_FEW_POINTS, _SETTLING_A_VARIABLE * size):
            return [(_EVERY_POINT, 1.0)]
        lshade = f"lshade:population={min(max(3 * size, 20), 100)}:evaluations={_LSHADE_RUN * size}"
        kinds = [("cmaes", 1.0), (f"{lshade}:alone=0.9", 0.4)]
        if not self._whole.any() and size <= _MOST_FOR_LOCAL:
            kinds.insert(0, (_LOCAL, _LOCAL_SHARE))
        return list(islice(cycle(kinds), max(cores, len(kinds))))

    def islands(self, settings: Settings, plugins: Plugins, cores: int) -> tuple[IslandSpec, ...]:
        """Dear calls keep many cores busy by a few islands with wide batches, which gain sooner.

        That choice reads the clock, so a run that is given evaluations does not make it.
        """
        is_free = settings.islands == ("auto",) and not settings.evaluations and cores > USUAL_CORES
        if not is_free or len(usual := self.default_mix(1)) < 3 or not self.has_dear_calls():
            return ()
        size = len(self._low)
        members = max(cores - size - 1, cores // 2, self._usual_members)
        wide = f"{_LOCAL}:ahead={cores > size}", f"cmaes:population={members}", usual[-1][0]
        shared = (f"{entry}:share={own[1]}" for entry, own in zip(wide, usual, strict=True))
        return resolve_islands(tuple(shared), self, plugins, cores)

    def default_search(self, job: Job, has_budget: bool) -> dict[str, Any]:
        budget = {"evaluations": _EVALUATIONS_A_VARIABLE * len(self._low), "settle": True}
        keys = {"settle": self._tolerance is not None} if has_budget else budget
        return {"epoch_evaluations": _EPOCH_EVALUATIONS, **keys}

    def fixed_search(self, job: Job) -> dict[str, Any]:
        """A few islands all hear each other, since some sleep at first."""
        is_usual = job.settings.topology == "leaders" and any(self.waking(job))
        return {"topology": "full"} if is_usual else {}

    def settles_after(self, settings: Settings) -> float:
        return _SETTLING_A_VARIABLE * len(self._low)

    def archive(self, settings: Settings) -> Archive:
        return _Converging(self._tolerance or _TOLERANCE, settings.keep, self.really_differ)

    def users_code(self) -> list[Any]:
        return [self.objective, *(own.function for own in self._constraints)]

    def design_files(self, genome: np.ndarray) -> Files:
        return {"design.csv": csv_text([x] for x in ["x", *self.design_of(genome).tolist()])}

    def history_columns(self, genome: np.ndarray) -> dict[str, Any]:
        return {"x": self.design_of(genome)}

    def best_of(self, ending: Ending) -> Best:
        if best := ending.planner.archive.best:
            return best
        middle, cause = self.design_of(np.full(len(self._low), 0.5)), ""
        try:
            self.objective(middle[None] if self._caller.vectorized else middle)
        except Exception as error:
            cause = f"; at the middle of the bounds it raises {describe(error)}"
        raise RunError(f"the function gave no finite value{cause}")

    def result(self, ending: Ending) -> tuple[Minimum, dict[str, Any]]:
        best, counts = self.best_of(ending), self._timing_counts.copy()
        for state in ending.planner.states:
            counts.update(state.get("ledger", {}).get("counts", {}))
        figures, point = dict(best.figures), self.design_of(best.genome)
        if not figures["feasible"]:
            figures["fun"] = float(self._caller.costs(self.objective, point[None])[0])
        elif ending.stopped_by not in ("evaluations", "time") or not counts["repeated"]:
            is_exhausted = ending.job.islands[0].algorithm == _EVERY_POINT
            counts.update(noisy=not is_exhausted and not self._repeats(best.genome, figures["fun"]))
        counts.update(self._caller.counts)
        message = _ENDINGS.get(ending.stopped_by, f"The search ended by {ending.stopped_by}.")
        if not figures["feasible"]:
            message = "No point met the constraints; this is the nearest."
        if counts["noisy"]:
            log.warning(_NOISY)
            message = f"{message} Warning: {_NOISY}."
        found = point, figures["fun"], figures["feasible"], *ending.effort
        more = figures["feasible"], message, counts["calls"], best.rank[0], counts["failed"]
        return Minimum(*found, *more), figures
