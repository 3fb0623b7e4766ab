"""The namespace in which a model states its equations."""

from collections.abc import Mapping
from typing import Any


class Variables:
    """Parameters and variables by name, in a steady state or along a path.

    Equations read and assign attributes, and use `lag` and `lead` for other dates. The same
    equations then serve the steady state, where each value is a number, and a transition, where
    it is an array over time.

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
        if not name.startswith("_") and name in self._parameters:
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
