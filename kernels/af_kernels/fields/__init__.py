"""From elements to fields."""
