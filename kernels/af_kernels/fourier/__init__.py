"""The iterative Fourier technique on a lattice."""
