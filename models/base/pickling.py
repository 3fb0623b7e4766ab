"""A model as plain data, for ``pickle``, ``copy.deepcopy`` and ``as_dict``.

Later releases must read this too, so the only class of ours in it is `Parameter`.
"""

from collections.abc import Collection
from typing import Any

from ..files import archive, migration
from ..parameters import converted
from .core import ModelCore, parameter_table, record_of
from .namespaces import RESULTS, origin_of, table_of
from .record import Record
from .snapshots import Snapshot, snapshot
from .stamps import comparable

_ALL = ("par", *RESULTS)


def state_of(model: ModelCore, drop: Collection[str] = ()) -> dict[str, Any]:
    """``drop`` names namespaces and attributes to leave out."""
    moment, record = snapshot(model), record_of(model)
    kept = [name for name in _ALL if name not in drop]
    return moment._asdict() | {
        "version": archive.VERSION,
        "attributes": {k: v for k, v in moment.attributes.items() if k not in drop},
        "values": {name: v for name, v in moment.values.items() if name not in drop},
        "record": record.plain(kept),
        "allocated_for": record.allocated_for,
        "derived": sorted(record.derived),
        "is_holding_top": record.top_may_rise is not None,
    }


def snapshot_from(state: dict[str, Any], cls: type[ModelCore]) -> Snapshot:
    """The snapshot in a whole ``state``, brought up to today's format and to the class ``cls``."""
    if "version" not in state:
        state = migration.upgraded_state(state, comparable)
    record = Record(allocated_for=state["allocated_for"], derived=frozenset(state["derived"]))
    record.take(state["record"], _ALL)
    record.top_may_rise = False if state.get("is_holding_top") else None
    moment = Snapshot(*(state[name] for name in Snapshot._fields))._replace(record=record)
    return _with_new_parameters(moment, cls)


def completed(state: dict[str, Any], model: ModelCore) -> dict[str, Any]:
    """``state``, with the model's own entries in place of those that were dropped from it."""
    if "version" not in state:
        return state
    own = state_of(model)
    dropped = own["values"].keys() - state["values"].keys()
    merged = {key: own[key] | state[key] for key in ("attributes", "values", "record")}
    for key in ("stamps", "computed"):
        merged[key] = state[key] | {name: own[key][name] for name in dropped & {*RESULTS}}
    if "par" in dropped:
        merged |= {key: own[key] for key in ("table", "allocated_for", "derived")}
    return state | merged


def take_edits(model: ModelCore, model_dict: dict[str, Any]) -> None:
    """Take the entries of an ``as_dict`` that are the user's to set, as they are there now."""
    for name in model_dict.keys() & {*model.other_attrs}:
        setattr(model, name, model_dict[name])
    for name in model_dict.keys() & {*model.namespaces}:
        own, given = getattr(model, name), model_dict[name]
        for key, value in vars(given).items():
            if name == "par" and key in table_of(own):
                setattr(own, key, value)
            elif name != "par" and not (name in RESULTS and origin_of(own).stamp):
                vars(own)[key] = value


def _with_new_parameters(moment: Snapshot, cls: type[ModelCore]) -> Snapshot:
    """A parameter that the class has gained takes its default, and outdates nothing."""
    table = parameter_table(cls)
    new = {k: converted(v, v.default) for k, v in table.items() if k not in moment.table}
    stamps = {name: comparable(value) for name, value in new.items()}
    if new and moment.record.allocated_for:
        moment.record.allocated_for |= stamps
    return moment._replace(
        table=moment.table | table,
        values=moment.values | {"par": moment.values["par"] | new},
        stamps={name: stamp and stamp | stamps for name, stamp in moment.stamps.items()},
    )
