"""How loops are compiled.

No kernel uses numba's own threads: depending on the platform these are unsafe after a fork or
from several user threads. Kernels release the GIL instead.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Infinities and NaN keep their meaning."""
    return cast(Function, numba.njit(fastmath={"contract"}, **_OPTIONS)(function))


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, which lets them use vector instructions."""
    return cast(Function, numba.njit(fastmath={"contract", "reassoc"}, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small function that is pasted into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
