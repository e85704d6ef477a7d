"""Trade-off fronts: one run whose islands each own a stretch of the curve."""
