"""What a kind of array states: its keys, its default region and its nominal positions."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.files.layouts import Layout
from af_scenarios.stated.schema import Spec

DEFAULT_SPACING = 0.5
_ANY_KIND = {
    "kind", "frequency_hz", "wave_speed_m_s", "failed", "fixed", "subarrays", "shared_phase",
}  # fmt: skip


class ArrayKind:
    """One `[array]` table."""

    name: ClassVar[str]
    needs: ClassVar[set[str]]
    takes: ClassVar[set[str]] = set()

    def __init__(self, spec: Spec) -> None:
        self.spec, self.array = spec, spec.array
        self.spacing = spec.array.spacing or (DEFAULT_SPACING,)

    @property
    def region(self) -> str:
        """Where the pattern is judged unless the scenario says otherwise."""
        return "azimuth"

    def check(self) -> None:
        """Refuse keys that do not suit the kind."""
        given = set(self.array.model_dump(exclude_none=True))
        for key in sorted(self.needs - given):
            raise InputError(f"array.{key}: is missing; kind '{self.name}' needs it")
        for key in sorted(given - self.needs - self.takes - _ANY_KIND):
            keys = ", ".join(sorted(self.needs | self.takes))
            raise InputError(f"array.{key}: kind '{self.name}' has no such key; it takes {keys}")
        self.check_fixed()
        most = self.most_spacings()
        refuse_if(
            len(self.spacing) not in (1, most),
            f"array.spacing: give one number{f' or {most}' if most > 1 else ''}",
        )

    def check_fixed(self) -> None:
        """Refuse entries of `fixed` that do not suit the kind."""
        refuse_if(
            any(not held.element or held.role or held.position for held in self.array.fixed),
            "array.fixed: each entry needs an element, numbered from 1; a role and a position are "
            "for kind 'mimo'",
        )

    def most_spacings(self) -> int:
        """How many numbers `spacing` may hold."""
        return 1

    def least_count(self) -> int:
        """A count to hold against the size limit before anything is laid out."""
        return self.array.count or 0

    def positions(self) -> np.ndarray:
        """One row an element, in wavelengths."""
        raise NotImplementedError

    def lay_out(self, folder: Path) -> Layout:
        """The positions, with what a file adds to them."""
        return Layout(self.positions())
