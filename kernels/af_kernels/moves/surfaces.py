"""Moves of a lit surface: one element's phase shifter goes a step up or down."""

from math import pi, sin

import numpy as np

from af_kernels.moves.walks import (
    PATH,
    TURNS,
    WORK,
    Field,
    accepts,
    is_best,
    put_atom,
    steer_temperature,
    uniform,
)
from af_kernels.runtime.jit import kernel

# Columns of `elements`. OFFSET is the phase at setting 0, in turns; FEED_PATH is in wavelengths.
X, Y, SIZE, OFFSET, FEED_PATH = range(5)


@kernel
def walk(f: Field, elements: np.ndarray, levels: int, settings: np.ndarray, work_ns: float) -> None:
    """Anneal `settings[0]`. `settings[1]` becomes the best that is met."""
    while f.control[WORK] < work_ns:
        n, way = int(uniform(f.seed) * len(elements)), 1 if uniform(f.seed) < 0.5 else -1
        # Between two phasors a step apart lies a chord, at right angles to their middle.
        chord = 2 * way * sin(pi / levels) * elements[n, SIZE]
        put_atom(f, 0, elements[n, X], elements[n, Y], 0, chord)
        f.atoms[0, TURNS] = elements[n, OFFSET] + (settings[0, n] + way / 2) / levels + 0.25
        f.atoms[0, PATH] = elements[n, FEED_PATH]
        accepted = accepts(f, 1, 0.0)
        steer_temperature(f, accepted)
        if accepted:
            settings[0, n] = (settings[0, n] + way) % levels
            if is_best(f, 0.0):
                for m in range(len(elements)):
                    settings[1, m] = settings[0, m]
