"""Loads 256 made-up ports on a 1° grid from HFSS files, and searches them on Ray (Linux)."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import islands
from af_scenarios.directions import on_sphere

SIDE, HERTZ, PITCH_M = 16, 299_792_458.0, 0.5


def write_export(folder: Path) -> Path:
    """Four kinds of pattern in turn, as links, so that the disk holds only four files."""
    theta, phi = np.mgrid[0:181, 0:361].astype(float)
    for kind in range(4):
        ripple = 1 + 0.1 * np.exp(1j * (np.pi * on_sphere(theta, phi)[..., kind % 2] + kind))
        co = 14 * ripple * np.cos(np.radians(theta / 2)) ** 3
        fields = np.stack([co * np.cos(np.radians(phi)), -co * np.sin(np.radians(phi))], axis=-1)
        head = f"0 180 181\n0 360 361\nFrequencies 1\nFrequency {HERTZ}"
        np.savetxt(
            folder / f"{kind}.txt",
            fields.reshape(-1, 2).view(float),
            "%.15e",
            header=head,
            comments="",
        )
    lines = ["Source Name File Name X Y Z"]
    for port, (i, j) in enumerate(np.ndindex(SIDE, SIDE)):
        (folder / f"p{port}.ffd").symlink_to(folder / f"{(i * j) % 4}.txt")
        lines.append(f"P{port}:1 p{port} {i * PITCH_M} {j * PITCH_M} 0")
    (index := folder / "index.txt").write_text("\n".join(lines))
    return index


def main() -> None:
    peaks: dict[str, float] = {"own": 0.0, "shared": 0.0}

    def watch(_: islands.Progress) -> None:
        for actor in (
            c for c in psutil.Process().children(recursive=True) if "ray::Host" in c.name()
        ):
            memory = actor.memory_info()
            peaks.update(
                own=max(peaks["own"], memory.rss - memory.shared),
                shared=max(peaks["shared"], memory.shared),
            )

    with tempfile.TemporaryDirectory() as scratch:
        path, started = str(write_export(Path(scratch))), time.perf_counter()
        scenario = islands.load_scenario({
            "array": {"kind": "file", "path": path, "frequency_hz": HERTZ},
            "element": {"pattern": "embedded", "path": path},
            "vary": {"amplitude": [0, 1], "phase_deg": [-180, 180]},
            "pattern": {"steer_deg": [20, 0]},
            "limits": {"main_beam_deg": 24, "efficiency": 0.5},
        })  # fmt: skip
        print(f"Loaded in {time.perf_counter() - started:.0f} s")
    result = islands.run(
        scenario, time=float(sys.argv[1]) if sys.argv[1:] else 30, backend="ray", progress=watch
    )
    print(
        f"{result.figures.sll_db:.2f} dB, bound {result.bound_db}, feasible: "
        f"{result.figures.feasible}"
    )
    print(
        f"An island's own memory: {peaks['own'] / 1e6:.0f} MB; shared on the node: "
        f"{peaks['shared'] / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    main()
