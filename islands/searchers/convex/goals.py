"""Plans for the narrowest and the most directive beam under `limits.sll_db`."""

from collections.abc import Generator

import numpy as np

from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.regions.sidelobes import Edges
from islands.searchers.convex.model import Model
from islands.searchers.convex.proving import Findings
from islands.searchers.convex.task import Aim, Plan, Solved, Task, decibels

_BELOW_LIMIT_DB, _CLOSE_DB, _NEAR_DB = 0.012, 0.005, 0.3  # the level aimed at, and misses of it
_MOST_STEPS, _MOST_CHANGE = 10, 1.3
_DB_PER_LOBE = 20 * np.pi / np.log(10)  # by which a Chebyshev pattern falls as its edge moves out
_WIDER_IN_A_PLANE = 1.15
_LEAST_GAIN_DB = 0.002


def _edges(model: Model, reach: float) -> Edges:
    """Those of a main lobe that reaches this far from the beam in sin θ, if that is its measure."""
    view, *others = model.waves.views
    if view.region != "elevation" or others or abs(view.steer_deg[0]) > 90:
        return -float(np.degrees(reach)), float(np.degrees(reach))
    sines = np.sin(np.radians(view.steer_deg[0])) + np.array([-reach, reach])
    left, right = np.degrees(np.arcsin(sines.clip(-1, 1))) - view.steer_deg[0]
    return float(left), float(right)


def _narrowest(model: Model, close_db: float) -> Generator[Task, Solved, tuple[float, Solved]]:
    """The reach at which the lowest level is the limit, by secants from Dolph's formula."""
    view, wanted_db = model.waves.views[0], model.encoding.terms.sidelobe_db - _BELOW_LIMIT_DB
    width = Aperture(model.encoding.envelope).width(view) + 1e-3
    reach = (
        np.arccosh(10 ** (-wanted_db / 20))
        / np.pi
        / width
        * (1 if view.is_cut else _WIDER_IN_A_PLANE)
    )
    slope, x, tried = -_DB_PER_LOBE * width, np.zeros(0), list[tuple[float, float]]()
    for _ in range(_MOST_STEPS):
        fine = close_db < _NEAR_DB and bool(tried) and abs(tried[-1][1]) < 10 * _NEAR_DB
        found = yield Task(
            edges=_edges(model, reach),
            start=x,
            level=10 ** (wanted_db / 20),
            rough=not fine,
            offered=True,
        )
        x, miss_db = found.x, decibels(found.level) - wanted_db
        if abs(miss_db) < close_db and (fine or close_db >= _NEAR_DB):
            break
        if tried and abs(miss_db - tried[-1][1]) > 10 * close_db:
            slope = min((miss_db - tried[-1][1]) / (reach - tried[-1][0]), slope / 10)
        tried.append((reach, miss_db))
        reach = float(np.clip(reach - miss_db / slope, reach / _MOST_CHANGE, reach * _MOST_CHANGE))
    return reach, found


def _is_a_line(model: Model) -> bool:
    """There, a main lobe's edges say all about its shape."""
    return model.waves.is_cut and len(model.waves.views) == 1


def narrowest_beam(model: Model, findings: Findings) -> Plan:
    """The beam that falls to the limit soonest also has the nearest first nulls (Dolph, 1946)."""
    _, found = yield from _narrowest(model, _CLOSE_DB)
    findings.solved = _is_a_line(model) and bool(found.figures.get("feasible"))


def _first_nulls(model: Model, found: Solved) -> Edges:
    """Those of a measured design, if they lie evenly about the beam in sin θ."""
    width = found.figures["fnbw_deg"]
    reaches = np.radians(width) * np.linspace(0.05, 0.6, 200)
    return _edges(
        model, float(np.interp(width, [np.ptp(_edges(model, r)) for r in reaches], reaches))
    )


def most_eirp(model: Model, findings: Findings) -> Plan:
    """The least largest weight. Where views have their own beams, it is only a good design."""
    found = yield Task(Aim.RADIATED, level=1.0, offered=True)
    if not model.own_beams:
        findings.solved, findings.assumptions = (
            bool(found.figures.get("feasible")),
            model.assumptions(),
        )
        findings.most_eirp_db = -decibels(found.free_least) if found.free_least else None


def most_directive(model: Model, findings: Findings) -> Plan:
    """Without a fixed beam, sidelobes start at the last design's first nulls, until those stay."""
    level = model.encoding.size**-0.5
    if model.waves.main_beam():
        found = yield Task(Aim.RADIATED, level=level, offered=True)
        findings.solved, findings.assumptions = (
            bool(found.figures.get("feasible")),
            model.assumptions(),
        )
        findings.most_directivity_dbi = -decibels(found.free_least) if found.free_least else None
        return
    _, found = yield from _narrowest(model, _NEAR_DB)
    best = np.inf
    for _ in range(_MOST_STEPS):
        found = yield Task(Aim.RADIATED, _first_nulls(model, found), found.x, level, offered=True)
        shortfall, rank = found.figures["rank"]
        if shortfall or rank > best - _LEAST_GAIN_DB:
            break
        best, level, findings.solved = rank, found.level, _is_a_line(model)
