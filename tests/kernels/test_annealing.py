"""The fused step against plain sums, and its independence of threads and of pauses."""

import os
import signal
import subprocess
import time

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import islands
from af_kernels.fourier import clipping
from af_kernels.fourier.cooling import Schedule
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.transforms import choose_transform
from af_scenarios.lowered.sampling.tables import sample
from af_scenarios.lowered.terms import LevelBound
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.problems.choosing import problem_of
from islands.results import checkpoint
from islands.searchers.thinning.chain import Chain, Run
from islands.searchers.thinning.states import Thinning
from support import COMMAND, GRID, LINE, quick

LEVEL_DB = -20.0  # for which wide masks are weighed
PANEL = {"array": GRID | {"shape": [19, 13]}, "vary": {"on": 0.5}, "limits": {"main_beam_deg": 30}}
PAIRS, NULL = {"on": 0.5, "symmetric": True}, {"at_deg": [40, 10], "depth_db": -45}
MONOPULSE = [
    {"name": "az", "pattern": {"shape": "difference"}, "limits": {"main_beam_deg": 40}},
    {"name": "sum", "limits": {"main_beam_deg": 30}},
]
CASES = {
    "rectangle": PANEL,
    "folded": PANEL | {"array": GRID | {"shape": [35, 9], "spacing": [0.6, 0.45]}},
    "triangular": PANEL
    | {"array": GRID | {"shape": [18, 18], "lattice": "triangular", "diameter": 8}},
    "steered": PANEL | {"pattern": {"steer_deg": [25, 70]}, "element": {"pattern": "cosine"}},
    "cone": PANEL | {"pattern": {"scan_cone_deg": 30}, "limits": {}},
    "symmetric": PANEL | {"vary": {"on": 121, "symmetric": True}},
    "even": PANEL | {"array": GRID | {"shape": [14, 36]}, "vary": PAIRS, "nulls": [NULL]},
    "odd": {
        "array": GRID | {"shape": [18, 14], "fixed": [3, 250]},
        "vary": PAIRS,
        "beams": MONOPULSE,
    },
    "lopsided": {"array": GRID | {"shape": [19, 13]}, "vary": PAIRS, "beams": MONOPULSE},
    "null": PANEL | {"nulls": [NULL]},
    "patch": PANEL | {"nulls": [{"from_deg": [30, 0], "to_deg": [80, 300], "depth_db": -25}]},
    "width": PANEL | {"limits": {"hpbw_deg": 9}},
    "monopulse": {"array": PANEL["array"], "vary": {"on": 0.5}, "beams": MONOPULSE},
    "line": {
        "array": LINE | {"count": 170, "failed": [4]},
        "vary": {"on": 100},
        "limits": {"main_beam_deg": 3},
        "masks": [{"from_deg": 20, "to_deg": 21, "upper_db": -30}],
    },
}


def _plain_force(beam, bins, tables, weights, threshold):
    """On each element, by plain sums over one beam's samples."""
    thinning, turns = beam.thinning, tables.coarse_grids
    gain, counted, ceiling, _ = thinning.limits_for_clipping(thinning.guard, LEVEL_DB).astype(float)
    # Samples that share a point of the grid, or its opposite, count once with the highest gain.
    gridded = np.flatnonzero(beam.gridded)
    order = np.argsort(-(gain * counted)[gridded], kind="stable")
    first = np.unique(np.where(bins < 0, ~bins, bins)[order], return_index=True)[1]
    counted[np.delete(gridded[order], first)] = 0
    q, steps = beam.q.astype(float), tables._steps(np.ones((2, 1)))
    moved = q[tables.axes] * steps
    moved = (np.floor(moved) + 0.5 if tables.is_line else np.rint(moved)) / steps
    q[tables.axes] = np.where(beam.gridded, moved, q[tables.axes])
    waves = np.exp(2j * np.pi * q.T @ thinning.encoding.envelope.T) * beam.signs
    level = np.abs(field := waves @ weights) * gain
    excess = level * counted - threshold
    excess[beam.loose] /= turns
    excess[gridded] = (level * ((level * counted / threshold) ** 2 / 2 - 0.5).clip(0, 1))[gridded]
    excess = np.maximum(excess, level - ceiling * weights.sum()).clip(0)
    return ((excess * gain * field / (np.abs(field) + 1e-30)).conj() @ waves).real


