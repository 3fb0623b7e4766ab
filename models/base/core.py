"""What every model declares, and how what is derived keeps in step with its parameters."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from EconModel import EconModelClass

from ...equilibrium.variables import Variables, reported
from ...household.errors import ParameterError, unknown_name
from ..parameters import Parameter, check, with_default
from .namespaces import RESULTS, Parameters, Results, opened, origin_of, stamp, store, table_of
from .record import Kind, Record


class ModelCore(EconModelClass):
    """The hooks of every model. `Model` adds what users call."""

    parameters: ClassVar[Mapping[str, Parameter | None]] = {}
    defaults: ClassVar[dict[str, Any]] = {}
    meanings: ClassVar[dict[str, str]] = {}  # of the variables, for summary()
    given: ClassVar[tuple[str, ...]] = ()  # the prices in ss that the user may set

    par: Any
    sol: Any
    sim: Any
    ss: Any
    path: Any
    _record: Record

    def settings(self) -> None:
        """Name any extra ``namespaces`` and ``other_attrs``, as in EconModel."""

    def setup(self) -> None:
        """Set parameters by assigning to ``self.par``, as in EconModel; the defaults are in."""

    def derive_parameters(self) -> None:
        """Check the parameters, and assign what follows from them to ``self.par``.

        It runs before `allocate`, so a subclass that replaces that keeps it. Its arrays become
        read-only. Call ``super().derive_parameters()``.
        """

    def allocate(self) -> None:
        """Derive arrays from the parameters. Runs before the first solve after any change."""

    def _check_allocated(self, derived: Mapping[str, Any]) -> None:
        """Refuse changes by `allocate` to the ``derived`` values that would be lost."""


def record_of(model: ModelCore) -> Record:
    return model._record


def parameter_table(cls: type[ModelCore]) -> dict[str, Parameter]:
    """The parameters that a class and its bases declare."""
    table: dict[str, Parameter] = {}
    for base in reversed(cls.__mro__):
        own = vars(base).get("parameters", {})
        for name, entry in own.items():
            if not isinstance(entry, Parameter | None):
                raise ParameterError(
                    f"parameters[{name!r}] = {entry!r} must be a Parameter(default, meaning). "
                    "Another default for an inherited parameter goes in defaults."
                )
        table = own | {name: entry for name, entry in table.items() if name not in own}
        table = {name: entry for name, entry in table.items() if entry is not None}
        for name, default in vars(base).get("defaults", {}).items():
            if name not in table:
                raise unknown_name(name, table)
            table[name] = with_default(table[name], default)
    return table


def declared(model: ModelCore, attribute: str) -> list[Any]:
    """A class attribute that adds to that of the bases: its value in each, the first base first."""
    return [
        vars(base)[attribute] for base in reversed(type(model).__mro__) if attribute in vars(base)
    ]


def meanings_of(model: ModelCore) -> dict[str, str]:
    return {name: words for table in declared(model, "meanings") for name, words in table.items()}


def make_namespaces(model: ModelCore, table: dict[str, Parameter]) -> None:
    model.par = Parameters(table)
    model.ss = Results("ss", model.par, model.given)
    for name in model.namespaces:
        if name in RESULTS and name != "ss":
            setattr(model, name, Results(name, model.par, model.given, model.ss))
        elif name not in ("par", "ss"):
            setattr(model, name, SimpleNamespace())


def update(model: ModelCore, namespaces: Mapping[str, Mapping[str, Any] | None]) -> None:
    """Set entries, as in ``{"par": {"beta": 0.9}}``."""
    for name, values in namespaces.items():
        if name in table_of(model.par):
            raise ParameterError(f"Pass parameters in a dictionary: par={{{name!r}: ...}}.")
        if name not in model.namespaces:
            raise unknown_name(name, model.namespaces, "argument")
        if values is not None and not isinstance(values, Mapping):
            raise ParameterError(f"{name} must be a dictionary, not {values!r}.")
        for key, value in (values or {}).items():
            setattr(getattr(model, name), key, value)


def refresh(model: ModelCore, keeps_work: bool = False) -> None:
    """Derive and allocate again, if a parameter has changed.

    With ``keeps_work``, an entry that has been written to since it was allocated
    stays, if it still has the right shape.
    """
    if stamp(model.par) == record_of(model).allocated_for:
        return
    work = _work(model) if keeps_work else {}
    with allocating(model):
        model.allocate()
    for (place, name), value in work.items():
        entries = getattr(model, place).__dict__ if place else model.__dict__
        if getattr(entries.get(name), "shape", None) == getattr(value, "shape", None):
            entries[name] = value


@contextmanager
def allocating(model: ModelCore) -> Iterator[None]:
    """What comes before and after the model's ``allocate``."""
    par, record = model.par, record_of(model)
    for name, parameter in table_of(par).items():
        check(name, parameter, getattr(par, name))
    record.allocated_for = None
    with opened(par) as names:
        model.derive_parameters()
    derived = {name: getattr(par, name) for name in names}
    set_derived(model, **derived)
    before = _own_entries(model)
    with opened(par):
        yield
    model._check_allocated(derived)
    record.allocated = record.allocated | {
        ".".join(key): _checksum(value)
        for key, value in _own_entries(model).items()
        if key not in before or before[key] is not value
    }
    record.allocated_for = stamp(par)


def set_derived(model: ModelCore, **values: Any) -> None:
    for value in values.values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False  # an edit would be ignored, so it is refused
    vars(model.par).update(values)
    record_of(model).derived |= set(values)


def store_variables(model: ModelCore, x: Variables, kind: Kind, remark: str = "") -> None:
    store(model.ss, reported(x))
    record = record_of(model)
    record.kind, record.remark = kind, remark


def _own_entries(model: ModelCore) -> dict[tuple[str, str], Any]:
    """What the user's code has put in the model, by (namespace, name); attributes have none."""
    entries = {("", name): getattr(model, name) for name in model.other_attrs}
    ours: dict[str, Any] = {name: origin_of(getattr(model, name)).computed for name in RESULTS}
    ours["par"] = table_of(model.par).keys() | record_of(model).derived
    for place in model.namespaces:
        values = vars(getattr(model, place))
        entries |= {(place, k): values[k] for k in values.keys() - ours.get(place, ())}
    return entries


def _work(model: ModelCore) -> dict[tuple[str, str], Any]:
    allocated = record_of(model).allocated
    entries = _own_entries(model).items()
    # Of a file from format 1 nothing is known, and what it derived must follow its parameters.
    return {
        key: value
        for key, value in entries
        if _checksum(value) != allocated.get(".".join(key))
        and (key[0] != "par" or ".".join(key) in allocated)
    }


def _checksum(value: Any) -> int:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return zlib.crc32(np.ascontiguousarray(value).data)
    is_plain = value is None or isinstance(
        value, int | float | str | list | tuple | dict | np.generic
    )
    # Another object's text may hold its address, which a copy does not share.
    plain = value.item() if isinstance(value, np.generic) else value
    return zlib.crc32(repr(plain if is_plain else type(value)).encode())
