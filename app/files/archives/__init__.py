"""A whole session as one file."""
