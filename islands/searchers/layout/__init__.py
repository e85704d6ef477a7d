"""Searches over the positions of many elements."""
