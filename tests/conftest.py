import gc
import os

# Before NumPy is imported: each worker has one core, and idle threads of BLAS would spin on it.
os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL")})
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
gc.set_threshold(200_000)  # Numba's compiler makes many objects, and little garbage

import contextlib

import pytest
from click.testing import CliRunner
from hypothesis import settings

from islands.cli import main
from islands.engine.planner import Planner
from islands.results.drawing import render
from support import quick

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the tests marked slow instead")


def pytest_collection_modifyitems(config, items):
    """The slowest files go first, so that no worker is left alone with one at the end."""
    wanted = config.getoption("--slow")
    items[:] = [item for item in items if bool(item.get_closest_marker("slow")) == wanted]
    slowest = (
        "test_gate.py",
        "test_ray.py",
        "test_docs.py",
        "test_browser.py",
        "test_convex.py",
        "test_solving.py",
    )
    items.sort(key=lambda item: item.path.name not in slowest)


@pytest.fixture(autouse=True)
def no_incidents(request, monkeypatch):
    """A crashed island is replaced and a refuted proof withdrawn, so a run would hide both."""
    complete, seen = Planner.complete, []

    def watched(planner, *arguments):
        before = len(planner.archive.incidents)
        complete(planner, *arguments)
        seen.extend(planner.archive.incidents[before:])

    monkeypatch.setattr(Planner, "complete", watched)
    yield
    assert bool(seen) == bool(request.node.get_closest_marker("incidents")), seen


_drawn = set()


def _render_each_kind_once(chart, kind="png"):
    """Every run ends with charts, of which few differ in more than their numbers."""
    panels = [panel for column in getattr(chart, "columns", ()) for panel in column]
    marks = {(own.mark, own.values is None) for panel in panels for own in panel.series}
    shape = frozenset(marks), *((own.xlabel, own.ylabel, not own.image) for own in panels)
    if panels and shape in _drawn:
        return b"-"
    _drawn.add(shape)
    return render(chart, kind)


@pytest.fixture(autouse=True)
def short_cuts(request, monkeypatch):
    """Every run has the same slow extras. Only tests marked `in_full` do them at length."""
    if request.node.get_closest_marker("in_full"):
        return
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, to, **__: to.write(b"-"))
    monkeypatch.setattr("islands.results.drawing.render", _render_each_kind_once)
    monkeypatch.setattr("islands.problems.arrays.classical._EXACT_STEPS_DB", ())
    monkeypatch.setattr("islands.problems.arrays.classical._ZOOMS", 1)
    monkeypatch.setattr("islands.results.painter.warmed_up", contextlib.nullcontext)
    monkeypatch.setattr("islands.results.tolerance.affordable_trials", lambda *_: 2)
    monkeypatch.setattr("af_scenarios.measurement.reach._LADDER_DEG", (1,))
    monkeypatch.setattr("af_scenarios.measurement.reach._RESOLUTION_DEG", 360)
    monkeypatch.setattr("islands.problems.simulated.problem._START_NS", 1e8)
    monkeypatch.setattr("islands.problems.simulated.settling._SETTLING_NS", 3e7)
    monkeypatch.setattr("os.fsync", lambda _: None)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Calls the command in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.output

    return call


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A finished run's folder, which tests must not change."""
    folder = tmp_path_factory.mktemp("finished") / "run"
    quick("circle-12-nonuniform", folder, evaluations=200_000)
    return folder
