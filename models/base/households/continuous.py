"""What a model in continuous time states, and the households that the searches make of it."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ....equilibrium.continuous import INCOME, ContinuousHouseholds, FlowStates, grid_from
from ....equilibrium.variables import Variables
from ....household.continuous.hjb import Newton
from ....household.continuous.income import checked_jumps, ornstein_uhlenbeck
from ....household.continuous.problem import FlowBudget
from ....household.errors import ParameterError, warn
from ....household.income import discretised_as
from ...parameters import Parameter, shown
from .. import tables
from ..model import Model
from ..namespaces import table_of, watched
from ..sizes import require_memory
from .grid_top import ask_for_room, asset_grids
from .income_hook import takes_x

_OF_PERIODS = (
    "preferences",
    "backward_step",
    "trend_growth",
    "population_growth",
    "policy_summary",
)


class ContinuousHooks(Model):
    """The hooks that `ContinuousModel` has for its households. Only `budget` is needed."""

    parameters: ClassVar[Mapping[str, Parameter | None]] = (
        tables.RISK_AVERSION | tables.CONTINUOUS_INCOME | tables.CONTINUOUS_METHODS
    )
    meanings = tables.MEANINGS | {"A_hh": "households' assets"}
    # A diffusion's grid follows its sd, so a change in that would rescale all past shocks.
    constant_parameters: ClassVar[tuple[str, ...]] = (
        *("sigma", "z_process", "theta_z", "sigma_z", "Nz"),
        *(name for name in tables.CONTINUOUS_METHODS if name != "a_min"),
    )

    def budget(self, x: Variables) -> FlowBudget:
        """Return the households' budget at the parameters and prices of one date, ``x``."""
        raise NotImplementedError(f"{type(self).__name__} must define budget(self, x).")

    def income(self) -> tuple[ArrayLike, ArrayLike]:
        """Return the levels of ``z`` and their generator; by default as ``z_process`` says."""
        par = self.par
        if par.z_process == "poisson":
            return par.z_values, par.z_rates
        return ornstein_uhlenbeck(par.theta_z, par.sigma_z, par.Nz, par.z_level)

    def outputs(self, x: Variables, hh: FlowStates) -> Mapping[str, Any]:
        """Return further aggregates: ``{"Debt": np.maximum(-hh.a, 0)}`` makes ``x.Debt_hh``.

        Each is a function of ``x`` and of one household: its assets ``hh.a``, consumption ``hh.c``,
        saving ``hh.s`` and income ``hh.z``, and the index ``hh.state`` of that income.
        """
        return {}

    def derive_parameters(self) -> None:
        super().derive_parameters()
        _check_hooks(self)
        par, is_own = self.par, type(self).income is not ContinuousHooks.income
        stated = _stated_income(self)
        names = ("income's levels", "income's rates") if is_own else ("z_values", "z_rates")
        par.z_grid, par.z_generator, par.z_ergodic = checked_jumps(stated, names)
        par.z_mean = float(par.z_ergodic @ par.z_grid)
        Nz, grids = par.z_grid.size, asset_grids(self)
        require_memory(par, par.Na * Nz * (4 * Nz + 40), f"Na = {par.Na} and {Nz} income states")
        if par.a_min >= grids.top:
            raise ParameterError(f"a_max = {grids.top:g} must lie above a_min = {par.a_min:g}.")
        par.a_grid = grid_from(par.a_min, grids)

    def _check_allocated(self, derived: Mapping[str, Any]) -> None:
        for name in (*INCOME, "a_grid"):
            if not np.array_equal(getattr(self.par, name), derived[name]):
                instead = "a_min, a_max, Na and grid" if name == "a_grid" else "income()"
                raise ParameterError(
                    f"allocate assigns par.{name}, which is derived before it. Use {instead}."
                )


def continuous_households_of(model: ContinuousHooks) -> ContinuousHouseholds:
    newton = Newton(model.par.tol_solve, model.par.max_iter_solve)
    advice = functools.partial(ask_for_room, model)
    return ContinuousHouseholds(model, asset_grids(model), newton, advice)


def _check_hooks(model: ContinuousHooks) -> None:
    for name in (name for name in _OF_PERIODS if callable(getattr(model, name, None))):
        raise ParameterError(
            f"{type(model).__name__}.{name} would not be used: households in continuous time have "
            "CRRA utility, and the hooks budget, income and outputs."
        )
    if takes_x(type(model).income, 1):
        raise ParameterError(
            "In continuous time, income(self) reads only self.par and takes no x. Let the budget's "
            "y depend on variables, or give a path of z_rates."
        )


def _stated_income(model: ContinuousHooks) -> Any:
    """Warn of each parameter for income that was changed, and that the hook does not read."""
    par, read = model.par, list[str]()
    model.par = watched(par, read)
    try:
        with discretised_as(()):  # or along a path, a rouwenhorst in it would get a period's chain
            stated = model.income()
    finally:
        model.par = par
    table, cause = table_of(par), "income() does not read it"
    if "z_process" in read:
        cause = f"z_process is {par.z_process!r}"
    for name in (name for name in tables.CONTINUOUS_INCOME if name in table and name not in read):
        if not np.array_equal(value := getattr(par, name), table[name].default):
            warn(f"{name} = {shown(value)} has no effect on income, as {cause}.", UserWarning)
    return stated
