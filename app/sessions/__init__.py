"""Named sessions: create, ask, tell and read."""
