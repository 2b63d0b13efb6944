"""`select` and `analyze`, each of which does a whole study in one call, and `load`."""
