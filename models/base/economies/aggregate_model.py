"""Economies without a distribution of households."""

from typing import Any

import numpy as np

from ....equilibrium.open_markets import PREFIX, SMALL, largest_quantity
from ....equilibrium.paths.scenario import Scenario
from ....equilibrium.paths.search import Solved
from ....equilibrium.stationary.trials import Point
from ....equilibrium.unknowns import Unknown
from ....equilibrium.variables import Variables
from ....household.errors import ParameterError
from ...report import Report
from .. import tables
from ..core import store_variables
from ..namespaces import require_current
from ..record import Kind
from ..sizes import check_dense_horizon
from .economy_model import EconomyModel
from .steady_state import ModelSteadyState


class AggregateModel(EconomyModel):
    """An economy that is all in its aggregate equations, as with one or two kinds of household.

    In the steady state, a search varies the `unknowns` until the ``targets`` are zero; there may
    be none, if `steady_state` gives everything. Along a path it varies ``path_unknowns`` until
    ``path_targets`` are zero at all dates. The hooks are those of `EquilibriumModel`.

    Examples
    --------
    The New Keynesian model in three equations:

    >>> from hetmacro.models import Parameter
    >>> class NewKeynesian(AggregateModel):
    ...     parameters = {"epsilon": Parameter(0.0, "shock to the policy rate")}
    ...     path_unknowns, path_targets = ("gap", "pi"), ("demand", "phillips")
    ...     def steady_state(self, x):
    ...         x.gap = x.pi = 0.0
    ...     def markets(self, x):
    ...         x.i = 1.5 * x.pi + x.epsilon
    ...         x.demand = x.lead("gap") - (x.i - x.lead("pi")) - x.gap
    ...         x.phillips = 0.99 * x.lead("pi") + 0.5 * x.gap - x.pi
    >>> round(float(NewKeynesian().solve_transition({"epsilon": [0.0175]}).path.gap[0]), 9)
    -0.01
    """

    meanings = tables.MEANINGS

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        """Return the steady state's unknowns, one for each target; by default there are none."""
        return {}

    def accuracy(self) -> Report:
        """Return the residuals of the targets and of the other markets."""
        require_current(self.ss, "solve_ss()")
        targets = {*self.targets, *self.path_targets}
        residuals = {k: v for k, v in vars(self.ss).items() if k in targets or k.startswith(PREFIX)}
        return Report("Accuracy", residuals | self._path_accuracy())

    def _store_equilibrium(self, result: Point) -> float:
        store_variables(self, result.x, Kind.EQUILIBRIUM)
        return SMALL * largest_quantity(vars(self.ss))

    def _check_horizon(self, initial: ModelSteadyState, T: int) -> None:
        check_dense_horizon(T, matrices=2.1 * len(initial.economy.path_unknowns) ** 2)

    def _checked_start(self, initial: ModelSteadyState, D0: Any) -> float:
        if self.supply is None:
            raise ParameterError(
                f"D0 is the supply of assets before date 0, but {type(self).__name__} has none. "
                "Name that variable in the class's supply."
            )
        is_positive = getattr(initial.x, self.supply) > 0
        is_number = isinstance(D0, int | float | np.number) and np.isfinite(D0)
        if not is_number or (is_positive and D0 <= 0):
            raise ParameterError(
                f"D0 = {D0!r} must be the initial capital, {self.supply} before date 0: one "
                f"{'positive ' * is_positive}number."
            )
        return float(D0)

    def _check_path(self, asked: Scenario, solved: Solved, is_linear: bool) -> float:
        allowed = SMALL * largest_quantity(solved.path)
        if is_linear:
            ss = vars(self.ss)
            changes = {name: v - ss[name] for name, v in solved.path.items() if name in ss}
            allowed += 1e-3 * largest_quantity(changes)
        return allowed
