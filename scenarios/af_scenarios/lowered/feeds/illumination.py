"""`[illumination]`: how a horn, a plane wave or a measured feed lights the elements."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from af_input.errors import refuse_if
from af_scenarios import geometry
from af_scenarios.design import Design, complex_weights
from af_scenarios.directions import on_sphere
from af_scenarios.stated.schema import Spec

FILE = "illumination.csv"
_NEAREST_HORN, _SAME_PLACE = 0.5, 0.01  # wavelengths


@dataclass(frozen=True, eq=False)
class Lighting:
    """The strongest element gets 1."""

    sizes: np.ndarray
    paths: np.ndarray  # wavelengths, whose phase grows with frequency
    turns: np.ndarray | float = 0.0  # measured, and the same at all frequencies

    def phase_turns(self, frequency: float) -> np.ndarray:
        """Of each element's field."""
        return self.turns - frequency * self.paths

    def factors(self, frequency: float) -> np.ndarray:
        """On each weight."""
        return self.sizes * np.exp(2j * np.pi * self.phase_turns(frequency))

    def to_csv(self, positions: np.ndarray) -> str:
        """At the design frequency, as `path` reads it."""
        return Design(positions, self.sizes, 360 * self.phase_turns(1.0)).to_csv()


def _horn(place: tuple[float, ...], exponent: float, positions: np.ndarray) -> Lighting:
    rays, axis = positions - place, geometry.centre_of(positions) - place
    distances = np.linalg.norm(rays, axis=1)
    refuse_if(
        min(distances.min(), np.linalg.norm(axis)) < _NEAREST_HORN,
        f"illumination.position: lies within {_NEAREST_HORN} wavelengths of the array; move it",
    )
    cosines = rays @ axis / distances / np.linalg.norm(axis)
    sizes = (cosines > 0) * np.abs(cosines) ** exponent / distances
    return Lighting(sizes / sizes.max(), distances)


def _measured(path: Path, spec: Spec, positions: np.ndarray) -> Lighting:
    from af_scenarios.files.designs import read_design  # it needs whole scenarios

    found = read_design(path, None, spec.array.wavelength_m, positions)
    wanted, given = (own - geometry.centre_of(own) for own in (positions, found.positions))
    refuse_if(
        wanted.shape != given.shape or np.abs(wanted - given).max() > _SAME_PLACE,
        f"{path}: needs one row for each of the {len(wanted)} elements, in their order",
    )
    refuse_if(not found.amplitude.any(), f"{path}: lights no element")
    turns = np.angle(complex_weights(found)) / (2 * np.pi)
    return Lighting(found.amplitude / found.amplitude.max(), np.zeros(len(wanted)), turns)


def lighting_of(spec: Spec, positions: np.ndarray, folder: Path) -> Lighting | None:
    """None without the table."""
    if (keys := spec.illumination) is None:
        return None
    refuse_if(
        sum(own is not None for own in (keys.position, keys.incident_deg, keys.path)) != 1,
        "illumination: give one of position, for a horn; incident_deg, for a plane wave; and path",
    )
    if keys.position:
        return _horn(keys.position, 1.0 if keys.exponent is None else keys.exponent, positions)
    refuse_if(keys.exponent is not None, "illumination.exponent: is a horn's; remove it")
    if keys.path:
        return _measured(folder / keys.path, spec, positions)
    theta, phi = [*(keys.incident_deg or ()), 0.0][:2]
    return Lighting(np.ones(len(positions)), -positions @ on_sphere(theta, phi))
