"""The scenarios that `islands new` writes."""
