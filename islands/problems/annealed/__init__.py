"""Discrete layouts, which have no gradient and are annealed: tiled panels and MIMO boards."""
