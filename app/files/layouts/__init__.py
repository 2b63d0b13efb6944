"""The ways in which a table keeps its values."""
