"""Default searches beside answers that share no code with them.

`known` has problems with an exact answer, `shaping` alternating projections, and `goals` a sweep.
"""

import argparse
import tempfile
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np
import shapely
from scipy import fft
from scipy.optimize import linprog

import islands
from harness import show

CASES = Path(__file__).with_name("cases")
SECONDS = 5
COMPLEX = {"amplitude": [0, 1], "phase_deg": [-180, 180]}


def case(name, **tables):
    stated = tomllib.loads((CASES / f"{name}.toml").read_text())
    changed = {k: stated.get(k, {}) | v if isinstance(v, dict) else v for k, v in tables.items()}
    return stated | changed


def line_of(stated):
    steer = np.sin(np.radians(stated.get("pattern", {}).get("steer_deg", 0)))
    return stated["array"]["count"], stated["array"].get("spacing", 0.5), steer


def dolph_width(stated):
    count, spacing, steer = line_of(stated)
    edge = np.cosh(np.arccosh(10 ** (-stated["limits"]["sll_db"] / 20)) / (count - 1))
    half = np.arccos(np.cos(np.pi / (2 * count - 2)) / edge) / (np.pi * spacing)
    return np.ptp(np.degrees(np.arcsin([steer - half, steer + half])))


def shaped_level(stated):
    """A linear programme on the autocorrelation, at 120 samples an element."""
    (count, spacing, steer), (mask,) = line_of(stated), stated["masks"]

    def rows(sines):
        turns = 2 * np.pi * spacing * np.outer(sines - steer, np.arange(1, count))
        return np.column_stack([np.ones(len(sines)), np.cos(turns), np.sin(turns)])

    ends, beam = np.sin(
        np.radians([[mask["from_deg"], mask["to_deg"]], stated["pattern"]["beam_deg"]])
    )
    sky, top = np.append(np.linspace(-1, 1, 120 * count), beam), np.linspace(*ends, 30 * count)
    shaped = rows(top) * ((top / ends[0]) ** 2 if "shape" in mask else 1 + 0 * top)[:, None]
    parts = [
        (shaped, 0, 10 ** (mask["upper_db"] / 10)),
        (-shaped, 0, -(10 ** (mask["lower_db"] / 10))),
        (1e4 * rows(sky[(sky <= beam[0]) | (sky >= beam[1])]), -1, 0),
        (-1e4 * rows(np.linspace(0, 1 / spacing, 120 * count)), 0, 0),
    ]
    found = linprog(
        np.eye(2 * count)[-1],
        np.vstack([np.column_stack([a, np.full(len(a), t)]) for a, t, _ in parts]),
        np.concatenate([np.full(len(a), b) for a, _, b in parts]),
        [[*rows(np.array([steer]))[0], 0]],
        [1],
        (None, None),
        "highs-ipm",
    )
    return 10 * np.log10(found.fun / 1e4)


