"""For every template and kind of run, pages and pictures say what the summary and scenario do."""

import re
from html import unescape

import numpy as np
import pytest

import islands
from af_scenarios.directions import from_uv
from islands.results import drawing
from islands.results.charts import Mark, Scale
from islands.results.folder import StoredRun
from islands.results.layout_chart import layout_chart
from islands.results.pattern_chart import beam_charts, worst_view
from support import AMPLITUDE, GRID, INPUTS, LINE, quick

TEMPLATES = [
    *(
        ["linear"],
        ["circle"],
        ["rings"],
        ["ellipse"],
        ["grid", "--count", 5],
        ["free", "--count", 9],
    ),
    *(["tiles"], ["mimo"], ["terminal"], ["surface"]),
    *(["linear", "--beam", beam] for beam in ("difference", "monopulse")),
    *(["grid", "--count", 5, "--beam", beam] for beam in ("focus", "footprint")),
]
ENVELOPE = {"relative_to": "beam", "from_deg": 20, "to_deg": 70, "upper_db": [-10, -20]}
SCANNED = {"array": LINE, "vary": AMPLITUDE, "pattern": {"scan_deg": [30]}, "masks": [ENVELOPE]}


@pytest.fixture
def pictures(monkeypatch):
    """The charts that are drawn, in their order."""
    drawn = []
    monkeypatch.setattr(drawing, "render", lambda chart, kind="png": drawn.append(chart) or b"-")
    monkeypatch.setattr("islands.pages.sections._controls", lambda *_: ("none are needed", None))
    return drawn


def text_of(folder):
    page = islands.report(folder).read_text()
    body = re.sub(r"<script.*?</script>", "", page[page.index("<main>") :], flags=re.S)
    return unescape(re.sub(r"(<[^>]*>\s*)+", "|", body))


def series_of(chart):
    return [own for column in chart.columns for panel in column for own in panel.series]


def hold_against_summary(folder, pictures):
    summary, text = islands.status(folder), text_of(folder)
    assert re.search(r"\|Goal\|The .*\|Array\|.*\|What varies\|", text) and "objective" not in text
    assert ("design misses a limit" in text) != summary["feasible"]
    assert re.search(rf"idelobe level\|{summary['sll_db']:.2f} dB\|", text)
    marked = [own.y[0] for chart in pictures for own in series_of(chart) if own.mark is Mark.LEVEL]
    shown = [beam["sll_db"] for beam in summary["beams"] or [summary]]
    assert marked or summary["beams"]  # the first panel of a sky has no level in it
    assert all(min(abs(level - own) for own in shown) < 1e-6 for level in marked)
    for beam in summary["beams"] or [summary]:
        for key, form in (("directivity_dbi", "|{:.2f} dBi|"), ("hpbw_deg", "|{:.3f}°|")):
            assert beam[key] is None or form.format(beam[key]) in text
    for limit in summary["limits"] if len(shown) < 4 else ():
        assert f"|{limit['relation']} {limit['limit']:g}|{limit['value']:.6g}|" in text
    return text


@pytest.mark.parametrize("template", TEMPLATES, ids=lambda words: " ".join(map(str, words)))
def test_every_template(template, cli, tmp_path, pictures):
    cli("new", *template, "--out", "case.toml")
    quick("case.toml", tmp_path / "run", 2, islands="de:population=6")
    hold_against_summary(tmp_path / "run", pictures)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (SCANNED, ["Aimed at|0°; 30°", "Mask|20 to 70° from the beam: at most -10 to -20 dB"]),
        (SCANNED | {"objective": {"kind": "eirp"}}, ["The highest EIRP", "|EIRP "]),
        (SCANNED | {"errors": {"phase_deg": 3}}, ["Errors|3°", "Built copies within the limits"]),
        ({"array": LINE, "vary": {"on": 10}}, ["Which elements are on (10)"]),
        (INPUTS / "runs" / "tiles-10.toml", ["|scan-2|θ = 30°, φ = 90°|"]),
        (INPUTS / "runs" / "directivity-12.toml", ["The highest directivity"]),
    ],
)
def test_every_kind_of_run_says_what_was_asked(case, words, tmp_path, pictures):
    quick(case, tmp_path, 12, islands="de:population=6")
    text = hold_against_summary(tmp_path, pictures)
    assert [part for part in words if part not in text] == []


def test_a_front_and_a_run_with_a_solver(tmp_path, pictures):
    quick(INPUTS / "runs" / "front-of-four.toml", tmp_path / "front", 300, islands="de")
    text = text_of(tmp_path / "front")
    for row in (tmp_path / "front" / "points.csv").read_text().splitlines()[1:]:
        assert f"Sidelobe level|{float(row.split(',')[4]):.2f} dB" in text
    own = INPUTS / "runs" / "own-solver"
    pictures.clear()
    islands.run(
        own / "s.toml", tmp_path / "run", simulator=own / "coupled.py", evaluations=2, cores=1
    )
    hold_against_summary(tmp_path / "run", pictures)


