"""The search for a model's stationary equilibrium."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...household.errors import ConvergenceError, NoEquilibriumError, ParameterError
from ...household.problem import Policy
from ...household.simulators import riskless
from ...household.simulators.simulation import Simulation, summed
from ...models.base.households.grid_top import ask_for_room, top
from ...models.base.households.household_model import Outcome
from ...models.base.namespaces import changed_inputs
from .. import Unknown
from .broyden import Broyden
from .household_trials import Trials
from .roots import Search, Trial

if TYPE_CHECKING:
    from ...models.base.economies.equilibrium_model import EquilibriumModel


class SteadyStateSearch:
    """Chooses the values to try; `Trials` evaluates them."""

    def __init__(self, model: "EquilibriumModel", do_print: bool = False) -> None:
        self.model, self.par, self.trials = model, model.par, Trials(model, do_print)
        self.unknowns = model._unknowns()
        self.price = next(iter(self.unknowns))
        self.by_sign: dict[bool, Outcome] = {}  # the latest trial on each side of the root
        self.first_step = 0.5
        self.may_be_cut_off = False  # whether any trial may have had households at the grid's top
        self.inner: Broyden | None = None
        solver = self.trials.solver
        self.tol = max(self.par.tol_ss, solver.resolution)  # where no jump can be enclosed
        self.bump = 0.02 if solver.is_discrete else max(solver.resolution**0.5, 1e-5)

    def run(self, method: str) -> Outcome:
        outcome = self._complete_markets() or self._search(method)
        while self.trials.simulator.lengthened:  # the sample had not settled at these prices
            self.start_from(vars(outcome.x))
            outcome = self._search(method)
        return outcome

    def start_from(self, values: dict[str, float]) -> None:
        """Take guesses from a similar economy, where they are within bounds."""
        for name, unknown in self.unknowns.items():
            # Hard against a bound, as without risk, a price is a poor start.
            margin = 1e-3 * min(unknown.guess - unknown.low, unknown.high - unknown.guess, 1.0)
            if unknown.low + margin < values.get(name, math.nan) < unknown.high - margin:
                self.unknowns[name] = unknown._replace(guess=float(values[name]) or unknown.guess)

    def start_warm(self) -> None:
        """Start from the model's earlier results, which belong to parameters close by."""
        model = self.model
        if self.price in vars(model.ss):
            self.start_from(vars(model.ss))
            self.first_step = 0.01
        same_method = not {"solver", "N_chebyshev"} & set(changed_inputs(model.sol))
        if same_method and "D" in vars(model.sim) and vars(model.sim).keys() <= {"D"}:
            a, D = vars(model.sol)["a"], vars(model.sim)["D"]
            policy = Policy(a, a, a, model._private["carry"])  # only the carry is a guess
            self.trials.earlier = policy, Simulation({}, D * len(D))

    def at_price(self, fixed: dict[str, float]) -> Outcome:
        """The economy at a price or supply of the asset, with its other markets cleared."""
        free = [name for name in list(self.unknowns)[1:] if name not in fixed]
        if not free:
            return self.trials.evaluate(fixed)
        places = [list(self.unknowns).index(name) for name in free]
        self.inner = self.inner or Broyden([self.unknowns[name] for name in free], self.bump)

        def residuals(values: list[float]) -> list[float]:
            outcome = self.trials.evaluate(fixed | dict(zip(free, values, strict=True)))
            return [self.trials.residuals(outcome)[place] for place in places]

        residual = self.inner.solve(residuals, 0.1 * self.tol, 40)
        values, self.inner = self.inner.values, self.inner if residual <= self.tol else None
        if residual > self.tol and not self.trials.solver.is_discrete:
            raise NoEquilibriumError(f"No {' and '.join(free)} clear their markets at {fixed}.")
        return self.trials.evaluate(fixed | dict(zip(free, values, strict=True)))

    def _search(self, method: str) -> Outcome:
        if method == "direct" and len(self.unknowns) > 1 and (outcome := self._all_at_once()):
            return self.trials.completed(outcome)
        name, unknown = self.price, self.unknowns[self.price]
        if method in ("direct_K", "damped"):
            name, unknown = self._supply(method)

        def residual(value: float) -> float:
            outcome = self.at_price({name: value})
            excess = self.trials.residuals(outcome)[0]
            self.by_sign[excess > 0] = outcome
            D = outcome.simulation.D  # which a search does not keep for a life
            self.may_be_cut_off |= excess > 0 and (not D.size or bool(D[..., -1].any()))
            return excess

        search = Search(
            residual, name, unknown, self.par.tol_ss, self.par.max_iter_ss,
            self.trials.solver.resolution, self.first_step,
        )  # fmt: skip
        try:
            if method == "damped":
                found = search.damp(lambda trial: -trial.residual * self.trials.scale)
            else:
                found = search.bisect() if method == "bisection" else search.interpolate()
        except NoEquilibriumError as error:
            raise self._explained(error, search.trials) from None
        if len(found) == 1:
            return self.trials.completed(self.by_sign[found[0].residual > 0])
        return self._across_jump()

    def _all_at_once(self) -> Outcome | None:
        """Broyden's method, first on coarse grids. If it stalls, the markets are taken in turn."""
        search, names = Broyden(list(self.unknowns.values()), self.bump), list(self.unknowns)

        def solve(trials: Trials, tol: float) -> float:
            def residuals(values: list[float]) -> list[float]:
                return trials.residuals(trials.evaluate(dict(zip(names, values, strict=True))))

            trials.recycles = True
            try:
                return search.solve(residuals, tol, min(self.par.max_iter_ss, 80))
            finally:
                trials.recycles = False

        try:
            solve(self.trials.coarse(40, 40), 1e-2)
            search.jacobian = None  # differences close to the root are worth many fine trials
            near = solve(self.trials.coarse(200, 250), 1e-6) < 1e-3
            residual = solve(self.trials, self.tol)
        except NoEquilibriumError:
            return None
        if residual <= self.tol or (near and self.trials.solver.is_discrete):
            return self.trials.evaluate(dict(zip(names, search.values, strict=True)))
        if search.trials >= self.par.max_iter_ss:
            raise ConvergenceError(
                f"The search for {', '.join(names)} reached max_iter_ss = {self.par.max_iter_ss} "
                f"trials with a relative residual of {residual:.1e}. Raise max_iter_ss or tol_ss."
            )
        return None

    def _supply(self, method: str) -> tuple[str, Unknown]:
        """The search for the price, in terms of the supply of assets."""
        supply = self.model.supply
        if supply is None:
            raise ParameterError(
                f"method = {method!r} varies the supply of assets, which is fixed in "
                f"{type(self.model).__name__}. Use 'direct' or 'bisection'."
            )
        guesses = {name: unknown.guess for name, unknown in self.unknowns.items()}
        guess, *ends = (
            float(getattr(self.model._variables(guesses | {self.price: value}), supply))
            for value in self.unknowns[self.price]
        )
        return supply, Unknown(guess, *sorted(ends))

    def _complete_markets(self) -> Outcome | None:
        """Without risk, the price is the end of its range at which saving is a matter of taste."""
        model, ends = self.model, self.unknowns[self.price][1:]
        for end in filter(math.isfinite, ends if len(self.unknowns) == 1 else ()):
            x = model._variables({self.price: end})
            try:
                with np.errstate(all="ignore"):
                    problem = model._problem(x)
            except NoEquilibriumError:
                continue
            if riskless.is_riskless(problem) and riskless.is_indifferent(problem).any():
                policy = self.trials.solver.solve(problem, self.par.tol_solve)
                assets = float(problem.dist_grids[0, 0])
                for _ in range(2):  # the first pass reads off the supply
                    if (wealth := riskless.wealth_of_patient(problem, assets)) > top(model):
                        raise NoEquilibriumError(
                            f"Without risk the most patient households must hold {wealth:.6g}, "
                            f"which is above the top of the grid: {ask_for_room(model)}."
                        )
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
        target = self.model.targets[0]
        first, second = sorted(self.by_sign.values(), key=lambda o: abs(getattr(o.x, target)))
        if self.trials.solver.is_discrete or self.par.simulator == "monte_carlo":
            return self.trials.completed(first)
        first, second = map(self.trials.completed, (first, second))
        near, far = getattr(first.x, target), getattr(second.x, target)
        share = min(max(near / (near - far), 0.0), 1.0) if near != far else 0.0
        one, other = first.simulation, second.simulation
        totals = {k: (1 - share) * v + share * other.totals[k] for k, v in one.totals.items()}
        mixed = Simulation(totals, (1 - share) * one.D + share * other.D, one.extras)
        self.model._aggregate(first.x, first.problem, mixed)
        return first._replace(simulation=mixed)

    def _explained(self, error: NoEquilibriumError, trials: list[Trial]) -> NoEquilibriumError:
        if not trials or self.model.targets[0] != "clearing_A":
            return error
        chances = self.par.z_trans
        if len(chances) > 1 and np.sort(np.abs(np.linalg.eigvals(chances)))[-2] > 1 - 1e-9:
            cause = (
                "The income chain hardly ever changes state, which puts the price within rounding "
                "of its bound. Raise Nz, or use discretization = 'rouwenhorst'."
            )
        elif self.trials.solver.is_discrete:
            cause = f"Discrete choices get stuck on a coarse grid: raise Na (now {self.par.Na})."
        elif trials[0].residual > 0 and not self.may_be_cut_off:
            cause = "Households never hold as much as is supplied."
        elif trials[0].residual > 0:
            cause = (
                "Households never hold as much as is supplied. If the top of the grid is what "
                f"holds them back, {ask_for_room(self.model)}."
            )
        else:
            cause = f"Households always hold more than is supplied; a_min is {self.par.a_min:g}."
        return NoEquilibriumError(f"{error} {cause}")
