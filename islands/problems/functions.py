"""Any function of numbers within bounds, as a problem."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if, users_code
from af_scenarios.files.tables import read_table
from islands.engine.archive import Best
from islands.engine.ending import Ending
from islands.engine.job import Job, Mix
from islands.engine.messages import Rank, Verified
from islands.engine.plugins import Plugins
from islands.engine.problem import MISSED
from islands.engine.retrying import describe
from islands.engine.space import Choice, Real, Space
from islands.errors import RunError
from islands.problems.base import Files, StoredProblem
from islands.problems.constraints import Constraint
from islands.results.storage import read_json, to_json

FILE, FORMAT_VERSION = "function.json", 1
MOST_VARIABLES = 100_000
_EPOCH_EVALUATIONS, _EVALUATIONS_A_VARIABLE = 4000, 30_000
_LSHADE_RUN = 700  # evaluations a variable, whatever the budget, so that runs can be extended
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


class FunctionProblem(StoredProblem):
    """The function is exact, so its estimate of a point is also its verdict."""

    has_cost_model = False

    def __init__(
        self,
        function: Callable[[np.ndarray], Any],
        bounds: Any,
        vectorized: bool = False,
        integrality: Any = None,
        constraints: Sequence[Constraint] = (),
        name: str | None = None,
    ) -> None:
        refuse_if(not callable(function), f"fun: should be a function, not {function!r}")
        self.objective, self._bounds = function, _checked_bounds(bounds)
        self.name = name or str(getattr(function, "__name__", type(function).__name__))
        self._vectorized, self._constraints = bool(vectorized), list(constraints)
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
        self._rehearsing = self._has_warned = False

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
            keys = (stored[key] for key in ("bounds", "vectorized", "integrality"))
            return cls(function, *keys, constraints=constraints, name=stored["name"])  # type: ignore[misc]
        except KeyError as error:
            raise InputError(f"{folder / FILE}: is damaged ({error}); restore it") from None

    def files(self) -> Files:
        stored = {"format_version": FORMAT_VERSION, "name": self.name}
        stored |= {"bounds": self._bounds.tolist(), "integrality": self._whole.tolist()}
        stored |= {"vectorized": self._vectorized, "constraints": len(self._constraints)}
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
            f"start_from: each point needs {len(self._low)} numbers within the bounds",
        )
        spans = self._high - self._low + self._whole
        return (point - self._low + self._whole / 2) / np.where(spans, spans, 1)

    def _values(self, function: Callable[[np.ndarray], Any], points: np.ndarray) -> list[Any]:
        """What a function gives for each point, and NaN where it raises."""
        if self._vectorized and len(points) > 1:
            try:
                return self._for_each(function(points.copy()), len(points))
            except InputError:
                raise
            except Exception:  # one point may be to blame, so each gets a call of its own
                pass
        return [self._value(function, point.copy()) for point in points]

    def _value(self, function: Callable[[np.ndarray], Any], point: np.ndarray) -> Any:
        try:
            found = function(point[None] if self._vectorized else point)
        except Exception as error:
            if not self._has_warned:
                log.warning("the function raised at one point or more: %s", describe(error))
            self._has_warned = True
            return np.nan
        return self._for_each(found, 1)[0] if self._vectorized else found

    @staticmethod
    def _for_each(found: Any, count: int) -> list[Any]:
        refuse_if(
            np.shape(found)[:1] != (count,),
            f"a vectorized function returned shape {np.shape(found)} for {count} points; "
            "return one value for each row",
        )
        return found

    def _costs(self, points: np.ndarray) -> np.ndarray:
        try:
            costs = np.array(self._values(self.objective, points), dtype=float)
        except InputError:
            raise
        except (TypeError, ValueError):
            costs = np.zeros(0)
        refuse_if(costs.size != len(points), "fun: should return one real number for each point")
        return costs.reshape(len(points))

    def estimate(
        self, genomes: np.ndarray, ceilings: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        points, violations = self.design_of(genomes), np.zeros(len(genomes))
        if self._rehearsing:
            return violations, violations
        with users_code():
            for own in self._constraints:
                violations += list(map(own.violation, self._values(own.function, points)))
            costs = self._costs(points)
        missed = (violations != 0) & np.isfinite(costs)
        return np.where(missed, MISSED * (1 + violations), costs), violations

    def verify(self, genome: np.ndarray, estimate: Rank) -> Verified | None:
        point, (violation, cost) = self.design_of(genome), estimate
        if violation:  # its cost is then only the penalty
            cost = float(self._costs(point[None])[0])
        figures = {"feasible": not violation, "fun": cost, "x": point.tolist()}
        return Verified(genome, (violation, cost), figures)

    def warm_up(self, exercise: Callable[[], None]) -> None:
        """The function may be dear, so it is not called for this."""
        self._rehearsing = True
        try:
            exercise()
        finally:
            self._rehearsing = False

    def parameters(self, name: str, given: Mapping[str, Any], plugins: Plugins) -> dict[str, Any]:
        """CMA-ES has Hansen's own defaults here, since every evaluation may be dear."""
        usual = {"population": 4 + int(3 * np.log(len(self._low))), "growth": 2.0, "active": True}
        is_ours = name == "cmaes" and name not in plugins
        return super().parameters(name, {**usual, **given} if is_ours else given, plugins)

    def default_mix(self, cores: int) -> Mix:
        size = len(self._low)
        lshade = f"lshade:population={min(max(3 * size, 20), 100)}:evaluations={_LSHADE_RUN * size}"
        kinds = [(f"{lshade}:alone=0.9", 0.4), ("cmaes", 1.0)]
        return [kinds[i % len(kinds)] for i in range(max(cores, len(kinds)))]

    def default_search(self, job: Job, has_budget: bool) -> dict[str, Any]:
        budget = {} if has_budget else {"evaluations": _EVALUATIONS_A_VARIABLE * len(self._low)}
        return {"epoch_evaluations": _EPOCH_EVALUATIONS, **budget}

    def users_code(self) -> list[Any]:
        return [self.objective, *(own.function for own in self._constraints)]

    def design_files(self, genome: np.ndarray) -> Files:
        return {"design.csv": "".join(f"{x}\n" for x in ["x", *self.design_of(genome).tolist()])}

    def history_columns(self, genome: np.ndarray) -> dict[str, Any]:
        return {"x": self.design_of(genome)}

    def best_of(self, ending: Ending) -> Best:
        if best := ending.planner.archive.best:
            return best
        middle, cause = self.design_of(np.full(len(self._low), 0.5)), ""
        try:
            self.objective(middle[None] if self._vectorized else middle)
        except Exception as error:
            cause = f"; at the middle of the bounds it raises {describe(error)}"
        raise RunError(f"the function gave no finite value{cause}")

    def result(self, ending: Ending) -> tuple[Minimum, dict[str, Any]]:
        figures: Mapping[str, Any] = (best := self.best_of(ending)).figures
        point = self.design_of(best.genome)
        return Minimum(point, figures["fun"], figures["feasible"], *ending.effort), dict(figures)
