"""What to design: scenario files, encoding, the objective and exact measurement. Private."""
