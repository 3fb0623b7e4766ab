"""Trials of an economy whose households live in continuous time."""

from contextlib import suppress

import numpy as np

from ...household.continuous.problem import BeyondNaturalLimit
from ...household.errors import ConvergenceError, NoEquilibriumError
from ..continuous import ContinuousHouseholds, Stationary
from ..economy import Economy
from ..open_markets import SMALL
from ..variables import Variables
from .trials import Trials, Values

_ABSURD = 100.0  # a rate of decay in wealth, relative to rho, at which a search has lost its way


class ContinuousTrials(Trials[Stationary]):
    """Each trial starts from the households of the one before it. Its units are mean income."""

    def __init__(
        self, economy: Economy, households: ContinuousHouseholds, do_print: bool = False
    ) -> None:
        super().__init__(economy, do_print)
        self.households = households
        self.beyond_limit: BeyondNaturalLimit | None = None  # the latest such refusal
        self.may_be_cut_off = False  # whether too little was held with some at the grid's top
        self.highest_return = 0.0  # relative to rho
        self.least_supply = np.inf  # of those trials in which too little was held
        self.richest: Stationary | None = None  # and the one in which most was

    def solve(self, fixed: Values) -> Stationary:
        x = self.economy.variables(fixed)
        rest = self._households_at(x)
        self._add_markets(rest)
        if np.isnan(self.units).any():
            self.units[:] = rest.unit()
        self.highest_return = max(self.highest_return, rest.flow.r / rest.flow.rho)
        if (short := vars(x).get("clearing_A", 0.0)) > 0:
            self.may_be_cut_off |= rest.mass_at_top() > 1e-9
            self.least_supply = min(self.least_supply, x.A_hh + short)
            if not self.richest or x.A_hh > self.richest.x.A_hh:
                self.richest = rest
        return rest

    def across_jump(self, nearer: Stationary, farther: Stationary) -> Stationary:
        """Where saving at a point turns zero, wealth can move faster than ``r`` can be told apart.

        Both distributions are then stationary, and so is the mixture that clears the market.
        """
        near, far = self.residuals(nearer)[0], self.residuals(farther)[0]
        mixed = nearer._replace(D=nearer.D + near / (near - far) * (farther.D - nearer.D))
        self._add_markets(mixed)
        coarseness = nearer.coarseness() or farther.coarseness()
        if abs(self.residuals(mixed)[0]) > SMALL or (coarseness and abs(near - far) > SMALL):
            name, target = next(iter(self.economy.unknowns)), self.economy.targets[0]
            raise NoEquilibriumError(
                f"No equilibrium: {target} jumps across zero at {name} = "
                f"{getattr(nearer.x, name):.6g}. {coarseness or 'An equation may jump there.'}"
            )
        return mixed

    def cause_of_no_root(self, sign: float) -> str:
        if self.economy.targets[0] != "clearing_A":
            return ""
        if not self.richest:
            a_min = self.economy.parameters["a_min"]
            return f"Households always hold more than is supplied; a_min is {a_min:g}."
        _, flow, _, D = self.richest
        if np.ptp(flow.y[D.any(axis=1)]) == 0:
            return (
                "Without income risk r equals rho, and any distribution is stationary. Give the "
                "states different incomes, or set ss.r and call simulate()."
            )
        never = "Households never hold as much as is supplied"
        if self.may_be_cut_off or self.least_supply > flow.grid[-1]:
            advice = self.households.ask_for_room()
            return f"{never}. If the top of the grid is what holds them back, {advice}."
        if self.beyond_limit:
            raise BeyondNaturalLimit(
                f"{never} while the poorest can pay their interest. {self.beyond_limit}"
            ) from None
        if self.highest_return > 0.999:  # in theory, wealth has no bound as r nears rho
            return (
                f"{never}, as the grid's cells are too wide for so little income risk. Raise Na "
                f"(now {flow.grid.size})."
            )
        return f"{never}."

    def _add_markets(self, rest: Stationary) -> None:
        self.households.aggregate(rest)
        with np.errstate(all="ignore"):
            self.economy.equations.markets(rest.x)

    def _households_at(self, x: Variables) -> Stationary:
        """Far out in a search, the last trial's households may be no help."""
        try:
            if self.recent:
                with suppress(ConvergenceError):
                    return self.households.solve(x, self.recent[-1][1].plan)
            return self.households.solve(x)
        except BeyondNaturalLimit as refusal:
            self.beyond_limit = refusal
            raise
        except ConvergenceError as failure:
            flow = self.households.at_rest(x)
            if flow.r > -_ABSURD * flow.rho:
                raise
            raise NoEquilibriumError(
                f"At r = {flow.r:.3g}, values are lost in rounding."
            ) from failure