def highest_directivity(stated):
    """Quadratic programmes for symmetric weights, over 21 places for the main lobe's end."""
    count, spacing, steer = line_of(stated)
    x, level = spacing * (np.arange(count) - (count - 1) / 2), stated["limits"]["sll_db"]
    apart, best = np.subtract.outer(x, x), -np.inf
    power = np.sinc(2 * apart) * np.cos(2 * np.pi * apart * steer)
    half = cp.Variable(count // 2, nonneg=True)
    fold = np.vstack([np.eye(count // 2), np.eye(count // 2)[::-1]])
    for null in np.linspace(1.2, 1.9, 21) / (count * spacing):
        sines = np.linspace(null, 1 + abs(steer), 24 * count)
        fields = np.cos(2 * np.pi * np.outer(sines, x)) @ fold @ half
        limits = [2 * cp.sum(half) == 1, cp.abs(fields) <= 10 ** (level / 20), fields[0] == 0]
        mean = cp.quad_form(half, cp.psd_wrap(fold.T @ power @ fold))
        best = max(best, -10 * np.log10(cp.Problem(cp.Minimize(mean), limits).solve("CLARABEL")))
    return best


def built_level(stated):
    """Cone programmes with a penalty on the weights' size, each judged by a plain Monte Carlo."""
    (count, spacing, steer), errors = line_of(stated), stated["errors"]
    angles, aim = np.linspace(-90, 90, 721), stated["pattern"]["steer_deg"]
    sines = np.sin(np.radians(angles[abs(angles - aim) >= stated["limits"]["main_beam_deg"] / 2]))
    waves = np.exp(2j * np.pi * spacing * np.outer(sines - steer, np.arange(count)))
    gain, phase = np.random.default_rng(1).standard_normal((2, 10_000, count))
    wrong = 10 ** (errors["amplitude_db"] * gain / 20 + 0j)
    wrong *= np.exp(1j * np.radians(errors["phase_deg"] * phase))
    weights, levels = cp.Variable(count, complex=True), []
    for price in np.geomspace(0.5, 3, 10) * wrong.std():
        cost = cp.max(cp.abs(waves @ weights)) + price * cp.norm(weights)
        cp.Problem(cp.Minimize(cost), [cp.sum(weights) == 1]).solve("CLARABEL")
        built = wrong * weights.value
        worst = np.abs(built @ waves.T).max(axis=1) / np.abs(built.sum(axis=1))
        levels.append(20 * np.log10(np.quantile(worst, errors["yield"])))
    return min(levels)


def steered(degrees, count, spacing, **more):
    return {
        "array": {"count": count, "spacing": spacing},
        "pattern": {"steer_deg": degrees, **more},
    }


FLAT = [{"from_deg": -30, "to_deg": -10, "upper_db": 0.3, "lower_db": -0.3}]
KNOWN = {
    "cosecant-32": (case("cosecant-32"), "sll_db", shaped_level),
    "Flat top, 27 at 0.45 λ, -20°": (
        case("cosecant-32", **steered(-20, 27, 0.45, beam_deg=[-38, -3]), masks=FLAT),
        "sll_db",
        shaped_level,
    ),
    "beamwidth-200": (case("beamwidth-200"), "fnbw_deg", dolph_width),
    "Width, 75 at 0.6 λ, 25°": (
        case("beamwidth-200", **steered(25, 75, 0.6), limits={"sll_db": -33}),
        "fnbw_deg",
        dolph_width,
    ),
    "directivity-200": (case("directivity-200"), "directivity_dbi", highest_directivity),
    "Directivity, 60 at 0.55 λ, 30°": (
        case("directivity-200", **steered(30, 60, 0.55), limits={"sll_db": -35}),
        "directivity_dbi",
        highest_directivity,
    ),
    "errors-16": (case("errors-16"), "built_sll_db", built_level),
    "Errors, 24 at 0.35 λ, -40°": (
        case("errors-16", **steered(-40, 24, 0.35), limits={"main_beam_deg": 30}),
        "built_sll_db",
        built_level,
    ),
}


def trial(name, seed):
    stated, key, _ = KNOWN[name]
    result = islands.run(stated, backend="local", seed=seed, time=SECONDS, settle=True)
    return getattr(
        result.figures, key
    ) if result.figures.feasible else np.nan, result.search_seconds


def known(seeds):
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, (stated, key, reference) in KNOWN.items():
            answer = pool.submit(reference, stated)
            values, seconds = np.array([*pool.map(trial, [name] * seeds, range(seeds))]).T
            found = answer.result(), values.min(), values.max()
            rows.append([name, key, *(f"{value:.3f}" for value in found), f"{seconds.max():.1f}"])
    show(["Case", "Figure", "Reference", "Ours, from", "to", "Longest (s)"], *rows)


OUTLINE = [[-0.3, -0.15], [0.05, -0.25], [0.3, -0.05], [0.1, 0.05], [0.15, 0.25], [-0.2, 0.2]]
SHAPING = {
    "Contour, 32 × 32": (60, {
        "array": {"kind": "grid", "shape": [32, 32]},
        "vary": COMPLEX,
        "limits": {"main_beam_deg": 52},
        "masks": [{"polygon_uv": OUTLINE, "upper_db": 0.5, "lower_db": -0.5}],
    }),
    "Phase-only flat top, 48": (10, {
        "array": {"kind": "linear", "count": 48},
        "vary": {"phase_deg": [-180, 180]},
        "limits": {"main_beam_deg": 44},
        "masks": [{"from_deg": -15, "to_deg": 15, "upper_db": 1, "lower_db": -1}],
    }),
}  # fmt: skip


def alternating_projections(stated, seconds):
    """Bucci et al., IEE Proc. H 137(6), 1990; from many starts, each aiming at another level."""
    scenario, (mask,) = islands.load_scenario(stated), stated["masks"]
    shape = stated["array"].get("shape") or [stated["array"]["count"], 1]
    size = [1 if n == 1 else n * (8 if shape[1] > 1 else 32) for n in shape]
    u, v = np.meshgrid(*(2 * fft.fftfreq(n) for n in size), indexing="ij")
    edge, pixel = np.sin(np.radians(stated["limits"]["main_beam_deg"] / 2)), 2 / size[0]
    sides = (np.hypot(u, v) >= edge - pixel) & (np.hypot(u, v) <= 1 + pixel)
    if "polygon_uv" in mask:
        top = shapely.contains_xy(shapely.Polygon(mask["polygon_uv"]).buffer(pixel), u, v)
    else:
        top = abs(u) <= np.sin(np.radians(mask["to_deg"])) + pixel
    x, y, _ = scenario.positions.T
    rng, found, deadline = np.random.default_rng(0), [], time.perf_counter() + seconds
    while time.perf_counter() < deadline:
        ripple = 10 ** (mask["upper_db"] * rng.uniform(0.05, 0.5) / 20)
        ceiling = 10 ** (rng.uniform(-60 if "amplitude" in stated["vary"] else -25, -8) / 20)
        low = np.where(top, 1 / ripple, 0)
        high = np.where(top, ripple, np.where(sides, ceiling, np.inf))
        bend = rng.uniform(0.5, 1.5) * np.pi * abs(u[top]).max() / x.max()
        weights = np.exp(1j * (bend * (x * x + y * y) + 0.2 * rng.standard_normal(len(x))))
        if "amplitude" in stated["vary"] and rng.random() < 0.5:
            weights = np.exp(-(x * x + y * y)) + 0j
        for _ in range(2000):
            field = fft.ifft2(weights.reshape(shape), size)
            field /= np.abs(field[top]).mean()
            sizes = np.abs(field) + 1e-30
            field *= sizes.clip(low, high) / sizes
            weights = fft.fft2(field)[: shape[0], : shape[1]].ravel()
            weights = weights if "amplitude" in stated["vary"] else weights / abs(weights)
        paused, design = time.perf_counter(), islands.Design(scenario.positions, weights, 0 * x)
        found.append(islands.evaluate(design, scenario))
        deadline += time.perf_counter() - paused
    return min(found, key=lambda figures: figures.rank)


def spelt(figures, key="sll_db"):
    return f"{getattr(figures, key):.2f}" + ", misses a limit" * (not figures.feasible)


def shaping(_):
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, (seconds, stated) in SHAPING.items():
            theirs = pool.submit(alternating_projections, stated, seconds)
            ours = islands.run(stated, backend="local", time=seconds).figures
            rows.append([name, seconds, spelt(ours), spelt(theirs.result())])
    show(["Case", "Seconds", "Islands", "Alternating projections"], *rows)


THINNED = {"array": {"kind": "linear", "count": 100}, "vary": {"on": 0.76, "symmetric": True}}
MOVING = {"array": {"kind": "linear", "count": 24}, "vary": {"spacing": [0.4, 0.9]}}
GOALS = {
    "Thinned, narrowest": (THINNED, -19, "beamwidth", "fnbw_deg", np.linspace(2.3, 3.3, 8)),
    "Moving, narrowest": (MOVING, -20, "beamwidth", "fnbw_deg", np.linspace(6, 10, 8)),
    "Moving, most directive": (
        MOVING,
        -20,
        "directivity",
        "directivity_dbi",
        np.linspace(6, 10, 8),
    ),
}


def goals(_):
    """The sweep is of the first-null width, and its best design within the level counts."""
    rows = []
    for name, (stated, level, kind, key, widths) in GOALS.items():
        goal = stated | {"limits": {"sll_db": level}, "objective": {"kind": kind}}
        with tempfile.TemporaryDirectory() as out:
            islands.sweep(
                stated, "fnbw_deg", widths.tolist(), out, time=10 / len(widths), backend="local"
            )
            swept = [islands.evaluate(path, goal) for path in Path(out).glob("fnbw_deg-*.csv")]
        sign = -1 if kind == "directivity" else 1
        best = min(swept, key=lambda f: (not f.feasible, sign * getattr(f, key)))
        ours = islands.run(goal, backend="local", time=10).figures
        rows.append([name, key, spelt(ours, key), spelt(best, key)])
    show(["Case", "Figure", "Objective, 10 s", "Sweep, 10 s"], *rows)


if __name__ == "__main__":
    parts = {"known": known, "shaping": shaping, "goals": goals}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=parts)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    parts[options.what](options.seeds)
