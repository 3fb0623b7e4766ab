"""A hash of a value and of all the code and data behind it, the same in every process."""

import builtins
import copyreg
import dis
import functools
import hashlib
import importlib
import io
import os
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from .installed import is_installed, is_installed_file, package_state

# What Python writes into classes and modules by itself, and no result depends on.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__annotations__", "__slotnames__"),
    *("__dataclass_fields__", "__dataclass_params__", "__abstractmethods__", "_abc_impl"),
    *("__firstlineno__", "__static_attributes__", "__orig_bases__", "__parameters__"),
    *("__builtins__", "__spec__", "__loader__", "__cached__", "__file__", "__path__"),
    *("__annotate_func__", "__annotations_cache__", "__warningregistry__"),
}
# With these, code reaches things that it does not name.
_UNTRACEABLE = {
    "eval": eval,
    "exec": exec,
    "globals": globals,
    "__import__": __import__,
    "importlib.import_module": importlib.import_module,
    "sys.modules": sys.modules,
}
# The entries of installed modules through which input comes in.
_INPUTS = {"os": ("environ", "getenv"), "sys": ("argv", "modules"), "importlib": ("import_module",)}
_IMMUTABLE_TYPE = 1 << 8  # a flag of Python's classes


class _Place(str):
    """Says where code lies or when it was installed, and not what it does."""


class Opaque(Exception):
    """A value that cannot be seen into, so that a change in it would go unnoticed."""


