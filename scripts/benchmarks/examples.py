"""Runs the worked examples of docs/sparse-arrays.md and docs/beams.md, and draws the pictures."""

import argparse
import re
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import islands
from af_scenarios.directions import from_chart, on_sphere
from af_scenarios.geometry import GOLDEN_TURN
from af_scenarios.loading import from_dict
from af_scenarios.measurement.pattern import pattern_of
from af_scenarios.stated.scenario import Scenario
from harness import show
from islands.results import drawing
from islands.results.charts import COLOURS
from islands.results.pattern_chart import pattern_chart, worst_view

DOCS = Path(__file__).resolve().parents[2] / "docs"
EXAMPLES = {"station": "2m", "microphones": "1m"}  # and their search times
BEAMS, BEAM_TIME = ("monopulse", "focus", "footprint"), "15s"
PIXELS = 700


def example(name: str, page_name: str = "sparse-arrays.md") -> Scenario:
    """As the page prints it."""
    page = (DOCS / page_name).read_text(encoding="utf-8")
    text = re.findall(rf"```toml {name}.toml\n(.*?)```", page, re.DOTALL)[0]
    return from_dict(tomllib.loads(text), name)


def sunflower(scenario: Scenario) -> islands.Design:
    """Vogel's spiral, with its last element on the rim."""
    array = scenario.spec.array
    order = np.arange(array.count)
    spots = array.radius * np.sqrt((order + 0.5) / (array.count - 0.5))
    spots = spots * np.exp(2j * np.pi * GOLDEN_TURN * order)
    positions = np.column_stack([spots.real, spots.imag, 0 * order])
    assert pdist(positions).min() >= scenario.limit("min_spacing")
    return islands.Design(positions, np.ones(array.count), np.zeros(array.count))


def draw_pair(axes, scenario: Scenario, design: islands.Design, name: str, floor: float) -> None:
    """A layout, and its pattern in its worst view."""
    figures, metres = islands.evaluate(design, scenario), scenario.wavelength_m
    lit = design.positions[design.amplitude > 0, :2].T * (metres or 1.0)
    axes[0].scatter(*lit, s=min(3000 / len(design.amplitude) ** 0.8, 40), color=COLOURS[0])
    unit = "m" if metres else "λ"
    axes[0].set(aspect="equal", title=name, xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    u, v = np.meshgrid(*[np.linspace(-1, 1, PIXELS)] * 2)
    inside, power = np.hypot(u, v) <= 1, np.full(u.shape, np.nan)
    pattern = pattern_of(design, scenario, worst_view(scenario, figures))
    power[inside] = pattern.power(from_chart(u[inside], v[inside], planar=True))
    style = {"origin": "lower", "extent": (-1, 1, -1, 1), "cmap": "magma"}
    image = axes[1].imshow(10 * np.log10(power + 1e-12), vmin=floor, vmax=0, **style)
    axes[1].figure.colorbar(image, shrink=0.85, label="dB")
    axes[1].set(title=f"sidelobes {figures.sll_db:.1f} dB", xlabel="u", ylabel="v")
    axes[1].locator_params(nbins=4)


def save(figure, name: str) -> None:
    figure.savefig(DOCS / "pictures" / f"{name}.png", dpi=90)


def worked_example(name: str) -> None:
    scenario = example(name)
    designs = {
        "Islands": islands.run(scenario, time=EXAMPLES[name]).design,
        "sunflower": sunflower(scenario),
    }
    figure, rows = Figure((9.5, 8), layout="constrained"), []
    for axes, (label, design) in zip(figure.subplots(2, 2), designs.items(), strict=True):
        draw_pair(axes, scenario, design, label, floor=-25)
        found = islands.evaluate(design, scenario)
        rows.append([label, f"{found.sll_db:.2f}", f"{found.hpbw_deg:.1f}", found.feasible])
    save(figure, name)
    show([name, "Sidelobes (dB)", "Widest half-power width (°)", "Limits met"], *rows)


def beam_example(name: str) -> None:
    """The picture is the run's own pattern.png."""
    scenario = example(name, "beams.md")
    result = islands.run(scenario, time=BEAM_TIME)
    picture = drawing.render(pattern_chart(scenario, result.design, result.figures))
    (DOCS / "pictures" / f"{name}.png").write_bytes(picture)
    beams = result.figures.beams or {name: result.figures}
    rows = [[beam, f"{found.sll_db:.2f}", found.feasible] for beam, found in beams.items()]
    show(["Beam", "Sidelobes (dB)", "Limits met"], *rows)
    print(f"Stopped by {result.stopped_by} after {result.search_seconds:.1f} s")


def thinned_disc() -> None:
    """The README's second example."""
    scenario, figure = (
        islands.load_scenario("thinned-disc-25"),
        Figure((9.5, 4), layout="constrained"),
    )
    design = islands.run(scenario, time="12s").design
    title = f"{np.count_nonzero(design.amplitude)} of {len(design.amplitude):,} elements on"
    draw_pair(figure.subplots(1, 2), scenario, design, title, floor=-45)
    save(figure, "thinned")


def axes_figure() -> None:
    figure = Figure((6.5, 5.2), layout="constrained")
    axes = figure.add_subplot(projection="3d")
    for name, tip in zip("xyz", 1.3 * np.eye(3), strict=True):
        axes.quiver(0, 0, 0, *tip, color="black", lw=1, arrow_length_ratio=0.06)
        axes.text(*1.07 * tip, name, ha="center")
    along, theta, phi = np.linspace(0, 1, 100), 45, 55
    dome = on_sphere(*np.meshgrid(90 * along[::11], 360 * along[::3]))
    axes.plot_surface(*np.moveaxis(dome, -1, 0), color="#bbbbbb", alpha=0.15, label="hemisphere")
    axes.plot(*on_sphere(90 + 0 * along, 360 * along).T, color=COLOURS[0], label="azimuth")
    axes.plot(*on_sphere(180 * along - 90, 0 * along).T, color=COLOURS[1], label="elevation")
    beam = on_sphere(theta, phi)
    axes.quiver(0, 0, 0, *beam, color=COLOURS[5], arrow_length_ratio=0.08)
    axes.text(*1.06 * beam, "û")
    axes.plot(*np.array([0 * beam, beam * [1, 1, 0], beam]).T, "k:", lw=0.8)
    for name, arc in (
        ("θ", on_sphere(theta * along, phi + 0 * along)),
        ("φ", on_sphere(90 + 0 * along, phi * along)),
    ):
        axes.plot(*0.35 * arc.T, color="black", lw=0.8)
        axes.text(*0.48 * arc[50], name, ha="center", va="center")
    axes.view_init(20, 25)
    axes.set_box_aspect((2, 2, 1.3), zoom=1.12)
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(0, 1.3))
    axes.set_axis_off()
    figure.legend(loc="upper left", frameon=False, title="region")
    save(figure, "axes")


if __name__ == "__main__":
    pictures = {"axes": axes_figure, "thinned": thinned_disc}
    pictures |= {name: partial(worked_example, name) for name in EXAMPLES}
    pictures |= {name: partial(beam_example, name) for name in BEAMS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(pictures))
    for wanted in parser.parse_args().names:
        pictures[wanted]()
