"""What operators need: probes, metrics, logs, checks and backups."""
