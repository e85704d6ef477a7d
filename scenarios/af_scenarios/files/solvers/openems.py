"""openEMS: the HDF5 file that its near-to-far-field transform writes."""

from pathlib import Path

import numpy as np

from af_scenarios.errors import InputError, refuse_if
from af_scenarios.files.solvers.far_field import Block, FarField
from af_scenarios.files.solvers.power import first_known

_MOST_DIRECTIONS = 10_000_000


def read_nf2ff(path: Path, incident_w: float | None) -> FarField:
    """Angles are in radians, and fields are stored as [φ, θ] at the radius `Mesh/r`."""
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
                fields = np.stack(
                    [result[f"{p}_real"][:] + 1j * result[f"{p}_imag"][:] for p in parts], -1
                )
                fields = fields.reshape(*theta.shape, 2).reshape(-1, 2) * mesh["r"][0]
                power = first_known(radiated=float(np.atleast_1d(result.attrs["Prad"])[n]))
                blocks.append(Block(float(hertz), theta.ravel(), phi.ravel(), fields, power))
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as HDF5 ({error}); export it again") from None
    return FarField.from_blocks(path, blocks, incident_w, np.zeros(3))
