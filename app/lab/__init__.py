"""Monte Carlo measurement of the procedures, on the code that sessions run."""
