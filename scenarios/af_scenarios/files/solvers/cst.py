"""CST Studio: `.ffs` far-field sources."""

import re
from pathlib import Path

import numpy as np

from af_input.errors import refuse_if
from af_input.text import read_text
from af_scenarios.files.solvers.far_field import Block, FarField, pairs, rows_of_numbers
from af_scenarios.files.solvers.power import first_known

_COMMENT = re.compile(r"//.*")
_COUNTS = re.compile(r"\n[ \t]*(\d+)[ \t]+(\d+)[ \t]*(?=\n)")


def read_ffs(path: Path, incident_w: float | None) -> FarField:
    """Values are taken by their order, since other writers reword the comments."""
    head, *parts = _COUNTS.split(_COMMENT.sub("", read_text(path)))
    _, kind, count, *words = head.split()
    refuse_if(kind.lower() != "farfield", f"{path}: holds '{kind}' data; export a far field")
    position, z_axis, x_axis = np.array(words[:9], dtype=float).reshape(3, 3)
    refuse_if(
        not np.allclose([z_axis, x_axis], [[0, 0, 1], [1, 0, 0]], atol=1e-6),
        f"{path}: its axes are turned; export it in the global axes",
    )
    # For each frequency: the radiated, accepted and stimulated power, and the frequency itself.
    figures = np.array(words[9:], dtype=float).reshape(int(count), 4)
    refuse_if(
        len(parts) != 3 * len(figures),
        f"{path}: announces {count} frequencies and has {len(parts) // 3}, so it is cut off",
    )
    blocks = []
    for i, (radiated, accepted, stimulated, frequency) in enumerate(figures):
        phis, thetas, text = parts[3 * i : 3 * i + 3]
        rows = rows_of_numbers(text, 6, int(phis) * int(thetas), path)
        power = first_known(stimulated, accepted, radiated)  # -1 stands for unknown
        blocks.append(Block(frequency, rows[:, 1], rows[:, 0], pairs(rows[:, 2:]), power))
    return FarField.from_blocks(path, blocks, incident_w, position)
