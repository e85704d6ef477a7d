"""Installs the last commit as a wheel and by git+file, and runs the main job from each."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def call(*line: object, cwd: Path) -> None:
    subprocess.run(list(map(str, line)), cwd=cwd, check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        pip, command = home / "venv/bin/pip", home / "venv/bin/islands"
        call(sys.executable, "-m", "venv", "venv", cwd=home)
        call("git", "clone", "--quiet", ROOT, "clone", cwd=home)
        call(pip, "wheel", "--quiet", "--no-deps", "./clone", cwd=home)
        for name, source in (("wheel", next(home.glob("*.whl"))), ("git", f"git+{ROOT.as_uri()}")):
            call(pip, "install", "--quiet", "-c", ROOT / "constraints.txt", source, cwd=home)
            call(
                command, "run", "circle-12-nonuniform", "--out", name, "--backend", "ray", cwd=home
            )
            call(
                command, "reproduce", "rings-fig03", "--time", "1s", "--backend", "local", cwd=home
            )
            call(pip, "uninstall", "--quiet", "--yes", "array-islands", cwd=home)
