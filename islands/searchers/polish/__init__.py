"""Gradient descent in amplitude, phase and position, finished by minimax refinement."""
