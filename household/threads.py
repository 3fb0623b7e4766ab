"""Running independent jobs on several cores."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numba

Result = TypeVar("Result")
_is_worker: ContextVar[bool] = ContextVar("is_worker", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """For workers, whose cores are already taken by each other."""
    token = _is_worker.set(True)
    try:
        yield
    finally:
        _is_worker.reset(token)


def in_threads(
    job: Callable[[Any], Result], items: Iterable[Any], is_worth_it: bool = True
) -> list[Result]:
    """Map over ``items`` in at most ``NUMBA_NUM_THREADS`` threads.

    The threads end with the call, so none is lost in a fork.
    """
    items = list(items)
    count = min(len(items), vars(numba.config)["NUMBA_NUM_THREADS"])
    if count <= 1 or not is_worth_it or _is_worker.get():
        return [job(item) for item in items]
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(job, items))
