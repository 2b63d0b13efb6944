"""What a worker does with its batch of assignments."""

import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import cloudpickle

from pickbest.connection import PickbestError
from pickbest.generators import seed_globals
from pickbest.models import Assignment, Observation, Outcome, observed

Simulate = Callable[[Assignment], Outcome]


class ModelTraceback(Exception):
    """Where the model failed, as text, since it may have run in another process."""


class Failure(NamedTuple):
    trace: str
    pickled: bytes | None

    @classmethod
    def of(cls, error: Exception, job: Assignment) -> "Failure":
        own_frames = error.__traceback__
        while own_frames and own_frames.tb_frame.f_globals.get("__package__") == __package__:
            own_frames = own_frames.tb_next
        trace, pickled = "".join(traceback.format_exception(type(error), error, own_frames)), None
        with suppress(Exception):
            pickled = cloudpickle.dumps(error)
        return cls(f"in replication {job.replication} of {job.system}, with the seed {job.seed}\n{trace}", pickled)

    def exception(self) -> BaseException:
        """The model's own exception, where it can be brought here, with its traceback as the cause."""
        with suppress(Exception):
            error = cloudpickle.loads(self.pickled or b"")
            error.__cause__ = ModelTraceback(self.trace)
            return error
        return ModelTraceback(self.trace)


class Ended(NamedTuple):
    observation: Observation
    at: float
    seconds: float
    failure: Failure | None


def _attempt(simulate: Simulate, job: Assignment) -> tuple[Observation, Failure | None]:
    try:
        return observed(job, simulate(job)), None
    except PickbestError:  # Not this run's fault, so trying it again would not help.
        raise
    except Exception as error:
        text = f"{type(error).__name__}: {error}".encode(errors="replace").decode()
        return Observation(job.system, replication=job.replication, error=text[:2000]), Failure.of(error, job)


def run_batch(
    simulate: Simulate,
    jobs: Sequence[Assignment],
    seconds: float,
    own_process: bool,
    ended: list[Ended] | None = None,
    called_off: Callable[[], bool] = bool,
) -> list[Ended]:
    """Run the jobs in order, and leave the rest once `seconds` have passed. A thread can share its list of `ended`."""
    ended, deadline = [] if ended is None else ended, time.monotonic() + seconds
    for job in jobs:
        if ended and (time.monotonic() > deadline or called_off()):
            break
        began = time.monotonic()
        if own_process:
            seed_globals(job.seed)
        observation, failure = _attempt(simulate, job)
        ended.append(Ended(observation, now := time.monotonic(), now - began, failure))
    return ended
