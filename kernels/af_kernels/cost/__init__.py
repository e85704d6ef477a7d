"""From fields to costs, their gradients and their descent."""
