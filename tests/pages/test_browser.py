"""The report and the live page, in a real browser."""

import csv
import json
import re
import shutil
import subprocess
import time

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.ndimage import maximum_filter

import islands
import reference
import solvers
from af_scenarios.directions import from_chart
from af_scenarios.measurement.pattern import pattern_of
from browser import CHROMIUM, chromium, drawn, slide, watching
from support import AMPLITUDE, COMMAND, GRID, INPUTS, LINE, quick

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="the pages' tests need chromium on the PATH"),
]
COSINE = {"element": {"pattern": "cosine"}}
TAPERED = {"vary": AMPLITUDE, "limits": {"fnbw_deg": 24}}
PANEL = {"array": GRID | {"shape": [8, 6]}, "vary": AMPLITUDE, "limits": {"fnbw_deg": 60}}
DIFFERENCE = {"pattern": {"shape": "difference"}, "limits": {"main_beam_deg": 36}}
SHOWN = "document.querySelector('.beam:not([hidden]) .plot')"


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(autouse=True)
def few_points(monkeypatch):
    """The sliders' pattern at the fewest samples that read true."""
    monkeypatch.setattr("islands.pages.steering._LEAST_SIDE", 101)


@pytest.fixture
def page(browser):
    """No test may end with an error in the console, or with a request to another host."""
    opened, faults, asked = browser.new_page(), [], []
    opened.on("console", lambda line: line.type == "error" and faults.append(line.text))
    opened.on("pageerror", lambda error: faults.append(str(error)))
    opened.on("request", lambda request: asked.append(request.url))
    yield opened
    opened.close()
    assert faults == []
    assert all(url.startswith(("http://127.0.0.1:", "file:", "data:", "blob:")) for url in asked)


def open_report(page, case, folder, evaluations=1000):
    result = quick(case, folder, evaluations, cores=1)
    page.goto(islands.report(folder, folder / "page.html").as_uri())
    drawn(page)
    return result


def plotted_levels(page):
    code = f"(t => t.z ? t.z.map(row => [...row]) : [...t.y])({SHOWN}.data.at(-1))"
    return np.array(json.loads(page.evaluate(f"JSON.stringify({code})").replace("null", "-999")))


def highest_sidelobe(levels, beams=1):
    summits = levels[(levels == maximum_filter(levels, 3, mode="nearest"))]
    return np.sort(summits)[-1 - beams]


def unit(theta_deg, phi_deg=0.0):
    theta, phi = np.radians([theta_deg, phi_deg])
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


def resteered(design, own, other, frequency):
    """True time delay, at a frequency that stretches the array."""
    places = design.positions
    phase = design.phase_deg + 360 * places @ (own - frequency * other)
    return islands.Design(frequency * places, design.amplitude, phase)


def steer(page, angles_deg, frequency=1.0):
    if len(angles_deg) == 1:
        slide(page, "Steer", round(2 * (angles_deg[0] + 90)))
    else:
        slide(page, "Steer θ", angles_deg[0])
        slide(page, "Steer φ", angles_deg[1])
    if frequency != 1:
        slide(page, "Frequency", round(100 * frequency) - 50)
    return plotted_levels(page)


def dome(folder):
    x, y = np.mgrid[-1.5:2:0.5, -1.5:2:0.5].reshape(2, -1)
    rows = np.column_stack([x, y, -0.05 * (x * x + y * y)])
    np.savetxt(folder / "dome.csv", rows, delimiter=",", header="x,y,z", comments="")
    return PANEL | COSINE | {"array": {"kind": "file", "path": str(folder / "dome.csv")}}


def ports(folder):
    return solvers.coupled_case(folder / "solver") | {"limits": {"fnbw_deg": 56}}


def ports_in_a_hemisphere(folder):
    return ports(folder) | {
        "pattern": {"region": "hemisphere"},
        "limits": {"main_beam_deg": 150},
        "vary": AMPLITUDE,
    }


def steered_sidelobe(case, design, own_deg, angles_deg, frequency):
    moved = resteered(design, unit(own_deg), unit(*angles_deg), frequency)
    aim = {"steer_deg": angles_deg if angles_deg[1:] else angles_deg[0]}
    return islands.evaluate(moved, case | {"pattern": case.get("pattern", {}) | aim}).sll_db


@pytest.mark.parametrize(
    ("make", "own_deg", "angles_deg", "frequency"),
    [(dome, 0, [20, 300], 1.1), (ports, 10, [-17], 1.0)],
)
def test_the_steered_pattern_agrees_with_evaluate(
    page, tmp_path, make, own_deg, angles_deg, frequency
):
    design = open_report(page, case := make(tmp_path), tmp_path / "run", 100).design
    exact_db = steered_sidelobe(case, design, own_deg, angles_deg, frequency)
    assert highest_sidelobe(steer(page, angles_deg, frequency)) == pytest.approx(exact_db, abs=0.1)


