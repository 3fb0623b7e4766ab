"""Running independent jobs on several cores."""

import functools
import threading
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


class _SerialBlas:
    """Keeps BLAS to one thread while any caller is inside.

    After a product, its own threads spin for a tenth of a second and starve ours.
    """

    def __init__(self) -> None:
        self.lock, self.callers = threading.Lock(), 0
        self.limit: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if not self.callers:
                self.limit = _blas_libraries().limit(limits=1, user_api="blas")
            self.callers += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.callers -= 1
            if not self.callers:
                self.limit.restore_original_limits()


@functools.cache
def _blas_libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


serial_blas = _SerialBlas()


@contextmanager
def two_at_a_time() -> Iterator[Callable[[Callable[[Any], Any], Any, Any], None]]:
    """Yields a function that runs a job on two items. Unlike `in_threads`, it keeps its thread."""
    is_alone = vars(numba.config)["NUMBA_NUM_THREADS"] < 2 or _is_worker.get()
    with ThreadPoolExecutor(1) as pool:

        def run(job: Callable[[Any], Any], one: Any, other: Any) -> None:
            beside = job(other) if is_alone else pool.submit(job, other)
            job(one)
            if not is_alone:
                beside.result()

        yield run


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
