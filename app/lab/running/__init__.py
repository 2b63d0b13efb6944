"""Runs procedures on the test problems, in chunks, on any number of processes."""
