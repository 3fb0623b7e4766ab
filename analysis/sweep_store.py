"""A sweep's finished points on disk, each under a hash of everything that produced it."""

import dis
import functools
import hashlib
import json
import os
import sys
import types
from pathlib import Path
from typing import Any

import numpy as np

from ..models.archive import replacing
from ..models.parameters import converted
from .sweep_workers import Job


class SweepStore:
    def __init__(self, folder: str | os.PathLike[str], job: Job) -> None:
        self.folder, self.model = Path(folder), job.model
        self.folder.mkdir(parents=True, exist_ok=True)
        own = {name: getattr(job.model, name) for name in job.model.other_attrs}
        self.code = _library_hash() + _described([type(job.model), job.outcomes, own], set())

    def read(self, par: dict[str, Any]) -> dict[str, Any] | None:
        try:
            row = json.loads(self._path(par).read_bytes())
        except (OSError, ValueError):
            return None
        return row if isinstance(row, dict) and {"error", "warning"} <= row.keys() else None

    def write(self, par: dict[str, Any], row: dict[str, Any]) -> None:
        with replacing(self._path(par)) as file:
            file.write(json.dumps(row, default=float).encode())

    def _path(self, par: dict[str, Any]) -> Path:
        table, values = self.model.par._table, vars(self.model.par) | par
        parameters = {name: converted(table[name], values[name]) for name in table}
        text = self.code + _described(parameters, set())
        return self.folder / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.json"


@functools.cache
def _library_hash() -> str:
    """Of the source that solves models, so that a corrected library does not reuse old results."""
    from .. import equilibrium, household, models

    folders = [Path(package.__path__[0]) for package in (household, equilibrium, models)]
    sources = [path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(sources)).hexdigest()


def _described(value: Any, seen: set[int]) -> str:
    """Text that is the same in every process, and changes with a value or the code behind it.

    An object that it cannot see into is described by its address, and so is never reused.
    """
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.shape}{value.dtype}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, dict):
        return _described(list(value.items()), seen)
    if isinstance(value, list | tuple):
        return "[" + ",".join(_described(item, seen) for item in value) + "]"
    if isinstance(value, set | frozenset):
        return str(sorted(_described(item, seen) for item in value))
    if isinstance(value, types.CodeType):
        return _described([value.co_code, value.co_consts, value.co_names], seen)
    if isinstance(value, functools.partial):
        return _described([value.func, value.args, value.keywords], seen)
    if hasattr(value, "par") and hasattr(value.par, "_table"):  # another model, such as a base
        return _described([type(value), {k: vars(value.par)[k] for k in value.par._table}], seen)
    for wrapped in ("py_func", "__func__", "fget"):  # jitted functions, methods and properties
        if isinstance(getattr(value, wrapped, None), types.FunctionType):
            return _described([getattr(value, wrapped), getattr(value, "__self__", None)], seen)
    if isinstance(value, type | types.FunctionType):
        return _described_code(value, seen)
    return repr(value)


def _described_code(value: Any, seen: set[int]) -> str:
    source = getattr(sys.modules.get(value.__module__), "__file__", None) or ""
    package = (value.__module__ or "").split(".")[0]
    is_library = package in ("hetmacro", *sys.stdlib_module_names) or "site-packages" in source
    if id(value) in seen or is_library:
        return f"{value.__module__}.{value.__qualname__}"
    seen.add(id(value))
    if isinstance(value, type):
        members = {name: v for name, v in vars(value).items() if not name.startswith("__")}
        return _described([value.__bases__, members], seen)
    used = {
        name: value.__globals__[name]
        for name in _names(value.__code__)
        if name in value.__globals__
    }
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    return _described(
        [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, used], seen
    )


def _names(code: types.CodeType) -> list[str]:
    """The global names that code reads, those of the functions inside it included."""
    names = [op.argval for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL"]
    return names + [n for c in code.co_consts if isinstance(c, types.CodeType) for n in _names(c)]
