"""Finding out which names a model's equations use, by running them once in a steady state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .variables import Variables, parameters_of


@dataclass
class Trace:
    """Names in the order of their first use. One that was assigned no longer counts as read."""

    read: list[str] = field(default_factory=list)
    assigned: list[str] = field(default_factory=list)
    lagged: list[str] = field(default_factory=list)
    led: list[str] = field(default_factory=list)
    steady: list[str] = field(default_factory=list)  # read from x.ss


def traced(equations: Callable[[Variables], Any], x: Variables) -> Trace:
    """What ``equations`` do with the steady state ``x``, which stays as it is."""
    trace = Trace()
    equations(_Traced({**parameters_of(x), **vars(x)}, trace))
    return Trace(**{kind: list(dict.fromkeys(names)) for kind, names in vars(trace).items()})


class Recording(dict[str, Any]):
    """Values that note in ``names`` when they are read."""

    def __init__(self, values: Mapping[str, Any], names: list[str]) -> None:
        super().__init__(values)
        self.names = names

    def __getitem__(self, name: str) -> Any:
        self.names.append(name)
        return super().__getitem__(name)


class _Traced(Variables):
    __slots__ = ("_trace", "_values")
    _trace: Trace
    _values: dict[str, Any]

    def __init__(self, values: dict[str, Any], trace: Trace) -> None:
        super().__init__(Recording(values, trace.read))
        object.__setattr__(self, "_values", values)
        object.__setattr__(self, "_trace", trace)

    def __setattr__(self, name: str, value: Any) -> None:
        self._trace.assigned.append(name)
        vars(self)[name] = self._values.setdefault(name, value)

    @property
    def ss(self) -> Variables:
        return Variables(Recording(self._values, self._trace.steady))

    def lag(self, name: str) -> Any:
        return getattr(Variables(Recording(self._values, self._trace.lagged)), name)

    def lead(self, name: str) -> Any:
        return getattr(Variables(Recording(self._values, self._trace.led)), name)
