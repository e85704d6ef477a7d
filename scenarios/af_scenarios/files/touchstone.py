"""S-matrices from Touchstone files, through scikit-rf."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from af_scenarios.errors import InputError, refuse_if
from af_scenarios.files.solvers.far_field import SAME_FREQUENCY
from af_scenarios.files.text import read_text


def _at(known_hz: np.ndarray, matrices: np.ndarray, wanted: float | None, path: Path) -> np.ndarray:
    refuse_if(not wanted and len(known_hz) > 1, f"{path}: needs array.frequency_hz")
    wanted = wanted or known_hz[0]
    refuse_if(
        not known_hz[0] * (1 - SAME_FREQUENCY) <= wanted <= known_hz[-1] * (1 + SAME_FREQUENCY),
        f"{path}: covers {known_hz[0] / 1e6:g} to {known_hz[-1] / 1e6:g} MHz, and the scenario "
        f"needs {wanted / 1e6:g} MHz",
    )
    place = float(np.interp(wanted, known_hz, np.arange(len(known_hz))))
    below, part = int(place), place % 1
    return (1 - part) * matrices[below] + part * matrices[min(below + 1, len(known_hz) - 1)]


def read_scattering(
    path: Path, frequencies_hz: Sequence[float | None], names: Sequence[str]
) -> np.ndarray:
    """A matrix for each frequency. Ports go by name if the file has these names, else by order."""
    from skrf.io.touchstone import Touchstone  # skrf.Network would first try the file as a pickle

    text = io.StringIO(read_text(path))
    text.name = path.name  # its suffix gives the number of ports
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            file = Touchstone(text)
            known_hz, matrices = file.get_sparameter_arrays()
    except Exception as error:  # the library has many ways to say that a file is damaged
        raise InputError(
            f"{path}: cannot be read as Touchstone ({error}); export it again"
        ) from None
    refuse_if(
        not len(known_hz) or not np.isfinite(matrices).all(), f"{path}: holds no whole S-matrix"
    )
    refuse_if(
        matrices.shape[1] != len(names),
        f"{path}: has {matrices.shape[1]} ports and the array has {len(names)}",
    )
    own = [name.strip() for name in file.port_names or ()]
    for wanted in (list(names), [name.removesuffix(":1") for name in names]):
        if sorted(own) == sorted(wanted):
            order = [own.index(name) for name in wanted]
            matrices = matrices[:, order][:, :, order]
            break
    return np.array([_at(known_hz, matrices, wanted, path) for wanted in frequencies_hz])
