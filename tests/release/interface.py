"""A package's public names, signatures and defaults, as plain data."""

import inspect

import numpy as np


def public_interface(package):
    return {name: describe(getattr(package, name)) for name in package.__all__}


def describe(thing):
    if not inspect.isclass(thing):
        return {"arguments": arguments(thing)}
    described = {"bases": sorted(base.__name__ for base in thing.__mro__ if is_public(base))}
    if issubclass(thing, BaseException):
        return described
    members = {name: getattr(thing, name) for name in dir(thing) if name[0] != "_"}
    described["arguments"] = arguments(thing)
    described["methods"] = {k: arguments(v) for k, v in members.items() if inspect.isfunction(v)}
    described["attributes"] = sorted(members.keys() - described["methods"].keys())
    if hasattr(thing, "parameters"):
        tables = [vars(base).get("parameters", {}) for base in thing.__mro__]
        values = vars(thing().par)
        described["par"] = {k: plain(values[k]) for t in tables for k in t if k in values}
        described["derived"] = sorted(values.keys() - described["par"].keys())
    return described


def is_public(cls):
    if not cls.__module__.startswith("hetmacro."):
        return True
    return cls.__name__ in __import__(".".join(cls.__module__.split(".")[:2]), fromlist="_").__all__


def arguments(function):
    """Each argument as it is written, such as ``T=None`` or ``**options``, without its type."""
    found = inspect.signature(function).parameters.values()
    return [
        "*, " * (p.kind == p.KEYWORD_ONLY) + str(p.replace(annotation=p.empty))
        for p in found
        if p.name != "self"
    ]


def plain(value):
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)
