"""Inputs whose figures were once false, each with its right value."""

import json
import shutil

import numpy as np
import pytest

import islands
from af_scenarios.files.layouts import read_layout
from af_scenarios.files.touchstone import read_scattering
from af_scenarios.measurement import built
from islands.results.wording import beam_rows, figure_rows, notes
from support import AMPLITUDE, GRID, INPUTS, LINE, quick, steered

FILES, RUNS, TYPED = INPUTS / "files", INPUTS / "runs", INPUTS / "files" / "5-typed"


@pytest.mark.parametrize(
    ("design", "scenario", "figure", "value"),
    [
        ("1-mat-of-three/design.mat", "1-mat-of-three/s.toml", "directivity_dbi", 4.77),
        ("2-xlsx-stale-range/design.xlsx", "2-xlsx-stale-range/s.toml", "directivity_dbi", 9.03),
        ("4-openems-0.37/design.csv", "4-openems-0.37/new.toml", "gain_dbi", 4.77),
        ("5-typed/matlab-weights.csv", "5-typed/four.toml", "sll_db", -12.33),
    ],
)
def test_files(design, scenario, figure, value):
    figures = islands.evaluate(FILES / design, FILES / scenario)
    assert getattr(figures, figure) == pytest.approx(value, abs=0.01)


def _matrix(path):
    return read_scattering(path, [299.8e6], ["1", "2"], np.full((1, 2), np.nan))[0]


def test_touchstone_triangles_and_option_lines(tmp_path):
    expected = _matrix(FILES / "3-touchstone-triangle/12_21.s2p")
    assert (_matrix(FILES / "3-touchstone-triangle/21_12.s2p") == expected).all()
    for options in ("# R 50 RI MHz S", "# ri mhz"):
        row = "299.8 0.2124 -0.0395 -0.0938 -0.1820 -0.0938 -0.1820 0.2124 -0.0395"
        (tmp_path / "a.s2p").write_text(f"{options}\n{row}\n")
        assert _matrix(tmp_path / "a.s2p") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "side_m"), [("mics.txt", 0.04), ("comment.txt", 0.03), ("layout.json", 0.06)]
)
def test_typed_layouts(name, side_m):
    square = side_m * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]])
    assert read_layout(TYPED / name, None, 1.0).positions == pytest.approx(square)


@pytest.mark.parametrize(
    "document",
    [
        [[0, 0], [0.01, 0.02]],
        {"x": [0, 1], "y": [0, 2], "unit": "cm"},
        {"array": {"positions_mm": [[0, 0], [10, 20]]}},
        {"meta": {"units": "cm"}, "mics": [{"id": 1, "x": 0, "y": 0}, {"id": 2, "x": 1, "y": 2}]},
    ],
)
def test_json_layouts(document, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(document))
    assert read_layout(tmp_path / "a.json", None, 1.0).positions[1] == pytest.approx(
        [0.01, 0.02, 0]
    )


def test_a_planet_pattern_keeps_its_cuts():
    element = islands.load_scenario(TYPED / "msi.toml").element
    direction = np.array([-np.sin(np.radians(10)), 0, np.cos(np.radians(10))])
    assert 20 * np.log10(element.field(direction)) == pytest.approx(6 - 0.28, abs=1e-6)


def test_a_lobe_below_the_horizon_is_reported():
    figures = quick(RUNS / "stacked-rings/s.toml", evaluations=3000).figures
    assert figures.below_horizon_db == pytest.approx(-0.1, abs=0.1)
    assert any("below the horizon" in note for note in notes(figures.to_dict()))
    assert quick({"array": GRID, "vary": AMPLITUDE}, evaluations=9).figures.below_horizon_db is None


def test_a_long_irregular_line_is_tapered_below_its_uniform_level():
    scenario = islands.load_scenario(RUNS / "long-line/s.toml")
    uniform = steered(scenario.positions, np.ones(len(scenario.positions)), np.zeros(3))
    found = quick(scenario, evaluations=300, islands="polish").figures
    assert found.sll_db < islands.evaluate(uniform, scenario).sll_db - 1


def test_warnings_and_refusals_come_in_our_words(caplog):
    islands.load_scenario(RUNS / "shared-phases.toml")
    line, mask = {"array": LINE, "vary": AMPLITUDE}, {"from_deg": 20, "to_deg": 40, "upper_db": -30}
    islands.load_scenario(line | {"pattern": {"scan_deg": [30]}, "masks": [mask]})
    assert "steered anew" in caplog.text and "the beam at 30°, which is 0 dB" in caplog.text
    for source, words in (
        (line | {"masks": [mask] * 2000}, "has 2,000 entries, and takes at most 500"),
        (line | {"array": LINE | {"count": "many"}}, "should be a whole number"),
    ):
        with pytest.raises(islands.InputError, match=words):
            islands.load_scenario(source)


def test_each_figure_names_its_beam_and_a_bound_its_limits():
    figures = quick(RUNS / "three-beams.toml", evaluations=50).figures.to_dict()
    assert "Directivity" not in dict(figure_rows(figures))
    heading, *rows = beam_rows(figures)
    assert {"sum", "high"} <= set(heading) and "Directivity" in [row[0] for row in rows]
    missed = quick(RUNS / "bound-of-a-miss.toml", evaluations=50).figures.to_dict()
    assert "within the limits" in dict(figure_rows(missed | {"bound_db": -1}))["Proved bound"]


def test_a_deleted_run_is_not_called_saved(cli, monkeypatch):
    monkeypatch.setattr(
        "islands.cli.printing.ProgressDisplay.__call__",
        lambda *_: shutil.rmtree("a", ignore_errors=True),
    )
    assert "is saved" not in cli("run", "rings-fig03", "--out", "a", "--evaluations", 2000, code=1)


@pytest.mark.parametrize("how", ["product", "transform", "focus"])
def test_small_shifts_give_the_level_of_a_pattern_for_each_copy(how, monkeypatch):
    case = {"array": GRID, "vary": AMPLITUDE, "limits": {"main_beam_deg": 60}}
    case |= {"errors": {"position": 0.02, "phase_deg": 1}}
    scenario = islands.load_scenario(RUNS / "focus-with-errors.toml" if how == "focus" else case)
    phases = -360 * scenario.views[0].delays(scenario.positions)
    design = islands.Design(scenario.positions, np.ones(len(phases)), phases)
    monkeypatch.setattr(built, "affordable_copies", lambda *_: 50 if how == "focus" else 200)
    monkeypatch.setattr(built, "_MOST_WAVES", 0 if how == "transform" else np.inf)
    linear = islands.evaluate(design, scenario)
    monkeypatch.setattr(built, "_MOST_LINEAR_RADIANS", 0)
    exact = islands.evaluate(design, scenario)
    assert exact.built_sll_db > exact.sll_db + 0.2
    assert linear.built_sll_db == pytest.approx(exact.built_sll_db, abs=0.03)


def test_a_fitted_tail_agrees_with_counted_copies(monkeypatch):
    case = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 40}}
    case |= {"errors": {"phase_deg": 5, "yield": 0.999}}
    design = steered(islands.load_scenario(case).positions, np.hamming(16), np.zeros(3))
    counted = islands.evaluate(design, case)
    monkeypatch.setattr(built, "affordable_copies", lambda *_: 200)
    fitted = islands.evaluate(design, case)
    assert fitted.built_extrapolated and not counted.built_extrapolated
    assert fitted.built_sll_db == pytest.approx(
        counted.built_sll_db, abs=2 * fitted.built_sll_error_db
    )
