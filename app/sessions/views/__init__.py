"""Replies and lists, built from a loaded session."""
