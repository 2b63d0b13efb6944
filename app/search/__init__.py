"""Searches ranges of factors for a few finalists, with a model of the response. It does no I/O.

`space` says which designs there are, `model` learns the response from the runs, and `planner` chooses the next designs
and the finalists. `schedule` divides the budget. `study` runs all of it in memory, with the race and the estimate.
"""
