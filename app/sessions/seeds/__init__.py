"""The seed of each replication."""
