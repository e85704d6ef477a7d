"""Searches in which a field solver judges every design."""
