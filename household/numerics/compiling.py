"""How loops are compiled.

No kernel uses numba's own threads: depending on the platform these are unsafe after a fork or
from several user threads. Kernels release the GIL instead.
"""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import NDArray

from ..errors import warn

Array = NDArray[np.float64]
Indices = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "compiling the solver for this machine. Later runs reuse the result."
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Infinities and NaN keep their meaning."""
    return _compiled(function, fastmath={"contract"})


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, which lets them use vector instructions."""
    return _compiled(function, fastmath={"contract", "reassoc"})


def helper(function: Function) -> Function:
    """A part of kernels that Python never calls. Without an entry for that, it compiles sooner."""
    return cast(Function, register_jitable(fastmath={"contract"}, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small function that is pasted into the kernels that call it."""
    return _compiled(function, inline="always")


def _compiled(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**options, **_OPTIONS)(function)
    try:
        compiled._cache = DiskCache(function)  # what cache=True does with numba's own class
    except (RuntimeError, OSError):
        DiskCache.report("no folder for it can be written to")
    return cast(Function, compiled)


class DiskCache(FunctionCache):
    """numba's cache of compiled kernels, except that trouble with the disk costs only time."""

    has_failed = has_explained_wait = False

    def load_overload(self, *arguments: Any) -> Any:
        try:
            found = super().load_overload(*arguments)
        except OSError:
            found = None
        if found is None:
            self.explain_wait()
        return found

    @classmethod
    def explain_wait(cls) -> None:
        """In a notebook or at a prompt, say once that a kernel is about to be compiled."""
        is_watched = getattr(sys.modules.get("IPython"), "get_ipython", bool)() or hasattr(
            sys, "ps1"
        )
        if is_watched and not cls.has_explained_wait:
            cls.has_explained_wait = True
            print(f"hetmacro: {COMPILING}", flush=True)

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except OSError as error:
            self.report(f"{self.cache_path}: {error.strerror}")

    @classmethod
    def report(cls, cause: str) -> None:
        """Warn the first time, and not again from a sweep's workers."""
        is_first, cls.has_failed = not cls.has_failed, True
        if is_first and multiprocessing.current_process().name == "MainProcess":
            warn(
                f"hetmacro cannot keep its compiled code ({cause}), so each run compiles again. "
                "Set the environment variable NUMBA_CACHE_DIR to a folder that you can write to.",
                UserWarning,
            )
