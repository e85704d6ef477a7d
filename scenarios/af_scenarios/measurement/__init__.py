"""Exact float64 measurement of a design."""