class Fingerprints:
    """Hashes values. A user's code is followed to all that it names; installed code is not.

    A hash ``of_own_code_only`` of a class stays the same when packages are upgraded, when the
    user's modules move, and when docstrings change. It stops at that class and its bases.
    """

    def __init__(self, of_own_code_only: type | None = None) -> None:
        self._classes = of_own_code_only.__mro__ if of_own_code_only else ()
        self.texts: set[str] = set()  # any of them may name a file or an environment variable
        self.caches: list[Any] = []  # the user's functions that remember their results
        self._reads_environment = False
        self._known: dict[int, tuple[Any, str]] = {}  # holding the value keeps its id taken

    def of(self, value: Any) -> str:
        """The hash of ``value``. Raises `Opaque` rather than leave anything out."""
        try:
            return self._hash(value)
        except Opaque:
            raise
        except Exception as error:  # looking into an object runs its own code
            raise Opaque(f"something that cannot be inspected ({error})") from error

    def of_environment(self) -> str:
        """The hash of the environment variables that the values so far may read."""
        names = sorted(self.texts & os.environ.keys()) if self._reads_environment else []
        return self.of([(name, os.environ[name]) for name in names])

    def _hash(self, value: Any) -> str:
        if isinstance(value, _Place):
            return "" if self._classes else repr(value)
        if type(value) is str:
            self.texts.add(value)
        if value is None or type(value) in (bool, int, float, complex, str):
            return repr(value)
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if id(value) not in self._known:
            # A value that contains itself finds this number there.
            self._known[id(value)] = value, f"#{len(self._known)}"
            parts = ",".join(self._hash(part) for part in self._parts(value))
            text = f"{type(value).__name__}({parts})"
            self._known[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        """What a value is made of."""
        for name, untraceable in _UNTRACEABLE.items():
            if value is untraceable:
                raise Opaque(f"{name}, which can reach anything")
        if value is os.environ or value is os.getenv:
            self._reads_environment = True
            return ["environment"]
        if isinstance(value, os.PathLike):
            self.texts.add(os.fsdecode(value))
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return [part for item in value.items() for part in item]
        if type(value) in (set, frozenset):
            return sorted(self._hash(item) for item in sorted(value, key=repr))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [value.shape, str(value.dtype), value.tobytes()]
        if isinstance(value, types.ModuleType):
            return _module_parts(value)
        if isinstance(value, type):
            return ["the class"] if value in self._classes else _class_parts(value)
        if isinstance(value, types.FunctionType):
            return _function_parts(value)
        if isinstance(value, types.CodeType):
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            handlers = value.co_exceptiontable
            if self._classes:
                return [list(_steps(value)), arguments]
            return [value.co_code, value.co_consts, value.co_names, arguments, handlers]
        if _is_own_cached_function(value):
            self.caches.append(value)
        return _wrapped_parts(value) or _object_parts(value)


def _installed_state(module: str) -> _Place:
    return _Place(package_state(module))


def _steps(code: types.CodeType) -> Iterator[Any]:
    """What code does, without the constants that it never loads, such as its docstring."""
    for step in dis.get_instructions(code):
        yield step.opname, step.argval


def _is_own_cached_function(value: Any) -> bool:
    is_cached = _module_of(type(value)) == "functools" and hasattr(value, "cache_clear")
    return is_cached and not is_installed(value.__module__)


def _members(owner: Any) -> dict[str, Any]:
    return {name: v for name, v in sorted(vars(owner).items()) if name not in _BOOKKEEPING}


def _module_parts(module: types.ModuleType) -> list[Any]:
    if is_installed(module.__name__):
        return [module.__name__, _installed_state(module.__name__)]
    return [_Place(module.__name__), _members(module)]


def _module_of(cls: type) -> str:
    """Cython's own classes do not give theirs."""
    return cls.__module__ if isinstance(cls.__module__, str) else "builtins"


def _class_parts(cls: type) -> list[Any]:
    module = _module_of(cls)
    # A class that a package makes for the user, as make_dataclass does, is not found in it.
    is_found = hasattr(sys.modules.get(module), cls.__qualname__.split(".")[0])
    is_written_in_c = "__module__" not in vars(cls) or cls.__flags__ & _IMMUTABLE_TYPE
    if is_installed(module) and (is_found or is_written_in_c):
        return [_Place(module), cls.__qualname__, _installed_state(module)]
    return [cls.__name__, type(cls), cls.__bases__, _members(cls)]


def _function_parts(function: types.FunctionType) -> list[Any]:
    code = function.__code__
    empty = types.CellType()
    enclosed = [
        None if cell == empty else cell.cell_contents for cell in function.__closure__ or ()
    ]
    if is_installed_file(code.co_filename):
        # A decorator's wrapper is installed code too, but may enclose the user's.
        module = function.__globals__.get("__name__", "")
        own = getattr(function, "registry", enclosed)  # singledispatch also encloses a cache
        return [_Place(module), code.co_qualname, _installed_state(module), own]
    defaults = function.__defaults__, function.__kwdefaults__
    return [code, defaults, vars(function), enclosed, list(_named(code, function.__globals__))]


def _named(code: types.CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    """The globals that code reads and the modules that it imports, in its inner functions too."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for i, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            value = scope.get(step.argval, vars(builtins).get(step.argval))
            yield _narrowed(value, steps[i + 1 :])
        elif step.opname == "IMPORT_NAME":
            level, names = steps[i - 2].argval, steps[i - 1].argval
            yield _imported(step.argval, level, names or (), scope, code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _named(constant, scope)


def _narrowed(value: Any, following: list[dis.Instruction]) -> Any:
    """For ``module.name``, only that entry, so that the rest of the module may change."""
    for step in following:
        is_attribute = step.opname in ("LOAD_ATTR", "LOAD_METHOD")
        if not (is_attribute and isinstance(value, types.ModuleType)):
            break
        if is_installed(value.__name__):
            return _entries(value.__name__, [step.argval])
        if step.argval not in vars(value):
            break
        value = vars(value)[step.argval]
    return value


def _imported(
    name: str, level: int, entries: tuple[str, ...], scope: dict[str, Any], used: tuple[str, ...]
) -> Any:
    """What an import inside a function brings in. Only a user's own module is imported to see."""
    if level == 0 and is_installed(name):
        return _entries(name, list(used))
    try:
        module = __import__(name, scope, None, entries, level)
    except ImportError:
        return f"no module {name}"
    return [getattr(module, entry, None) for entry in entries] or module


def _entries(module: str, names: list[str]) -> list[Any]:
    """An installed module, and those of ``names`` through which input comes in."""
    used = [getattr(sys.modules[module], name) for name in _INPUTS.get(module, ()) if name in names]
    return [module, _installed_state(module), used]


def _wrapped_parts(value: Any) -> list[Any]:
    """The functions inside a method, a property or a compiled or cached function; else nothing."""
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if callable(value) and _module_of(type(value)).split(".")[0] in ("numba", "functools"):
        inner = getattr(value, "__wrapped__", None)
        if inner is not None and not isinstance(value, functools.partial):
            return [inner]
    return []


def _object_parts(value: Any) -> list[Any]:
    """Any other object is what pickle would rebuild it from."""
    kind = type(value)
    if isinstance(value, io.IOBase) and (value.closed or not value.readable()):
        return ["a log"]
    try:
        reduce = copyreg.dispatch_table.get(kind)
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        raise Opaque(f"an object of type {kind.__name__}") from None
    if isinstance(recipe, str):  # only a name, as for a function written in C
        module = getattr(value, "__module__", None) or _module_of(kind)
        if not is_installed(module) or "(vectorized)" in recipe:  # np.frompyfunc hides its code
            raise Opaque(f"the compiled function {recipe}")
        return [_Place(module), recipe, _installed_state(module)]
    # A user's class may leave attributes out of its pickles.
    own = None if is_installed(_module_of(kind)) else getattr(value, "__dict__", None)
    return [kind, own, *(list(part) if isinstance(part, Iterator) else part for part in recipe)]
