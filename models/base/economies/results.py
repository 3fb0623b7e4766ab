"""Reading back the households of an economy whose prices are in ``ss``."""

import math
from typing import Any

import numpy as np

from ....equilibrium.households import Outcome
from ....equilibrium.stationary.search import search_for
from ....equilibrium.variables import Variables
from ....household.errors import NotSolvedError, ParameterError
from ..core import ModelCore, record_of
from ..households.results import HouseholdResults
from ..namespaces import Results, changed_inputs, exists, is_current, require_current
from ..record import Kind
from .hooks import economy_of
from .lost_statements import warn_of_overruled_parameters


def is_in_equilibrium(model: ModelCore) -> bool:
    return is_current(model.ss) and record_of(model).kind is Kind.EQUILIBRIUM


def priced_variables(model: Any) -> Variables:
    """Those up to the households' choices, at the prices in ``ss``."""
    ss, economy = vars(model.ss), economy_of(model)
    if not economy.unknowns:  # as in an open economy, whose prices follow from parameters
        return economy.variables({name: ss[name] for name in model.given if name in ss})
    price, *others = economy.unknowns
    # Away from the equilibrium, an unknown that is not given clears its market anew.
    kept = economy.unknowns if is_in_equilibrium(model) else [price]
    fixed = {name: ss[name] for name in (*model.given, *kept) if name in ss}
    for name, value in fixed.items():
        if not isinstance(value, int | float | np.number) or not math.isfinite(value):
            raise ParameterError(f"ss.{name} = {value!r} must be a finite number.")
    if price not in fixed:
        listed = "" if price in model.given else f"list {price} in the class's given and "
        raise NotSolvedError(f"Households need prices: call solve_ss(), or {listed}set ss.{price}.")
    if any(name not in fixed for name in others):
        return search_for(economy).at_price(fixed).x
    x = economy.variables(fixed)
    if not exists(model.sol) or changed_inputs(model.sol):  # households are to be solved anew
        warn_of_overruled_parameters(model, economy, x)
    return x


def ensure_current(model: Any, results: Results) -> None:
    if not economy_of(model).unknowns and not is_current(results):
        model.solve_ss()  # there are no prices to choose between
    # Solving unasked could mean new prices or the old ones, and only the user knows which.
    require_current(results, "solve_ss(), or simulate() to keep the prices,")


class EquilibriumResults(HouseholdResults):
    def variables(self) -> Variables:
        return priced_variables(self.model)

    def aggregate(self, outcome: Outcome) -> None:
        super().aggregate(outcome)
        with np.errstate(all="ignore"):
            self.model.markets(outcome.x)

    def ensure(self, results: Results) -> None:
        ensure_current(self.model, results)