@pytest.mark.parametrize("per_lobe", [4.0, 5.0])
@pytest.mark.parametrize("name", CASES)
def test_the_force_is_that_of_plain_sums(name, per_lobe):
    thinning = Thinning(Encoding(islands.load_scenario(CASES[name])), per_lobe)
    chain, on_count = Chain(thinning), thinning.encoding.coding.on_low
    density = np.random.default_rng(0).random(thinning.slots, dtype=np.float32)
    weights, tables = thinning.weights(density, on_count).astype(float), chain._clipper.tables
    beams = chain._clipper.fused.values()
    bins = np.split(tables.bins, np.cumsum([beam.gridded.sum() for beam in beams])[:-1])
    forces = (_plain_force(*own, tables, weights, 6.0) for own in zip(beams, bins, strict=True))
    expected, turns = thinning.by_slot(sum(forces)), range(tables.coarse_grids)
    aim = thinning.guard, np.full(len(beams), LEVEL_DB), on_count
    found = np.mean([chain.force(density, *aim, 6.0, n) for n in turns], axis=0)
    assert len(beams) == len(thinning.encoding.beams) and min(map(len, bins)) > 100
    assert len(turns) == (4 if per_lobe == 5 and name != "line" else 1)
    assert tables.is_halved == (name in ("symmetric", "even", "odd"))
    assert np.abs(found - expected).max() < 5e-4 * np.abs(expected).max()


@pytest.mark.parametrize("name", ["rectangle", "symmetric", "monopulse", "width"])
def test_steps_may_be_grouped_in_any_way(name):
    thinning = Thinning(Encoding(islands.load_scenario(CASES[name])), 5.0)
    chain, count, ends = Chain(thinning), thinning.encoding.coding.on_low, []
    wanted = count // thinning.encoding.coding.per_slot
    plan = Schedule(
        200, thinning.slots, wanted, count, 2.0, 5e-5, 0.95, 0.1, 0.005, 0.07, 0.001, 1.0
    )
    for groups, joint in (([200], False), ([1, 27, 75, 97], False), ([200], True)):
        chain._arrays = chain._cells.joint(chain._arrays) if joint else chain._arrays
        start = np.random.default_rng(0).random(thinning.slots, dtype=np.float32)
        run = Run(start, 200, chain.linear.count)
        for steps in groups:
            run.restore(run.state())
            chain.advance(run, plan, thinning.guard, count, steps)
        ends.append(run.density)
    assert np.array_equal(ends[0], ends[1]) and np.array_equal(ends[0], ends[2])
    assert np.abs(ends[0] - start).mean() > 0.05 and abs(ends[0].sum() - wanted) < 3


@pytest.mark.parametrize("name", ["folded", "triangular", "steered"])
def test_the_lattices_transform_and_its_adjoint(name):
    encoding, rng = Encoding(islands.load_scenario(CASES[name])), np.random.default_rng(1)
    sampling = sample(encoding, smooth=True)
    transform, field = choose_transform(encoding.envelope, sampling), sampling.blank_field()
    waves = np.exp(2j * np.pi * sampling.samples.points[:3].T @ encoding.envelope.T)
    weights = (rng.normal(size=(encoding.size, 2)) @ [1, 1j]).astype(np.complex64)
    transform.forward(weights, field)
    found = (field[0] + 1j * field[1])[: sampling.count]
    assert np.abs(found - waves @ weights).max() < 2e-3
    assert transform.adjoint(field, real=False) == pytest.approx(found @ waves.conj(), rel=1e-3)


def test_clipping_keeps_samples_that_do_not_count_at_rest():
    field, limits = np.ones((2, 16), dtype=np.float32), np.zeros((4, 16), dtype=np.float32)
    limits[clipping.FIELD_GAIN], limits[clipping.CEILING] = 1, 1e6
    assert clipping.clip_excess(field, limits, clipping.Clip(1.0, 0.1, 0.5)) == 0
    assert not field.any() and not limits[clipping.SIDELOBE].any()


def test_threads_change_nothing(monkeypatch):
    designs = []
    for cpus in (1, 2, 3):
        monkeypatch.setattr("islands.executors.local.usable_cpus", lambda cpus=cpus: cpus)
        designs.append(quick("thinned-disc-25", evaluations=500, islands="ift:cores=3").design)
    assert len({design.to_csv() for design in designs}) == 1


def test_a_threaded_chain_outlives_a_kill(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        '[array]\nkind = "grid"\nshape = [20, 20]\n[vary]\non = 0.5\n[limits]\nmain_beam_deg = 18\n'
        '[search]\nislands = "ift:cores=2:first_steps=30000"\ncheckpoint_every = 0.05\n'
    )
    whole = quick(path, evaluations=9000)
    line = [*COMMAND, "run", path, "--evaluations", "9000", "--out", (folder := tmp_path / "run")]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        while not (folder / "run.json").exists() or islands.status(folder)["evaluations"] < 1000:
            time.sleep(0.02)
        os.kill(process.pid, signal.SIGKILL)
    assert islands.status(folder)["status"] == "killed"
    assert islands.resume(folder, backend="local").design.to_csv() == whole.design.to_csv()


def _masked(**mask):
    array = GRID | {"shape": [32, 32], "diameter": 16}
    return {"array": array, "vary": {"on": 0.5}, "limits": {"main_beam_deg": 14}, "masks": [mask]}


