"""The kinds of element pattern, one a file. To add one, subclass `ElementPattern` and list it."""

from pathlib import Path

import numpy as np

from af_input.errors import refuse_if, suggest
from af_scenarios.stated.elements.base import ElementPattern
from af_scenarios.stated.elements.conformal import rotations
from af_scenarios.stated.elements.cosine import Cosine
from af_scenarios.stated.elements.dipole import Dipole
from af_scenarios.stated.elements.embedded import Embedded
from af_scenarios.stated.elements.isotropic import Isotropic
from af_scenarios.stated.elements.simulated import Simulated
from af_scenarios.stated.elements.table import GainTable
from af_scenarios.stated.elements.turned import Turned
from af_scenarios.stated.schema import Spec

KINDS: dict[str, type[ElementPattern]] = {
    kind.name: kind for kind in (Isotropic, Cosine, Dipole, GainTable, Embedded, Simulated)
}


def load_element(spec: Spec, positions: np.ndarray, folder: Path) -> ElementPattern:
    """The pattern that `[element]` describes, with its files read in."""
    element, name = spec.element, spec.element.pattern
    refuse_if(name not in KINDS, f"element.pattern: '{name}' is unknown; {suggest(name, KINDS)}")
    kind = KINDS[name]
    for key in element.model_dump(exclude_none=True, exclude={"pattern"}):
        refuse_if(
            key not in kind.takes and (key != "orientation" or not kind.shared),
            f"element.{key}: does not apply to pattern '{name}'; remove it",
        )
    refuse_if(
        "path" in kind.takes and kind.needs_path and not element.path,
        "element.path: is missing; add it",
    )
    pattern = kind.load(spec, positions, folder)
    if element.orientation and pattern.shared:
        turns = rotations(spec, positions)
        return pattern if name == Isotropic.name else Turned(pattern, turns)
    return pattern
