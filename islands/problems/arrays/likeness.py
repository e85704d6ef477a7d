"""Whether two designs really differ, or one is a mirror image, a turn or a near copy."""

from collections.abc import Iterator

import numpy as np

from af_scenarios.design import Design, complex_weights
from af_scenarios.stated.scenario import Scenario

_FAR_WAVELENGTHS = 0.25  # an element that stands this far from any of the other design is new
_LEAST_SHARE = 0.05  # of the elements, each counted by how far it has changed
_OUTERMOST = 12  # elements that are tried as the image of the farthest one


def _elements(design: Design, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Of the elements that are on: places about the centre, and weights without steering."""
    on = design.amplitude > 0
    weights = complex_weights(design) * np.exp(
        2j * np.pi * scenario.views[0].delays(design.positions)
    )
    places = design.positions[:, :2] @ [1, 1j]
    return (places - places.mean())[on], weights[on] / np.abs(weights).max()


def _images(places: np.ndarray, others: np.ndarray, may_turn: bool) -> Iterator[np.ndarray]:
    for mirrored in (places, places.conj()):
        outermost = others[np.argsort(-np.abs(others))[: _OUTERMOST * may_turn]]
        farthest = mirrored[np.abs(mirrored).argmax()]
        for turn in (1, 1j, -1, -1j, *np.exp(1j * np.angle(outermost * farthest.conj()))):
            yield mirrored * turn


def really_differ(first: Design, second: Design, scenario: Scenario) -> bool:
    """Under every mirror and turn, a twentieth of the elements must have changed."""
    from scipy.spatial import KDTree

    (places, weights), (others, theirs) = (_elements(own, scenario) for own in (first, second))
    tree, may_turn = (
        KDTree(np.column_stack([others.real, others.imag])),
        scenario.spec.array.kind != "grid",
    )
    for image in _images(places, others, may_turn):
        distances, nearest = tree.query(np.column_stack([image.real, image.imag]))
        for own in (weights, weights.conj()):
            aligned = own * np.exp(1j * np.angle(np.vdot(own, theirs[nearest])))
            changes = np.minimum(
                distances / _FAR_WAVELENGTHS + np.abs(aligned - theirs[nearest]), 1
            )
            if changes.sum() + abs(len(others) - len(places)) < _LEAST_SHARE * len(places):
                return False
    return True
