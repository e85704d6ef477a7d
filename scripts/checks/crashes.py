"""Kills a Ray run's coordinator at 20 random moments, and its actors, then compares the result."""

import argparse
import random
import sys
import tempfile
import time
from pathlib import Path

import psutil

import islands
from harness import finish, require_identical, start

SCENARIO = """
[array]
kind = "circle"
count = 12
[vary]
amplitude = [0, 1]
spacing = [0, 2]
[limits]
fnbw_deg = 34
[search]
islands = "polish,de,bsa"
evaluations = 6e7
checkpoint_every = "50ms"  # so that some kills land inside a write
"""


def crash_once(line: list[object], folder: Path, chance: random.Random) -> None:
    """One kill in four comes during start-up; half of the rest follow the death of an actor."""
    process = start(*line, "--backend", "ray")
    if chance.random() < 0.25 and folder.exists():
        time.sleep(chance.uniform(0, 8))
    else:
        assert process.stdout is not None
        process.stdout.readline()
        if chance.random() < 0.5:
            children = psutil.Process(process.pid).children(recursive=True)
            chance.choice([child for child in children if "ray::Host" in child.name()]).kill()
            time.sleep(chance.uniform(0, 4))
        time.sleep(chance.uniform(0, 2))
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    finish(process, code=-9)
    if left := [c for c in psutil.wait_procs(children, timeout=5)[1] if c.status() != "zombie"]:
        sys.exit(f"processes outlived the command: {left}")
    summary = islands.status(folder)
    print(f"{summary['status']} at {summary['evaluations']:,} evaluations", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    with tempfile.TemporaryDirectory() as scratch:
        scenario, calm, stormy = (Path(scratch, name) for name in ("s.toml", "calm", "stormy"))
        scenario.write_text(SCENARIO)
        dice = random.Random(0)
        for kill in range(parser.parse_args().kills):
            crash_once(
                ["resume", stormy] if kill else ["run", scenario, "--out", stormy], stormy, dice
            )
        budget = ["--evaluations", islands.status(stormy)["evaluations"] + 3_000_000]
        finish(start("resume", stormy, *budget))
        finish(start("run", scenario, "--out", calm, *budget))
        require_identical(calm, stormy)
