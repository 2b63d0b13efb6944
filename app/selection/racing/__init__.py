"""Version 2 of `auto`, which `docs/auto.md` explains.

An answer is wrong only if one of a few hypotheses holds. The engine bounds each, samples where the bound is weakest,
and stops when all are refuted. Running sessions depend on these numbers, so a better rule must be a new version.
"""
