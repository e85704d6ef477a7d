"""Trials in the form that IOHanalyzer and iohinspector read: a folder for each configuration."""

import json
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from islands.experiments.bbob import Bbob
from islands.experiments.statistics import MISSED, Trial
from islands.problems.base import StoredProblem
from islands.results.storage import explained
from islands.results.tables import file_name

_FORM_VERSION = "0.3.15"  # of IOHexperimenter, whose files these follow
_FIRST_OWN_ID = 1001  # for scenarios, after all of IOHexperimenter's own functions


def _points(trial: Trial) -> dict[int, float]:
    """Each gain, by its evaluation. Readers drop a trial with no first evaluation, or no change."""
    gains = dict(zip(trial["curve_evaluations"], trial["curve_objective"], strict=True))
    return {1: 2 * MISSED} | (gains or {trial["evaluations"]: MISSED + trial["shortfall"]})


def _rows(trial: Trial) -> str:
    points = _points(trial)
    points[trial["evaluations"]] = min(points.values())
    return "evaluations raw_y\n" + "".join(f"{at} {level!r}\n" for at, level in points.items())


def _run(trial: Trial, instance: int) -> dict[str, Any]:
    at, level = _points(trial).popitem()
    best = {"evals": at, "y": level, "x": []}
    return {"instance": instance, "evals": trial["evaluations"], "best": best}


def write_ioh(out: Path, trials: list[Trial], problems: Mapping[str, StoredProblem]) -> None:
    """The form knows no limits, so a trial stands above `MISSED` until it meets them."""
    groups: dict[tuple[str, int, str], dict[int, list[Any]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for trial in trials:
        problem = problems[name := trial["scenario"]]
        known = _FIRST_OWN_ID + list(problems).index(name), name, 1
        if isinstance(own := problem.objective, Bbob):
            known = own.function, own.original.meta_data.name, own.instance
        groups[trial["configuration"], *known[:2]][problem.space.dimension].append(
            (trial, known[2])
        )
    for (configuration, number, name), by_dimension in groups.items():
        folder, stem = out / file_name(configuration), f"f{number}_{file_name(name)}"
        scenarios = []
        with explained(folder):
            (folder / f"data_{stem}").mkdir(parents=True, exist_ok=True)
            for dimension, runs in by_dimension.items():
                path = f"data_{stem}/IOHprofiler_f{number}_DIM{dimension}.dat"
                (folder / path).write_text("".join(_rows(trial) for trial, _ in runs))
                scenarios.append(
                    {"dimension": dimension, "path": path, "runs": [_run(*own) for own in runs]}
                )
            about = {
                "version": _FORM_VERSION,
                "suite": "BBOB" if number < _FIRST_OWN_ID else "Islands",
                "function_id": number,
                "function_name": name,
                "maximization": False,
                "algorithm": {"name": configuration, "info": "Islands"},
                "attributes": ["evaluations", "raw_y"],
                "scenarios": scenarios,
            }
            (folder / f"IOHprofiler_{stem}.json").write_text(json.dumps(about, indent=1))
