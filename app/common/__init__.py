"""Small helpers that several parts share, and that import nothing of ours."""
