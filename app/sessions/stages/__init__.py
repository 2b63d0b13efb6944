"""Moves a session through its stages, which are a search, the race and the estimate, and keeps its time."""
