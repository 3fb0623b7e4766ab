"""Solving a sweep's points here, in local processes or on a cluster."""

from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from ..household.errors import collected_warnings
from ..household.threads import one_thread
from ..models import Model
from .outcomes import Outcome, UnknownOutcome, measure

Point = tuple[int, dict[str, Any]]  # its number and its parameters
Solved = tuple[int, dict[str, Any]]  # its number and its row


@dataclass
class Job:
    model: Model
    outcomes: dict[str, Outcome]

    def here(self, points: list[Point]) -> Iterator[Solved]:
        """Solve in order, each point starting from the last that succeeded."""
        latest = self.model
        for i, par in points:
            with collected_warnings() as warnings:
                try:
                    latest = latest._solved_copy(par)
                    row = vars(latest.ss) | measure(latest, self.outcomes) | {"error": ""}
                except UnknownOutcome:
                    raise
                except Exception as error:
                    row = _failed(error)
            yield i, row | {"warning": " ".join(dict.fromkeys(warnings))}

    def in_processes(self, points: list[Point], n_jobs: int) -> Iterator[Solved]:
        from joblib import Parallel, delayed, effective_n_jobs

        workers, pending = effective_n_jobs(n_jobs), dict(points)
        if workers == 1:
            yield from self.here(points)
            return

        def run(batches: list[list[Point]]) -> Iterator[Solved]:
            parallel = Parallel(
                workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
            )
            for batch in parallel(delayed(_solve)(self, batch) for batch in batches):
                for i, row in batch:
                    del pending[i]
                    yield i, row

        while pending:
            try:
                yield from run(_batches(list(pending.items()), workers))
            except BrokenProcessPool:  # a worker died: go one by one until the cause is found
                for point in list(pending.items())[: 2 * workers * _LONGEST_BATCH]:
                    try:
                        yield from run([[point]])
                    except BrokenProcessPool as error:
                        del pending[point[0]]
                        yield point[0], _failed(error)
                        break

    def on_cluster(self, points: list[Point], client: Any) -> Iterator[Solved]:
        """Dask moves the work of a lost worker, and gives up on a batch that kills several."""
        from distributed import KilledWorker, as_completed

        batches = _batches(points, max(sum(client.nthreads().values()), 1))
        running = {client.submit(_solve, self, batch, pure=False): batch for batch in batches}
        finished = as_completed(list(running))
        try:
            for future in finished:
                batch = running.pop(future)
                try:
                    yield from future.result()
                except KilledWorker as error:
                    if len(batch) == 1:
                        yield batch[0][0], _failed(error)
                        continue
                    for point in batch:
                        retry = client.submit(_solve, self, [point], pure=False)
                        running[retry] = [point]
                        finished.add(retry)
        finally:
            client.cancel(list(running))


_LONGEST_BATCH = 8


def _batches(points: list[Point], workers: int) -> list[list[Point]]:
    """Neighbours stay together, so that they can start from each other."""
    size = min(max(len(points) // (4 * workers), 1), _LONGEST_BATCH)
    return [points[start : start + size] for start in range(0, len(points), size)]


def _solve(job: Job, batch: list[Point]) -> list[Solved]:
    with one_thread():
        return list(job.here(batch))


def _failed(error: Exception) -> dict[str, Any]:
    return {"error": f"{type(error).__name__}: {error}", "warning": ""}
