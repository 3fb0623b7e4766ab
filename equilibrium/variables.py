"""The namespace in which a model states its equations."""

from collections.abc import Callable, Mapping
from typing import Any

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
        raise AttributeError(f"{name!r} is neither a parameter nor a variable assigned so far.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._fixed:
            vars(self)[name] = value

    @property
    def ss(self) -> "Variables":
        """The steady state that the economy tends to."""
        return self

    def lag(self, name: str) -> Any:
        """The variable one period earlier."""
        return getattr(self, name)

    def lead(self, name: str) -> Any:
        """The variable one period later."""
        return getattr(self, name)


class PathVariables(Variables):
    """`Variables` over ``T`` dates, between the steady states ``initial`` and ``final``.

    What varies has time as its first axis: the ``dated`` parameters, and what follows from them.
    """

    __slots__ = ("_T", "_dated", "_final", "_initial")
    _T: int
    _dated: Mapping[str, Any]
    _final: Variables
    _initial: Variables

    def __init__(
        self, T: int, initial: Variables, final: Variables, dated: Mapping[str, Any],
        fixed: Mapping[str, Any],
    ) -> None:  # fmt: skip
        super().__init__({**final._parameters, **dated}, fixed)
        for name, value in (("_T", T), ("_initial", initial), ("_final", final), ("_dated", dated)):
            object.__setattr__(self, name, value)

    @property
    def ss(self) -> Variables:
        return self._final

    def lag(self, name: str) -> Any:
        return np.concatenate([[getattr(self._initial, name)], over_time(self, name)[:-1]])

    def lead(self, name: str) -> Any:
        return np.concatenate([over_time(self, name)[1:], [getattr(self._final, name)]])


def over_time(x: PathVariables, name: str) -> Any:
    """A variable with a time axis, also where it is constant."""
    return np.broadcast_to(getattr(x, name), (x._T, *np.shape(getattr(x._final, name))))


def varying(x: PathVariables) -> dict[str, Any]:
    """The parameters and variables that have a time axis."""
    assigned = {k: v for k, v in vars(x).items() if np.ndim(v) > np.ndim(getattr(x._final, k))}
    return {k: v for k, v in x._dated.items() if k not in vars(x)} | assigned


def by_date(x: PathVariables) -> list[Variables]:
    """The variables at each date, and then in the final steady state."""
    common, moving = {**x._parameters, **vars(x)}, varying(x)
    columns = {name: v.tolist() if v.ndim == 1 else v for name, v in moving.items()}
    # Held as variables, the values are quicker to look up than as parameters.
    dates = [Variables(common, common | {k: v[t] for k, v in columns.items()}) for t in range(x._T)]
    return [*dates, x._final]


def changed(x: Variables, **values: Any) -> Variables:
    """A steady state's variables with some of them replaced, and nothing else recomputed."""
    return Variables(x._parameters, vars(x) | values)


def names_read(function: Callable[[Variables], Any], x: Variables) -> list[str]:
    """The parameters and variables that ``function`` uses."""
    names: list[str] = []

    class Recording(dict[str, Any]):
        def __getitem__(self, name: str) -> Any:
            names.append(name)
            return super().__getitem__(name)

    function(Variables(Recording({**x._parameters, **vars(x)})))
    return list(dict.fromkeys(names))
