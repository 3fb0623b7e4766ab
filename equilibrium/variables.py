"""The namespace in which a model states its equations."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Variables:
    """Parameters and variables by name, in a steady state or along a path.

    Equations read and assign attributes, and use `lag` and `lead` for other dates. The same
    equations then serve the steady state, where each value is a number, and a transition, where
    it is an array over time. A variable whose name starts with an underscore is not reported.

    Parameters
    ----------
    parameters : mapping
        Values of the names that the equations do not assign.
    fixed : mapping, optional
        Values that hold whatever the equations assign, such as a trial price.

    Examples
    --------
    >>> x = Variables({"delta": 0.25}, fixed={"K": 4.0})
    >>> x.I = x.lead("K") - (1 - x.delta) * x.K
    >>> x.I
    1.0
    """

    # Every other name belongs to the model, so the functions below are not methods.
    __slots__ = ("__dict__", "_fixed", "_parameters")
    _fixed: Mapping[str, Any]
    _parameters: Mapping[str, Any]

    def __init__(
        self, parameters: Mapping[str, Any], fixed: Mapping[str, Any] | None = None
    ) -> None:
        object.__setattr__(self, "_parameters", parameters)
        object.__setattr__(self, "_fixed", fixed or {})
        vars(self).update(self._fixed)

    def __getattr__(self, name: str) -> Any:
        if name != "_parameters" and name in self._parameters:
            return self._parameters[name]
        totals = " Households' totals come just before markets, and further ones from outputs."
        raise AttributeError(
            f"{name!r} is neither a parameter nor a variable assigned so far."
            + totals * name.endswith("_hh")
        )

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._fixed:
            vars(self)[name] = value

    @property
    def ss(self) -> "Variables":
        """The steady state that the economy tends to."""
        return self

    def lag(self, name: str) -> Any:
        """The variable called ``name``, as in ``x.lag("K")``, one period earlier."""
        return getattr(self, _checked_name(name))

    def lead(self, name: str) -> Any:
        """The variable one period later."""
        return getattr(self, _checked_name(name))


class DateVariables(Variables):
    """`Variables` at one date, away from the steady state ``steady``."""

    __slots__ = ("_steady",)
    _steady: Variables

    def __init__(self, steady: Variables, values: Mapping[str, Any]) -> None:
        super().__init__(parameters_of(steady), values)
        object.__setattr__(self, "_steady", steady)

    @property
    def ss(self) -> Variables:
        return self._steady


class Span(NamedTuple):
    """``T`` dates between two steady states, and the parameters that move in them."""

    T: int
    initial: Variables
    final: Variables
    dated: Mapping[str, Any]


class PathVariables(Variables):
    """`Variables` over a `Span`. What varies has time as its first axis."""

    __slots__ = ("_span",)
    _span: Span

    def __init__(self, span: Span, fixed: Mapping[str, Any]) -> None:
        super().__init__({**parameters_of(span.final), **span.dated}, fixed)
        object.__setattr__(self, "_span", span)

    def __getattr__(self, name: str) -> Any:
        if name != "_span" and name not in self._parameters and name in vars(self._span.final):
            raise AttributeError(
                f"x.{name} has no value yet along this path, where steady_state is not called. "
                f"Assign it earlier, add it to path_unknowns, or read the constant x.ss.{name}."
            )
        return super().__getattr__(name)

    @property
    def ss(self) -> Variables:
        return self._span.final

    def lag(self, name: str) -> Any:
        return np.concatenate([[getattr(self._span.initial, name)], over_time(self, name)[:-1]])

    def lead(self, name: str) -> Any:
        return np.concatenate([over_time(self, name)[1:], [getattr(self._span.final, name)]])


def _checked_name(name: Any) -> str:
    if not isinstance(name, str):
        raise TypeError("x.lag and x.lead take a variable's name, as in x.lag('K'), not its value.")
    return name


def parameters_of(x: Variables) -> Mapping[str, Any]:
    return x._parameters


def span_of(x: PathVariables) -> Span:
    return x._span


def reported(x: Variables) -> dict[str, float]:
    """The variables of a steady state that go in ``ss``."""
    return {k: float(v) for k, v in vars(x).items() if np.ndim(v) == 0 and k[0] != "_"}


def over_time(x: PathVariables, name: str) -> Any:
    """A variable with a time axis, also where it is constant."""
    value, steady = getattr(x, name), getattr(x.ss, name)
    if isinstance(steady, float) and np.shape(value) == (span_of(x).T,):  # as most are
        return np.asarray(value)
    return np.broadcast_to(value, (span_of(x).T, *np.shape(steady)))


def stacked(x: PathVariables, names: Sequence[str]) -> Any:
    """Variables that are one number at each date, by (name, date)."""
    values = np.empty((len(names), span_of(x).T))
    for row, name in enumerate(names):
        values[row] = getattr(x, name)
    return values


def varying(x: PathVariables) -> dict[str, Any]:
    """The parameters and variables that have a time axis."""
    assigned = {k: v for k, v in vars(x).items() if np.ndim(v) > np.ndim(getattr(x.ss, k))}
    return {k: v for k, v in span_of(x).dated.items() if k not in vars(x)} | assigned


def by_date(x: PathVariables) -> list[Variables]:
    """The variables at each date, and then in the final steady state."""
    # Held as variables, the parameters are quicker to look up.
    common, final = {**parameters_of(x), **vars(x)}, x.ss
    columns = {name: v.tolist() if v.ndim == 1 else v for name, v in varying(x).items()}
    dates: list[Variables] = [DateVariables(final, common) for _ in range(span_of(x).T)]
    held = [vars(date) for date in dates]
    for name, column in columns.items():
        for variables, value in zip(held, column, strict=True):
            variables[name] = value
    return [*dates, final]


def with_dated(x: PathVariables, values: Mapping[str, Any]) -> PathVariables:
    """``x`` with further parameters that move, and nothing recomputed."""
    other = PathVariables(span_of(x)._replace(dated={**span_of(x).dated, **values}), x._fixed)
    vars(other).update(vars(x))
    return other


def changed(x: Variables, **values: Any) -> Variables:
    """The variables of one date with some of them replaced, and nothing else recomputed."""
    return DateVariables(x.ss, vars(x) | values)
