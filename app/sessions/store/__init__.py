"""A session in the database, and in memory during one request."""