WIDE = _masked(from_deg=[25, 0], to_deg=[80, 70], upper_db=[-30, -33])


def test_a_wide_mask_is_clipped_in_the_kernel_and_met_and_resumes_so(tmp_path):
    assert not Chain(Thinning(Encoding(islands.load_scenario(WIDE)), 5.0))._clipper.rest_ns
    quick(WIDE, tmp_path, 2500, islands="ift")
    whole = quick(WIDE, evaluations=6000, islands="ift")
    resumed = islands.resume(tmp_path, evaluations=6000, backend="local")
    assert whole.figures.feasible and resumed.design.to_csv() == whole.design.to_csv()


def test_a_mask_on_the_grid_is_nowhere_looser_than_it_was_stated():
    encoding = Encoding(scenario := islands.load_scenario(WIDE))
    sampling, (bound,) = Thinning(encoding, 5.0).sampling, encoding.terms.of(LevelBound)
    ((_, own),), s, view = sampling.wide_masks, sampling.samples, scenario.views[0]
    directions = view.at(*np.random.default_rng(0).uniform([25, 0], [80, 70], (500, 2)).T)
    apart, nearest = KDTree(s.points[:2, own].T).query(view.q(directions)[:, :2])
    assert sampling.merged > 0 and apart.max() < 0.75 / (5 * 16)
    assert (10 * np.log10(s.bounds[0, nearest]) <= bound.levels_db(view, directions)).all()


@pytest.mark.parametrize(("beam_deg", "finely"), [(11.0, True), (22.0, False)])
def test_only_a_narrow_beam_is_sampled_finely(beam_deg, finely, tmp_path, monkeypatch):
    monkeypatch.setattr("islands.searchers.thinning.states._FINE_SIZES", range(1000))
    case = {"array": GRID | {"shape": [24, 24]}, "vary": {"on": 0.5}}
    quick(case := case | {"limits": {"main_beam_deg": beam_deg}}, tmp_path, 2500, islands="ift")
    searcher = checkpoint.load(tmp_path / "checkpoints")["planner"]["states"][0]["searcher"]
    assert searcher["samples_finely"] == finely
    resumed = islands.resume(tmp_path, evaluations=4000, backend="local")
    assert resumed.design.to_csv() == quick(case, evaluations=4000, islands="ift").design.to_csv()


def test_a_large_lattice_gets_one_wide_chain_and_other_islands():
    job = plan_job(problem_of(islands.load_scenario("thinned-disc-100")), Settings(), cpus=9)
    assert job.traits[0].cores == job.islands[0].share == 7
    assert sum(traits.cores for traits in job.traits) == 9


def test_a_forecast_makes_one_long_run_that_ends_in_time(monkeypatch, tmp_path):
    monkeypatch.setattr("islands.engine.deadline.Deadline.horizon", lambda *_: 8000)
    quick("thinned-disc-25", tmp_path, 8000, islands="ift")
    searcher = checkpoint.load(tmp_path / "checkpoints")["planner"]["states"][0]["searcher"]
    assert searcher["runs"] < 6 and searcher["run"]["steps"] > 3000


@pytest.mark.parametrize("mix", ["slide", "ift", "de"])
@pytest.mark.parametrize(
    "case",
    [
        {"array": LINE | {"count": 240, "spacing": 0.25, "fixed": [1]}, "vary": {"on": 30}},
        {
            "array": GRID | {"shape": [21, 21], "spacing": 0.25},
            "vary": {"on": 15, "symmetric": True},
        },
    ],
)
def test_elements_that_are_on_keep_their_spacing(case, mix):
    result = quick(case | {"limits": {"min_spacing": 1}}, evaluations=1000, islands=mix)
    on = result.design.positions[result.design.amplitude > 0]
    assert result.figures.feasible and len(on) == case["vary"]["on"] and pdist(on).min() >= 1 - 1e-9


def test_a_spacing_that_cannot_be_kept_is_refused():
    with pytest.raises(islands.InputError, match="at most 8 of these elements"):
        islands.load_scenario({"array": LINE, "vary": {"on": 9}, "limits": {"min_spacing": 1}})


def test_a_long_thinning_tells_what_densities_would_reach(monkeypatch, tmp_path):
    monkeypatch.setattr("islands.searchers.thinning.ift._WORTH_A_CONTINUOUS_LEVEL", 600)
    line = {"array": LINE | {"count": 200}, "vary": {"on": 120}, "limits": {"main_beam_deg": 1.8}}
    found = quick(line, tmp_path, 10_000, islands="ift")
    chebyshev = -20 * np.log10(
        np.cosh(199 * np.arccosh(1 / np.cos(np.pi / 2 * np.sin(np.radians(0.9)))))
    )
    assert chebyshev < found.continuous_db < min(chebyshev + 1.5, found.figures.sll_db)
    assert islands.status(tmp_path)["continuous_db"] == found.continuous_db
