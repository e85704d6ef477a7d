"""What a run gains in four times the work, after it has said whether more time will gain little.

It fails if "little" is followed by 0.1 dB or more. The rule was not tuned on these cases.
"""

import argparse
import sys
import tempfile

import islands
from harness import show

CASES = (
    *("circle-10-nonuniform", "circle-12-nonuniform", "circle-20-spacing-steer15"),
    *("circle-40-spacing-steer0", "ellipse-12-angles", "ellipse-20-angles", "two-ring-case1"),
    *("thinned-line-200", "thinned-rings-279", "thinned-disc-25"),
)
LITTLE_DB = 0.1


def advice_and_gain(case, seconds, seed):
    """The budgets are counted work, which a short run turns into about so many seconds."""
    search = {"backend": "local", "seed": seed}
    trial = islands.run(case, time=1, **search)
    budget = int(trial.evaluations / trial.search_seconds * seconds)
    with tempfile.TemporaryDirectory() as folder:
        first = islands.run(case, folder, evaluations=budget, **search)
        levelled_off = islands.status(folder)["levelled_off"]
        later = islands.resume(folder, evaluations=4 * budget, backend="local")
    return levelled_off, first.figures.rank[1] - later.figures.rank[1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seed", type=int, default=101)
    options = parser.parse_args()
    found = {case: advice_and_gain(case, options.seconds, options.seed) for case in CASES}
    rows = ([case, said, f"{gain:.3f}"] for case, (said, gain) in found.items())
    show(["Case", "Levelled off", "Gain afterwards (dB)"], *rows)
    sys.exit(any(said and gain >= LITTLE_DB for said, gain in found.values()))
