"""Runs the kernels' tests on aarch64 under emulation (Debian on x86-64, as root).

It needs the packages qemu-user-static and debootstrap, and builds a small arm64 system with Python
in the folder given. Numba then compiles for ARM there, as it would on such a machine.
"""

import argparse
import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PLATFORMS = ("manylinux_2_28_aarch64", "manylinux_2_27_aarch64", "manylinux2014_aarch64")
TESTS = "simd or swaps or brute_force or gridded or lbfgs or (smooth_gradient and True and complex)"


def call(*line: object, **more: object) -> None:
    subprocess.run([*map(str, line)], check=True, **more)


def build(system: Path, mirror: str) -> None:
    """Unpack Debian's Python for arm64, and install our dependencies' wheels beside it."""
    call(
        "debootstrap",
        "--arch=arm64",
        "--variant=minbase",
        "--include=python3",
        "--download-only",
        "bookworm",
        system,
        *filter(None, [mirror]),
    )
    for package in (system / "var/cache/apt/archives").glob("*.deb"):
        call("dpkg-deb", "-x", package, system)
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    wanted = [need for need in needs if not need.startswith(("ray", "finufft"))] + [
        "pytest",
        "hypothesis",
    ]
    flags = [f"--platform={platform}" for platform in PLATFORMS] + [
        "--only-binary=:all:",
        "--python-version=3.11",
    ]
    call(
        Path(sys.base_prefix, "bin", "python3"),
        "-m",
        "pip",
        "install",
        "-q",
        *flags,
        "--target",
        system / "wheels",
        "-c",
        ROOT / "constraints.txt",
        *wanted,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mirror", default="", help="of Debian, if not the default")
    given = parser.parse_args()
    if not (given.folder / "wheels").exists():
        build(given.folder, given.mirror)
    paths = [given.folder / "wheels", ROOT, ROOT / "kernels", ROOT / "scenarios"]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, paths)),
        "PYTHONHOME": str(given.folder / "usr"),
        "NUMBA_CPU_NAME": "neoverse-n1",
        "NUMBA_CPU_FEATURES": "+neon",
    }
    python = [
        "qemu-aarch64-static",
        "-cpu",
        "neoverse-n1",
        "-L",
        given.folder,
        given.folder / "usr/bin/python3.11",
    ]
    call(*python, "-c", "import platform; print(platform.machine())", env=environment)
    call(
        *python,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "tests/kernels",
        "-k",
        TESTS,
        env=environment,
        cwd=ROOT,
    )
