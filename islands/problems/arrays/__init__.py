"""An antenna array as a problem for the engine."""
