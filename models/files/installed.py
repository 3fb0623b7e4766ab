"""Telling installed code from a user's own, and noticing when it has been replaced."""

import functools
import hashlib
import importlib.util
import os
import sys
from pathlib import Path

_FOLDERS = ("household", "equilibrium", "models", "analysis")


def is_installed(module: str) -> bool:
    """Whether a module belongs to Python, to hetmacro or to a package in ``site-packages``."""
    package = module.split(".")[0]
    if package == "hetmacro":
        return True
    origin = None if package == "__main__" else _origin(package)
    return origin is not None and (origin in ("built-in", "frozen") or is_installed_file(origin))


@functools.cache
def is_installed_file(name: str) -> bool:
    if name.startswith("<"):  # "<frozen os>", or the user's "<string>" or "<stdin>"
        return name.startswith("<frozen")
    path = Path(os.path.realpath(name))
    if {"site-packages", "dist-packages"} & set(path.parts):
        return True
    python = Path(os.path.realpath(functools.__file__)).parent
    folders = [python, python.with_name("DLLs"), *_library_folders()]
    return any(path.is_relative_to(folder) for folder in folders)


@functools.cache
def package_state(module: str) -> str:
    """Text that changes when the package of an installed module is upgraded or corrected."""
    package = module.split(".")[0]
    if package == "hetmacro":
        return _library_hash()
    origin = _origin(package)
    if package in sys.stdlib_module_names or origin is None or not os.path.exists(origin):
        return ""
    return str(os.path.getmtime(origin))


def _origin(package: str) -> str | None:
    """Where a package is, found without importing it."""
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):  # a module that was made in memory
        return None
    if spec is None:
        return None
    return spec.origin or next(iter(spec.submodule_search_locations or ()), None)


@functools.cache
def _library_hash() -> str:
    sources = [path for folder in _library_folders() for path in sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _library_folders() -> list[Path]:
    return [Path(__file__).resolve().parents[2] / name for name in _FOLDERS]
