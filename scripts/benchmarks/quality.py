"""Thresholds on the quality of searches, too slow for the tests. Options go to pytest."""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    here = Path(__file__)
    sys.exit(subprocess.call([here.parents[1] / "test", here.with_suffix(""), *sys.argv[1:]]))
