"""What is saved of a model, and how it is put back."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.errors import FileFormatError
from ..files.archive import expanded
from .namespaces import RESULTS, changed_inputs, mark, outdate, stamp

if TYPE_CHECKING:
    from .model import Model

# A model's private entries go with the results that they describe: sol, unless listed here.
_PRIVATE_OWNERS = {"status": "ss", "transition": "path", "request": "sim"}
_PRIVATE_OWNERS |= {"top": "par", "tops_shown": "par"}  # as the grids are in par


def default_path(model: "Model") -> Path:
    return expanded(model.savefolder) / f"{model.name or type(model).__name__}.npz"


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
        "prices": _prices(model),
        "private": _private_of(model._private, [*kept, "ss", "par"]),  # the status is always needed
        "other_attrs": {k: getattr(model, k) for k in model.other_attrs if k not in drop},
    }


def restore(model: "Model", saved: dict[str, Any], skip: list[str]) -> None:
    """Fill a model; a parameter that is newer than the file keeps its default."""
    if unknown := [name for name in saved["par"] if name not in model.par._table]:
        raise FileFormatError(
            f"The file has the parameters {unknown}, which {type(model).__name__} lacks. It was "
            "saved by a newer hetmacro, or by another version of the class."
        )
    loaded = [name for name in model.namespaces if name in saved["namespaces"] and name not in skip]
    is_same_ss = _has_saved_ss(model, saved)
    if "par" not in skip:
        _restore_parameters(model, saved)
    for name in loaded:
        vars(getattr(model, name)).clear()
        vars(getattr(model, name)).update(saved["namespaces"][name])
    differences = _differences(model, saved, skip, loaded)
    for name in RESULTS:
        if name in loaded:
            outdated_by = saved["outdated_by"].get(name, []) + differences
            mark(getattr(model, name), saved["computed"].get(name), outdated_by)
    # The same parameters and prices can give other distributions, as with simulate(D0, T).
    are_apart = ("ss" in loaded) != ("sim" in loaded)
    if are_apart and not is_same_ss and model.ss._stamp == model.sim._stamp:
        outdate(model.sim, ["ss"])
    is_picked = vars(model.par).get("a_max", 0) is None
    if is_picked and model._private.get("top") != saved["private"].get("top"):
        for name in RESULTS:
            if (name in loaded) == ("par" in skip):  # it does not come from where the grid does
                outdate(getattr(model, name), ["the top of the grid"])
    _restore_private(model, saved["private"], loaded + ["par"] * ("par" not in skip))
    for name, value in saved["other_attrs"].items():
        if name in model.other_attrs and name not in skip:
            setattr(model, name, value)


def _restore_parameters(model: "Model", saved: dict[str, Any]) -> None:
    model._update({"par": saved["par"]})
    if saved["derived_is_current"]:
        model._refresh()
    else:
        model._allocated_for = None
    derived = saved["derived"]
    vars(model.par).update(derived)
    model._set_derived(**{name: derived[name] for name in model._library_derived & derived.keys()})


def _restore_private(model: "Model", private: dict[str, Any], loaded: list[str]) -> None:
    owners = list(loaded)
    if model.ss._stamp is None and {"sol", "sim"} & set(loaded):
        owners.append("ss")  # the status has no ss of its own to describe
    kept = [name for name in ("par", *RESULTS) if name not in owners]
    model._private = _private_of(model._private, kept) | _private_of(private, owners)


def _private_of(private: dict[str, Any], namespaces: list[str]) -> dict[str, Any]:
    return {k: v for k, v in private.items() if _PRIVATE_OWNERS.get(k, "sol") in namespaces}


def _prices(model: "Model") -> dict[str, Any]:
    return {name: value for name, value in vars(model.ss).items() if name in model.given}


def _differences(
    model: "Model", saved: dict[str, Any], skip: list[str], loaded: list[str]
) -> list[str]:
    """The parameters and prices that the model has kept, and that differ from the file's."""
    names = []
    if "par" in skip:
        names += [k for k, v in saved["par"].items() if not _is_equal(v, getattr(model.par, k))]
    if "ss" not in loaded:
        prices = saved["namespaces"].get("ss", saved.get("prices", {}))
        names += [f"ss.{k}" for k, v in _prices(model).items() if not _is_equal(v, prices.get(k))]
    return names


def _has_saved_ss(model: "Model", saved: dict[str, Any]) -> bool:
    """Whether the model's aggregates are the file's, as far as the file tells."""
    own = vars(model.ss)
    is_same_kind = model._private.get("status") == saved["private"].get("status")
    return is_same_kind and _is_equal(own, saved["namespaces"].get("ss", own))


def _is_equal(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_is_equal(one[k], other[k]) for k in one)
    if isinstance(one, float) and isinstance(other, float):
        return bool(np.array_equal(one, other, equal_nan=True))
    return bool(np.array_equal(one, other))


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
