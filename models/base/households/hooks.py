"""What a model with households states. docs/extending.md is the contract in prose."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ....equilibrium.variables import Variables
from ....household.budget import Budget
from ....household.errors import ParameterError
from ....household.income import Chain, checked_chain
from ....household.numerics.compiling import Array
from ....household.outputs import States
from ....household.preferences import CRRA, CobbDouglas, StatedPreferences
from ....household.problem import Period
from ...parameters import Parameter
from .. import tables
from ..model import Model
from ..namespaces import table_of
from ..sizes import check_memory
from .grid_top import asset_grids
from .income_hook import chain_values, derived_chain
from .income_process import count_states, income_chain

_CHAIN = ("z_grid", "z_trans", "z_ergodic", "z_mean")


class HouseholdHooks(Model):
    """The hooks of `HouseholdModel`. Only `budget` is needed."""

    parameters: ClassVar[Mapping[str, Parameter | None]] = (
        tables.RISK_AVERSION | tables.INCOME | tables.ASSETS | tables.HOUSEHOLD_METHODS
    )
    meanings = tables.MEANINGS
    # These shape the distribution or the methods, and so cannot change in a transition.
    constant_parameters: ClassVar[tuple[str, ...]] = (
        *("Na", "Na_dist", "a_max", "grid", "grid_power", "Nz", "Nxi"),
        *tables.HOUSEHOLD_METHODS,
    )
    # Parameters of the income chain whose value at a cohort's birth holds for its whole life.
    drawn_at_birth: ClassVar[tuple[str, ...]] = ()
    # Parameters that count the nodes of a continuous shock. Each class adds to those of its bases.
    shock_nodes: ClassVar[tuple[str, ...]] = ("Nz", "Nxi", "Nfixed")
    # With a second state: the parameters that count the points of its grids, and that of its top.
    second_points: ClassVar[tuple[str, ...]] = ()
    second_top: ClassVar[str | None] = None

    def budget(self, x: Variables) -> Budget:
        """Return the households' budget at the parameters and prices of one date, ``x``."""
        raise NotImplementedError(
            f"{type(self).__name__} must define budget(self, x). An economy without a distribution "
            "of households is an AggregateModel."
        )

    def preferences(self, x: Variables) -> StatedPreferences:
        """Return the households' preferences; by default ``CRRA(x.sigma)``.

        `hetmacro.household` also has ``CobbDouglas``, ``Separable``, ``Leisure`` and ``GHH``, under
        which hours are chosen at the budget's ``wage``; ``EpsteinZin``; and your own ``Utility``.

        A model that leaves this out, and has a ``wage`` and a parameter ``nu`` of at most 1, gets
        ``CobbDouglas(x.sigma, x.nu, x.h_bar)`` and a warning.
        """
        if "nu" in table_of(self.par):
            is_weight = isinstance(x.nu, int | float) and 0 < x.nu <= 1
            if is_weight and self.budget(x).wage is not None:
                return CobbDouglas(x.sigma, x.nu, getattr(x, "h_bar", 1.0))
        return CRRA(x.sigma)

    def income(self, x: Variables | None = None) -> Chain | list[Chain]:
        """Return the chain of income states; by default the one that the parameters describe.

        It may read any variable that ``prices`` assigns, and may differ by type or age. Its matrix
        leads from the date of ``x`` to the next. One that reads only ``self.par`` needs no ``x``.
        """
        return income_chain(self.par, x)

    def outputs(self, x: Variables, hh: States) -> Mapping[str, Any]:
        """Return further aggregates: ``{"UZ": hh.z * hh.c**-x.sigma}`` makes ``x.UZ_hh``, its mean.

        Each is a function of ``x`` and of one household: its assets ``hh.a``, its choices
        ``hh.a_next``, ``hh.c`` and ``hh.h``, its income ``hh.z``, and the indices ``hh.state`` of
        that income and ``hh.group`` of its type or age. With options it has
        ``hh.chooses(name)``, and with a second state ``hh.b`` and ``hh.b_next``.
        """
        return {}

    def policy_summary(self) -> Mapping[str, float]:
        """Return further numbers for ``ss`` that describe the policies in ``self.sol``."""
        return {}

    def trend_growth(self, x: Variables) -> float:
        """Return the growth rate ``g`` of a trend by which the budget is divided; by default 0.

        The budget's ``p`` then includes ``1 + g``. Income and welfare tell it from a price by this.
        """
        return 0.0

    def population_growth(self, x: Variables) -> float:
        """Return the gross growth into this date of a population with finite lives, or 1."""
        return 1.0

    def backward_step(self, period: Period, Va_next: Array) -> tuple[Array, ...]:
        """Define this to solve one period in your own way, in place of ``par.solver``.

        From tomorrow's marginal value of assets on ``period.a_next``, return savings, consumption
        and today's marginal value on ``period.a_grid``, each by (income state, assets). Where
        ``preferences`` has hours, return them before the marginal value. A third argument ``x``
        gets the parameters and variables of the period's date.
        """
        raise NotImplementedError

    def derive_parameters(self) -> None:
        super().derive_parameters()
        par = self.par
        check_memory(par, count_states(par))
        for name, value in chain_values(derived_chain(self)).items():
            setattr(par, name, value)
        grids = asset_grids(self)
        limit = par.a_min if par.a_min > -np.inf else min(0, grids.top - 1)
        if limit >= grids.top:
            raise ParameterError(f"a_max = {grids.top:g} must lie above a_min = {limit:g}.")
        par.a_grid, par.a_grid_dist = grids.starting_at(limit)

    def _check_allocated(self, derived: Mapping[str, Any]) -> None:
        par = self.par
        moved = [name for name in derived if not np.array_equal(getattr(par, name), derived[name])]
        for name in {"a_grid", "a_grid_dist"}.intersection(moved):
            raise ParameterError(
                f"allocate assigns par.{name}, which every solve lays out anew from the borrowing "
                "limit. Set a_min, a_max, Na, Na_dist, grid and grid_power instead."
            )
        if (names := [name for name in moved if name in _CHAIN]) and _is_stale(par, derived, moved):
            raise ParameterError(
                f"allocate assigns par.{names[0]}, but what follows from the income chain, such as "
                "its mean, is derived before that. Return your chain from income(), or set "
                "z_values and z_matrix."
            )


def _is_stale(par: Any, derived: Mapping[str, Any], moved: list[str]) -> bool:
    """Whether anything that was derived from the chain no longer fits the one in ``par``."""
    if "z_by_age" in derived or ("z_newborn" in derived and "z_trans" in moved):
        return True
    try:
        chain = checked_chain(Chain(par.z_grid, par.z_trans, par.z_ergodic))
    except ParameterError:
        return True
    if chain.matrix.ndim > 2:
        return True
    is_stationary = np.allclose(par.z_ergodic @ par.z_trans, par.z_ergodic, rtol=0, atol=1e-8)
    return not (is_stationary and np.isclose(par.z_ergodic @ par.z_grid, par.z_mean, 1e-10, 0))
