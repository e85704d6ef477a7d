"""openEMS: the HDF5 file that its near-to-far-field transform writes."""

from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.files.solvers.far_field import Block, FarField
from af_scenarios.files.solvers.power import first_known

_MOST_DIRECTIONS = 10_000_000


def _component(result: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """field[φ, θ]. Release 0.37 stores one complex dataset as [θ, φ]; earlier ones two parts."""
    if name in result:
        field = result[name][:].T
    else:
        field = result[f"{name}_real"][:] + 1j * result[f"{name}_imag"][:]
    if field.shape != shape:
        raise ValueError(f"{name} does not fit the mesh")
    return field


def read_nf2ff(path: Path, incident_w: float | None) -> FarField:
    """Angles are in radians, and fields are those at the radius `Mesh/r`."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            refuse_if("nf2ff" not in file, f"{path}: is no far field of openEMS; give nf2ff.h5")
            mesh, result = file["Mesh"], file["nf2ff"]
            size = mesh["theta"].size * mesh["phi"].size
            refuse_if(size > _MOST_DIRECTIONS, f"{path}: has {size:,} directions; export fewer")
            theta, phi = np.meshgrid(
                *(np.degrees(mesh[key][:], dtype=float) for key in ("theta", "phi"))
            )
            blocks = []
            for n, hertz in enumerate(np.atleast_1d(result.attrs["Frequency"])):
                parts = (f"E_{axis}/FD/f{n}" for axis in ("theta", "phi"))
                fields = np.stack([_component(result, name, theta.shape) for name in parts], -1)
                fields = fields.reshape(-1, 2) * mesh["r"][0]
                power = first_known(radiated=float(np.atleast_1d(result.attrs["Prad"])[n]))
                blocks.append(Block(float(hertz), theta.ravel(), phi.ravel(), fields, power))
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as HDF5 ({error}); export it again") from None
    return FarField.from_blocks(path, blocks, incident_w, np.zeros(3))
