"""From genes to weights, one part a file. Each has `add_genes`, and its inverse `encode`."""
