"""A design's figures and verdicts: exact measurement held against the limits."""
