"""How an identity ends when it does not hold, or does not apply."""

from collections.abc import Mapping
from typing import Any

import numpy as np


class Failed(Exception):
    """Its message says what is off, and the likely slip."""


class Skipped(Exception):
    """Its message says why the identity cannot be tested on this model."""


class PartlyPassed(Exception):
    """Its message says what the test had to leave out."""


def first_difference(one: Mapping[str, Any], other: Mapping[str, Any], rtol: float) -> str | None:
    """The name of an entry that is missing from either, or that differs."""
    for name in {**one, **other}:
        if name not in one or name not in other or not _is_close(one[name], other[name], rtol):
            return name
    return None


def _is_close(one: Any, other: Any, rtol: float) -> bool:
    try:
        first, second = np.asarray(one, dtype=float), np.asarray(other, dtype=float)
    except (TypeError, ValueError):  # text or an object, of which only plain ones can be compared
        return not isinstance(one, str | dict) or repr(one) == repr(other)
    return first.shape == second.shape and np.allclose(first, second, rtol, rtol, equal_nan=True)
