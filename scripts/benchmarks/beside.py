"""Default searches under this code and an earlier commit, at the same moment on a core each."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import coupled
from harness import ROOT, checked_out, importing, show
from islands.cli.runs import LIMITS_NOT_MET
from islands.experiments.papers import PAPERS, cases_of

FIRST_SEED = 200  # lower ones served for tuning
FOLDERS = [Path(__file__).with_name(name) for name in ("cases", "records")]


def source_of(case: str, folder: Path) -> Path | str:
    """A case's file, which is written in the folder if it has a solver, or a catalogue's name."""
    if case not in coupled.CASES:
        return next((path for own in FOLDERS if (path := own / f"{case}.toml").exists()), case)
    tables = coupled.scenario(case, folder).items()
    lines = (f"{name}.{key} = {json.dumps(own[key])}" for name, own in tables for key in own)
    (path := folder / "scenario.toml").write_text("\n".join(lines))
    return path


def searched(tree: Path, core: int, case: str, seconds: float, seed: int) -> str:
    """One command's level, with its seconds from start to finish and its peak memory."""
    with tempfile.TemporaryDirectory() as scratch:
        source, folder = source_of(case, Path(scratch)), Path(scratch, "run")
        line = ["taskset", "-c", core, sys.executable, "-P", "-m", "islands", "run"]
        line += [source, "--time", seconds, "--seed", seed, "--out", folder]
        began = time.perf_counter()
        quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
        command = subprocess.Popen([*map(str, line)], env=importing(tree), **quiet)
        _, status, usage = os.wait4(command.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, LIMITS_NOT_MET):
            return "failed"
        summary = json.loads((folder / "summary.json").read_text())
    missed = "" if summary["feasible"] else ", misses a limit"
    took = f"{time.perf_counter() - began:.1f} s, {usage.ru_maxrss / 1e3:.0f} MB"
    return f"{summary['sll_db']:.2f}{missed} ({took})"


def main() -> None:
    parser, papers = argparse.ArgumentParser(description=__doc__), map(cases_of, PAPERS)
    parser.add_argument("commit")
    parser.add_argument("cases", nargs="*", default=[case for own in papers for case in own])
    parser.add_argument("--seconds", type=float, default=2, help="of the earlier commit's search")
    parser.add_argument("--part", type=float, default=1, help="of those, for this code")
    parser.add_argument("--seeds", type=int, default=1)
    given, cores, rows = parser.parse_args(), sorted(os.sched_getaffinity(0))[:2], []
    with checked_out(given.commit) as earlier, ThreadPoolExecutor(2) as pool:
        times = given.seconds, given.part * given.seconds
        for case in given.cases:
            for seed in range(FIRST_SEED, FIRST_SEED + given.seeds):
                found = pool.map(searched, (earlier, ROOT), cores, [case] * 2, times, [seed] * 2)
                rows.append([case, seed, *found])
                print(*rows[-1], sep=" | ", file=sys.stderr)
    show(["Case", "Seed", f"{given.commit} (dB)", "This code (dB)"], *rows)


if __name__ == "__main__":
    main()
