"""What is saved of a model, and how it is put back."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...household.errors import FileFormatError
from ..files import migration
from ..files.archive import expanded
from ..files.class_code import code_of, has_changed, is_stock
from .core import ModelCore, record_of, refresh, set_derived, update
from .namespaces import RESULTS, changed_inputs, exists, mark, origin_of, outdate, stamp, table_of
from .snapshots import restore, snapshot


def default_path(model: ModelCore) -> Path:
    return expanded(model.savefolder) / f"{model.name or type(model).__name__}.npz"


def content(model: ModelCore, drop: list[str]) -> dict[str, Any]:
    par, table, record = vars(model.par), table_of(model.par), record_of(model)
    kept = [name for name in model.namespaces if name != "par" and name not in drop]
    solved = [name for name in RESULTS if name in kept and exists(getattr(model, name))]
    return {
        "class": type(model).__qualname__,
        "module": type(model).__module__,
        "code": code_of(type(model)),
        "name": model.name,
        "par": {name: par[name] for name in table},
        "derived": {name: value for name, value in par.items() if name not in table},
        "derived_is_current": stamp(model.par) == record.allocated_for,
        "namespaces": {name: vars(getattr(model, name)) for name in kept},
        "computed": {name: sorted(origin_of(getattr(model, name)).computed) for name in solved},
        "outdated_by": {name: changed_inputs(getattr(model, name)) for name in solved},
        "prices": _prices(model),
        "record": record.plain([*kept, "ss", "par"]),  # the kind of results is always needed
        "other_attrs": {k: getattr(model, k) for k in model.other_attrs if k not in drop},
    }


def take(model: ModelCore, saved: dict[str, Any], path: Path, skip: list[str]) -> None:
    """Fill a model from the content of a file, or leave it as it is if that fails."""
    before = snapshot(model)
    try:
        if not any(_is_saved_class(cls, saved) for cls in type(model).__mro__):
            raise FileFormatError(
                f"It holds a {saved['class']} from {saved['module']}, not a "
                f"{type(model).__name__} from {type(model).__module__}."
            )
        migration.upgrade_file(saved)
        _fill(model, saved, skip)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        restore(model, before)
        raise FileFormatError(f"{path} cannot be loaded. {error}") from error


def _fill(model: ModelCore, saved: dict[str, Any], skip: list[str]) -> None:
    """A parameter that is newer than the file keeps its default."""
    if unknown := [name for name in saved["par"] if name not in table_of(model.par)]:
        raise FileFormatError(
            f"The file has the parameters {unknown}, which {type(model).__name__} lacks. It was "
            "saved by a newer hetmacro, or by another version of the class."
        )
    loaded = [name for name in model.namespaces if name in saved["namespaces"] and name not in skip]
    is_same_ss, is_edited = _has_saved_ss(model, saved), has_changed(type(model), saved)
    if "par" not in skip:
        _fill_parameters(model, saved, is_edited)
    for name in loaded:
        vars(getattr(model, name)).clear()
        vars(getattr(model, name)).update(saved["namespaces"][name])
    differences = _differences(model, saved, skip, loaded)
    differences += [f"the code of {type(model).__name__}"] * is_edited
    for name in RESULTS:
        if name in loaded:
            outdated_by = saved["outdated_by"].get(name, []) + differences
            mark(getattr(model, name), saved["computed"].get(name), outdated_by)
    # The same parameters and prices can give other distributions, as with simulate(D0, T).
    are_apart = ("ss" in loaded) != ("sim" in loaded)
    if are_apart and not is_same_ss and origin_of(model.ss).stamp == origin_of(model.sim).stamp:
        outdate(model.sim, ["ss"])
    record, is_picked = record_of(model), vars(model.par).get("a_max", 0) is None
    if is_picked and record.top != saved["record"].get("top"):
        for name in RESULTS:
            if (name in loaded) == ("par" in skip):  # it does not come from where the grid does
                outdate(getattr(model, name), ["the top of the grid"])
    parts = loaded + ["par"] * ("par" not in skip)
    if not exists(model.ss) and {"sol", "sim"} & set(loaded):
        parts.append("ss")  # the kind of results has no ss of its own to describe
    record.take(saved["record"], parts)
    for name, value in saved["other_attrs"].items():
        if name in model.other_attrs and name not in skip:
            setattr(model, name, value)


def _fill_parameters(model: ModelCore, saved: dict[str, Any], is_edited: bool) -> None:
    update(model, {"par": saved["par"]})
    record, derived = record_of(model), saved["derived"]
    if saved["derived_is_current"]:
        refresh(model)
    vars(model.par).update(derived)
    set_derived(model, **{name: derived[name] for name in record.derived & derived.keys()})
    if is_edited or not saved["derived_is_current"]:
        record.allocated_for = None


def _prices(model: ModelCore) -> dict[str, Any]:
    return {name: value for name, value in vars(model.ss).items() if name in model.given}


def _differences(
    model: ModelCore, saved: dict[str, Any], skip: list[str], loaded: list[str]
) -> list[str]:
    """The parameters and prices that the model has kept, and that differ from the file's."""
    names = []
    if "par" in skip:
        names += [k for k, v in saved["par"].items() if not _is_equal(v, getattr(model.par, k))]
    if "ss" not in loaded:
        prices = saved["namespaces"].get("ss", saved.get("prices", {}))
        names += [f"ss.{k}" for k, v in _prices(model).items() if not _is_equal(v, prices.get(k))]
    return names


def _has_saved_ss(model: ModelCore, saved: dict[str, Any]) -> bool:
    """Whether the model's aggregates are the file's, as far as the file tells."""
    own = vars(model.ss)
    is_same_kind = record_of(model).kind.name == saved["record"].get("kind")
    return is_same_kind and _is_equal(own, saved["namespaces"].get("ss", own))


def _is_equal(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_is_equal(one[k], other[k]) for k in one)
    if isinstance(one, float) and isinstance(other, float):
        return bool(np.array_equal(one, other, equal_nan=True))
    return bool(np.array_equal(one, other))


def class_of(saved: dict[str, Any], base: type[ModelCore]) -> Any:
    """The saved class among those defined so far. Nothing is imported, so no code runs."""
    named = [cls for cls in _subclasses(base) if _is_saved_class(cls, saved)]
    if not named:
        is_ours = is_stock(saved["module"])
        remedy = "Upgrade hetmacro" if is_ours else "Import or define that class"
        raise FileFormatError(
            f"The file holds a {saved['class']} from {saved['module']}. {remedy} first."
        )
    # The latest definition wins, as when a notebook cell is run again.
    return ([cls for cls in named if cls.__module__ == saved["module"]] or named)[-1]


def _is_saved_class(cls: type, saved: dict[str, Any]) -> bool:
    """A user's class may have moved to another module, but it never becomes one of ours."""
    is_same_side = is_stock(cls.__module__) == is_stock(saved["module"])
    return is_same_side and cls.__qualname__ == saved["class"]


def _subclasses(cls: Any) -> Iterator[Any]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
