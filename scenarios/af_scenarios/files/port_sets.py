"""The patterns of all ports in one table, checked against each other and against the array."""

import io
import zipfile
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import numpy as np

from af_input.errors import InputError, refuse_if
from af_input.text import beside
from af_kernels.runtime.simd import padded
from af_scenarios.files import solvers
from af_scenarios.files.solvers.far_field import FarField, phase_centre
from af_scenarios.files.solvers.nec import deck_with
from af_scenarios.files.solvers.power import Basis, Power, balance_notes, basis_notes
from af_scenarios.files.touchstone import read_scattering
from af_scenarios.stated.schema import Spec

FORMAT_VERSION = 1
MOST_TABLE_BYTES = 4e9
_CUBIC_ERROR = 3 / 128  # of interpolation, for each unit of the fourth difference
_MOST_ERROR = 0.02  # of the field's root mean square
_LEAST_MISFIT = 0.25  # wavelengths; coupling alone moves phase centres by less


def blank_table(frequencies: int, grid: tuple[int, ...], ports: int) -> np.ndarray:
    """table[frequency, θ, φ, part, port], where the parts are real and imaginary Eθ, then Eφ."""
    shape = (frequencies, *grid, 4, padded(ports))
    refuse_if(
        (size := 4.0 * np.prod(shape, dtype=float)) > MOST_TABLE_BYTES,
        f"element.path: the patterns need {size / 1e9:.1f} GB, and the limit is "
        f"{MOST_TABLE_BYTES / 1e9:g}; use a coarser grid or fewer frequencies",
    )
    return np.zeros(shape, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class PortSet:
    """Each pattern is referred to its own port's position, so that it varies slowly."""

    table: np.ndarray
    last_theta_deg: float
    first_phi_deg: float
    frequency_ratios: tuple[float, ...]
    positions: np.ndarray
    names: tuple[str, ...]
    scattering: np.ndarray = field(default_factory=lambda: np.zeros((0, 0, 0), dtype=complex))
    nec_deck: str = ""  # of the whole array, if the patterns are NEC's
    notes: tuple[str, ...] = ()

    @classmethod
    def of_one(cls, source: FarField, ratios: tuple[float, ...]) -> "PortSet":
        """A single pattern at the origin."""
        table = blank_table(len(ratios), source.fields.shape[1:3], 1)
        table[..., 0] = source.fields.view(np.float32)
        return cls(table, source.theta_deg[-1], source.phi_deg[0], ratios, np.zeros((1, 3)), ("1",))

    def to_npz(self) -> bytes:
        """The content of a run folder's `patterns.npz`."""
        arrays = {part.name: getattr(self, part.name) for part in fields(self)[:-1]}
        np.savez(content := io.BytesIO(), format_version=FORMAT_VERSION, **arrays)
        return content.getvalue()


def _read_npz(path: Path, count: int) -> PortSet:
    try:
        with np.load(path, allow_pickle=False) as stored:
            refuse_if(
                stored["format_version"] > FORMAT_VERSION,
                f"{path}: has a newer format than this release reads; upgrade array-islands",
            )
            table, theta, phi, ratios, positions, names, matrices, deck = (
                stored[part.name] for part in fields(PortSet)[:-1]
            )
        frequencies, rows, _, *parts = table.shape
        fits = parts == [4, padded(count)] and rows >= 4 and frequencies == len(ratios)
        if not fits or table.dtype != np.float32 or positions.shape != (count, 3):
            raise ValueError(f"it does not hold {count} ports")
        return PortSet(
            table,
            float(theta),
            float(phi),
            tuple(ratios),
            positions,
            tuple(names.tolist()),
            matrices,
            str(deck),
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is missing or damaged ({error}); restore it") from None


def wanted_frequencies(spec: Spec) -> tuple[tuple[float, ...], list[float | None]]:
    """The scenario's frequencies, as ratios and in hertz."""
    ratios, own = spec.frequency_ratios, spec.array.frequency_hz
    return ratios, [own * ratio if own else None for ratio in ratios]


def _local_fields(source: FarField, spec: Spec, position: np.ndarray) -> np.ndarray:
    """The fields with the phase of the port's position taken out."""
    reference = spec.element.phase_reference or ("element" if source.origin_m is None else "origin")
    if reference == "element":
        return source.fields
    origin = np.zeros(3) if source.origin_m is None else source.origin_m
    refuse_if(
        origin.any() and not spec.array.wavelength_m,
        f"{source.path}: has an origin of its own, which needs array.frequency_hz",
    )
    turns = source.directions() @ (position - origin / (spec.array.wavelength_m or 1.0))
    waves = np.exp(-2j * np.pi * np.multiply.outer(spec.frequency_ratios, turns))
    return source.fields * waves[..., None].astype(np.complex64)


def _interpolation_error(local: np.ndarray) -> float:
    rough = max(
        np.mean(np.abs(np.diff(local, 4, axis)) ** 2) if local.shape[axis] > 4 else 0
        for axis in (1, 2)
    )
    return _CUBIC_ERROR * float(np.sqrt(rough / np.mean(np.abs(local) ** 2)))


def _check_phases(
    offsets: np.ndarray, positions: np.ndarray, spec: Spec, paths: list[Path]
) -> list[str]:
    """Each pattern's phase centre should lie by its port."""
    misfit = np.linalg.norm(offsets - np.median(offsets, axis=0), axis=1)
    spread = np.linalg.norm(positions - positions.mean(axis=0), axis=1).mean()
    if misfit.mean() < max(_LEAST_MISFIT, 0.4 * spread):
        return []
    message = (
        f"{paths[misfit.argmax()]}: its phases do not fit the positions: its phase centre lies "
        f"{misfit.max():.2g} wavelengths from its element, and the mean is {misfit.mean():.2g}"
    )
    refuse_if(
        not spec.element.phase_reference,
        f"{message}; check the positions, their unit and their order, or say where phases are "
        'referred to with element.phase_reference = "element" or "origin"',
    )
    return [f"warning: {message}"]


def _check_grid(
    first: FarField, errors: list[float], across: float, paths: list[Path]
) -> list[str]:
    """Coupling makes a pattern ripple as finely as the whole array's does."""
    step = max(first.theta_deg[1], first.phi_deg[1] - first.phi_deg[0])
    enough = float(np.degrees(1 / (2 * across + 1)))
    message = (
        f"{paths[np.argmax(errors)]}: a grid of {step:g}° is too coarse for an array {across:.3g} "
        f"wavelengths across (between samples the error is about {max(errors):.1%}); export it at "
        f"{min(enough, step / 2):.2g}° or finer"
    )
    refuse_if(step > 2 * enough or max(errors) > _MOST_ERROR, message)
    return [f"warning: {message}"] if step > enough else []


def _check_alike(source: FarField, first: FarField) -> None:
    grids = [(f.fields.shape[1:3], f.theta_deg[-1], f.phi_deg[0]) for f in (source, first)]
    refuse_if(
        grids[0] != grids[1],
        f"{source.path}: its grid of {grids[0][0]} angles differs from the {grids[1][0]} of "
        f"{first.path.name}; export all ports on one grid",
    )
    refuse_if(
        not np.allclose(source.frequencies_hz, first.frequencies_hz, rtol=1e-4, equal_nan=True),
        f"{source.path}: its frequency differs from that of {first.path.name}; export them alike",
    )


def _on_one_scale(table: np.ndarray, powers: list[tuple[Power, ...]]) -> None:
    """Ports that accept different powers from equal sources keep their relative strength."""
    for fields_at, row in zip(table, zip(*powers, strict=True), strict=True):
        if all(power.basis in (Basis.ACCEPTED, Basis.RADIATED) for power in row):
            watts = np.array([power.watts for power in row])
            fields_at[..., : len(row)] *= np.sqrt(watts / watts.mean()).astype(np.float32)


def _with_scattering(
    ports: PortSet, path: Path, spec: Spec, powers: list[tuple[Power, ...]]
) -> PortSet:
    ohms = np.array([[power.source_ohms or np.nan for power in row] for row in powers], complex).T
    matrices = read_scattering(path, wanted_frequencies(spec)[1], ports.names, ohms)
    against = "its own impedance" if np.isnan(ohms).all() else "the loads of the patterns' ports"
    note = f"{path.name}: the S-matrix, for active VSWR against {against}."
    return replace(ports, scattering=matrices, notes=(*ports.notes, note))


def _read_export(export: solvers.Export, spec: Spec, positions: np.ndarray) -> PortSet:
    ratios, frequencies_hz = wanted_frequencies(spec)
    paths, offsets, errors, drives = [port.path for port in export.ports], [], [], []
    powers, radiated = [], []
    for port, whole in enumerate(export.far_fields(spec.element.incident_power_w)):
        source = whole.at(frequencies_hz)
        if port == 0:
            first, table = source, blank_table(len(ratios), source.fields.shape[1:3], len(paths))
            directions = first.directions()
        _check_alike(source, first)
        local = _local_fields(source, spec, positions[port])
        table[..., port] = local.view(np.float32)
        offsets.append(phase_centre(local[0], directions))
        drives.append(source.nec_source)
        powers.append(source.powers)
        radiated.append(source.radiated())
        errors.append(_interpolation_error(local))
    across = float(np.linalg.norm(np.ptp(positions, axis=0))) * max(ratios)
    notes = _check_phases(np.array(offsets), positions, spec, paths)
    notes += _check_grid(first, errors, across, paths)
    notes += basis_notes(paths[0].name, [power for row in powers[::-1] for power in row])
    _on_one_scale(table, powers)
    read = (
        f"{paths[0].name} and {len(paths) - 1} more: each port's pattern on a "
        f"{first.theta_deg[1]:g}° "
        f"grid; levels are of the {spec.element.polarisation or 'total'} field."
    )
    names = tuple(port.name for port in export.ports)
    ports = PortSet(table, first.theta_deg[-1], first.phi_deg[0], ratios, positions, names)
    ports = replace(ports, nec_deck=deck_with(drives, paths[0]), notes=(read, *notes))
    if export.touchstone:
        ports = _with_scattering(ports, export.touchstone, spec, powers)
    mismatched = export.touchstone and powers[0][0].basis in (Basis.INCIDENT, Basis.ASSUMED)
    balance = balance_notes(
        [path.name for path in paths],
        np.array(radiated).T,
        ports.scattering if mismatched else None,
    )
    return replace(ports, notes=(*ports.notes, *balance))


def load_port_set(spec: Spec, positions: np.ndarray, folder: Path) -> PortSet:
    """The patterns that `[element]` names, at the scenario's frequencies."""
    path = beside(folder, spec.element.path or "")
    if path.suffix == ".npz":
        return _read_npz(path, len(positions))
    export = solvers.find_export(path)
    refuse_if(
        len(export.ports) != len(positions),
        f"{path}: has patterns for {len(export.ports)} of {len(positions)} ports"
        + (
            '; for one that all share, use pattern = "table"'
            if len(export.ports) == 1
            else "; give one file for each element"
        ),
    )
    if named := spec.element.touchstone:
        export = replace(export, touchstone=beside(folder, named))
    return _read_export(export, spec, positions)
