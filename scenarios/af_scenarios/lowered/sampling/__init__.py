"""Chooses the directions at which the search samples a pattern, from the aperture's size."""
