"""Which slots may not be on together, where thinning must keep `min_spacing`."""

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios import geometry
from af_scenarios.lowered.genes import Genes
from af_scenarios.stated.scenario import Scenario

ROUNDING = 1e-9  # elements at the least spacing may be on together


def grouped(groups: np.ndarray, values: np.ndarray, columns: int, none: int) -> np.ndarray:
    """A table with each group's values down its column, filled up with `none`."""
    order = np.argsort(groups, kind="stable")
    rows = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    table = np.full((rows.max(initial=-1) + 1, columns), none, dtype=np.uint32)
    table[rows, groups[order]] = values[order]
    return table


def add_genes(genes: Genes, scenario: Scenario) -> None:
    """No genes, but each slot's neighbours. A slot that can never be on is its own."""
    if not scenario.thins_to_spacing:
        return
    pairs = geometry.close_pairs(scenario.positions, scenario.limit("min_spacing") * (1 - ROUNDING))
    pairs, slots = np.vstack([pairs, pairs[:, ::-1]]), genes.fields["slots"]
    own, other = genes.table[k.WEIGHT_SLOT][pairs].T
    stays_on = (other < 0) & (genes.base[k.AMPLITUDE, pairs[:, 1]] > 0)
    if (centre := genes.fields["centre_slot"]) >= 0:
        low, high = genes.fields["on_low"], genes.fields["on_high"]
        stays_on |= (other == centre) & bool(low % 2 or high > low)
        own, other = np.where(own == centre, -1, own), np.where(other == centre, -1, other)
    other = np.where(stays_on, own, other)
    links = np.unique(np.column_stack([own, other])[(own >= 0) & (other >= 0)], axis=0)
    genes.neighbours = grouped(links[:, 0], links[:, 1], slots, slots - (centre >= 0))
    genes.fields["off_is_absent"] = True
