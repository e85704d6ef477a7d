"""What the engine can search: arrays, arrays with a solver, and plain functions."""
