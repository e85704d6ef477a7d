"""Small changes to a design, which update its field and do not recompute it."""
