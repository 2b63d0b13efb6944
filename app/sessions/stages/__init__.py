"""Moves a session from one stage to the next: from the race to the estimate, and to its end when time is up."""
