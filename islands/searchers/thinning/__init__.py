"""Searches over which elements are on."""
