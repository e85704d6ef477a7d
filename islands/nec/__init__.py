"""NEC-2 as a field solver, for runs and for exported decks."""
