"""One polarised pattern, turned to face another way at each element."""

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.directions import View, on_sphere, polar_angles, polar_frame
from af_scenarios.files.port_sets import PortSet, blank_table, wanted_frequencies
from af_scenarios.files.solvers.far_field import FarField
from af_scenarios.files.solvers.power import balance_notes, basis_notes
from af_scenarios.stated.elements.embedded import Embedded
from af_scenarios.stated.schema import Spec

_FINEST_STEP_DEG, _COARSEST_STEP_DEG = 1.0, 3.0


def _centre_of_curvature(positions: np.ndarray) -> np.ndarray:
    """Of the circle that fits the positions best, seen from +z."""
    points = positions[:, :2]
    system = np.column_stack([2 * points, np.ones(len(points))])
    fit, _, rank, _ = np.linalg.lstsq(system, (points**2).sum(axis=1))
    refuse_if(rank < 3, 'element.orientation: "outward" needs a curved array; list the angles')
    return fit[:2]


def _angles(spec: Spec, positions: np.ndarray) -> np.ndarray:
    """θ and φ of each element's boresight, and its roll about that."""
    if spec.element.orientation == "outward":
        x, y = (positions[:, :2] - _centre_of_curvature(positions)).T
        return np.column_stack([np.full(len(x), 90.0), np.degrees(np.arctan2(y, x)), 0 * x])
    angles = np.array(spec.element.orientation).reshape(-1, 3)
    refuse_if(
        len(angles) != len(positions),
        f"element.orientation: lists {len(angles)} directions for {len(positions)} elements",
    )
    return angles


def _rotation(theta: float, phi: float, roll: float) -> np.ndarray:
    """Takes the pattern's z axis to (θ, φ), and without roll its x axis toward growing θ."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_euler("ZYZ", [phi, theta, roll], degrees=True).as_matrix()


def rotations(spec: Spec, positions: np.ndarray) -> np.ndarray:
    """Each element's, as `[element]` states them."""
    return np.array([_rotation(*angles) for angles in _angles(spec, positions)])


def oriented(spec: Spec, source: FarField, positions: np.ndarray) -> Embedded:
    """The turned patterns on one grid, as if each were a port's own."""
    ratios, frequencies_hz = wanted_frequencies(spec)
    source, name = source.at(frequencies_hz), source.path.name
    single = Embedded(spec.element, PortSet.of_one(source, ratios))
    step = np.clip(source.theta_deg[1], _FINEST_STEP_DEG, _COARSEST_STEP_DEG)
    rows = round(180 / step)
    theta, phi = np.meshgrid(
        np.linspace(0, 180, rows + 1), np.arange(2 * rows) * 180 / rows, indexing="ij"
    )
    directions = on_sphere(theta, phi).reshape(-1, 3)
    axes = [axis.reshape(-1, 3) for axis in polar_frame(theta, phi)]
    table = blank_table(len(ratios), theta.shape, len(positions))
    for port, turn in enumerate(rotations(spec, positions)):
        own = directions @ turn
        own_axes = [axis @ turn.T for axis in polar_frame(*polar_angles(own))]
        for index, ratio in enumerate(ratios):
            view = View("hemisphere", (0.0, 0.0), ratio, None)
            parts = single.polar_fields(own, view, np.zeros((1, 3)), None)
            vector = parts[0] * own_axes[0] + parts[1] * own_axes[1]
            fields = np.column_stack([(vector * axis).sum(axis=1) for axis in axes]).astype(complex)
            table[index, ..., port] = fields.view(float).reshape(*theta.shape, 4)
    names = tuple(str(n + 1) for n in range(len(positions)))
    notes = (
        f"{name}: one pattern, turned for each element; coupling is left out.",
        *basis_notes(name, source.powers),
        *balance_notes([name], source.radiated()[:, None]),
    )
    return Embedded(spec.element, PortSet(table, 180.0, 0.0, ratios, positions, names, notes=notes))
