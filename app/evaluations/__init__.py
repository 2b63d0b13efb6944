"""Evaluations and plans as stored jobs, which processes outside the server run."""
