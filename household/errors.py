"""The errors and warnings of the whole package."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class ParameterError(ValueError):
    """A parameter, or a combination of them, is not valid."""


class ConvergenceError(RuntimeError):
    """An iteration stopped before it met its tolerance.

    For forecast rules and sparse-grid policies, ``history`` lists the change in each round.
    """

    history: Sequence[float] = ()


class NoEquilibriumError(RuntimeError):
    """The economy has no equilibrium, or the household problem has no solution."""


class InvalidAtPrices(ParameterError, NoEquilibriumError):
    """What a model states is not valid at some prices. A search may find others at which it is."""


class NotSolvedError(RuntimeError):
    """Results were asked for that are missing, or that a change has outdated."""


class FileFormatError(ValueError):
    """A file is not a saved model that can be read, or a model holds what cannot be saved."""


class GridWarning(UserWarning):
    """The asset grid does not cover what households want to do."""


class OutdatedWarning(UserWarning):
    """A result was read that belongs to earlier parameters or prices."""


def unknown_name(name: str, known: Iterable[str], what: str = "parameter") -> ParameterError:
    """The error for a misspelt name, with the nearest valid ones."""
    names = sorted(known)
    by_lower_case = {other.lower(): other for other in names}
    near = [by_lower_case[n] for n in difflib.get_close_matches(str(name).lower(), by_lower_case)]
    near += [other for other in names if other.startswith(f"{name}_") and other not in near]
    if near:
        return ParameterError(f"Unknown {what} {name!r}. Did you mean {' or '.join(near)}?")
    return ParameterError(f"Unknown {what} {name!r}. The valid names are: {', '.join(names)}.")


def cannot_move(name: str) -> ParameterError:
    return ParameterError(
        f"{name} cannot change from date to date, as it defines the households or how they are "
        "solved. Set it in par, before the steady state."
    )


class _Message(str):
    category: type[Warning]


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather our warnings instead of showing them; unlike Python's filters, in this thread only."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn_again(messages: Iterable[str]) -> None:
    """Show what `collected_warnings` gathered."""
    for message in messages:
        warn(str(message), getattr(message, "category", UserWarning))


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, so that Python shows the warning once per place of use."""
    if (messages := _collected.get()) is not None:
        messages.append(kept := _Message(message))
        kept.category = category
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("hetmacro."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
