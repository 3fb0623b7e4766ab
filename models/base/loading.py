"""Opening a saved model of any class."""

import os
from typing import Any

from ...household.errors import FileFormatError
from ..files import archive
from . import saving
from .model import Model


def load(path: str | os.PathLike[str]) -> Any:
    """Return the model that ``model.save(path)`` wrote, results included.

    No code in the file is run or imported, so a class of your own must be defined first.

    Raises
    ------
    FileFormatError
        If the file is damaged, is not a saved model, or comes from a newer hetmacro.

    Examples
    --------
    >>> from hetmacro.models import RamseyModel
    >>> load(RamseyModel(par={"beta": 0.8}).solve_ss().save("ramsey.npz")).ss.r
    0.25
    """
    path = archive.expanded(path)
    saved = archive.read(path)
    if not (
        isinstance(saved, dict)
        and all(isinstance(saved.get(k), str) for k in ("class", "module", "name"))
    ):
        raise FileFormatError(f"{path} is damaged: it does not say which model it holds.")
    model = saving.class_of(saved, Model)(name=saved["name"])
    saving.take(model, saved, path, [])
    return model