def test_keys_move_a_plot_and_a_beam_that_is_steered_by_phase_squints(page, tmp_path):
    pattern = {"steering": "phase", "frequency_ratios": [1.2]}
    open_report(page, {"array": LINE, "pattern": pattern} | TAPERED, tmp_path / "run", 300)
    home = page.evaluate(ranges := f"[{SHOWN}.layout.xaxis.range, {SHOWN}.layout.yaxis.range]")
    page.locator("#beam-0-0-0").press("ArrowRight")
    assert page.evaluate(ranges)[0][0] > home[0][0]
    page.locator("#beam-0-0-0 .nsewdrag").dblclick(force=True)
    page.wait_for_timeout(500)
    assert page.evaluate(ranges) == home
    page.get_by_text("3-D pattern").click()
    levels = steer(page, [40], 1.3)
    expect(page.locator(".solid canvas").first).to_be_visible(timeout=30_000)
    solid = page.evaluate("document.querySelector('.solid').data[0].surfacecolor")
    assert 2 * np.argmax([row[0] for row in solid[:45]]) == 30
    peak_deg = np.linspace(-90, 90, len(levels))[levels.argmax()]
    assert peak_deg == pytest.approx(np.degrees(np.arcsin(np.sin(np.radians(40)) / 1.3)), abs=0.3)


