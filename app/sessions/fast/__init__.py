"""For speed alone. Without these the service would give the same answers, more slowly."""
