"""The errors and warnings of the whole package."""

import inspect
import warnings


class ParameterError(ValueError):
    """A parameter, or a combination of them, is not valid."""


class ConvergenceError(RuntimeError):
    """An iteration stopped before it met its tolerance."""


class NoEquilibriumError(RuntimeError):
    """The economy has no equilibrium, or the household problem has no solution."""


class NotSolvedError(RuntimeError):
    """Results were asked for that are missing, or that a change has outdated."""


class GridWarning(UserWarning):
    """The asset grid does not cover what households want to do."""


class OutdatedWarning(UserWarning):
    """A result was read that belongs to earlier parameters or prices."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, so that Python shows the warning once per place of use."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("hetmacro."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
