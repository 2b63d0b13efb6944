"""Users, their tokens, and projects."""
