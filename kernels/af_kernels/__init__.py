"""Numba kernels for array factors. Arrays in, arrays out; private to the `islands` package."""
