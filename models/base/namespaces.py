"""EconModel's namespaces, guarded against misspelt names and outdated results."""

import difflib
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...household.errors import OutdatedWarning, ParameterError, warn
from ..parameters import Parameter, converted

RESULTS = ("sol", "sim", "ss", "path")
_PLAIN = (float, int, str, np.ndarray)
Stamp = dict[str, Any]  # the inputs from which a result was computed, in comparable form


def unknown_name(name: str, known: Iterable[str], what: str = "parameter") -> ParameterError:
    """The error for a misspelt name, with the nearest valid ones."""
    names = sorted(known)
    by_lower_case = {other.lower(): other for other in names}
    near = [by_lower_case[n] for n in difflib.get_close_matches(str(name).lower(), by_lower_case)]
    near += [other for other in names if other.startswith(f"{name}_") and other not in near]
    if near:
        return ParameterError(f"Unknown {what} {name!r}. Did you mean {' or '.join(near)}?")
    return ParameterError(f"Unknown {what} {name!r}. The valid names are: {', '.join(names)}.")


class _Namespace(SimpleNamespace):
    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        # Copied on its own, away from its model, a namespace is plain data.
        return SimpleNamespace, (), vars(self)


class Parameters(_Namespace):
    """``model.par``. New names are taken only while ``_open``: in ``setup`` and ``allocate``."""

    __slots__ = ("_open", "_table")
    _open: bool
    _table: dict[str, Parameter]

    def __init__(self, table: dict[str, Parameter]) -> None:
        self._table, self._open = table, False

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__slots__:
            object.__setattr__(self, name, value)
        elif name in self._table:
            vars(self)[name] = converted(self._table[name], value)
        elif self._open:
            vars(self)[name] = value
        elif name in vars(self):
            hint = " Give a chain as z_values and z_matrix." if name.startswith("z_") else ""
            raise ParameterError(
                f"{name} is derived from the parameters at each solve and cannot be set.{hint}"
            )
        else:
            raise unknown_name(name, self._table)


def is_plain(value: Any) -> bool:
    """Whether a parameter is a number, text, an array or None, which a stamp compares by value."""
    return value is None or isinstance(value, _PLAIN)


def stamp(par: Parameters) -> Stamp:
    """The parameters as they are now; editing an array in place changes it too."""
    values = vars(par)
    return {
        name: comparable(value) if isinstance(value, np.ndarray) else value
        for name in par._table
        for value in [values[name]]
    }


def comparable(array: np.ndarray) -> tuple[Any, bytes]:
    return array.shape, array.tobytes()


class Results(_Namespace):
    """``model.sol``, ``sim``, ``ss`` or ``path``. Reading an outdated entry warns."""

    __slots__ = ("_computed", "_given", "_name", "_par", "_ss", "_stamp")
    _computed: set[str]  # the entries that the model wrote, as opposed to the user
    _given: tuple[str, ...]  # the prices in ss that are inputs to these results
    _name: str
    _par: Parameters
    _ss: dict[str, Any] | None
    _stamp: Stamp | None

    def __init__(
        self, name: str, par: Parameters, ss: dict[str, Any] | None, given: tuple[str, ...]
    ) -> None:
        self._name, self._par, self._ss, self._given = name, par, ss, given
        self._computed, self._stamp = set(), None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in Results.__slots__:
            object.__setattr__(self, name, value)
            return
        if self._name == "ss" and not self._par._open:
            _check_settable(self, name)
        self._computed.discard(name)
        vars(self)[name] = value

    def __getattribute__(self, name: str) -> Any:
        if name[0] != "_" and name in self._computed:
            changes = changed_inputs(self)
            if self._name == "ss" and name in self._given:  # a price outlives the other prices
                changes = [change for change in changes if not change.startswith("ss.")]
            if changes:
                warn(
                    f"{self._name}.{name} is outdated: {', '.join(changes)} changed after it was "
                    "computed. Solve the model again.",
                    OutdatedWarning,
                )
        return object.__getattribute__(self, name)

    def __getattr__(self, name: str) -> Any:
        if name[0] == "_":
            raise AttributeError(name)
        held = f"It holds {', '.join(vars(self))}." if vars(self) else "Solve the model first."
        raise AttributeError(f"{self._name} has no {name!r}. {held}")

    def __repr__(self) -> str:
        label = " (outdated)" if self._computed and changed_inputs(self) else ""
        return self._name + label + repr(SimpleNamespace(**vars(self))).removeprefix("namespace")


def _check_settable(ss: Results, name: str) -> None:
    if name in ss._par._table and name not in ss._given:
        raise ParameterError(f"{name} is a parameter of this model: set par.{name}, not ss.{name}.")
    if name not in ss._given:
        prices = ", ".join(f"ss.{price}" for price in ss._given) or "none; use par"
        raise ParameterError(f"ss.{name} cannot be set. The prices that can are: {prices}.")


def _inputs(results: Results) -> Stamp:
    ss = vars(results) if results._ss is None else results._ss
    return stamp(results._par) | {f"ss.{name}": ss.get(name) for name in results._given}


def changed_inputs(results: Results) -> list[str]:
    """The parameters and prices that differ from those the results were computed with."""
    then, now = results._stamp or {}, _inputs(results)
    if then == now:
        return []
    changed = [name for name in now if name not in then or [then[name]] != [now[name]]]
    return changed + [name for name in then if name not in now]  # see outdate


def is_current(results: Results) -> bool:
    return results._stamp is not None and not changed_inputs(results)


def store(results: Results, values: dict[str, Any] | None) -> None:
    """Replace what the model computed by ``values``, marked as current; None just clears."""
    entries = vars(results)
    for name in results._computed:
        entries.pop(name, None)
    entries.update(values or {})
    results._computed = set(values or ())
    results._stamp = None if values is None else _inputs(results)


def mark(results: Results, computed: list[str] | None, outdated_by: list[str]) -> None:
    """Declare loaded entries as computed, from today's inputs except those in ``outdated_by``."""
    results._computed = set(computed or ())
    results._stamp = None if computed is None else _inputs(results)
    outdate(results, outdated_by)


def outdate(results: Results, causes: list[str]) -> None:
    """Make results outdated until they are computed again. A cause need not be an input."""
    if results._stamp is not None:
        results._stamp = results._stamp | dict.fromkeys(causes, "an earlier value")


def extend(results: Results, **values: Any) -> None:
    """Add entries that belong with those already stored."""
    vars(results).update(values)
    results._computed.update(values)
