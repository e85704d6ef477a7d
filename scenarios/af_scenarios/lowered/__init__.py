"""A scenario as searches read it: genes, waves, a feed, terms and samples."""
