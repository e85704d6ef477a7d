"""The live page's server, the thinning of long logs, and notebooks. None needs a browser."""

import http.client
import json
import os
import re
import shutil
import sys
import threading
import time
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest

import islands
from islands.pages import notebook
from islands.pages.plots import plot_of
from islands.pages.server import Server
from islands.pages.watching import Watched
from islands.results import convergence
from islands.results.charts import Mark, Panel, Series
from islands.results.storage import locked
from support import ROOT, quick


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


@pytest.fixture
def server(folder):
    with Server(folder, 0) as opened:
        threading.Thread(target=opened.serve_forever, args=[0.01]).start()
        yield opened
        opened.shutdown()


def get(server, path, method="GET", **headers):
    connection = http.client.HTTPConnection(*server.server_address)
    connection.request(method, path, headers=headers)
    answer = connection.getresponse()
    return answer.status, answer.read().decode()


def test_only_loopback_and_its_own_names_are_answered(server):
    assert server.server_address[0] == "127.0.0.1"
    for host in ("localhost:9999", "127.0.0.1", "[::1]:80"):
        assert get(server, "/", Host=host)[0] == 200
    for host in ("other.invalid", "localhost.other.invalid", "127.0.0.1@other.invalid", ""):
        assert get(server, "/", Host=host)[0] == get(server, "/news", Host=host)[0] == 403


def test_no_file_is_served_or_changed(server, folder):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in (folder, *folder.rglob("*"))}

    before = stamps()
    for path in ("/run.json", "/../run/run.json", "/%2e%2e/x", "//etc/passwd", "/checkpoints/"):
        assert get(server, path)[0] == 404
    assert get(server, "/", "POST")[0] == 501
    news = json.loads(get(server, "/news")[1])
    known = "&".join(f"{name}={version}" for name, (version, _) in news.items())
    assert list(json.loads(get(server, f"/news?{known}")[1])) == ["state"]
    Watched(folder), islands.status(folder)
    assert stamps() == before


def test_bad_input_is_named(cli, server, folder, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "nice", int)
    assert "is not a run folder" in cli("watch", tmp_path, code=2)
    assert "choose another" in cli("watch", folder, "--port", server.server_address[1], code=2)
    (folder / "design.csv").rename(tmp_path / "outside.csv")
    (folder / "design.csv").symlink_to(tmp_path / "outside.csv")
    assert "is a link" in cli("watch", folder, code=2)


def test_a_damaged_file_costs_its_part_alone(folder, caplog):
    (folder / "history" / "part-000000.parquet").write_text("a secret")
    news = Watched(folder).news({})
    assert "cannot be read" in news["search"][1] and "part-000000" in caplog.text
    assert "Sidelobe level" in news["figures"][1] and "secret" not in str(news)


@pytest.mark.parametrize(
    ("held", "age", "words"),
    [
        (True, 30, "is live"),
        (False, 2, "is live"),
        (True, 4000, "gone silent: nothing was saved for 1:06:4"),
        (False, 30, "no process is seen"),
    ],
)
def test_a_silent_run_is_told_from_a_live_one(folder, tmp_path, held, age, words):
    path = folder / "summary.json"
    path.write_text(path.read_text().replace('"finished"', '"running"'))
    watched = Watched(folder)
    os.utime(path, (time.time() - age,) * 2)
    with locked(folder if held else tmp_path):
        assert words in watched.news({})["state"][1]


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests/stored").glob("version-*")), ids=lambda p: p.name
)
def test_stored_runs_can_be_watched(stored):
    assert "cannot be read" not in str(Watched(stored).news({}))


def test_migrants_are_counted_as_the_log_has_them(tmp_path):
    quick("circle-12-nonuniform", tmp_path / "run", 60_000, islands="bsa,bbo,fpa")
    rows = pq.read_table(tmp_path / "run" / "migrations").to_pylist()
    found = convergence.LogReader(tmp_path / "run").migrants()
    assert found.sent.total() == len(rows) > 0
    assert found.helped == Counter((row["source"], row["target"]) for row in rows if row["helped"])


def test_a_long_history_is_thinned_and_keeps_its_ends():
    gains = np.zeros(200_000, convergence._GAIN)
    gains["search_seconds"], gains["feasible"] = np.arange(1, len(gains) + 1), True
    gains["sll_db"] = gains["objective"] = -np.log(gains["search_seconds"])
    none = convergence.Migrants(Counter(), Counter(), Counter(), np.zeros(0, int))
    chart, thinned = convergence.convergence_chart(gains, none, ["de"], "search_seconds", 3e5)
    for line in chart.columns[0][0].series:
        assert thinned and len(line.x) < 7000
        assert (line.y[0], line.y[-1], line.x[-1]) == (0, gains["sll_db"][-1], 3e5)


def test_a_large_irregular_layout_is_thinned_with_a_note():
    dots = Series(Mark.DOTS, *np.random.default_rng(0).random((2, 20_000)))
    plot = plot_of(Panel("x", "y", [dots], to_scale=True))
    assert [trace["type"] for trace in plot["data"]] == ["heatmap"] and "Thinned" in plot["note"]


def test_a_notebook_shows_a_bar_and_then_the_result(monkeypatch):
    shown = []

    def display(bundle, **_):
        shown.append(bundle["text/html"])
        return SimpleNamespace(update=display)

    shell, displays = SimpleNamespace(kernel=None), SimpleNamespace(display=display)
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell, display=displays)
    )
    monkeypatch.setattr(notebook, "_SHOWN_AFTER_SECONDS", 0)
    result = quick("rings-fig03", evaluations=20_000)
    monkeypatch.undo()
    assert shown[0].startswith("<progress value=") and shown[-1] == ""
    html = result._repr_html_()
    assert f"{result.figures.sll_db:.2f} dB" in html and "data:image/png" in html


def test_a_page_that_lags_behind_its_run_says_how_far(finished, tmp_path, monkeypatch):
    watched = Watched(folder := shutil.copytree(finished, tmp_path / "run"))
    monkeypatch.setattr("islands.pages.watching.Snapshot.refresh", lambda *_, **__: None)
    watched._snapshot._read_at -= 90
    assert " old" not in watched.news({})["state"][1]
    os.utime(folder / "summary.json", (1e9, 1e9))
    assert re.search(r"shown below is 9\d s old", watched.news({})["state"][1])


def test_waiting_for_a_busy_processor_is_no_reason_to_rest(finished, monkeypatch):
    snapshot = Watched(finished)._snapshot
    monkeypatch.setattr(snapshot, "_table", lambda summary: time.sleep(0.2) or "")
    monkeypatch.setattr("time.thread_time", lambda: 0.0)
    snapshot.remake()
    assert snapshot._rested_at <= time.monotonic()
