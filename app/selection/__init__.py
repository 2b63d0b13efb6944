"""The mathematics of ranking and selection: no I/O, no clock.

Every array has a leading batch axis, then one entry per system. A session is a batch of one and a Monte Carlo
study a batch of thousands, so both run the same code.
"""
