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
_GAIN_LINE = re.compile(r"(?im)^[ \t]*GAIN(?![a-z])(.*)$")
_PUNCTUATION = " \t()[]:=;_"
_ROW = re.compile(rf"\s*({_NUMBER})[\s;]+({_NUMBER})\s*")


def _cut(text: str, name: str, path: Path) -> np.ndarray:
    """Rows of an angle and the loss there in dB."""
    headings = list(re.finditer(rf"(?im)^[ \t]*{name}[ \t:=;]*(\d*)[-+.,;\d \t]*$", text))
    refuse_if(len(headings) != 1, f"{path}: needs one line such as '{name} 360', and its rows")
    rows = []
    for line in filter(str.strip, text[headings[0].end() :].splitlines()):
        if not (row := _ROW.fullmatch(line)):
            break
        rows.append([float(cell.replace(",", ".")) for cell in row.groups()])
    announced = int(headings[0][1] or len(rows) or 360)
    refuse_if(
        not rows or len(rows) != announced,
        f"{path}: {name} announces {announced} rows and has {len(rows)}; export it again",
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


def _along(cut: np.ndarray, angle_deg: np.ndarray | float) -> np.ndarray:
    return np.interp(angle_deg, cut[:, 0], cut[:, 1], period=360)


def _tilt_deg(vertical: np.ndarray) -> float:
    """How far below the horizon the vertical cut has its peak, in front or behind."""
    peaks = vertical[vertical[:, 1] == vertical[:, 1].min(), 0]
    tilts = np.degrees(np.arcsin(np.sin(np.radians(peaks))))
    return float(tilts[np.abs(tilts).argmin()])


def _losses_db(horizontal: np.ndarray, vertical: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """The losses from the antenna's peak, wherever that lies.

    The horizontal cut holds at the beam's tilt. Above and below, the vertical cut adds its own
    loss, blended from its front to its back, and alone decides at the poles.
    """
    x, y, z = np.moveaxis(rays, -1, 0)
    clockwise, downward = np.degrees(np.arctan2(-x, z)), np.degrees(-np.arcsin(y.clip(-1, 1)))
    behind, tilt = np.abs(clockwise) / 180, _tilt_deg(vertical)

    def upright(angle: np.ndarray | float) -> np.ndarray:
        return (1 - behind) * _along(vertical, angle) + behind * _along(vertical, 180 - angle)

    least = min(horizontal[:, 1].min(), vertical[:, 1].min())
    around = _along(horizontal, clockwise) - horizontal[:, 1].min() + least
    share = np.minimum(np.hypot(x, z) / max(np.cos(np.radians(tilt)), 1e-9), 1)
    return np.maximum(upright(downward) + (around - upright(tilt)) * share, least)


def _stated_gain_dbi(text: str, path: Path) -> float | None:
    """The gain of the line `GAIN`, whose unit may stand before or after its number."""
    line = _GAIN_LINE.search(text)
    if not line or not line[1].strip(_PUNCTUATION):
        return None
    numbers = re.findall(_NUMBER, line[1])
    units = re.findall(r"(?i)\bdb[a-z]*", re.sub(rf"{_NUMBER}|_", " ", line[1]))
    others = re.sub(_NUMBER, "", line[1]).strip(_PUNCTUATION)
    unit = (units[0] if units else others or "dBd").lower()
    refuse_if(
        len(numbers) != 1 or unit not in ("dbi", "dbd"),
        f"{path}: GAIN is '{line[1].strip()}'; write one number, and dBi or dBd",
    )
    return float(numbers[0].replace(",", ".")) + (_DIPOLE_DBI if unit == "dbd" else 0.0)


def read_msi(path: Path) -> Gains:
    """The pattern on a 1° grid, with its boresight along +z and its top toward +y."""
    text = read_text(path)
    horizontal, vertical = (_cut(text, name, path) for name in ("HORIZONTAL", "VERTICAL"))
    stated_dbi = _stated_gain_dbi(text, path)
    stated, gain_dbi = stated_dbi is not None, stated_dbi or 0.0
    theta, phi = np.arange(181.0), np.arange(360.0)
    losses = _losses_db(horizontal, vertical, on_sphere(theta[:, None], phi))
    note = (
        f"{path.name}: {f'{gain_dbi:.2f} dBi' if stated else 'no gain is stated'}, facing +z, with "
        "the horizontal cut in x–z and the top toward +y; between the two cuts it is interpolated."
    )
    return Gains(theta, phi, gain_dbi - losses, stated, (note,))
