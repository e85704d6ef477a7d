"""Panels that are cut into tiles: the shapes, and a first exact cover."""
