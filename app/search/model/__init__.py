"""A Gaussian process for one output, which knows about noise and shared seeds."""
