"""Finds the best of several simulated systems, here or with a pickbest server.

```
result = select(simulate, grid={"servers": range(3, 9)}, goal="min", delta=1, workers=4)

session = Client().create_session("mine", goal="min", systems=["a", "b"], procedure={"name": "kn", "delta": 0.5})
decision = session.run(lambda job: my_model(job.system, job.seed), workers=4)
```
"""

import sys
from typing import TYPE_CHECKING

from pickbest import old_paths, optuna
from pickbest.http.connection import ApiError, PickbestError, Unreachable
from pickbest.http.messages import Assignment, Decision, Evidence, Guarantee, Notice, Observation, Outcome, Step
from pickbest.results.findings import Analysis, Result
from pickbest.running.attempts import RunFailed
from pickbest.running.runner import SessionPaused
from pickbest.sessions.client import Client
from pickbest.sessions.session import Session
from pickbest.studies.analyzing import analyze
from pickbest.studies.kept import load
from pickbest.studies.selecting import select

__all__ = [
    "Analysis",
    "ApiError",
    "Assignment",
    "Client",
    "Decision",
    "Evidence",
    "Guarantee",
    "Notice",
    "Observation",
    "Outcome",
    "PickbestError",
    "Result",
    "RunFailed",
    "Session",
    "SessionPaused",
    "Step",
    "Unreachable",
    "analyze",
    "load",
    "optuna",
    "select",
]

sys.meta_path.append(old_paths.OldPaths())
if not TYPE_CHECKING:  # A checker would then take any name for one of ours.
    __getattr__ = old_paths.moved
