"""A long run with very short epochs: memory, files and the cost of a checkpoint must stay flat."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import islands
from harness import show
from islands.results.folder import Recorder


def main(minutes: float, folder: Path) -> None:
    saves, save = [], Recorder.save

    def observed(recorder: Recorder, status: str = "running") -> None:
        began = time.thread_time()
        save(recorder, status)
        spent, me = time.thread_time() - began, psutil.Process()
        actors = [child for child in me.children(recursive=True) if "ray::Host" in child.name()]
        memory = [p.memory_info().rss / 1e6 for p in (me, *actors)]
        files = [path for path in folder.rglob("*") if path.is_file()]
        size = sum(path.stat().st_size for path in files if path.name == "latest.ckpt")
        saves.append(
            (recorder.seconds, spent * 1e3, size / 1e3, memory[0], sum(memory[1:]), len(files))
        )

    Recorder.save = observed
    search = {"islands": "polish,bsa,cmaes", "epoch_evaluations": 3000, "time": 60 * minutes}
    islands.run("circle-12-nonuniform", folder, **search)
    quarters = np.array([part.mean(axis=0) for part in np.array_split(np.array(saves[1:]), 4)])
    head = [
        "Quarter",
        "Save (CPU ms)",
        "Checkpoint (kB)",
        "Coordinator (MB)",
        "Actors (MB)",
        "Files",
    ]
    show(head, *([i + 1, *(f"{value:.0f}" for value in row[1:])] for i, row in enumerate(quarters)))
    print(f"{islands.status(folder)['epochs']:,} epochs")
    # The open history part fills and is sealed in turn, so saves vary within a bound.
    if (quarters[3, 1:5] > quarters[1, 1:5] * [1.5, 1.1, 1.05, 1.05]).any() or saves[-1][-1] > 40:
        sys.exit("something grew with the run's length")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().minutes, Path(scratch, "run"))
