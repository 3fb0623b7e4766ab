"""From a model to the `Households` that the searches take."""

import functools
import inspect
from types import SimpleNamespace
from typing import Any

from ....equilibrium.households import HouseholdEquations, Households
from ....household.errors import ParameterError, warn
from ....household.solvers.own_step import OwnStep
from ....household.solvers.solver import Solver
from .. import methods
from ..core import record_of
from ..sizes import check_memory
from .grid_top import ask_for_room, asset_grids
from .hooks import HouseholdHooks
from .income_hook import income_of, takes_x

_ARGUMENTS = {"outputs": ("x", "hh"), "preferences": ("x",)}


def households_of(model: HouseholdHooks) -> Households:
    """The model's households at its parameters as they are now."""
    par = model.par
    return Households(
        equations=_equations(model),
        grids=asset_grids(model),
        solver=solver_of(model),
        tol=par.tol_solve,
        new_simulator=functools.partial(methods.simulator, par),
        check_size=functools.cache(functools.partial(check_memory, par)),
        ask_for_room=functools.partial(ask_for_room, model),
        has_means_by_age="z_by_age" in record_of(model).derived,
        income=income_of(model),
        step_reads_variables=takes_x(type(model).backward_step, 3),
    )


def _equations(model: Any) -> Any:
    """The model itself, unless it used a hook's name for something else before that was one."""
    taken = [
        name for name in _ARGUMENTS if name in vars(model) or not _is_hook(model.__class__, name)
    ]
    if not taken:
        return model
    names = [name for name in vars(HouseholdEquations) if name[0] != "_"]
    equations = SimpleNamespace(**{name: getattr(model, name) for name in names})
    for name in taken:
        warn(
            f"{type(model).__name__}.{name} is not used as a hook, which would be a method "
            f"{name}(self, {', '.join(_ARGUMENTS[name])}). If it is meant as none, rename it.",
            UserWarning,
        )
        base = next(cls for cls in type(model).__mro__ if _is_hook(cls, name))
        setattr(equations, name, functools.partial(getattr(base, name), model))
    return equations


@functools.lru_cache(maxsize=64)
def _is_hook(cls: Any, name: str) -> bool:
    try:
        inspect.signature(getattr(cls, name)).bind("self", *_ARGUMENTS[name])
    except (AttributeError, TypeError):
        return False
    return True


def has_own_step(model: HouseholdHooks) -> bool:
    return type(model).backward_step is not HouseholdHooks.backward_step


def solver_of(model: HouseholdHooks) -> Solver:
    par = model.par
    if not has_own_step(model):
        return methods.solver(par)
    if par.solver != "egm":
        raise ParameterError(f"solver = {par.solver!r} would replace your backward_step.")
    return OwnStep(model.backward_step, par.max_iter_solve, par.interpolation)
