"""The search for a model's stationary equilibrium."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..equilibrium import Unknown, Variables
from ..equilibrium.roots import Search, Trial, interpolation_weights
from ..household import riskless
from ..household.errors import NoEquilibriumError, ParameterError
from ..household.problem import Policy
from ..household.simulation import Request, Simulation, summed
from . import methods
from .household_model import Outcome

if TYPE_CHECKING:
    from .equilibrium_model import EquilibriumModel


class SteadyStateSearch:
    """Evaluates a model at trial values, each time starting from the households of the last."""

    def __init__(self, model: "EquilibriumModel", do_print: bool = False) -> None:
        self.model, self.par, self.do_print = model, model.par, do_print
        self.solver, self.simulator = model._solver(), methods.simulator(model.par)
        self.last: Outcome | None = None
        self.recent: list[tuple[Any, ...]] = []  # (value, outcome) of up to three trials
        self.by_sign: dict[bool, Outcome] = {}  # the latest trial on each side of the root
        self.scale = math.nan  # mean income at the first trial: the unit of the residuals

    def run(self, method: str) -> Outcome:
        name, unknown = next(iter(self.model.unknowns(Variables(vars(self.par))).items()))
        if outcome := self._complete_markets(name, unknown):
            return outcome
        if method in ("direct_K", "damped"):
            name, unknown = self._supply(name, unknown, method)
        outcome = self._search(name, unknown, method)
        while self.simulator.lengthened:  # the sample had not settled at these prices
            unknown = unknown._replace(guess=float(getattr(outcome.x, name)))
            outcome = self._search(name, unknown, method)
        return outcome

    def _search(self, name: str, unknown: Unknown, method: str) -> Outcome:
        search = Search(
            lambda value: self.residuals({name: value})[0],
            name, unknown, self.par.tol_ss, self.par.max_iter_ss, self.solver.resolution,
        )  # fmt: skip
        try:
            if method == "damped":
                found = search.damp(lambda trial: -trial.residual * self.scale)
            else:
                found = search.bisect() if method == "bisection" else search.interpolate()
        except NoEquilibriumError as error:
            raise self._explained(error, search.trials) from None
        assert self.last is not None
        return self.completed(self.last) if len(found) == 1 else self._across_jump()

    def residuals(self, fixed: dict[str, float]) -> list[float]:
        """The targets at trial values, in units of mean income."""
        outcome = self.evaluate(fixed)
        values = [float(getattr(outcome.x, target)) for target in self.model.targets]
        self.by_sign[values[0] > 0] = outcome
        if self.do_print:
            pairs = [*fixed.items(), *zip(self.model.targets, values, strict=True)]
            print("  ".join(f"{name} = {value:< 18.12g}" for name, value in pairs).rstrip())
        if not np.isfinite(values).all():
            raise NoEquilibriumError(f"{self.model.targets} are not finite at {fixed}.")
        return [value / self.scale for value in values]

    def evaluate(self, fixed: dict[str, float]) -> Outcome:
        model = self.model
        policy_guess, simulation_guess = self._guess(fixed)
        x = model._variables(fixed)
        problem = model._problem(x)
        policy = self.solver.solve(problem, self.par.tol_solve, policy_guess)
        simulation = self.simulator.run(problem, policy, Request(full=False), simulation_guess)
        model._aggregate(x, problem, simulation)
        if math.isnan(self.scale):
            self.scale = float(np.abs(problem.periods.y @ problem.z_initial).mean()) or 1.0
        self.last = Outcome(x, problem, policy, simulation)
        if len(fixed) == 1 and not problem.finite:
            self.recent = [*self.recent[-2:], (*fixed.values(), self.last)]
        return self.last

    def at_price(self, name: str, price: float) -> Outcome:
        return self.evaluate({name: price})

    def _guess(self, fixed: dict[str, float]) -> tuple[Policy | None, Simulation | None]:
        """Households interpolated between the recent trials, or else those of the last."""
        if self.last is None:
            return None, None
        policy, simulation = self.last.policy, self.last.simulation
        if len(fixed) == 1 and len(self.recent) > 1:
            weights = interpolation_weights([value for value, _ in self.recent], *fixed.values())
            pairs = [(w, outcome) for w, (_, outcome) in zip(weights, self.recent, strict=True)]
            policy = policy._replace(carry=np.array(sum(w * o.policy.carry for w, o in pairs)))
            simulation = replace(simulation, D=np.array(sum(w * o.simulation.D for w, o in pairs)))
        return policy, simulation

    def completed(self, outcome: Outcome) -> Outcome:
        """Add what the search had no use for, such as utility."""
        x, problem, policy, guess = outcome
        simulation = self.simulator.run(problem, policy, Request(), guess)
        self.model._aggregate(x, problem, simulation)
        return Outcome(x, problem, policy, simulation)

    def _supply(self, price: str, unknown: Unknown, method: str) -> tuple[str, Unknown]:
        """The same search in terms of the supply of assets."""
        supply = self.model.supply
        if supply is None:
            raise ParameterError(
                f"method = {method!r} varies the supply of assets, which is fixed in "
                f"{type(self.model).__name__}. Use 'direct' or 'bisection'."
            )
        guess, *ends = (float(getattr(self.model._variables({price: v}), supply)) for v in unknown)
        return supply, Unknown(guess, *sorted(ends))

    def _complete_markets(self, price: str, unknown: Unknown) -> Outcome | None:
        """Without risk, the price is the end of its range at which saving is a matter of taste."""
        model = self.model
        for end in filter(math.isfinite, unknown[1:]):
            x = model._variables({price: end})
            try:
                with np.errstate(all="ignore"):
                    problem = model._problem(x)
            except NoEquilibriumError:
                continue
            if riskless.is_riskless(problem) and riskless.is_indifferent(problem).any():
                policy = self.solver.solve(problem, self.par.tol_solve)
                assets = float(problem.dist_grids[0, 0])
                for _ in range(2):  # the first pass reads off the supply
                    simulation = summed(problem, policy, riskless.holding(problem, assets), True)
                    model._aggregate(x, problem, simulation)
                    assets += getattr(x, model.targets[0])
                return Outcome(x, problem, policy, simulation)
        return None

    def _across_jump(self) -> Outcome:
        """Clear a market whose demand jumps between two prices that differ only by rounding.

        Both distributions are stationary at that price, and so is the mixture that clears it.
        With discrete choices the jump is real: the nearer side is kept, with its residual.
        """
        if self.solver.is_discrete or self.par.simulator == "monte_carlo":
            target = self.model.targets[0]
            return self.completed(
                min(self.by_sign.values(), key=lambda o: abs(getattr(o.x, target)))
            )
        first, second = map(self.completed, self.by_sign.values())
        near, far = (getattr(outcome.x, self.model.targets[0]) for outcome in (first, second))
        share = min(max(near / (near - far), 0.0), 1.0) if near != far else 0.0
        mixed = Simulation(
            {
                key: total + share * (second.simulation.totals[key] - total)
                for key, total in first.simulation.totals.items()
            },
            (1 - share) * first.simulation.D + share * second.simulation.D,
            first.simulation.extras,
        )
        self.model._aggregate(first.x, first.problem, mixed)
        return first._replace(simulation=mixed)

    def _explained(self, error: NoEquilibriumError, trials: list[Trial]) -> NoEquilibriumError:
        if not trials or self.model.targets[0] != "clearing_A":
            return error
        if trials[0].residual > 0:
            cause = (
                "Households never hold as much as is supplied. The top of the grid may be what "
                f"holds them back: raise a_max (now {self.par.a_max:g})."
            )
        else:
            cause = f"Households always hold more than is supplied; a_min is {self.par.a_min:g}."
        return NoEquilibriumError(f"{error} {cause}")
