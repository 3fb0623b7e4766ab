"""EconModel's namespaces, guarded against misspelt names and outdated results.

Every name in a namespace belongs to the model, so what works on them are functions, not methods.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

from ...household.errors import NotSolvedError, OutdatedWarning, ParameterError, unknown_name, warn
from ..parameters import Parameter, converted
from .stamps import Stamp, stamp_of

RESULTS = ("sol", "sim", "ss", "path")


class _Namespace(SimpleNamespace):
    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        # Copied on its own, away from its model, a namespace is plain data.
        return SimpleNamespace, (), vars(self)


@dataclass
class _Guard:
    table: dict[str, Parameter]
    assigned: set[str] | None = None  # the new names so far, while new names are taken


class Parameters(_Namespace):
    """``model.par``. New names are taken only while it is `opened`."""

    __slots__ = ("_guard",)
    _guard: _Guard

    def __init__(self, table: dict[str, Parameter]) -> None:
        object.__setattr__(self, "_guard", _Guard(table))

    def __setattr__(self, name: str, value: Any) -> None:
        table, assigned = self._guard.table, self._guard.assigned
        if name in table:
            vars(self)[name] = converted(table[name], value)
        elif assigned is not None:
            vars(self)[name] = value
            assigned.add(name)
        elif name in vars(self):
            hint = " Give a chain as z_values and z_matrix." if name.startswith("z_") else ""
            raise ParameterError(
                f"{name} is derived from the parameters at each solve and cannot be set.{hint}"
            )
        else:
            raise unknown_name(name, table)


class _Watched(Parameters):
    __slots__ = ("_read",)
    _read: list[str]

    def __getattribute__(self, name: str) -> Any:
        if name[0] != "_":
            self._read.append(name)
        return object.__getattribute__(self, name)


def watched(par: Parameters, read: list[str]) -> Parameters:
    """A stand-in for ``par`` that notes the names that are ``read``."""
    other = _Watched(table_of(par))
    object.__setattr__(other, "_read", read)
    vars(other).update(vars(par))
    return other


def _guard(par: Parameters) -> _Guard:
    if not isinstance(par, Parameters):
        raise RuntimeError("Call the model's own methods outside `with jit(model)`.")
    return par._guard


def table_of(par: Parameters) -> dict[str, Parameter]:
    """The parameters proper, without what is derived from them."""
    return _guard(par).table


def is_open(par: Parameters) -> bool:
    return _guard(par).assigned is not None


@contextmanager
def opened(par: Parameters) -> Iterator[set[str]]:
    """Let ``setup`` or ``allocate`` add names, which gather in the set that this yields."""
    guard = _guard(par)
    before, guard.assigned = guard.assigned, set()
    try:
        yield guard.assigned
    finally:
        guard.assigned = before


def stamp(par: Parameters) -> Stamp:
    """The parameters as they are now."""
    return stamp_of(vars(par), table_of(par))


@dataclass
class Origin:
    """Where the entries of one namespace of results came from."""

    name: str
    par: Parameters
    given: tuple[str, ...]  # the prices in ss that are inputs to these results
    ss: dict[str, Any]
    computed: set[str] = field(default_factory=set)  # what the model wrote, and not the user
    stamp: Stamp | None = None

    def inputs(self) -> Stamp:
        return stamp(self.par) | {f"ss.{name}": self.ss.get(name) for name in self.given}


class Results(_Namespace):
    """``model.sol``, ``sim``, ``ss`` or ``path``. Reading an outdated entry warns."""

    __slots__ = ("_origin",)
    _origin: Origin

    def __init__(
        self, name: str, par: Parameters, given: tuple[str, ...], ss: "Results | None" = None
    ) -> None:
        prices = vars(self if ss is None else ss)
        object.__setattr__(self, "_origin", Origin(name, par, given, prices))

    def __setattr__(self, name: str, value: Any) -> None:
        if self._origin.name == "ss" and not is_open(self._origin.par):
            _check_settable(self._origin, name)
        self._origin.computed.discard(name)
        vars(self)[name] = value

    def __getattribute__(self, name: str) -> Any:
        if name[0] != "_" and name in (origin := self._origin).computed:
            changes = changed_inputs(self)
            if origin.name == "ss" and name in origin.given:  # a price outlives the other prices
                changes = [change for change in changes if not change.startswith("ss.")]
            if changes:
                warn(
                    f"{origin.name}.{name} is outdated: {', '.join(changes)} changed after it was "
                    "computed. Solve the model again.",
                    OutdatedWarning,
                )
        return object.__getattribute__(self, name)

    def __getattr__(self, name: str) -> Any:
        if name[0] == "_":
            raise AttributeError(name)
        held = f"It holds {', '.join(vars(self))}." if vars(self) else "Solve the model first."
        raise AttributeError(f"{self._origin.name} has no {name!r}. {held}")

    def __repr__(self) -> str:
        label = " (outdated)" if self._origin.computed and changed_inputs(self) else ""
        entries = repr(SimpleNamespace(**vars(self))).removeprefix("namespace")
        return self._origin.name + label + entries


def origin_of(results: Results) -> Origin:
    return results._origin


def _check_settable(ss: Origin, name: str) -> None:
    if name in table_of(ss.par) and name not in ss.given and name not in ss.computed:
        raise ParameterError(f"{name} is a parameter of this model: set par.{name}, not ss.{name}.")
    if name not in ss.given:
        prices = ", ".join(f"ss.{price}" for price in ss.given) or "none; use par"
        raise ParameterError(
            f"ss.{name} cannot be set. The prices that can are the class's given: {prices}."
        )


def changed_inputs(results: Results) -> list[str]:
    """The parameters and prices that differ from those the results were computed with."""
    origin = origin_of(results)
    then, now = origin.stamp or {}, origin.inputs()
    if then == now:
        return []
    changed = [name for name in now if name not in then or [then[name]] != [now[name]]]
    return changed + [name for name in then if name not in now]  # see outdate


def exists(results: Results) -> bool:
    """Whether the model has computed these results, current or not."""
    return origin_of(results).stamp is not None


def is_current(results: Results) -> bool:
    return exists(results) and not changed_inputs(results)


def require_current(results: Results, remedy: str) -> None:
    if not exists(results):
        raise NotSolvedError(f"There are no results yet. Call {remedy} first.")
    if changes := changed_inputs(results):
        raise NotSolvedError(
            f"The results are outdated: {', '.join(changes)} changed after they were computed. "
            f"Call {remedy} again."
        )


def store(results: Results, values: dict[str, Any] | None) -> None:
    """Replace what the model computed by ``values``, marked as current; None just clears."""
    entries = vars(results)
    for name in origin_of(results).computed:
        entries.pop(name, None)
    entries.update(values or {})
    mark(results, None if values is None else list(values), outdated_by=[])


def mark(results: Results, computed: list[str] | None, outdated_by: list[str]) -> None:
    """Declare entries as computed, from today's inputs except those in ``outdated_by``."""
    origin = origin_of(results)
    origin.stamp = None if computed is None else origin.inputs()
    origin.computed = set(computed or ())
    outdate(results, outdated_by)


def outdate(results: Results, causes: list[str]) -> None:
    """Make results outdated until they are computed again. A cause need not be an input."""
    origin = origin_of(results)
    if origin.stamp is not None:
        origin.stamp = origin.stamp | dict.fromkeys(causes, "an earlier value")


def extend(results: Results, **values: Any) -> None:
    """Add entries that belong with those already stored."""
    vars(results).update(values)
    origin_of(results).computed.update(values)
