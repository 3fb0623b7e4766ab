"""The base of every model: EconModel's life cycle, with checked parameters and safe results."""

import copy
import functools
import inspect
import os
from collections import namedtuple
from collections.abc import Callable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self, TypeVar

from ...household.errors import ParameterError
from ..files import archive
from ..parameters import SetInSetup, shown
from ..report import Table, Text, render
from . import pickling, saving
from .core import (
    ModelCore,
    allocating,
    make_namespaces,
    meanings_of,
    parameter_table,
    record_of,
    refresh,
    update,
)
from .namespaces import RESULTS, changed_inputs, exists, is_current, is_open, opened, table_of
from .record import Kind, Record
from .snapshots import rebuild, with_parameters

_DOC_HEADING = "\n\nNotes\n-----\nThe entries of ``par``, with their defaults:\n\n"


class Model(ModelCore):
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
    >>> from hetmacro.models import Parameter
    >>> class Bond(Model):
    ...     parameters = {"r": Parameter(0.25, "interest rate", "(-1, inf)")}
    ...     def allocate(self):
    ...         self.par.price = 1 / (1 + self.par.r)
    >>> Bond().copy(par={"r": 1}).par.price
    0.5
    """

    def __init_subclass__(cls) -> None:
        entries = "\n".join(
            f"- ``{name} = {shown(parameter.default)}``: {parameter.meaning}"
            for name, parameter in parameter_table(cls).items()
        )
        if cls.__doc__:
            cls.__doc__ = inspect.cleandoc(cls.__doc__) + _DOC_HEADING + entries
        owner = next(base for base in cls.__mro__ if "allocate" in vars(base))
        if owner is cls or not issubclass(owner, ModelCore):  # its own, or a mixin's
            cls.allocate = _callable_by_users(cls.allocate)  # type: ignore[method-assign]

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
        self._record = Record()

        self.settings()
        self.namespaces = list(dict.fromkeys(["par", *RESULTS, *self.namespaces]))
        for attribute in self.other_attrs:
            self.__dict__.setdefault(attribute, None)
        self._set_parameters()
        if from_dict is not None:
            self.from_dict(from_dict)
        if load:
            self.load(skip=skip)
        update(self, namespaces)
        refresh(self, keeps_work=load or from_dict is not None)

    def copy(self, name: str | None = None, **namespaces: Mapping[str, Any]) -> Self:
        """Return an independent copy, results included; ``par={...}`` changes its parameters."""
        other = copy.deepcopy(self)
        other.name = f"{self.name}_copy" if name is None else name
        if namespaces:
            update(other, namespaces)
            refresh(other)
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
        match the parameters, the prices or the code of the class are outdated.
        """
        if isinstance(skip, str | os.PathLike) and skip not in self.namespaces:
            raise ParameterError(
                f"skip = {skip!r} must be a list of namespaces. To open a file by its path, use "
                "hetmacro.models.load(path)."
            )
        path = saving.default_path(self)
        saving.take(self, archive.read(path), path, skip or [])

    def summary(self) -> Text:
        """Return the results and the parameters as text, which Jupyter shows as HTML."""
        values = vars(self.par)
        parameters = [
            (key, values[key], entry.meaning) for key, entry in table_of(self.par).items()
        ]
        title = type(self).__name__ + (f" {self.name!r}" if self.name else "")
        return render(title, [*self._result_tables(), ("Parameters", parameters)])

    def as_dict(self, drop: list[str] | None = None) -> dict[str, Any]:
        """Return the model as a dictionary for ``from_dict``, without the names in ``drop``."""
        return super().as_dict(drop) | {"state": pickling.state_of(self, drop or [])}

    def from_dict(self, model_dict: dict[str, Any], do_copy: bool = True) -> None:
        """Take the parameters and results of the model that ``as_dict`` described."""
        model_dict, name = copy.deepcopy(model_dict) if do_copy else model_dict, self.name
        is_whole = all(namespace in model_dict for namespace in self.namespaces)
        self.__setstate__(pickling.completed(model_dict["state"], self))
        self.name = name or self.name
        pickling.take_edits(self, model_dict)
        if not is_whole:  # what was dropped must be there, and fit these parameters
            self._record.allocated_for = None
            refresh(self, keeps_work=True)

    def check_types(self) -> None:
        """Take the types as they are now: sizes may change, and solving adds entries."""
        refresh(self, keeps_work=True)
        self.infer_types()

    def update_jit(self) -> None:
        """Make the named tuples that ``with jit(model)`` passes to a user's own kernels."""
        refresh(self, keeps_work=True)
        self._ns_jit = {}
        for name in self.namespaces:
            entries = vars(getattr(self, name))
            self._ns_jit[name] = _tuple_class(name, tuple(entries))(**entries)

    def __str__(self) -> str:
        return str(self.summary())

    def __repr__(self) -> str:
        state = "solved" if is_current(self.ss) else "outdated" if exists(self.ss) else "not solved"
        return f"<{type(self).__name__} {self.name!r}, {state}>"

    def __getstate__(self) -> dict[str, Any]:
        return pickling.state_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        rebuild(self, pickling.snapshot_from(state, type(self)))

    def _set_parameters(self) -> None:
        table = parameter_table(type(self))
        make_namespaces(self, table)
        for name, parameter in table.items():
            is_container = isinstance(parameter.default, dict | list | set)
            setattr(
                self.par,
                name,
                copy.deepcopy(parameter.default) if is_container else parameter.default,
            )
        with opened(self.par):
            self.setup()
        for name, value in vars(self.par).items():
            if name not in table:
                table[name] = SetInSetup(copy.copy(value))

    def _run(self) -> Self:
        if not hasattr(self, "solve"):
            raise NotImplementedError(f"{type(self).__name__} must define solve(self) for this.")
        self.solve()
        return self

    def _result_tables(self) -> list[Table]:
        if not exists(self.ss):
            return [(Kind.NOTHING.value, [])]
        if changes := changed_inputs(self.ss):
            return [(f"The results are outdated: {', '.join(changes)} changed. Solve again.", [])]
        meanings = meanings_of(self)
        rows = [(name, value, meanings.get(name, "")) for name, value in vars(self.ss).items()]
        return [(self._record.kind.value + self._record.remark, rows)]


Solved = TypeVar("Solved", bound=Model)


def run(model: Solved) -> Solved:
    """Solve a model in its usual way, as calibration, sweeps and the command line do."""
    return model._run()


def solved_copy(
    model: Solved, par: Mapping[str, Any], solve: Callable[[Solved], Any] = run
) -> Solved:
    """A solved copy with other parameters, whose search starts from this model's results."""
    other = with_parameters(model, par)
    record_of(other).starts_warm = True
    solve(other)
    record_of(other).starts_warm = False
    return other


def _callable_by_users(allocate: Callable[..., Any]) -> Any:
    """In EconModel one calls ``model.allocate()`` after a change, so that must work too."""

    @functools.wraps(allocate)
    def with_checks(model: Model, *args: Any, **options: Any) -> Any:
        if is_open(model.par):
            return allocate(model, *args, **options)
        with allocating(model):
            return allocate(model, *args, **options)

    return with_checks


@functools.cache
def _tuple_class(name: str, fields: tuple[str, ...]) -> Any:
    """One class for the same fields, so that numba does not compile a kernel again."""
    return namedtuple(f"{name.capitalize()}Class", fields)
