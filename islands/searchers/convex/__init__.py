"""Exact weights for fixed positions, and bounds that no design can pass."""
