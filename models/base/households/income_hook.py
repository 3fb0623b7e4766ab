"""Calling a model's ``income`` hook, which takes ``x`` or, in its released form, nothing."""

import functools
import inspect
from collections.abc import Callable, Collection
from contextvars import ContextVar
from typing import Any

import numpy as np

from ....equilibrium.dated_income import INCOME
from ....equilibrium.moving_income import Income
from ....equilibrium.variables import Variables
from ....household.errors import ParameterError, collected_warnings
from ....household.income import Chain, checked_chain
from ..core import record_of, refresh
from ..namespaces import table_of
from ..snapshots import without_arrays
from .age_profiles import mean_by_age
from .income_process import draws_from_weights, newborn_states

_stand_in: ContextVar[Chain | None] = ContextVar("stand_in", default=None)
_ONE_STATE = Chain(np.ones(1), np.ones((1, 1)), np.ones(1))


class _NeedsVariables(BaseException):
    """Ends a hook that reads more than parameters, whatever exceptions the hook itself catches."""


class _OnlyParameters(Variables):
    """Notes the names that are read."""

    __slots__ = ("_model", "_names")

    def __init__(self, model: Any, names: set[str]) -> None:
        object.__setattr__(self, "_model", model)
        object.__setattr__(self, "_names", names)
        super().__init__({})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name not in table_of(self._model.par):
            raise _NeedsVariables
        self._names.add(name)
        return getattr(self._model.par, name)


@functools.lru_cache(maxsize=256)
def takes_x(method: Callable[..., Any], position: int) -> bool:
    """Whether the argument at ``position`` is one that must be given, or is called ``x``."""
    arguments = list(inspect.signature(method).parameters.values())
    if (
        len(arguments) <= position
        or arguments[position].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD
    ):
        return False
    return arguments[position].name == "x" or arguments[position].default is inspect.Parameter.empty


def _call(model: Any, method: Callable[..., Any], x: Variables) -> Any:
    return method(model, x) if takes_x(method, 1) else method(model)


def derived_chain(model: Any) -> Chain:
    """The chain at the model's parameters.

    If it needs variables too, that of a base class stands in until there are prices.
    """
    if (chain := _stand_in.get()) is not None:
        return chain
    owners = [cls for cls in type(model).__mro__ if "income" in vars(cls)]
    record_of(model).income_reads = (None,)
    for cls in owners:
        is_default = cls is owners[-1] is not owners[0]
        if is_default and "Nz" not in table_of(model.par):
            break
        names: set[str] = set()
        try:
            stated = _call(model, vars(cls)["income"], _OnlyParameters(model, names))
        except _NeedsVariables:
            continue
        if cls is owners[0]:
            record_of(model).income_reads = (frozenset(names),)
        return checked_chain(stated)
    return _ONE_STATE


def check_stand_in_is_unused(model: Any, read_from_par: Collection[str]) -> None:
    """Where the chain needs variables, ``par`` has none that results may depend on."""
    chain = Chain(model.par.z_grid, model.par.z_trans, model.par.z_ergodic)
    ramp = np.linspace(1.01, 1.02, max(chain.values.shape[-1], 2))
    weights = ramp * chain.weights / (ramp * chain.weights).sum(axis=-1, keepdims=True)
    another = Chain(ramp * chain.values, (weights[..., None, :] + np.eye(ramp.size)) / 2, weights)
    derived = []
    for trial in (chain, another):
        other, token = without_arrays(model), _stand_in.set(trial)
        record_of(other).allocated_for = None
        try:
            with collected_warnings():
                refresh(other)
        finally:
            _stand_in.reset(token)
        derived.append(
            {k: v for k, v in vars(other.par).items() if isinstance(v, float | np.ndarray)}
        )
    stale = [
        k
        for k, v in derived[0].items()
        if not np.array_equal(v, derived[1].get(k, v), np.asarray(v).dtype.kind == "f")
    ]
    for name in [
        *(k for k in stale if k not in INCOME),
        *(k for k in INCOME if k in read_from_par),
    ]:
        raise ParameterError(
            f"income reads more than parameters, so the chain is not known when par.{name} is set. "
            "Read x.z_grid and its like in prices or budget, and compute there what follows."
        )


def chain_values(chain: Chain) -> dict[str, Any]:
    """The names under which equations see a chain."""
    values, matrix, weights = chain
    return {"z_grid": values, "z_trans": matrix, "z_ergodic": weights, "z_mean": chain.mean}


def income_of(model: Any) -> Income:
    if not record_of(model).income_reads:  # as in a model that was unpickled
        with collected_warnings():
            derived_chain(model)
    hook = functools.partial(_call, model, type(model).income)
    return Income(hook, functools.partial(_derive, model), *record_of(model).income_reads)


def _derive(model: Any, x: Variables, chain: Chain) -> dict[str, Any]:
    """Also the newborns' states and the means by age, in a model that derives those."""
    values, par, derived = chain_values(chain), model.par, record_of(model).derived
    if "z_newborn" in derived and "z_initial" in table_of(par):
        is_stated = par.z_newborn.shape[-1] == chain.values.shape[-1]
        is_stated = is_stated and not draws_from_weights(par, chain.weights)
        values["z_newborn"] = par.z_newborn if is_stated else newborn_states(par, None, chain)
    if {"z_by_age", "z_newborn"} <= derived:
        newborn = values.get("z_newborn", par.z_newborn)
        values["z_by_age"] = mean_by_age(newborn, chain.matrix, chain.values, len(par.z_by_age))
    return values
