"""Running the chains here, in local processes or on a cluster."""

import time
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from ....household.numerics.threads import one_thread
from .chains import STRETCH, Chain, Stretch, Task
from .posterior import Posterior
from .store import EstimationStore

_WORTH_WORKERS = 20.0  # seconds of work that pay for starting processes
_SAVE_EVERY = 1.0  # seconds


def run_chains(
    posterior: Posterior,
    chains: list[Chain],
    stretches: int,
    store: EstimationStore,
    n_jobs: int | None,
    client: Any,
    progress: bool,
) -> None:
    """Extend each chain to so many ``stretches``, all in step, and keep them in the ``store``."""
    from tqdm import tqdm

    done = STRETCH * sum(min(len(chain.stretches), stretches) for chain in chains)
    total, saved = STRETCH * stretches * len(chains), time.perf_counter()
    with tqdm(desc="sampling", total=total, initial=done, unit="step", disable=not progress) as bar:
        try:
            while behind := [chain for chain in chains if len(chain.stretches) < stretches]:
                started, tasks = time.perf_counter(), [one.next_task(posterior) for one in behind]
                for chain, stretch in zip(behind, _results(tasks, n_jobs, client), strict=True):
                    chain.stretches.append(stretch)
                bar.update(STRETCH * len(behind))
                now, left = time.perf_counter(), stretches - len(behind[0].stretches)
                if n_jobs is None and (now - started) * left > _WORTH_WORKERS:
                    n_jobs = -1
                if now - saved > _SAVE_EVERY:
                    saved = now
                    for chain in behind:
                        store.write_chain(chain)
        finally:
            for chain in chains:
                store.write_chain(chain)


def _results(tasks: list[Task], n_jobs: int | None, client: Any) -> list[Stretch]:
    if client is not None:  # Dask moves the work of a worker that is lost
        return client.gather(
            [client.submit(_in_worker, _Parcel(task), pure=False) for task in tasks]
        )
    if n_jobs is not None:
        from joblib import Parallel, delayed, effective_n_jobs

        if (workers := min(effective_n_jobs(n_jobs), len(tasks))) > 1:
            for is_last_try in (False, True):
                try:
                    parallel = Parallel(workers, max_nbytes=None)
                    return parallel(delayed(_in_worker)(_Parcel(task)) for task in tasks)
                except BrokenProcessPool:
                    if is_last_try:
                        raise
    return [task() for task in tasks]


class _Parcel:
    """Dask would take a tuple apart."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _in_worker(parcel: _Parcel) -> Stretch:
    with one_thread():
        return parcel.task()
