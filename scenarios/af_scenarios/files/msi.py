"""Planet MSI antenna patterns: a gain, and the loss along a horizontal and a vertical cut."""

import re
from pathlib import Path

import numpy as np

from af_input.errors import refuse_if
from af_input.text import read_text
from af_scenarios.directions import on_sphere
from af_scenarios.files.gains import Gains

SUFFIXES = (".msi", ".pln")
_DIPOLE_DBI = 2.15  # a gain without a unit is in dBd
_WIDEST_STEP_DEG = 30.0
_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_GAIN = re.compile(rf"(?im)^[ \t]*GAIN[ \t]+({_NUMBER})[ \t]*(\S*)")
_ROW = re.compile(rf"\s*({_NUMBER})[\s;]+({_NUMBER})\s*")


def _cut(text: str, name: str, path: Path) -> np.ndarray:
    """Rows of an angle and the loss there in dB."""
    headings = list(re.finditer(rf"(?im)^[ \t]*{name}[ \t]+(\d+)[ \t]*$", text))
    refuse_if(len(headings) != 1, f"{path}: needs one line such as '{name} 360', and its rows")
    rows = []
    for line in filter(str.strip, text[headings[0].end() :].splitlines()):
        if not (row := _ROW.fullmatch(line)):
            break
        rows.append([float(cell.replace(",", ".")) for cell in row.groups()])
    refuse_if(
        not rows or len(rows) != int(headings[0][1]),
        f"{path}: {name} announces {headings[0][1]} rows and has {len(rows)}; export it again",
    )
    cut = np.array(rows)
    angles = np.sort(cut[:, 0] % 360)
    refuse_if(
        np.diff(angles, append=angles[0] + 360).max() > _WIDEST_STEP_DEG,
        f"{path}: {name} does not cover the circle; give angles from 0 to 359",
    )
    refuse_if(
        cut[:, 1].min() < -1,
        f"{path}: {name} holds {cut[:, 1].min():g}; write losses in dB, without a minus sign",
    )
    return cut


def _losses_db(horizontal: np.ndarray, vertical: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """The front and back of the vertical cut are blended, and the horizontal cut shapes that."""

    def along(cut: np.ndarray, angle_deg: np.ndarray | float) -> np.ndarray:
        return np.interp(angle_deg, cut[:, 0], cut[:, 1], period=360)

    x, y, z = np.moveaxis(rays, -1, 0)
    clockwise, downward = np.degrees(np.arctan2(-x, z)), np.degrees(-np.arcsin(y.clip(-1, 1)))
    behind = np.abs(clockwise) / 180
    upright = (1 - behind) * along(vertical, downward) + behind * along(vertical, 180 - downward)
    expected = (1 - behind) * along(horizontal, 0.0) + behind * along(horizontal, 180.0)
    return upright + (along(horizontal, clockwise) - expected) * np.hypot(x, z)


def read_msi(path: Path) -> Gains:
    """The pattern on a 1° grid, with its boresight along +z and its top toward +y."""
    text = read_text(path)
    horizontal, vertical = (_cut(text, name, path) for name in ("HORIZONTAL", "VERTICAL"))
    gain_dbi, stated = 0.0, _GAIN.search(text)
    if stated:
        unit = stated[2].strip("()[]").lower() or "dbd"
        refuse_if(unit not in ("dbi", "dbd"), f"{path}: GAIN is in '{stated[2]}'; write dBi or dBd")
        gain_dbi = float(stated[1].replace(",", ".")) + _DIPOLE_DBI * (unit == "dbd")
    theta, phi = np.arange(181.0), np.arange(360.0)
    losses = _losses_db(horizontal, vertical, on_sphere(theta[:, None], phi))
    note = (
        f"{path.name}: {f'{gain_dbi:.2f} dBi' if stated else 'no gain is stated'}, facing +z, with "
        "the horizontal cut in x–z and the top toward +y; between the two cuts it is interpolated."
    )
    return Gains(theta, phi, gain_dbi - losses, bool(stated), (note,))
