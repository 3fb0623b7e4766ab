"""Telling whether a user's model class has been edited since it saved its results."""

import inspect
import sys
import types
from collections.abc import Iterator
from typing import Any

from .fingerprint import Fingerprints, Opaque

# What these give is saved as it is, or has no effect on results.
_HARMLESS = {"parameters", "defaults", "meanings", "settings", "setup", "summary"}
_PYTHON = sys.implementation.cache_tag  # compiled code differs between versions


def is_stock(module: str) -> bool:
    return module.startswith("hetmacro.")


def code_of(cls: type) -> dict[str, str] | None:
    """A hash of the user's hooks and all that they use; None where that cannot be seen into."""
    hooks = sorted(hooks_of(cls).items())
    if not hooks:
        return {}
    try:
        return {"python": _PYTHON, "hash": Fingerprints(of_own_code_only=cls).of(hooks)}
    except Opaque:
        return None


def has_changed(cls: type, saved: dict[str, Any]) -> bool:
    """Whether the file shows that it was saved by other hooks. Where it cannot tell, no."""
    then = saved.get("code", {} if is_stock(saved["module"]) else None)
    if then is None or (now := code_of(cls)) is None:
        return False
    if then and now and then["python"] != now["python"]:
        return False
    return bool(then != now)


def inherited_names(cls: type) -> set[str]:
    return {name for base in cls.__mro__ if _is_inherited(base) for name in vars(base)}


def own_names(cls: type) -> set[str]:
    return {name for base in cls.__mro__ if not _is_inherited(base) for name in vars(base)}


def hooks_of(cls: type) -> dict[str, list[Any]]:
    """The members that replace ours, and those that they name. A plotting method is neither."""
    own = [vars(base) for base in cls.__mro__ if not _is_inherited(base)]
    pending = [name for name in inherited_names(cls) - _HARMLESS if not name.startswith("__")]
    found: dict[str, list[Any]] = {}
    while pending:
        name = pending.pop()
        if name not in found and (members := [table[name] for table in own if name in table]):
            found[name] = members
            pending += [used for member in members for used in _names_in(member)]
    return found


def _is_inherited(base: type) -> bool:
    return is_stock(base.__module__) or base.__module__.split(".")[0] in ("EconModel", "builtins")


def _names_in(member: Any) -> Iterator[str]:
    for holder in ("fget", "func", "__func__"):  # a property, or a static or class method
        member = getattr(member, holder, member)
    code = member if isinstance(member, types.CodeType) else None
    if callable(member):
        code = getattr(inspect.unwrap(member), "__code__", None)
    if code is not None:
        yield from code.co_names
        for constant in code.co_consts:
            if isinstance(constant, types.CodeType):
                yield from _names_in(constant)
