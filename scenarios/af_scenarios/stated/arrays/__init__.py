"""The kinds of array, one a file. To add one, subclass `ArrayKind` and list it here."""

from af_input.errors import InputError, suggest
from af_scenarios.stated.arrays.base import ArrayKind
from af_scenarios.stated.arrays.circle import Circle
from af_scenarios.stated.arrays.ellipse import Ellipse
from af_scenarios.stated.arrays.file import File
from af_scenarios.stated.arrays.free import Free
from af_scenarios.stated.arrays.grid import Grid
from af_scenarios.stated.arrays.linear import Linear
from af_scenarios.stated.arrays.mimo import Mimo
from af_scenarios.stated.arrays.rings import Rings
from af_scenarios.stated.schema import Spec

KINDS = {kind.name: kind for kind in (Linear, Circle, Rings, Ellipse, Grid, Free, File, Mimo)}


def array_of(spec: Spec) -> ArrayKind:
    """The kind that `[array]` names, bound to its keys."""
    if (name := spec.array.kind) not in KINDS:  # a suggestion takes too long to make in vain
        raise InputError(f"array.kind: '{name}' is unknown; {suggest(name, KINDS)}")
    return KINDS[name](spec)
