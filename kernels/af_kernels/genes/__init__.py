"""From genomes to elements, and gradients back again."""
