"""Which elements share a weight: opposite pairs, the images of a symmetry, and subarrays."""

import numpy as np

from af_input.errors import refuse_if
from af_kernels.genes import coding as k
from af_scenarios.files.layouts import Layout
from af_scenarios.geometry import numbered
from af_scenarios.lowered.genes import Genes
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Spec
from af_scenarios.stated.tiles.cover import first_cover
from af_scenarios.stated.tiles.grid import grid_of
from af_scenarios.stated.tiles.shapes import orientations_of

_SAME_LINE = 0.02  # wavelengths; elements this close in x stand in one column


def _ranks(values: np.ndarray) -> np.ndarray:
    order = np.argsort(values, kind="stable")
    ranks = np.empty(len(values), dtype=int)
    ranks[order] = np.cumsum(np.diff(values[order], prepend=values.min()) > _SAME_LINE)
    return ranks


def _blocks(spec: Spec, positions: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if len(shape) == 1:
        return np.arange(len(positions)) // shape[0]
    refuse_if(
        spec.array.kind not in ("linear", "grid", "file"),
        f"array.subarrays: kind '{spec.array.kind}' has no rows and columns; give one number, "
        "for that many elements in turn",
    )
    column, row = _ranks(positions[:, 0]), _ranks(positions[:, 1])
    column //= 2 if spec.array.lattice == "triangular" else 1
    return column // shape[0] * (row.max() + 1) + row // shape[1]


def subarrays_of(spec: Spec, layout: Layout) -> np.ndarray | None:
    """Each element's subarray, numbered from 0 in the order in which they first appear."""
    if spec.vary.tiles is not None:
        grid = grid_of(layout.positions)
        return first_cover(grid.cells, orientations_of(spec.vary, grid))
    if (given := spec.array.subarrays) is None:
        return None
    if isinstance(given, str):
        refuse_if(not layout.groups, "array.subarrays: a column's name needs a layout file")
        refuse_if("" in layout.groups, f"array.subarrays: column '{given}' has an empty cell")
    labels = (
        np.array(layout.groups)
        if isinstance(given, str)
        else _blocks(spec, layout.positions, given)
    )
    return numbered(labels)


def add_genes(genes: Genes, scenario: Scenario) -> None:
    """Give each free element a slot. Failed and fixed elements get their weight instead."""
    spec, index = scenario.spec, np.arange(genes.size)
    genes.base[k.AMPLITUDE] = high = (spec.vary.amplitude or (1.0, 1.0))[1]
    free = np.ones(genes.size, dtype=bool)
    for number in spec.array.failed:
        free[number - 1], genes.base[k.AMPLITUDE, number - 1] = False, 0.0
    for held in spec.array.fixed:
        free[held.element - 1] = False
        genes.base[k.AMPLITUDE, held.element - 1] = held.amplitude or high
        genes.base[k.PHASE, held.element - 1] = held.phase_deg / 360
    paired = spec.vary.symmetric and scenario.subarrays is None and not scenario.outline
    centre = free & (scenario.partners == index) & paired
    own_phases = scenario.subarrays is not None and not spec.array.shared_phase
    phase_groups = np.minimum(index, scenario.partners) if own_phases else scenario.groups
    for row, name, groups in (
        (k.WEIGHT_SLOT, "slots", scenario.groups),
        (k.PHASE_SLOT, "phase_slots", phase_groups),
    ):
        leaders = groups + genes.size * centre  # the centre goes last
        unique, genes.table[row, free] = np.unique(leaders[free], return_inverse=True)
        genes.fields[name] = len(unique)
    genes.fields["per_slot"] = max(scenario.group_size, 1 + spec.vary.symmetric)
    genes.fields["centre_slot"] = genes.fields["slots"] - 1 if centre.any() else -1