def test_steered_ports_in_a_hemisphere_agree_with_their_cut(page, tmp_path):
    case = ports_in_a_hemisphere(tmp_path)
    moved = resteered(open_report(page, case, tmp_path / "run", 50).design, unit(0), unit(20), 1)
    exact = islands.evaluate(
        moved, case | {"pattern": {"region": "elevation", "steer_deg": 20}, "limits": {}}
    )
    levels = steer(page, [20, 0])
    assert highest_sidelobe(levels[len(levels) // 2]) == pytest.approx(exact.sll_db, abs=0.1)


def test_a_panel_gives_values_under_the_pointer_zooms_and_is_steered(page, tmp_path):
    design = open_report(page, PANEL | COSINE, tmp_path / "run", 100).design
    page.locator("#beam-0-0-0").scroll_into_view_if_needed()
    box = page.locator("#beam-0-0-0 .nsewdrag").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    u, v, shown_db = map(float, re.findall(r"-?[\d.]+", page.locator(".hovertext").text_content()))
    level_db = reference.level_db(design, np.array([u, v, 1]), unit(0))
    assert np.hypot(u, v) < 0.02 and shown_db == pytest.approx(level_db, abs=0.01)
    page.mouse.down()
    page.mouse.move(x + 60, y + 60, steps=4)
    page.mouse.up()
    assert np.ptp(page.evaluate(f"{SHOWN}.layout.xaxis.range")) < 1
    assert page.locator("[data-title*='hare'], [data-title*='loud']").count() == 0
    exact_db = steered_sidelobe(PANEL | COSINE, design, 0, [25, 140], 0.9)
    assert highest_sidelobe(steer(page, [25, 140], 0.9)) == pytest.approx(exact_db, abs=0.1)
    page.get_by_text("As designed", exact=True).click()
    expect(page.locator(".steered")).to_have_count(0)


def test_users_words_stay_text(page, tmp_path, finished):
    folder = shutil.copytree(finished, tmp_path / "run")
    words = "</script><a href='//x.invalid'>a</a><img src=x><b>%{x}"
    for name, old in (("scenario.toml", "Non-uniform"), ("run.json", "circle-12-nonuniform")):
        (folder / name).write_text((folder / name).read_text().replace(old, words))
    summary = folder / "summary.json"
    summary.write_text(summary.read_text().replace('"polish"', f'"{words}"'))
    with watching(folder) as address:
        for place in (islands.report(folder).as_uri(), address):
            page.goto(place)
            drawn(page)
            assert page.title() == page.inner_text("h1") == words
            assert f"0 {words}" in page.locator("#search-0-0 .legendtext").all_text_contents()
            assert page.locator("main a[*|href], main img, main b").count() == 0
        page.goto("about:blank")


def test_the_page_follows_a_live_run_to_its_end(page, tmp_path):
    """The simulator waits for a file, so the run is live for as long as the test needs."""
    (tmp_path / "case.toml").write_text(
        '[array]\nkind = "linear"\ncount = 8\nfrequency_hz = 1e9\n'
        '[element]\npattern = "simulated"\n'
        "[vary]\namplitude = [0.1, 1]\n[limits]\nmain_beam_deg = 44\n"
        '[search]\ncheckpoint_every = "1s"\n'
    )
    (tmp_path / "gate.py").write_text(f"""
import os, time
import numpy as np
def simulate(design, frequency_hz, theta_deg, phi_deg):
    with open({str(tmp_path / "count")!r}, "a") as tally:
        tally.write("x")
        while tally.tell() > 14 and not os.path.exists({str(tmp_path / "go")!r}):
            time.sleep(0.05)
    u = np.sin(np.radians(theta_deg)) * np.cos(np.radians(phi_deg))
    return np.exp(2j * np.pi * np.outer(u, design.positions[:, 0])) @ design.amplitude**2
""")
    flags = "run case.toml --out run --simulator gate.py --evaluations 18 --cores 1"
    with subprocess.Popen([*COMMAND, *flags.split()], cwd=tmp_path) as run:
        try:
            while not (tmp_path / "run" / "design.csv").exists() and run.poll() is None:
                time.sleep(0.1)
            with watching(tmp_path / "run") as address:
                page.goto(address)
                drawn(page)
                expect(page.locator(".state")).to_contain_text("The run is live")
                (tmp_path / "go").touch()
                assert run.wait(120) == 0
                level = f"{islands.status(tmp_path / 'run')['sll_db']:.2f} dB"
                for place, text in (
                    (".state", "The run has ended, since its evaluations were used up. 18 solves"),
                    ("[data-part=figures]", level),
                    ("#beam-0-0-0", f"sidelobes {level}"),
                    ("[data-part=search]", level),
                ):
                    expect(page.locator(place)).to_contain_text(text, timeout=30_000)
                page.goto("about:blank")
        finally:
            run.terminate()


def test_a_chosen_beam_has_its_own_figures_excitation_errors_and_sliders(page, tmp_path):
    case = {"array": LINE, "vary": AMPLITUDE}
    beams = [{"name": "sum", "limits": {"main_beam_deg": 20}}, {"name": "diff", **DIFFERENCE}]
    figures = (result := open_report(page, case | {"beams": beams}, tmp_path / "run")).figures
    page.select_option("#beam", index=1)
    drawn(page)
    text, (first, second) = page.inner_text("main"), figures.beams.values()
    assert f"{second.directivity_dbi:.2f} dBi" in text
    assert f"{first.directivity_dbi:.2f} dBi" not in text
    assert "excitation: diff" in text and "errors: diff" in text and ": sum\n" not in text
    assert page.locator("#layout-of-1-1-1 .main-svg").first.is_visible()
    median = page.locator("[data-beam='1'] tr", has_text="0.1 dB, 1°").locator("td").nth(1)
    rise = 10 ** (float(median.inner_text().split()[0]) / 20) - 10 ** (second.sll_db / 20)
    assert 0 < rise < 0.01  # of the field, which is about two deviations of these errors
    aimed = case | DIFFERENCE | {"pattern": {"shape": "difference", "steer_deg": 2}}
    exact = islands.evaluate(resteered(result.design.beams["diff"], unit(0), unit(2), 1), aimed)
    levels = steer(page, [2])
    outside = np.abs(np.linspace(-90, 90, len(levels)) - 2) > 18 - 1e-9
    assert levels[outside].max() == pytest.approx(exact.sll_db, abs=0.1)


def test_sliders_curve_axis_and_solid_agree(page, tmp_path):
    nulls = [{"at_deg": 50.123, "depth_db": -70}]
    case = {"array": LINE | {"spacing": 0.7}, "vary": AMPLITUDE, "nulls": nulls} | COSINE
    case |= {"pattern": {"scan_deg": [20]}, "limits": {"main_beam_deg": 24}}
    design = open_report(page, case, tmp_path / "run", 5000).design
    assert page.get_attribute("input[name=Steer]", "aria-valuetext") == "0°"
    curve = page.evaluate(f"(t => [[...t.x], [...t.y]])({SHOWN}._fullData[1])")
    assert np.interp(50.123, *curve) <= -70
    top = steer(page, [70]).max()
    assert 2 < top < page.evaluate(f"{SHOWN}.layout.yaxis.range[1]")
    plain = {key: case[key] for key in ("array", "element", "vary")}
    exact_db = steered_sidelobe(plain, design, 0, [12.5], 0.8)
    assert highest_sidelobe(steer(page, [12.5], 0.8)) == pytest.approx(exact_db, abs=0.1)
    slide(page, "Frequency", 50)
    steer(page, [30])
    page.get_by_text("3-D pattern").click()
    expect(page.locator(".solid canvas").first).to_be_visible(timeout=30_000)
    solid = page.evaluate("document.querySelector('.solid').data[0].surfacecolor")
    assert solid[15][0] == pytest.approx(0, abs=0.01) and solid[0][0] < -15


def test_updates_keep_focus_and_zoom_and_another_run_is_shown_whole(page, tmp_path):
    quick(INPUTS / "runs/three-beams.toml", folder := tmp_path / "run", 200, islands="de")
    with watching(folder) as address:
        page.goto(address)
        drawn(page)
        page.locator("#beam-0-0-0").press("+")
        zoomed = page.evaluate(f"{SHOWN}.layout.xaxis.range")
        page.focus("#beam")
        level = islands.resume(folder, evaluations=4000, backend="local").figures.beams["sum"]
        for place in ("[data-part=figures]", "#beam-0-0-0"):
            expect(page.locator(place)).to_contain_text(f"{level.sll_db:.2f} dB", timeout=30_000)
        assert page.evaluate("document.activeElement.id") == "beam"
        assert page.evaluate(f"{SHOWN}.layout.xaxis.range") == zoomed
        shutil.rmtree(folder)
        other = quick("rings-fig03", folder, 2000).figures
        expect(page.locator("h1")).to_have_text("rings-fig03", timeout=30_000)
        expect(page.locator("#beam-0-0-0")).to_contain_text(
            f"{other.sll_db:.2f} dB", timeout=30_000
        )
        assert page.locator("#beam").count() == 0
        page.goto("about:blank")


def test_a_lit_surface_that_squints_agrees_with_evaluate(page, tmp_path):
    case = PANEL | COSINE | {"illumination": {"position": [1, 0, 3]}}
    pattern = {"steering": "phase", "steer_deg": [10, 0]}
    design = open_report(page, case | {"pattern": pattern}, tmp_path / "run", 20).design
    both = case | {"pattern": pattern | {"frequency_ratios": [1.1]}}
    exact = pattern_of(design, scenario := islands.load_scenario(both), scenario.views[1])
    levels = steer(page, [10, 0], 1.1)
    row = levels[len(levels) // 2]
    expected = 10 * np.log10(
        1e-30 + exact.power(from_chart(np.linspace(-1, 1, len(row)), 0 * row, True))
    )
    assert row[expected > -30] == pytest.approx(expected[expected > -30], abs=0.01)


def traces(page, name, plot=SHOWN):
    code = f"{plot}._fullData.filter(t => t.name.startsWith('{name}'))"
    found = page.evaluate(f"{code}.map(t => [t.name, [...t.x], [...t.y]])")
    return [(label, np.array(x, float), np.array(y, float)) for label, x, y in found]


@pytest.mark.parametrize(("case", "angles_deg"), [({"array": LINE}, [25]), (PANEL, [25, 140])])
def test_a_mask_follows_the_sliders_with_its_margin(page, tmp_path, case, angles_deg):
    mask = {"relative_to": "beam", "from_deg": 30, "to_deg": 55, "upper_db": [-8, -14]}
    case = case | {"vary": AMPLITUDE, "masks": [mask], "limits": {}}
    design = open_report(page, case | {"search": {"islands": "de"}}, tmp_path / "run", 2).design
    steer(page, angles_deg)
    for _, x, y in traces(page, "mask"):
        x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
        if angles_deg[1:]:
            offsets = np.degrees(np.arccos(from_chart(x, y, True) @ unit(*angles_deg)))
            assert set(offsets.round(3)) in ({30}, {55})
        else:
            assert y == pytest.approx(np.interp(abs(x - 25), [30, 55], [-8, -14]), abs=1e-3)
    aimed = case | {"pattern": {"steer_deg": angles_deg}}
    exact = islands.evaluate(resteered(design, unit(0), unit(*angles_deg), 1), aimed).limits[0]
    ((label, _, _),) = traces(page, "least margin")
    assert traces(page, "mask") and float(label.split()[2]) == pytest.approx(-exact.value, abs=0.2)


def front_rows(folder, name="front.csv"):
    return list(csv.DictReader((folder / name).read_text().splitlines()))


def shown_level(page):
    text = page.locator("[data-point]:not([hidden]) .beam .legend").first.text_content()
    return float(re.search(r"sidelobes (\S+) dB", text)[1])


def test_every_point_of_a_large_front_is_chosen_by_menu_or_click(page, tmp_path):
    front = {"main_beam_deg": {"from": 16, "to": 34, "points": 10}, "drr": [1.5, 2, 3, 50, 60]}
    quick({"array": LINE, "vary": AMPLITUDE, "front": front}, tmp_path, 5000, islands="de", cores=1)
    page.goto(islands.report(tmp_path).as_uri())
    drawn(page)
    rows, plot = front_rows(tmp_path), "document.querySelector('#front-0-0')"
    offered = [label.split(".")[0] for label in page.locator("#point option").all_inner_texts()]
    assert {row["point"] for row in rows} <= set(offered) and len(offered) == 50
    assert shown_level(page) == pytest.approx(islands.status(tmp_path)["sll_db"], abs=0.006)
    assert page.evaluate(f"{plot}.data[0].name") == "dominated"  # beneath all others
    for row in rows[1], rows[-2]:
        place = {"x": float(row["main_beam_deg_limit"]), "y": float(row["objective"])}
        page.evaluate(f"place => {plot}.emit('plotly_click', {{points: [place]}})", place)
        drawn(page)
        ((_, x, y),) = traces(page, "chosen", plot)
        assert (*x, *y) == pytest.approx(tuple(place.values()))
        assert shown_level(page) == pytest.approx(place["y"], abs=0.006)
        assert page.locator("h2:visible", has_text=re.compile("Pattern|Layout")).count() == 2


def test_a_live_front_keeps_the_chosen_point_and_a_reset_chart_follows(page, tmp_path):
    case = {"array": LINE, "vary": AMPLITUDE, "limits": {"sll_db": -20}}
    case["front"] = {"main_beam_deg": [16, 30, 40]}
    quick(case, tmp_path, 2000, islands="de", cores=1)
    assert [row["status"] for row in front_rows(tmp_path, "points.csv")][:2] == ["not found", "met"]
    with watching(tmp_path) as address:
        page.goto(address)
        drawn(page)
        page.select_option("#point", index=0)
        page.locator("#search-0-0").press("+")
        page.locator("#search-0-0 [data-title='Reset axes']").dispatch_event("click")
        drawn(page)
        end = page.evaluate(reach := "document.querySelector('#search-0-0').layout.xaxis.range[1]")
        islands.resume(tmp_path, evaluations=400_000, backend="local")
        expect(page.locator("#point option")).to_have_count(3, timeout=30_000)
        summary = islands.status(tmp_path)
        seconds, work = summary["search_seconds"], f"{summary['evaluations']:,}"
        expect(page.locator("[data-part=search]")).to_contain_text(work, timeout=30_000)
        drawn(page)
        assert end < np.log10(seconds) <= page.evaluate(reach) + 1e-12  # two libraries' log10
        assert page.input_value("#point") == "30.0"
        assert page.locator("[data-point]:not([hidden])").get_attribute("id") == "point-2"
        page.goto("about:blank")


def test_each_beam_of_a_large_array_has_its_phases_and_figures_while_watched(page, tmp_path):
    beams = [{"name": "sum"}, {"name": "diff", "pattern": {"shape": "difference"}}]
    case = {"array": GRID | {"shape": [18, 18]}, "vary": {"on": 200}, "beams": beams}
    figures = quick(case | {"limits": {"main_beam_deg": 24}}, tmp_path, 2, islands="de").figures
    with watching(tmp_path) as address:
        page.goto(address)
        drawn(page)
        assert f"{figures.beams['sum'].hpbw_deg:.3f}°" in page.inner_text("#beam-0")
        page.select_option("#beam", index=1)
        drawn(page)
        assert f"{figures.beams['diff'].directivity_dbi:.2f} dBi" in page.inner_text("#beam-1")
        colours = "[...document.querySelector('#layout-of-1-2-0')._fullData[0].marker.color]"
        assert set(page.evaluate(colours)) == {0, 180}
        page.goto("about:blank")


def test_labels_do_not_overprint_on_a_phone(page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 700})
    open_report(page, {"array": LINE | {"count": 24}} | TAPERED, tmp_path / "run", 50)
    boxes = page.locator("#layout-0-0 .textpoint text").evaluate_all(
        "all => all.map(t => t.getBoundingClientRect())"
        ".filter(b => b.width).map(b => [b.left, b.right])"
    )
    assert len(boxes) > 5 and (np.diff(np.ravel(sorted(boxes))) > 0).all()


def test_a_function_that_misses_its_constraints_has_its_verdict_first(page, tmp_path):
    never = {"type": "ineq", "fun": lambda x: -1.0}
    islands.minimize(
        sum, [(0, 1)] * 2, tmp_path, constraints=never, evaluations=60, backend="local"
    )
    page.goto(islands.report(tmp_path).as_uri())
    assert page.locator("main p").first.inner_text().startswith("The point misses a constraint.")
