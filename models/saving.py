"""What is saved of a model, and how it is put back."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..household.errors import FileFormatError
from .namespaces import RESULTS, changed_inputs, mark, stamp

if TYPE_CHECKING:
    from .base import Model


def default_path(model: "Model") -> Path:
    return Path(model.savefolder) / f"{model.name or type(model).__name__}.npz"


def content(model: "Model", drop: list[str]) -> dict[str, Any]:
    par, table = vars(model.par), model.par._table
    kept = [name for name in model.namespaces if name != "par" and name not in drop]
    results = {name: getattr(model, name) for name in RESULTS if name in kept}
    return {
        "class": type(model).__qualname__,
        "module": type(model).__module__,
        "name": model.name,
        "par": {name: par[name] for name in table},
        "derived": {name: value for name, value in par.items() if name not in table},
        "derived_is_current": stamp(model.par) == model._allocated_for,
        "namespaces": {name: vars(getattr(model, name)) for name in kept},
        "computed": {name: sorted(ns._computed) for name, ns in results.items() if ns._stamp},
        "outdated_by": {name: changed_inputs(ns) for name, ns in results.items() if ns._stamp},
        "private": model._private,
        "other_attrs": {k: getattr(model, k) for k in model.other_attrs if k not in drop},
    }


def restore(model: "Model", saved: dict[str, Any], skip: list[str]) -> None:
    """Fill a model; a parameter that is newer than the file keeps its default."""
    if unknown := [name for name in saved["par"] if name not in model.par._table]:
        raise FileFormatError(
            f"The file has the parameters {unknown}, which {type(model).__name__} lacks. It was "
            "saved by a newer hetmacro, or by another version of the class."
        )
    model._private = saved["private"]
    if "par" not in skip:
        model._update({"par": saved["par"]})
        if saved["derived_is_current"]:
            model._refresh()
        else:
            model._allocated_for = None
        own = {
            name: value
            for name, value in saved["derived"].items()
            if name in model._library_derived
        }
        vars(model.par).update(saved["derived"])
        model._set_derived(**own)
    for name in model.namespaces:
        if name != "par" and name not in skip and name in saved["namespaces"]:
            vars(getattr(model, name)).clear()
            vars(getattr(model, name)).update(saved["namespaces"][name])
    for name in RESULTS:
        if name not in skip:
            outdated_by = saved["outdated_by"].get(name, [])
            if "par" in skip:
                own = vars(model.par)
                outdated_by += [k for k, v in saved["par"].items() if not np.array_equal(v, own[k])]
            mark(getattr(model, name), saved["computed"].get(name), outdated_by)
    for name, value in saved["other_attrs"].items():
        if name in model.other_attrs and name not in skip:
            setattr(model, name, value)


def class_of(saved: dict[str, Any], base: type["Model"]) -> type["Model"]:
    """The saved class among those defined so far. Nothing is imported, so no code runs."""
    named = [cls for cls in _subclasses(base) if cls.__qualname__ == saved["class"]]
    if not named:
        raise FileFormatError(
            f"The file holds a {saved['class']} from {saved['module']}. Import or define that "
            "class first, then load it."
        )
    # The latest definition wins, as when a notebook cell is run again.
    return ([cls for cls in named if cls.__module__ == saved["module"]] or named)[-1]


def _subclasses(cls: Any) -> Iterator[Any]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
