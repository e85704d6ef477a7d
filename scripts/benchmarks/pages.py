"""Times the live page and the report of a large run in Chromium, and takes screenshots."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import islands
from browser import chromium, drawn, slide, watching
from harness import show

ROWS, PART_ROWS = 1_000_000, 48_000
WIDTHS = {"wide": 1280, "narrow": 390}
LONGEST_TASK = """
window.longest = 0;
new PerformanceObserver((list) => {
  for (const task of list.getEntries()) window.longest = Math.max(window.longest, task.duration);
}).observe({type: "longtask"});
"""


def lengthen_history(folder: Path, rows: int) -> None:
    """The worst case: every row is a gain."""
    real, number = pq.read_table(folder / "history"), np.arange(rows)
    summary, levels = islands.status(folder), -20 - np.log(number + 1.0)
    count = len(summary["islands"])
    columns = {
        "epoch": number // count,
        "island": number % count,
        "total_evaluations": number + 1,
        "search_seconds": (number + 1) / rows * summary["search_seconds"],
        "sll_db": levels,
        "objective": levels,
        **dict.fromkeys(["improved", "feasible"], np.ones(rows, bool)),
    }
    table = pa.table(
        [pa.array(columns[f.name], f.type) if f.name in columns else pa.nulls(rows, f.type)
         for f in real.schema],
        schema=real.schema,
    )  # fmt: skip
    for part, start in enumerate(range(0, rows, PART_ROWS)):
        pq.write_table(table.slice(start, PART_ROWS), folder / f"history/part-{part:06d}.parquet")


def timed(browser, address: str) -> list[str]:
    page, started = browser.new_page(), time.perf_counter()
    page.add_init_script(LONGEST_TASK)
    page.goto(address)
    drawn(page)
    opened = time.perf_counter()
    page.evaluate("window.longest = 0")
    slide(page, "Steer θ", 20)
    steered, longest = time.perf_counter(), page.evaluate("window.longest")
    page.close()
    return [f"{opened - started:.1f}", f"{steered - opened:.1f}", f"{longest / 1000:.2f}"]


def large_run(scratch: Path) -> None:
    folder = islands.run("thinned-disc-100", scratch / "run", time=5, backend="local").folder
    lengthen_history(folder, ROWS)
    report, started = islands.report(folder), time.perf_counter()
    with watching(folder) as address:
        print(f"watch printed its address after {time.perf_counter() - started:.1f} s")
        print(f"report.html has {report.stat().st_size / 1e6:.1f} MB")
        with chromium() as browser:
            show(
                ["Page", "All plots drawn (s)", "Steered (s)", "Longest stall in steering (s)"],
                ["watch", *timed(browser, address)],
                ["report", *timed(browser, report.as_uri())],
            )


def screenshots(folders: list[Path], out: Path) -> None:
    with chromium() as browser:
        for folder in folders:
            with watching(folder) as address:
                for name, width in WIDTHS.items():
                    page = browser.new_page(viewport={"width": width, "height": 900})
                    page.goto(address)
                    drawn(page)
                    page.screenshot(path=out / f"{folder.name}-{name}.png", full_page=True)
                    page.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="runs to take screenshots of")
    parser.add_argument("--out", type=Path, default=Path())
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        screenshots(options.folders, options.out) if options.folders else large_run(Path(scratch))
