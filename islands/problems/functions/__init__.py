"""Any function of numbers within bounds, as `minimize` takes it."""
