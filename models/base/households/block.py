"""From a model to the `Households` that the searches take."""

import functools

import numpy as np

from ....equilibrium.households import Households
from ....household.errors import ParameterError
from ....household.solvers.own_step import OwnStep
from ....household.solvers.solver import Solver
from .. import methods
from ..core import record_of
from ..sizes import check_memory
from .grid_top import ask_for_room, asset_grids
from .hooks import HouseholdHooks


def households_of(model: HouseholdHooks) -> Households:
    """The model's households at its parameters as they are now."""
    par = model.par
    return Households(
        equations=model,
        grids=asset_grids(model),
        solver=solver_of(model),
        tol=par.tol_solve,
        new_simulator=functools.partial(methods.simulator, par),
        check_size=functools.cache(functools.partial(check_memory, par, np.size(par.z_grid))),
        ask_for_room=functools.partial(ask_for_room, model),
        has_means_by_age="z_by_age" in record_of(model).derived,
    )


def has_own_step(model: HouseholdHooks) -> bool:
    return type(model).backward_step is not HouseholdHooks.backward_step


def solver_of(model: HouseholdHooks) -> Solver:
    par = model.par
    if not has_own_step(model):
        return methods.solver(par)
    if par.solver != "egm":
        raise ParameterError(f"solver = {par.solver!r} would replace your backward_step.")
    return OwnStep(model.backward_step, par.max_iter_solve, par.interpolation)
