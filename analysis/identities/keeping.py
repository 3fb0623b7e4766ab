"""Copying and saving lose nothing."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...household.errors import FileFormatError
from ...models import Model
from ...models.base import saving
from ...models.base.core import record_of, refresh
from ...models.files import archive
from .verdicts import Failed, Skipped, first_difference

Solve = Callable[[Any], Any]
_AGAIN = 1e-7  # a second search starts from the same guess, and may differ only by its tolerance


def copying(model: Model, solve: Solve) -> None:
    """A copy holds the same, and gives the same when it is allocated and solved afresh."""
    other = model.copy()
    if name := _difference(model, other, 0.0):
        raise Failed(f"{name} differs in a copy. It may be an object that does not copy itself.")
    if name := _changed_by_solving(model, other, solve):
        raise Failed(
            f"{name} differs when a copy is solved again. A hook may draw random numbers without a "
            "seed, or change a parameter or an attribute each time that it runs."
        )


def saving_and_loading(model: Model, solve: Solve) -> None:
    """A file holds the same, and the model that opens it gives the same when it is solved."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            path = model.save(Path(folder) / "model.npz")
        except FileFormatError as refusal:
            raise Skipped(str(refusal)) from None
        other = type(model)(name=model.name)
        saving.take(other, archive.read(path), path, [])
    if name := _difference(model, other, 0.0) or _changed_by_solving(model, other, solve):
        raise Failed(
            f"{name} differs after saving and loading. Only the namespaces and other_attrs are "
            "saved: move any attribute that the equations read into par."
        )


def _changed_by_solving(model: Model, other: Model, solve: Solve) -> str | None:
    record_of(other).allocated_for = None
    refresh(other, keeps_work=True)
    solve(other)
    return _difference(model, other, _AGAIN, ["par", "ss"])


def _difference(
    one: Model, other: Model, rtol: float, namespaces: list[str] | None = None
) -> str | None:
    for namespace in namespaces or one.namespaces:
        first, second = (vars(getattr(model, namespace)) for model in (one, other))
        if name := first_difference(first, second, rtol):
            return f"{namespace}.{name}"
    return None
