"""Answers that need no session: the catalogue of procedures, and advice from summaries."""
