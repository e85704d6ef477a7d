"""Lobes that no design can remove: a lattice's grating lobes, and a one-bit surface's mirror."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from af_scenarios.directions import View, from_uv, on_sphere, polar_deg
from af_scenarios.lowered.aperture import Aperture, mesh_along
from af_scenarios.lowered.regions.sidelobes import NO_MAIN_BEAM, Sidelobes
from af_scenarios.stated.scenario import Scenario

_HIGH_DB = -10.0  # a lower copy leaves the search something to do about the other lobes
_OWN_LOBES = 2.0  # a copy that is nearer than this to a free beam may be part of it
_MOST_ORDERS, _SAME_FIELD = 8, 0.9999


class Copy(NamedTuple):
    """A direction in which the array factor is always as strong as in the beam."""

    level_db: float
    name: str
    direction: np.ndarray


def _gratings(beam: Scenario, view: View) -> Iterator[np.ndarray]:
    """In u–v, where every element is a whole number of turns from its phase in the beam."""
    places = beam.positions[:, :2]
    meshes = [mesh_along(axis) for axis in places.T]
    if meshes[0] is None or meshes[1] is None:
        return
    pitch = np.array([meshes[0][0], meshes[1][0]])
    most = np.minimum(2 * view.frequency * pitch, _MOST_ORDERS).astype(int) * places.any(axis=0)
    for orders in product(*(range(-count, count + 1) for count in most)):
        q = np.array(orders) / pitch
        if any(orders) and abs(np.exp(2j * np.pi * places @ q).mean()) > _SAME_FIELD:
            yield view.steer[:2] + q / view.frequency


def _mirror(beam: Scenario, view: View) -> Iterator[np.ndarray]:
    """Settings of 0° and 180° are real, so their pattern is even about the specular direction."""
    keys, spec = beam.spec.illumination, beam.spec
    if spec.vary.phase_bits != 1 or spec.array.fixed or view.frequency != beam.frequency:
        return
    if keys is None or keys.incident_deg:
        theta, phi = [*((keys and keys.incident_deg) or ()), 0.0, 0.0][:2]
        yield -2 * on_sphere(theta, phi)[:2] - view.steer[:2]


def _copies(beam: Scenario) -> Iterator[Copy]:
    aperture = Aperture(beam.positions)
    is_pencil = beam.element.shared and not (beam.is_difference or beam.is_mimo)
    is_flat = aperture.planar and beam.region in ("elevation", "hemisphere")
    if not (is_pencil and is_flat) or beam.moving or beam.element.is_solved:
        return
    for view in beam.beam_views:
        region = Sidelobes(view, aperture, beam.beam_edges_deg(view) or NO_MAIN_BEAM)
        for name, places in (("grating lobe", _gratings), ("mirror of the beam", _mirror)):
            for uv in places(beam, view):
                direction = from_uv(uv)
                is_seen = np.hypot(*uv) < 1 and region.holds(direction)
                is_on_cut = not view.is_cut or abs(direction @ view.frame[2]) < 1e-9
                if is_seen and is_on_cut and aperture.in_lobes(view.q(direction)) > _OWN_LOBES:
                    field = float(beam.relative_field(direction, view))
                    yield Copy(20 * np.log10(field + 1e-15), name, direction)


def highest_copy(scenario: Scenario) -> Copy | None:
    """The highest of all beams and views, if it is high enough to decide the sidelobe level."""
    copies = (copy for beam in scenario.beams for copy in _copies(beam))
    highest = max(copies, key=lambda copy: copy.level_db, default=None)
    return highest if highest and highest.level_db > _HIGH_DB else None


def notes_on_copies(scenario: Scenario) -> list[str]:
    """A warning that names such a lobe."""
    if (copy := highest_copy(scenario)) is None:
        return []
    theta, phi = polar_deg(copy.direction)
    remedy = "set the elements closer, or scan less"
    if copy.name != "grating lobe":
        remedy = "give the cells two bits, or light them by a horn"
    return [
        f"warning: no design can remove the {copy.name} of {copy.level_db + 0.0:.1f} dB at "
        f"θ = {theta:.1f}°, φ = {phi:.1f}°; {remedy}. Of designs near that level, the one with the "
        "most gain is kept."
    ]
