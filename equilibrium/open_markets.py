"""The check on the markets that no search was asked to clear.

If all budgets add up, the last market clears by itself: that is Walras's law. So a residual that
is left points to a slip in the equations, which nothing else would show.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..household.errors import warn

PREFIX = "clearing_"
SMALL = 1e-6  # of income: far above what tolerances leave, far below the digits in a paper


def largest_quantity(values: Mapping[str, Any]) -> float:
    """A unit for residuals where there are no households. Utility has none."""
    sizes = [np.abs(v).max() for k, v in values.items() if k != "U_hh" and not k.startswith(PREFIX)]
    largest = float(np.nanmax([0.0, *sizes]))
    return largest if largest > 1e-12 else 1.0  # all may be deviations


def open_markets(
    values: Mapping[str, Any], targets: Collection[str], allowed: float
) -> dict[str, str]:
    """For each residual that is above ``allowed``, a phrase on its size and worst date."""
    found = {}
    for name, residual in values.items():
        if name.startswith(PREFIX) and name not in targets:
            sizes = np.nan_to_num(np.abs(residual), nan=np.inf)
            if sizes.max() > allowed:
                t = int(sizes.argmax())
                where = f"at date {t}" if sizes.ndim else "in the steady state"
                found[name] = f"{name} is {np.ravel(residual)[t]:.3g} {where}"
    return found


def warn_of_open_markets(
    values: Mapping[str, Any], targets: Collection[str], allowed: float
) -> None:
    for name, phrase in open_markets(values, targets, allowed).items():
        warn(
            f"{phrase}, though the targets are met. Some income is paid by nobody or to nobody, or "
            f"a stock has the wrong date.{_suspect(values, name)} analysis.check_model(model) "
            "tells more.",
            UserWarning,
        )


def _suspect(values: Mapping[str, Any], market: str) -> str:
    """A households' aggregate that is as large as the residual."""
    size = np.abs(values[market])
    for name in (name for name in values if name.endswith("_hh")):
        if np.all(np.abs(np.abs(values[name]) - size) < 1e-3 * size.max()):
            return f" The gap is as large as {name}."
    return ""
