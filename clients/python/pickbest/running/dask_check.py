"""Looks for pickbest on a Dask cluster. A scheduler that lacks it refuses every task, and such a worker dies of one."""

from typing import Any

from pickbest.common.errors import PickbestError


def check_cluster(client: Any, module: str, workers: bool = True) -> None:
    """Raise unless the scheduler of this `distributed.Client`, and its `workers`, can import `module`."""

    def fault(name: str) -> str | None:  # It is nested so that it travels by value, and needs no pickbest there.
        try:
            __import__(name)
        except ImportError as error:
            return str(error)
        return None

    try:
        faults = {"scheduler": client.run_on_scheduler(fault, module)}
        found = client.run(fault, module, on_error="ignore") if workers else {}
    except Exception:  # A cluster may forbid such calls, and still take tasks.
        return
    for place, cause in (faults | {f"worker {address}": cause for address, cause in found.items()}).items():
        if cause:
            raise PickbestError(
                f"The Dask {place} cannot import pickbest ({cause}). Install the same release of pickbest on the"
                " scheduler and on every worker, and start them again."
            )
