"""Parameters from the command line and from files."""

import ast
import json
import sys
import tomllib
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...household.errors import ParameterError
from ...models import Model
from ...models.base.core import parameter_table
from ...models.files.text import decode


def parameters(economy: type[Model], file: Path | None, settings: list[str]) -> dict[str, Any]:
    """The parameters in ``file`` and then in ``settings``, spelt as ``economy`` spells them."""
    table = parameter_table(economy)
    # A variable is no misspelt parameter: G is spending, not the growth rate g.
    variables = {"R", *(name for base in economy.__mro__ for name in getattr(base, "meanings", ()))}

    def spelt(name: str) -> str:
        return name if name in variables else _in_right_case(name, table)

    par: dict[str, Any] = {}
    for name, value in (read_parameters(file) if file else {}).items():
        if spelt(name) in par:
            raise ParameterError(f"{file} gives {spelt(name)} twice. Keep one.")
        par[spelt(name)] = value
    par |= {spelt(name): value for name, value in map(assignment, settings)}
    for name, value in par.items():
        if isinstance(value, str) and name in table and isinstance(table[name].allowed, tuple):
            par[name] = _in_right_case(value, table[name].allowed)
        if _is_too_large(value):
            raise ParameterError(f"{name} is beyond the largest number, 1.8e308. Lower it.")
    return par


def _in_right_case(name: str, known: Iterable[str]) -> str:
    """The one known name that differs from ``name`` only in case, or else ``name``."""
    matches = [other for other in known if other.lower() == name.lower()]
    return matches[0] if len(matches) == 1 else name


def _is_too_large(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_too_large, value))
    return isinstance(value, int) and abs(value) > sys.float_info.max


def assignment(text: str) -> tuple[str, Any]:
    """The name and the value in ``name=value``."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise ParameterError(f"--set {text!r} must have the form name=value.")
    return name, _parsed(value)


def _parsed(text: str) -> Any:
    if text.lower() == "none":
        return None
    for parse in (ast.literal_eval, float, json.loads):
        try:
            with warnings.catch_warnings(action="ignore"):  # Python's remarks on odd syntax
                return parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return text


def read_parameters(path: Path) -> dict[str, Any]:
    """A TOML or JSON file of names and values, at the top or in a table called ``par``."""
    try:
        text = decode(path.read_bytes()).replace("\u00a0", " ")
    except OSError as error:
        raise ParameterError(f"--par {path} cannot be read: {error.strerror}.") from None
    is_json = text.lstrip().startswith("{") or (path.suffix.lower() == ".json" and "=" not in text)
    try:
        content = (
            json.loads(text, object_pairs_hook=_no_repeats) if is_json else tomllib.loads(text)
        )
    except (ValueError, RecursionError) as error:
        raise ParameterError(
            f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}"
        ) from None
    if isinstance(content, dict) and isinstance(content.get("par"), dict):
        # What --json prints is accepted too; anything else beside `par` would be lost.
        printed = {"par", "model", "ss", "statistics", "accuracy", "grid_error"}
        content = {k: v for k, v in content.items() if k not in printed} | content["par"]
    if not isinstance(content, dict) or not content:
        raise ParameterError(f"{path} holds no parameters. Write them as name = value.")
    return {name: _parsed(v) if isinstance(v, str) else v for name, v in content.items()}


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]} is given twice")
    return dict(pairs)
