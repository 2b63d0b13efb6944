"""A server's resident memory over 200,000 steps. Speed is not measured, so both databases run side by side."""

from concurrent.futures import ProcessPoolExecutor

from harness import PROCEDURES, Worker, databases, heading, row, run, server

from app.common.processes import spawning

KINDS = ("sqlite", "postgresql")
STEPS = (1000, 20_000, 50_000, 100_000, 200_000)
_WORKERS_EACH = 4


def megabytes(kind: str) -> list[float]:
    with databases(kind) as new_database, server(new_database()) as ours:
        paths = [ours.session(definition) for definition in PROCEDURES.values()]
        workers, found = [Worker(ours.port, path) for path in paths for _ in range(_WORKERS_EACH)], []
        for count in STEPS:
            run(workers, lambda: sum(worker.observations for worker in workers) >= count)  # noqa: B023
            found.append(ours.megabytes())
        return found


if __name__ == "__main__":
    with ProcessPoolExecutor(len(KINDS), spawning) as pool:
        columns = list(pool.map(megabytes, KINDS))
    heading("Steps", *KINDS)
    for count, *sizes in zip(STEPS, *columns, strict=True):
        row(f"{count:,}", *(f"{size:.1f} MB" for size in sizes))
