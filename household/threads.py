"""Running independent jobs on several cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

Result = TypeVar("Result")


def in_threads(
    job: Callable[[Any], Result], items: Iterable[Any], is_worth_it: bool = True
) -> list[Result]:
    """Map over ``items`` in at most ``NUMBA_NUM_THREADS`` threads, which joblib's workers limit.

    The threads end with the call, so none is lost in a fork.
    """
    items = list(items)
    count = min(len(items), vars(numba.config)["NUMBA_NUM_THREADS"])
    if count <= 1 or not is_worth_it:
        return [job(item) for item in items]
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(job, items))