def test_a_function_that_misses_its_constraints_says_so_first(tmp_path, cli):
    never = {"type": "ineq", "fun": lambda x: -1 - x[0] ** 2}
    given = {"constraints": never, "evaluations": 60, "backend": "local"}
    islands.minimize(np.linalg.norm, [(-1, 1)] * 2, tmp_path / "run", **given)
    assert text_of(tmp_path / "run").startswith("|norm|The point misses a constraint.")
    assert re.search(r"Constraints +MISSED *\n +Value", cli("status", "run"))


def test_nine_beams_are_one_table(tmp_path, cli):
    pattern = {"scan_deg": [*range(-40, 0, 10), *range(10, 50, 10)]}
    case = {"array": LINE, "vary": AMPLITUDE | {"phase_bits": 5}, "pattern": pattern}
    quick(case | {"limits": {"hpbw_deg": 12}}, tmp_path / "run", 12, islands="de")
    output = cli("status", "run")
    assert len(output.splitlines()) < 25 and re.search(r"scan-9 +40° +-\d", output)


def shown(case, tmp_path):
    result = quick(case, tmp_path, 12, islands="de:population=6")
    scenario = StoredRun.read(tmp_path).scenario
    (chart,) = beam_charts(scenario, result.design, result.figures).values()
    return scenario, result.figures, chart


def test_a_mask_lies_round_each_beam_of_a_cut(tmp_path):
    _, figures, chart = shown(SCANNED, tmp_path)
    masks = [own for own in series_of(chart) if own.label == "mask"]
    for mask, beam_deg in zip(masks, (0, 30), strict=True):
        assert mask.y == pytest.approx(np.interp(abs(mask.x - beam_deg), [20, 70], [-10, -20]))
        assert (mask.x.min(), mask.x.max()) == pytest.approx(
            (beam_deg - 70, min(beam_deg + 70, 90))
        )
    (ring,) = (own for own in series_of(chart) if own.mark is Mark.RINGS)
    assert f"least margin {-figures.limits[0].value:.2f} dB" in ring.label


def test_an_envelope_lies_round_the_beam_that_is_shown_to_its_stated_end(tmp_path):
    scenario, figures, chart = shown(INPUTS / "figures" / "terminal-208.toml", tmp_path)
    view, masks = worst_view(scenario, figures), scenario.spec.masks
    assert view.steer_deg[0] == 40
    borders = [own for own in chart.columns[0][0].series if own.mark is Mark.LINE]
    levels = [own for own in chart.columns[1][0].series if own.label == "mask"]
    for mask, border, level in zip(masks, borders, levels, strict=True):
        uv = np.column_stack([border.x, border.y])
        offsets = view.about_beam(from_uv(uv[~np.isnan(border.x)]))[0]
        assert set(offsets.round(3)) <= {*mask.from_deg, *mask.to_deg}
        assert level.x[[0, -1]] == pytest.approx([*mask.from_deg, *mask.to_deg])


def test_a_mask_in_dbi_is_drawn_against_the_designs_own_peak(tmp_path):
    mask = {"from_deg": 30, "to_deg": 60, "upper_dbi": -5}
    _, figures, chart = shown({"array": LINE, "vary": AMPLITUDE, "masks": [mask]}, tmp_path)
    (drawn,) = (own for own in series_of(chart) if own.label == "mask")
    assert drawn.y == pytest.approx(-5 - figures.directivity_dbi)


def test_a_surface_has_a_map_of_its_states_and_a_board_its_outline(cli):
    for name in ("surface", "mimo"):
        cli("new", name)
    scenario = islands.load_scenario("surface.toml")
    design = quick(scenario, evaluations=2).design
    (states,) = (
        own for own in series_of(layout_chart(design, scenario)) if own.scale is Scale.PHASE
    )
    assert (states.values == design.phase_deg).all()
    scenario = islands.load_scenario("mimo.toml")
    board = layout_chart(quick(scenario, evaluations=2).design, scenario).columns[0][0]
    outline, origin = board.series[:2]
    assert board.xlabel == "x (mm)" and origin.label == "origin"
    assert np.nanmax(outline.x) - np.nanmin(outline.x) == pytest.approx(14 * 299.792458 / 77)


def test_a_history_of_one_point_is_drawn(tmp_path, pictures):
    quick({"array": GRID, "vary": AMPLITUDE}, tmp_path, 1, islands="de")
    islands.report(tmp_path)
    history = next(own for own in pictures if "evaluations" in own.columns[0][0].xlabel)
    assert {own.mark for own in series_of(history)} == {Mark.DOTS}
