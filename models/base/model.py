"""The base of every model: EconModel's life cycle, with checked parameters and safe results."""

import copy
import functools
import inspect
import os
from collections import namedtuple
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import numpy as np
from EconModel import EconModelClass

from ...equilibrium import Variables
from ...household.errors import FileFormatError, NotSolvedError, ParameterError
from ..files import archive, migration
from ..parameters import Parameter, check, shown, with_default
from ..report import Table, Text, render
from . import saving
from .namespaces import (
    RESULTS,
    Parameters,
    Results,
    Stamp,
    changed_inputs,
    is_current,
    is_plain,
    stamp,
    store,
    unknown_name,
)

_UNCHANGEABLE = {float, int, bool, str, type(None)}
_DOC_HEADING = "\n\nNotes\n-----\nThe entries of ``par``, with their defaults:\n\n"


class Model(EconModelClass):
    """A model: parameters in ``par``, results in ``sol``, ``sim``, ``ss`` and ``path``.

    A subclass lists its parameters in the table ``parameters``, which adds to those of its bases.
    An entry of None drops an inherited parameter, and ``defaults`` gives it another default.
    EconModel's ``settings``, ``setup`` and ``allocate`` work as usual, and ``allocate`` runs
    again whenever a parameter has changed.

    Parameters
    ----------
    name : str
        A label for summaries and files.
    par : dict, optional
        Parameters that differ from their defaults.

    Examples
    --------
    >>> class Bond(Model):
    ...     parameters = {"r": Parameter(0.25, "interest rate", "(-1, inf)")}
    ...     def allocate(self):
    ...         self.par.price = 1 / (1 + self.par.r)
    >>> Bond().copy(par={"r": 1}).par.price
    0.5
    """

    parameters: ClassVar[Mapping[str, Parameter | None]] = {}
    defaults: ClassVar[dict[str, Any]] = {}
    meanings: ClassVar[dict[str, str]] = {}  # of the variables, for summary()
    given: ClassVar[tuple[str, ...]] = ()  # the prices in ss that the user may set

    par: Any
    sol: Any
    sim: Any
    ss: Any
    path: Any

    def __init_subclass__(cls) -> None:
        entries = "\n".join(
            f"- ``{name} = {shown(parameter.default)}``: {parameter.meaning}"
            for name, parameter in cls._parameter_table().items()
        )
        if cls.__doc__:
            cls.__doc__ = inspect.cleandoc(cls.__doc__) + _DOC_HEADING + entries

    @classmethod
    def _parameter_table(cls) -> dict[str, Parameter]:
        table: dict[str, Parameter] = {}
        for base in reversed(cls.__mro__):
            own = vars(base).get("parameters", {})
            table = own | {name: entry for name, entry in table.items() if name not in own}
            table = {name: entry for name, entry in table.items() if entry is not None}
            for name, default in vars(base).get("defaults", {}).items():
                if name not in table:
                    raise unknown_name(name, table)
                table[name] = with_default(table[name], default)
        return table

    def __init__(
        self,
        name: str = "",
        load: bool = False,
        from_dict: dict[str, Any] | None = None,
        skip: list[str] | None = None,
        **namespaces: Mapping[str, Any],
    ) -> None:
        # EconModel's constructor is not called: it allocates before any name or value is checked.
        if not isinstance(name, str):
            raise ParameterError(f"name = {name!r} must be text. Parameters go in par={{...}}.")
        self.name, self.savefolder = name, "saved"
        self.namespaces: list[str] = ["par", *RESULTS]
        self.other_attrs: list[str] = []
        self.cpp, self.cpp_filename = SimpleNamespace(), None
        self.cpp_options: dict[str, Any] = {}
        self.cpp_structsmap: dict[str, str] = {}
        self.internal_attrs = ["savefolder", "namespaces", "other_attrs"]
        self.internal_attrs += ["cpp_filename", "cpp_options", "cpp_structsmap"]
        self._private: dict[str, Any] = {}  # results that only the model itself reads
        self._allocated_for: Stamp | None = None
        self._library_derived: frozenset[str] = frozenset()

        self.settings()
        self.namespaces = list(dict.fromkeys(["par", *RESULTS, *self.namespaces]))
        for attribute in self.other_attrs:
            self.__dict__.setdefault(attribute, None)
        self._make_namespaces(self._parameter_table())
        for key, parameter in self.par._table.items():
            setattr(self.par, key, parameter.default)
        with self._defining():
            self.setup()
        for key, value in vars(self.par).items():
            self.par._table.setdefault(key, Parameter(copy.copy(value), "parameter set in setup"))
        if from_dict is not None:
            self.from_dict(from_dict)
        if load:
            self.load(skip=skip)
        self._update(namespaces)
        self._refresh()

    def settings(self) -> None:
        """Name any extra ``namespaces`` and ``other_attrs``, as in EconModel."""

    def setup(self) -> None:
        """Set parameters by assigning to ``self.par``, as in EconModel; the defaults are in."""

    def allocate(self) -> None:
        """Derive arrays from the parameters. Runs before the first solve after any change."""

    def copy(self, name: str | None = None, **namespaces: Mapping[str, Any]) -> Self:
        """Return an independent copy, results included; ``par={...}`` changes its parameters."""
        other = copy.deepcopy(self)
        other.name = f"{self.name}_copy" if name is None else name
        if namespaces:
            other._update(namespaces)
            other._refresh()
        return other

    def save(
        self, path: str | os.PathLike[str] | None = None, drop: list[str] | None = None
    ) -> Path:
        """Write the parameters and results to one file, and return its path.

        The default is ``saved/<name>.npz``. An existing file is replaced only by a complete one.
        ``drop`` names namespaces to leave out.
        """
        target = saving.default_path(self) if path is None else archive.expanded(path)
        archive.write(target, saving.content(self, drop or []))
        return target

    def load(self, skip: list[str] | None = None) -> None:
        """Read ``saved/<name>.npz`` into this model, except the namespaces in ``skip``.

        What is skipped, or was dropped from the file, stays as it is. Results that then do not
        match the parameters and prices are outdated.
        """
        if isinstance(skip, str | os.PathLike) and skip not in self.namespaces:
            raise ParameterError(
                f"skip = {skip!r} must be a list of namespaces. To open a file by its path, use "
                "hetmacro.models.load(path)."
            )
        path = saving.default_path(self)
        self._take(archive.read(path), path, skip or [])

    def _take(self, saved: dict[str, Any], path: Path, skip: list[str]) -> None:
        before = self.__getstate__()
        try:
            if saved["class"] not in (cls.__qualname__ for cls in type(self).__mro__):
                raise FileFormatError(f"It holds a {saved['class']}, not a {type(self).__name__}.")
            migration.upgrade_file(saved)
            saving.restore(self, saved, skip)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            self._restore(before)
            raise FileFormatError(f"{path} cannot be loaded. {error}") from error

    def summary(self) -> Text:
        """Return the results and the parameters as text, which Jupyter shows as HTML."""
        values = vars(self.par)
        parameters = [(key, values[key], entry.meaning) for key, entry in self.par._table.items()]
        title = type(self).__name__ + (f" {self.name!r}" if self.name else "")
        return render(title, [*self._result_tables(), ("Parameters", parameters)])

    def _result_tables(self) -> list[Table]:
        if self.ss._stamp is None:
            return [("Not solved yet.", [])]
        if changes := changed_inputs(self.ss):
            return [(f"The results are outdated: {', '.join(changes)} changed. Solve again.", [])]
        meanings = self._meanings()
        rows = [(name, value, meanings.get(name, "")) for name, value in vars(self.ss).items()]
        return [(self._private["status"], rows)]

    def _meanings(self) -> dict[str, str]:
        tables = [vars(base).get("meanings", {}) for base in reversed(type(self).__mro__)]
        return {name: meaning for table in tables for name, meaning in table.items()}

    def __str__(self) -> str:
        return str(self.summary())

    def __repr__(self) -> str:
        state = "solved" if is_current(self.ss) else "outdated" if self.ss._stamp else "not solved"
        return f"<{type(self).__name__} {self.name!r}, {state}>"

    # --- keeping what is derived in step with the parameters

    def _make_namespaces(self, table: dict[str, Parameter]) -> None:
        self.par = Parameters(table)
        self.ss = Results("ss", self.par, None, self.given)
        for name in self.namespaces:
            if name in RESULTS and name != "ss":
                setattr(self, name, Results(name, self.par, vars(self.ss), self.given))
            elif name not in ("par", "ss"):
                setattr(self, name, SimpleNamespace())

    def _update(self, namespaces: Mapping[str, Mapping[str, Any] | None]) -> None:
        for name, values in namespaces.items():
            if name in self.par._table:
                raise ParameterError(f"Pass parameters in a dictionary: par={{{name!r}: ...}}.")
            if name not in self.namespaces:
                raise unknown_name(name, self.namespaces, "argument")
            if values is not None and not isinstance(values, Mapping):
                raise ParameterError(f"{name} must be a dictionary, not {values!r}.")
            for key, value in (values or {}).items():
                setattr(getattr(self, name), key, value)

    @contextmanager
    def _defining(self) -> Iterator[None]:
        was_open, self.par._open = self.par._open, True
        try:
            yield
        finally:
            self.par._open = was_open

    def _refresh(self) -> None:
        if stamp(self.par) == self._allocated_for:
            return
        for name, parameter in self.par._table.items():
            check(name, parameter, getattr(self.par, name))
        with self._defining():
            self._derive()
            self.allocate()
        self._allocated_for = stamp(self.par)

    def _derive(self) -> None:
        """The library's own part of ``allocate``, which a subclass therefore cannot drop."""

    def _set_derived(self, **values: Any) -> None:
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False  # an edit would be ignored, so it is refused
        vars(self.par).update(values)
        self._library_derived |= set(values)

    @contextmanager
    def _solving(self) -> Iterator[None]:
        """Bring the model up to date for a solve, and undo everything if the solve fails."""
        if not isinstance(self.par, Parameters):
            raise RuntimeError("Call the model's own methods outside `with jit(model)`.")
        before = self.__getstate__()
        try:
            self._refresh()
            yield
        except BaseException:
            self._restore(before)
            raise

    def _store_variables(self, x: Variables, status: str) -> None:
        store(self.ss, {k: float(v) for k, v in vars(x).items() if np.ndim(v) == 0 and k[0] != "_"})
        self._private["status"] = status

    def _run(self) -> Self:
        """Solve the model in its usual way, as calibration, sweeps and the command line do."""
        raise NotImplementedError(f"{type(self).__name__} has no usual way to be solved.")

    def _solved_copy(self, par: Mapping[str, Any], stationary: bool = False) -> Self:
        """A solved copy with other parameters, whose search starts from this model's results."""
        other = self._shallow_copy()
        other._update({"par": par})
        other._private["warm_start"] = True
        getattr(other, "solve_ss" if stationary else "_run")()
        del other._private["warm_start"]
        return other

    def _require_current(self, results: Results, remedy: str) -> None:
        if results._stamp is None:
            raise NotSolvedError(f"There are no results yet. Call {remedy} first.")
        if changes := changed_inputs(results):
            raise NotSolvedError(
                f"The results are outdated: {', '.join(changes)} changed after they were "
                f"computed. Call {remedy} again."
            )

    # --- copying and pickling

    def _shallow_copy(self) -> Self:
        """A copy that shares the results' arrays, which a solve replaces but never edits."""
        shared = list(self._private.values())
        for name in RESULTS:
            results = getattr(self, name)
            shared += [vars(results).get(key) for key in results._computed]
        return self._deep_copy(shared)

    def _deep_copy(self, shared: Iterable[Any] = ()) -> Self:
        """A copy that has only the objects in ``shared`` in common with this model."""
        state = self.__getstate__()
        kept = [*shared, self._library_derived]
        # Stamps are never edited and slow to copy. But one that holds a user's object may be able
        # to recognise it only by identity, and must then be copied with it.
        if all(is_plain(state["values"]["par"][name]) for name in state["table"]):
            kept += [self._allocated_for, *state["stamps"].values()]
        memo = {id(value): value for value in kept}  # what deepcopy takes as already copied
        values = {name: _copied(entries, memo) for name, entries in state["values"].items()}
        attributes = _copied(state["attributes"], memo)
        stamps = _copied(state["stamps"], memo)
        other = type(self).__new__(type(self))
        other.__setstate__(state | {"values": values, "attributes": attributes, "stamps": stamps})
        return other

    def _without_arrays(self) -> Self:
        """A copy that is cheap to send to another process."""
        other = self._shallow_copy()
        for name in ("sol", "sim", "path"):
            store(getattr(other, name), None)
        other._private = {k: v for k, v in self._private.items() if k in ("status", "top")}
        other._allocated_for = None  # the data that allocate reads may have changed since
        return other

    def __getstate__(self) -> dict[str, Any]:
        left_out = {*self.namespaces, "cpp", "_ns_specs", "_ns_jit"}
        state = {key: value for key, value in vars(self).items() if key not in left_out}
        state["_private"] = dict(self._private)
        return {
            "version": archive.VERSION,
            "attributes": state,
            "table": self.par._table,
            "values": {name: dict(vars(getattr(self, name))) for name in self.namespaces},
            "stamps": {name: getattr(self, name)._stamp for name in RESULTS},
            "computed": {name: set(getattr(self, name)._computed) for name in RESULTS},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        migration.upgrade_state(state)
        self.cpp = SimpleNamespace()
        self.namespaces = state["attributes"]["namespaces"]
        self._make_namespaces(state["table"])
        self._restore(state)

    def _restore(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state["attributes"])
        for name, values in state["values"].items():
            entries = vars(getattr(self, name))
            entries.clear()
            entries.update(values)
        self._set_derived(**{name: getattr(self.par, name) for name in self._library_derived})
        for name in RESULTS:
            getattr(self, name)._stamp = state["stamps"][name]
            getattr(self, name)._computed = state["computed"][name]

    def as_dict(self, drop: list[str] | None = None) -> dict[str, Any]:
        """Return the model as a dictionary, for ``from_dict``."""
        return super().as_dict(drop) | {"state": self.__getstate__()}

    def from_dict(self, model_dict: dict[str, Any], do_copy: bool = True) -> None:
        """Take the parameters and results of the model that ``as_dict`` described."""
        model_dict = copy.deepcopy(model_dict) if do_copy else model_dict
        state = model_dict["state"]
        name = self.name
        self.__setstate__(state)
        self.name = name or self.name
        for key, value in vars(model_dict.get("par", SimpleNamespace())).items():
            if key in self.par._table:
                setattr(self.par, key, value)

    # --- EconModel's bridges to numba and C++

    def check_types(self) -> None:
        """Take the types as they are now: sizes may change, and solving adds entries."""
        self._refresh()
        self.infer_types()

    def update_jit(self) -> None:
        """Make the named tuples that ``with jit(model)`` passes to a user's own kernels."""
        self._refresh()
        self._ns_jit = {}
        for name in self.namespaces:
            entries = vars(getattr(self, name))
            self._ns_jit[name] = _tuple_class(name, tuple(entries))(**entries)


def _copied(entries: dict[str, Any], memo: dict[int, Any]) -> dict[str, Any]:
    """A deep copy that is quick for numbers and text, which most entries are."""
    return {
        name: value if type(value) in _UNCHANGEABLE else copy.deepcopy(value, memo)
        for name, value in entries.items()
    }


@functools.cache
def _tuple_class(name: str, fields: tuple[str, ...]) -> Any:
    """One class for the same fields, so that numba does not compile a kernel again."""
    return namedtuple(f"{name.capitalize()}Class", fields)
