"""Solving a sweep's points here, in local processes or on a cluster."""

from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...household.errors import collected_warnings
from ...household.numerics.threads import one_thread
from ...models import Model
from ...models.base.model import solved_copy
from ...models.base.namespaces import table_of
from ...models.base.stamps import is_plain
from ...models.files.fingerprint import Fingerprints
from ..fitting.outcomes import Outcome, UnknownOutcome, measure
from .data_files import DataFiles

Point = tuple[int, dict[str, Any]]  # its number and its parameters
Solved = tuple[int, dict[str, Any]]  # its number and its row

NOTES = ("error", "warning")  # the columns of text that every row has
FILES = "$files"  # the entry of a row that holds the hashes of the data files read


class _OtherCode(Exception):
    """A worker imported the user's modules in another state than the main process has them."""


@dataclass
class Job:
    model: Model
    outcomes: dict[str, Outcome]
    files: DataFiles | None = None  # set if the rows are stored, and must say what they read

    def here(self, points: list[Point]) -> Iterator[Solved]:
        """Solve in order, each point starting from the last that succeeded."""
        latest = self.model
        for i, par in points:
            watching = self.files.watching() if self.files else nullcontext()
            with collected_warnings() as warnings, watching:
                try:
                    latest = solved_copy(latest, self._parameters(par, latest))
                    row = _steady_state(latest, par) | measure(latest, self.outcomes)
                    row["error"] = ""
                except UnknownOutcome:
                    raise
                except Exception as error:
                    row = _failed(error)
            row["warning"] = " ".join(dict.fromkeys(warnings))
            if self.files:
                row[FILES] = self.files.hashes()
            yield i, row

    def _parameters(self, par: dict[str, Any], latest: Model) -> dict[str, Any]:
        """A point's parameters, and any that solving the point before may have changed."""
        base, now = vars(self.model.par), vars(latest.par)
        changed = [name for name in table_of(latest.par) if now[name] is not base[name]]
        return {name: base[name] for name in changed if is_plain(base[name])} | par

    def fingerprint(self) -> str:
        return Fingerprints().of([type(self.model), self.outcomes])

    def in_processes(self, points: list[Point], n_jobs: int) -> Iterator[Solved]:
        from joblib import Parallel, delayed, effective_n_jobs

        workers, pending = effective_n_jobs(n_jobs), dict(points)
        if workers == 1:
            yield from self.here(points)
            return

        expected = self.fingerprint() if self.files else None
        are_workers_new = False

        def run(batches: list[list[Point]]) -> Iterator[Solved]:
            parallel = Parallel(
                workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
            )
            for batch in parallel(delayed(_solve)(self, batch, expected) for batch in batches):
                for i, row in batch:
                    del pending[i]
                    yield i, row

        while pending:
            try:
                yield from run(_batches(list(pending.items()), workers))
            except _OtherCode:  # joblib now ends the workers, and new ones import afresh
                if are_workers_new:  # so the modules differ from their files
                    yield from self.here(list(pending.items()))
                    return
                are_workers_new = True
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


_confirmed: set[str] = set()  # the fingerprints that this worker has been found to share


def _solve(job: Job, batch: list[Point], expected: str | None = None) -> list[Solved]:
    if expected and expected not in _confirmed:
        if job.fingerprint() != expected:
            raise _OtherCode
        _confirmed.add(expected)
    with one_thread():
        return list(job.here(batch))


def _steady_state(model: Model, par: dict[str, Any]) -> dict[str, Any]:
    """The entries of ``ss``. One that another column would hide is called ``ss.name``."""
    row = {}
    for name, value in vars(model.ss).items():
        is_hidden = name in NOTES or (name in par and not np.array_equal(value, par[name]))
        row[f"ss.{name}" if is_hidden else name] = value
    return row


def _failed(error: Exception) -> dict[str, Any]:
    return {"error": f"{type(error).__name__}: {error}", "warning": ""}
