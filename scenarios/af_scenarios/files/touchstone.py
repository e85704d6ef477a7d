"""S-matrices from Touchstone files, through scikit-rf."""

import io
import re
import warnings
from collections.abc import Sequence
from itertools import chain, takewhile
from pathlib import Path

import numpy as np

from af_input.errors import InputError, refuse_if
from af_input.text import read_text
from af_scenarios.files.solvers.far_field import SAME_FREQUENCY

_VERSION_2 = re.compile(r"(?im)^\s*\[version\]")
_OPTION_LINE = re.compile(r"(?m)^[ \t]*#([^!\n]*)")
_OPTIONS = (["GHZ", "MHZ", "KHZ", "HZ"], [*"SYZHG"], ["MA", "DB", "RI"])  # each default first
_TRIANGLE = re.compile(r"(?im)^\s*\[matrix format\]\s*(upper|lower)")
_NOT_S = re.compile(r"(?im)^[ \t]*#[^!\n]*?\b([YZHG])\b")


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


def _from_normalised(matrices: np.ndarray, kind: str) -> np.ndarray:
    """S from version 1's Y, Z, H or G, which are normalised to the reference impedance.

    scikit-rf 2.3 scales them all as it should scale Z alone.
    """
    eye = np.eye(matrices.shape[1])
    # +1 where the matrix gives a port's voltage, and -1 where it gives its current.
    signs = np.resize({"Z": [1], "Y": [-1], "H": [1, -1], "G": [-1, 1]}[kind], len(eye))
    return signs[:, None] * ((matrices - eye) @ np.linalg.inv(matrices + eye))


def _renormalised(matrix: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """For power waves against other impedances (Kurokawa, IEEE Trans. MTT 13(2), 1965)."""
    eye, root = np.eye(len(matrix)), np.sqrt(old.real)[:, None]
    currents, volts = (eye - matrix) / root, (np.diag(old.conj()) + old[:, None] * matrix) / root
    scale = np.sqrt(new.real)[:, None]
    sent, returned = volts + new[:, None] * currents, volts - new.conj()[:, None] * currents
    return (returned / scale) @ np.linalg.inv(sent / scale)


def _option_line(line: re.Match[str]) -> str:
    """The option line with every field, in order. A file may shuffle them, or omit some."""
    words, ohms = line[1].upper().split(), ["50"]
    if "R" in words:
        after = words[words.index("R") + 1 :]
        ohms = list(takewhile(lambda word: not word.isalpha(), after))
        words = words[: words.index("R")] + after[len(ohms) :]
    chosen = [[word for word in words if word in field] or field[:1] for field in _OPTIONS]
    if not ohms or sum(map(len, chosen)) > len(_OPTIONS) or set(words) - set(chain(*_OPTIONS)):
        raise ValueError(f"its option line '{line[0].strip()}' is not understood")
    return " ".join(["#", *chain(*chosen), "R", *ohms, ""])


def _parsed(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """Frequencies, S-matrices, reference impedances and the ports' names."""
    from skrf.io.touchstone import Touchstone  # skrf.Network would first try the file as a pickle

    try:
        content = _OPTION_LINE.sub(_option_line, read_text(path), count=1)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}; write it as # GHz S MA R 50") from None
    if _TRIANGLE.search(content):  # it is symmetric, and scikit-rf 2.3 fills only the one order
        content = re.sub(r"(?i)(\[two-port data order\]\s*)21_12", r"\g<1>12_21", content)
    kind = None if _VERSION_2.search(content) else _NOT_S.search(content)
    if kind:
        content = f"{content[: kind.start(1)]}S{content[kind.end(1) :]}"
    text = io.StringIO(content)
    text.name = path.name  # its suffix gives the number of ports
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            file = Touchstone(text)
            known_hz, matrices = file.get_sparameter_arrays()
            matrices = _from_normalised(matrices, kind[1].upper()) if kind else matrices
            ohms = np.broadcast_to(file.z0, matrices.shape[:2]).astype(complex)
    except Exception as error:  # the library has many ways to say that a file is damaged
        raise InputError(
            f"{path}: cannot be read as Touchstone ({error}); export it again"
        ) from None
    refuse_if(
        not len(known_hz) or not np.isfinite(matrices).all(), f"{path}: holds no whole S-matrix"
    )
    refuse_if(not (ohms.real > 0).all(), f"{path}: its reference impedance must be positive")
    return known_hz, matrices, ohms, [name.strip() for name in file.port_names or ()]


def read_scattering(
    path: Path,
    frequencies_hz: Sequence[float | None],
    names: Sequence[str],
    source_ohms: np.ndarray,
) -> np.ndarray:
    """A matrix for each frequency. Ports go by name if the file has these names, else by order.

    It refers to `source_ohms[frequency, port]`, or where that is NaN to the file's impedance.
    """
    known_hz, matrices, ohms, own = _parsed(path)
    refuse_if(
        matrices.shape[1] != len(names),
        f"{path}: has {matrices.shape[1]} ports and the array has {len(names)}",
    )
    for wanted in (list(names), [name.removesuffix(":1") for name in names]):
        if sorted(own) == sorted(wanted):
            order = [own.index(name) for name in wanted]
            matrices, ohms = matrices[:, order][:, :, order], ohms[:, order]
            break
    result = []
    for hertz, new in zip(frequencies_hz, source_ohms, strict=True):
        matrix, old = (_at(known_hz, values, hertz, path) for values in (matrices, ohms))
        new = np.where(np.isnan(new), old, new)
        result.append(matrix if (new == old).all() else _renormalised(matrix, old, new))
    return np.array(result)
