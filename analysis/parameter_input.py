"""Parameters from the command line and from files."""

import ast
import json
import tomllib
from pathlib import Path
from typing import Any

from ..household.errors import ParameterError
from ..models.table_files import decode


def assignment(text: str) -> tuple[str, Any]:
    """The name and the value in ``name=value``."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise ParameterError(f"--set {text!r} must have the form name=value.")
    return name, _parsed(value)


def _parsed(text: str) -> Any:
    for parse in (ast.literal_eval, float, json.loads):
        try:
            return parse(text)
        except (ValueError, SyntaxError):
            continue
    return text


def read_parameters(path: Path) -> dict[str, Any]:
    """A TOML or JSON file of names and values, at the top or in a table called ``par``."""
    text = decode(path.read_bytes()).replace("\u00a0", " ")
    is_json = text.lstrip().startswith("{") or (path.suffix.lower() == ".json" and "=" not in text)
    try:
        content = (
            json.loads(text, object_pairs_hook=_no_repeats) if is_json else tomllib.loads(text)
        )
    except ValueError as error:
        raise ParameterError(
            f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}"
        ) from None
    if isinstance(content, dict) and isinstance(content.get("par"), dict):
        # What --json prints is accepted too; anything else beside `par` would be lost.
        printed = {"par", "model", "ss", "statistics", "accuracy"}
        content = {k: v for k, v in content.items() if k not in printed} | content["par"]
    if not isinstance(content, dict) or not content:
        raise ParameterError(f"{path} holds no parameters. Write them as name = value.")
    return {name: _parsed(v) if isinstance(v, str) else v for name, v in content.items()}


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]} is given twice")
    return dict(pairs)
