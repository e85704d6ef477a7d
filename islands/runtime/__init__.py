"""Islands, migration, the coordinator, and the backends that run them."""
