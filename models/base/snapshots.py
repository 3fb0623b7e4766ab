"""Copying a model, and putting it back as it was when a solve fails."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

from ..parameters import Parameter
from .core import ModelCore, make_namespaces, record_of, refresh, set_derived, update
from .namespaces import RESULTS, origin_of, store, table_of
from .record import Record
from .stamps import NUMBERS_AND_TEXT, Stamp, is_plain

Copied = TypeVar("Copied", bound=ModelCore)

_NOT_ATTRIBUTES = {"cpp", "_ns_specs", "_ns_jit", "_record"}


class Snapshot(NamedTuple):
    """A model at one moment. It shares the entries themselves, which a solve only replaces."""

    attributes: dict[str, Any]
    table: dict[str, Parameter]
    values: dict[str, dict[str, Any]]  # by namespace
    stamps: dict[str, Stamp | None]
    computed: dict[str, set[str]]
    record: Record
    is_linked: bool  # to C++


def snapshot(model: ModelCore) -> Snapshot:
    table, left_out = table_of(model.par), {*model.namespaces, *_NOT_ATTRIBUTES}
    origins = {name: origin_of(getattr(model, name)) for name in RESULTS}
    return Snapshot(
        attributes={name: value for name, value in vars(model).items() if name not in left_out},
        table=table,
        values={name: dict(vars(getattr(model, name))) for name in model.namespaces},
        stamps={name: origin.stamp for name, origin in origins.items()},
        computed={name: set(origin.computed) for name, origin in origins.items()},
        record=copy.copy(record_of(model)),
        is_linked=not isinstance(model.cpp, SimpleNamespace),
    )


def restore(model: ModelCore, moment: Snapshot) -> None:
    """Fill the model's own namespaces and record, which others may be holding."""
    model.__dict__.update(moment.attributes)
    vars(record_of(model)).update(vars(moment.record))
    for name, values in moment.values.items():
        entries = vars(getattr(model, name))
        entries.clear()
        entries.update(values)
    set_derived(model, **{name: getattr(model.par, name) for name in moment.record.derived})
    for name in RESULTS:
        origin = origin_of(getattr(model, name))
        origin.stamp, origin.computed = moment.stamps[name], moment.computed[name]


def rebuild(model: ModelCore, moment: Snapshot) -> None:
    """The same for a model that has no namespaces yet."""
    model.__dict__.setdefault("cpp", SimpleNamespace())
    model.__dict__.update(namespaces=moment.attributes["namespaces"], _record=Record())
    make_namespaces(model, moment.table)
    restore(model, moment)
    if moment.is_linked:
        model.link_to_cpp(force_compile=False)


@contextmanager
def solving(model: ModelCore) -> Iterator[None]:
    """Bring the model up to date for a solve, and undo everything if the solve fails."""
    before = snapshot(model)
    try:
        refresh(model)
        yield
    except BaseException:
        restore(model, before)
        raise


def deep_copy(model: Copied, shared: Iterable[Any] = ()) -> Copied:
    """A copy that has only the objects in ``shared`` in common with the model."""
    moment, other = snapshot(model), type(model).__new__(type(model))
    kept = [*shared, moment.record.derived]
    # Stamps are never edited and slow to copy. But one that holds a user's object may be able to
    # recognise it only by identity, and must then be copied with it.
    if all(is_plain(moment.values["par"][name]) for name in moment.table):
        kept += [moment.record.allocated_for, *moment.stamps.values()]
    memo = {id(value): value for value in kept} | {id(model): other}  # taken as already copied
    copied = moment._replace(
        attributes=_copied(moment.attributes, memo),
        values={name: _copied(entries, memo) for name, entries in moment.values.items()},
        stamps=_copied(moment.stamps, memo),
        record=Record(**_copied(vars(moment.record), memo)),
    )
    rebuild(other, copied)
    return other


def shallow_copy(model: Copied) -> Copied:
    """A copy that shares the results' arrays, which a solve replaces but never edits."""
    record = record_of(model)
    shared = [record.carry, record.rules, record.path, record.followed, record.allocated]
    for name in RESULTS:
        results = getattr(model, name)
        shared += [vars(results).get(key) for key in origin_of(results).computed]
    return deep_copy(model, shared)


def without_arrays(model: Copied) -> Copied:
    """A copy that keeps only ``ss`` of the results, and is cheap to send to another process."""
    other, record = shallow_copy(model), record_of(model)
    for name in ("sol", "sim", "path"):
        store(getattr(other, name), None)
    # It allocates again, as the data that allocate reads may have changed since.
    kept = Record(record.kind, record.remark, top=record.top, derived=record.derived)
    vars(record_of(other)).update(vars(kept))
    return other


def with_parameters(model: Copied, par: Mapping[str, Any]) -> Copied:
    """A `shallow_copy` with other parameters, not yet checked."""
    other = shallow_copy(model)
    update(other, {"par": par})
    return other


def _copied(entries: dict[str, Any], memo: dict[int, Any]) -> dict[str, Any]:
    """A deep copy that is quick for numbers and text, which most entries are."""
    return {
        name: value if type(value) in NUMBERS_AND_TEXT else copy.deepcopy(value, memo)
        for name, value in entries.items()
    }
