"""Altair FEKO: `.ffe` far fields."""

import re
from pathlib import Path

import numpy as np

from af_input.errors import refuse_if
from af_input.text import read_text
from af_scenarios.files.solvers.far_field import (
    FREE_SPACE_OHMS,
    Block,
    FarField,
    pairs,
    rows_of_numbers,
)
from af_scenarios.files.solvers.power import Basis, Power

_HEADER = re.compile(r"((?:^[ \t]*#.*\n\s*)+)", re.MULTILINE)
_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_GAINS = {
    "realisedgain(total)": Basis.INCIDENT,
    "realizedgain(total)": Basis.INCIDENT,
    "gain(total)": Basis.ACCEPTED,
    "directivity(total)": Basis.RADIATED,
}


def _vector(text: str) -> np.ndarray:
    x, y, z = map(float, text.strip("() ").replace(",", " ").split())
    return np.array([x, y, z])


def _implied_power(names: list[str], rows: np.ndarray, fields: np.ndarray) -> Power | None:
    """The power that relates the field to the file's own column of gain, in dBi."""
    for column, name in enumerate(names):
        if basis := _GAINS.get(re.sub(r"[\s_]", "", name)):
            top = rows[:, column].argmax()
            intensity = (np.abs(fields[top]) ** 2).sum() / (2 * FREE_SPACE_OHMS)
            return Power(float(4 * np.pi * intensity / 10 ** (rows[top, column] / 10)), basis)
    return None


def read_ffe(path: Path, incident_w: float | None) -> FarField:
    """Each block has `#Key: value` lines, then a line of quoted column names, then rows."""
    _, *parts = _HEADER.split(re.sub(r"(?m)^\*\*.*\n", "", read_text(path)))
    blocks, origin = [], np.zeros(3)
    for header, text in zip(parts[::2], parts[1::2], strict=True):
        keys = {k.lower(): v.strip() for k, v in re.findall(r"(?m)^\s*#+\s*([^:\n]+):(.*)", header)}
        names = [name.lower() for name in re.findall(r'"([^"]*)"', header.strip().split("\n")[-1])]
        refuse_if(
            not set(_COLUMNS) <= set(names),
            f"{path}: lacks the columns Theta, Phi, Etheta and Ephi; export spherical fields",
        )
        for key, axis in (("u-vector", [1, 0, 0]), ("v-vector", [0, 1, 0])):
            refuse_if(
                key in keys and not np.allclose(_vector(keys[key]), axis, atol=1e-6),
                f"{path}: its axes are turned; export it in the global axes",
            )
        count = int(keys["no. of theta samples"]) * int(keys["no. of phi samples"])
        rows = rows_of_numbers(text, len(names), count, path)
        used = rows[:, [*map(names.index, _COLUMNS)]]
        origin, fields = _vector(keys.get("origin", "0 0 0")), pairs(used[:, 2:])
        power = _implied_power(names, rows, fields)
        if power and keys.get("result type", "").lower().startswith("reali"):
            power = power._replace(basis=Basis.INCIDENT)
        blocks.append(Block(float(keys["frequency"]), used[:, 0], used[:, 1], fields, power))
    return FarField.from_blocks(path, blocks, incident_w, origin)
