"""The level of each of the gate's cases over several seeds, from which its bars are set.

Arguments name the cases; with none it runs them all.
"""

import sys

from harness import ROOT

sys.path.append(str(ROOT / "tests"))

from gate_cases import CASES, level

SEEDS = (1, 2, 3)  # the gate itself runs seed 0

if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        levels = [round(level(name, seed), 2) for seed in SEEDS]
        print(f"{name}: worst {max(levels)} of {levels}", flush=True)
