"""Checks of what users give, which know nothing of antennas."""
