"""The client of a pickbest server.

```
session = Client().create_session("mine", goal="min", systems=["a", "b"], procedure={"name": "kn", "delta": 0.5})
decision = session.run(lambda job: my_model(job.system, job.seed), workers=4)
```
"""

from pickbest.client import Client
from pickbest.connection import ApiError, PickbestError, Unreachable
from pickbest.models import Assignment, Decision, Evidence, Guarantee, Notice, Observation, Outcome, Step
from pickbest.runner import SessionPaused
from pickbest.session import Session

__all__ = [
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
    "Session",
    "SessionPaused",
    "Step",
    "Unreachable",
]
