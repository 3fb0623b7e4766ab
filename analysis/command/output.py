"""What the command line writes: messages, results and files."""

import io
import json
import math
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from hetmacro_command import say

from ...equilibrium.open_markets import PREFIX
from ...household.errors import ParameterError
from ...models import Model
from ...models.base.namespaces import stamp
from ...models.files.archive import check_replaceable, expanded, replacing
from ...models.report import render
from ..plots.overview import check_plottable, overview

_USUAL_FORMATS = ("png", "pdf", "svg")


def error_table(errors: Any) -> str:
    """The result of `grid_error`, with each figure's limit."""
    sources = list(errors.columns.drop(["value", "error", "note"]))
    rows: list[list[Any]] = [["", "value", "limit", "error", *sources, ""]]
    for name, row in errors.iterrows():
        if not name.startswith(PREFIX):  # zero on any grid
            sizes = [_rounded(row[column], row.value) for column in ("error", *sources)]
            rows.append([name, row.value, row.value - row.error, *sizes, row.note])
    return render(
        "Grid error", [("Each value less its limit on ever finer grids, by source", rows)]
    )


def _rounded(error: float, value: float) -> str | float:
    if math.isnan(error):
        return error
    return "0" if abs(error) <= 1e-10 * max(abs(value), 1) else f"{error:+.1e}"


def as_json(model: Model, errors: Any = None) -> str:
    content = {
        "model": type(model).__name__,
        "par": {name: getattr(model.par, name) for name in stamp(model.par)},
        "ss": vars(model.ss),
    }
    for report in ("statistics", "accuracy"):
        if hasattr(model, report):
            content[report] = getattr(model, report)()
    if errors is not None:
        content["grid_error"] = errors.to_dict("index")
    return json.dumps(_plain(content), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity: the first becomes null, the second text."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def target(option: str, given: str, default_name: str) -> Path:
    """The file that an option asks for, once it is known that it can be written."""
    path = expanded(given)
    if not given or given.endswith(("/", os.sep)) or os.path.isdir(path):
        path /= default_name
    try:
        check_replaceable(path)
        # Folders that are missing will be made inside this one.
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = f"{error.strerror}. Choose another place." if error.strerror else error
        raise ParameterError(f"{option} {path} cannot be written: {cause}") from None
    return path


def check_drawing(model: Model, path: Path) -> None:
    """Refuse a figure that could not be made, without solving the model."""
    check_plottable(model)
    kind = _format(path)
    if kind in _USUAL_FORMATS:
        return
    from matplotlib.figure import Figure

    trial = Figure(figsize=(1, 1))
    trial.text(0, 0, "text")  # for which .pgf needs LaTeX
    try:
        trial.savefig(io.BytesIO(), format=kind)
    except Exception:
        raise ParameterError(
            f"--plot {path}: matplotlib cannot write .{kind} files here. Use .png, .pdf or .svg."
        ) from None


def draw(model: Model, path: Path) -> None:
    import matplotlib

    matplotlib.use("Agg")
    figure = overview(model)
    with replacing(path) as file:
        figure.savefig(file, format=_format(path), dpi=150)
    say(f"drew {path}")


def _format(path: Path) -> str:
    return path.suffix[1:].lower() or "png"
