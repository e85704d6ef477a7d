"""What an element pattern offers. Each gives a field, never a power."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from af_scenarios.stated.schema import Element, Spec

Files = dict[str, str | bytes]


class ElementPattern:
    """One `[element]` table with its files read in."""

    name: ClassVar[str]
    takes: ClassVar[set[str]] = set()
    shared: ClassVar[bool] = True  # whether all elements have the same pattern
    can_move: ClassVar[bool] = True  # whether it holds wherever an element stands
    needs_path: ClassVar[bool] = True  # if it takes one
    is_solved: ClassVar[bool] = False  # whether each design needs a field solver
    is_gain = False  # whether the field squared is the gain itself
    port_names: tuple[str, ...] = ()  # as a solver has them
    notes: tuple[str, ...] = ()  # what was read, and what was assumed

    def __init__(self, keys: Element) -> None:
        self.keys = keys

    @classmethod
    def load(cls, spec: Spec, positions: np.ndarray, folder: Path) -> "ElementPattern":
        """Build it for elements at these positions. Paths are relative to `folder`."""
        return cls(spec.element)

    @property
    def even(self) -> bool:
        """Whether the field is the same at φ and φ + 180°."""
        return self.keys.axis in (None, "z")

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        """Its size along unit vectors (the last axis); for ports, the root mean square."""
        raise NotImplementedError

    def near_fields(self, rays: np.ndarray) -> np.ndarray:
        """Each element's field along rays[..., element, axis] of any length."""
        return self.field(rays / np.linalg.norm(rays, axis=-1, keepdims=True))

    @property
    def has_cross_polar(self) -> bool:
        """Whether it also radiates a polarisation that is not judged."""
        return False

    @property
    def has_reflections(self) -> bool:
        """Whether the ports' active VSWR can be known."""
        return False

    def cross_field(self, directions: np.ndarray) -> np.ndarray:
        """The size of that polarisation, for a shared pattern."""
        raise NotImplementedError

    def stored(self) -> tuple[dict[str, Any], Files]:
        """An `[element]` table, and the files beside it, that load as this pattern."""
        return self.keys.model_dump(exclude_none=True, exclude_defaults=True), {}

    def _along_axis(self, directions: np.ndarray) -> np.ndarray:
        return directions[..., "xyz".index(self.keys.axis or "z")]
