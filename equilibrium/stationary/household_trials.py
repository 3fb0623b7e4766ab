"""Trials of an economy with a distribution of households."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...household.budget import Budget
from ...household.errors import NoEquilibriumError, ParameterError
from ...household.numerics.compiling import Array
from ...household.problem import Policy, Problem
from ...household.simulators import riskless
from ...household.simulators.histogram import Histogram
from ...household.simulators.monte_carlo import MonteCarlo
from ...household.simulators.simulation import Request, Simulation, summed
from ...household.solvers.egm import EGM
from ...household.solvers.own_step import OwnStep
from ..economy import Economy
from ..households import Households, Outcome, Points
from ..unknowns import Unknown
from .broyden import Broyden
from .roots import interpolation_weights
from .trials import Trials, Values

_COARSE = (Points(40, 40), Points(200, 250))


class Guess(NamedTuple):
    """Where the solver and the simulator start."""

    policy: Policy | None = None
    simulation: Simulation | None = None


class HouseholdTrials(Trials[Outcome]):
    """Each trial starts from the households of those before it. Its units are mean income."""

    def __init__(self, economy: Economy, households: Households, do_print: bool = False) -> None:
        super().__init__(economy, do_print)
        self.households, self.solver = households, households.solver
        self.simulator = households.new_simulator()
        self.resolution, self.is_discrete = self.solver.resolution, self.solver.is_discrete
        if isinstance(self.simulator, MonteCarlo):
            self.simulator.starts_settled = not self.is_discrete
            if self._first_budget().options:
                self.resolution, self.is_discrete = 1e-4, True  # as a sample's members switch
        self.can_be_rough = isinstance(self.simulator, Histogram) and isinstance(self.solver, EGM)
        self.most: Points | None = None  # caps on the grids, in a coarse version
        self.earlier = Guess()  # from a similar economy
        self.recycles = False  # whether a life may overwrite the last trial's, to save allocating
        self.may_be_cut_off = False  # whether too little was held with some at the grid's top

    def start_from(self, carry: Array, a: Array, D: Array) -> None:
        """Start from a similar economy's last backward step, savings and distribution."""
        a, D = (field.reshape(*field.shape[:2], -1) for field in (a, D))
        self.earlier = Guess(Policy.plain(a, a, a, carry), Simulation({}, D * len(D)))

    def solve(self, fixed: Values) -> Outcome:
        x = self.economy.variables(fixed)
        problem = self.households.problem(x, self.most)
        guess, is_likely_last = Guess(), False
        if not problem.finite:
            guess = self._guess(fixed, problem)
        elif self.recent:
            (_, last), self.recent = self.recent[-1], []
            guess = Guess(last.policy if self.recycles else None)
            is_near = np.abs(self.residuals(last)).max() < 1e3 * self.economy.steady.tol
            is_likely_last = bool(is_near and self.most is None)
        pooled = self._is_pooled(problem) and not is_likely_last
        if problem.finite or problem.margins:  # which is exact anyway, or may have several roots
            self.can_be_rough, self.slack = False, 0.0
        tol = max(self.households.tol, self.slack)
        request = Request(is_likely_last, slack=self.slack)
        policy = self.solver.solve(problem, tol, guess.policy, pooled)
        simulation = self.simulator.run(problem, policy, request, guess.simulation)
        outcome = self._with_markets(Outcome(x, problem, policy, simulation))
        if np.isnan(self.units).any():
            self.units[:] = problem.unit_of_assets()
        if self.most is None and vars(x).get("clearing_A", 0.0) > 0:
            D = simulation.D  # which a search does not keep for a life
            self.may_be_cut_off |= not D.size or outcome.mass_at_top() > 0
        return outcome

    def known_solution(self) -> Outcome | None:
        """Without risk, the price is the end of its range at which saving is a matter of taste."""
        (price, unknown), *others = self.economy.unknowns.items()
        guesses = {name: other.guess for name, other in others}
        for end in filter(math.isfinite, (unknown.low, unknown.high)):
            try:
                x = self.economy.variables({price: end} | guesses)
                with np.errstate(all="ignore"):
                    if others and self.households.equations.budget(x).J:
                        return None
                    problem = self.households.problem(x)
            except NoEquilibriumError:
                continue
            if riskless.is_riskless(problem) and riskless.is_indifferent(problem).any():
                return self._without_risk({price: end}, dict(others), problem.unit_of_assets())
        return None

    def _without_risk(
        self, price: Values, others: dict[str, Unknown], unit: float
    ) -> Outcome | None:
        """Households hold what is supplied, and the other unknowns clear their markets."""
        first, *targets = self.economy.targets

        def holding_the_supply(values: list[float]) -> Outcome:
            x = self.economy.variables({**price, **dict(zip(others, values, strict=True))})
            problem = self.households.problem(x)
            policy, assets = (
                self.solver.solve(problem, self.households.tol),
                problem.dist_grids[0, 0],
            )
            for _ in range(2):  # the first pass reads off the supply
                self._check_room(problem, assets)
                simulation = summed(problem, policy, riskless.holding(problem, assets), True)
                outcome = self._with_markets(Outcome(x, problem, policy, simulation))
                assets += getattr(x, first)
            return outcome

        if not others:
            return holding_the_supply([])

        def residuals(values: list[float]) -> list[float]:
            x = holding_the_supply(values).x
            return [getattr(x, name) / unit for name in targets]

        search, tol = Broyden(list(others.values()), 1e-5), self.economy.steady.tol
        if search.solve(residuals, tol, 60) > tol:
            return None
        outcome = holding_the_supply(search.values)
        return outcome if abs(getattr(outcome.x, first)) <= tol * unit else None

    def coarse(self, level: int) -> "HouseholdTrials | None":
        most, points = _COARSE[level], self.households.grids.points.policy
        if self._first_budget().liquid:  # illiquid wealth is far off on few points
            if level == 0 or points < 160:
                return None
            most = Points(points // 4, points // 4)
        other = HouseholdTrials(self.economy, self.households, self.do_print)
        other.most, other.simulator, other.units = most, Histogram(), self.units
        if not isinstance(self.solver, OwnStep):
            other.solver = EGM()
        return other

    def without_noise(self) -> "HouseholdTrials | None":
        if not isinstance(self.simulator, MonteCarlo) or self.is_discrete:
            return None
        return HouseholdTrials(self.economy, replace(self.households, new_simulator=Histogram))

    def keep_only_latest(self, is_enough: bool) -> None:
        self.recycles = is_enough

    def completed(self, result: Outcome) -> Outcome:
        """Add utility and, for a life, the distribution."""
        if "u" in result.simulation.totals:
            return result
        if isinstance(self.simulator, Histogram) and not result.problem.finite:
            simulation = summed(result.problem, result.policy, result.simulation.D, full=True)
            return self._with_same_markets(result, simulation)
        if self._is_pooled(result.problem):
            old = slice(result.problem.riskless_from, None)
            for field in result.policy:
                field[old, 1:] = field[old, :1]
        simulation = self.simulator.run(result.problem, result.policy, Request(), result.simulation)
        return self._with_same_markets(result, simulation)

    def across_jump(self, nearer: Outcome, farther: Outcome) -> Outcome:
        """Clear a market whose demand jumps between two prices that differ only by rounding.

        Both distributions are stationary at that price, and so is the mixture that clears it.
        With discrete choices the jump is real: the nearer side is kept, with its residual.
        """
        if self.is_discrete or not isinstance(self.simulator, Histogram):
            return self.completed(nearer)
        nearer, farther = self.completed(nearer), self.completed(farther)
        near, far = (getattr(side.x, self.economy.targets[0]) for side in (nearer, farther))
        share = min(max(near / (near - far), 0.0), 1.0) if near != far else 0.0
        one, other = nearer.simulation, farther.simulation
        totals = {k: (1 - share) * v + share * other.totals[k] for k, v in one.totals.items()}
        mixed = Simulation(totals, (1 - share) * one.D + share * other.D, one.extras)
        return self._with_markets(nearer._replace(simulation=mixed))

    def must_search_again(self, result: Outcome) -> bool:
        """A sample may not have settled at the prices that were found."""
        return self.simulator.lengthened

    def cause_of_no_root(self, sign: float) -> str:
        if self.economy.targets[0] != "clearing_A":
            return ""
        chances, a_min = (self.economy.parameters[name] for name in ("z_trans", "a_min"))
        if (
            chances.ndim == 2
            and len(chances) > 1
            and np.sort(np.abs(np.linalg.eigvals(chances)))[-2] > 1 - 1e-9
        ):
            return (
                "The income chain hardly ever changes state, which puts the price within rounding "
                "of its bound. Raise Nz, or use discretization = 'rouwenhorst'."
            )
        if self.is_discrete:
            points = self.households.grids.points.policy
            return f"Discrete choices get stuck on a coarse grid: raise Na (now {points})."
        if sign < 0:
            return f"Households always hold more than is supplied; a_min is {a_min:g}."
        if not self.may_be_cut_off:
            return "Households never hold as much as is supplied."
        return (
            "Households never hold as much as is supplied. If the top of the grid is what holds "
            f"them back, {self.households.ask_for_room()}."
        )

    def _first_budget(self) -> Budget:
        with np.errstate(all="ignore"):
            return self.households.equations.budget(self.economy.first_guess())

    def _is_pooled(self, problem: Problem) -> bool:
        """Whether a trial's totals read the old, who are all alike, in one income state only."""
        return problem.finite and isinstance(self.simulator, Histogram) and problem.can_pool()

    def _with_same_markets(self, result: Outcome, simulation: Simulation) -> Outcome:
        """With all the aggregates, the targets must be as the search left them."""
        before = self.residuals(result)
        result = self._with_markets(result._replace(simulation=simulation))
        has_moved = np.abs(np.subtract(self.residuals(result), before)) > 1e-6
        if has_moved.any() and not self.simulator.lengthened:  # or else it searches again
            raise ParameterError(
                f"The target {self.economy.targets[has_moved.argmax()]} is met in the search, but "
                "not once all aggregates are known. It cannot depend on U_hh."
            )
        return result

    def _with_markets(self, outcome: Outcome) -> Outcome:
        self.households.aggregate(outcome)
        with np.errstate(all="ignore"):
            self.economy.equations.markets(outcome.x)
        return outcome

    def _check_room(self, problem: Problem, assets: float) -> None:
        if (wealth := riskless.wealth_of_patient(problem, assets)) > self.households.grids.top:
            raise NoEquilibriumError(
                f"Without risk the most patient households must hold {wealth:.6g}, which is above "
                f"the top of the grid: {self.households.ask_for_room()}."
            )

    def _guess(self, fixed: Values, problem: Problem) -> Guess:
        """Households interpolated between the recent trials, or else those of the last."""
        if not self.recent:
            return self.earlier if self._fits(self.earlier, problem) else Guess()
        last = self.recent[-1][1]
        if len(fixed) > 1 or any(values.keys() != fixed.keys() for values, _ in self.recent):
            return Guess(last.policy, last.simulation)
        (name,) = fixed
        weights = interpolation_weights([values[name] for values, _ in self.recent], fixed[name])
        pairs = [(w, outcome) for w, (_, outcome) in zip(weights, self.recent, strict=True)]
        carry = np.array(sum(w * outcome.policy.carry for w, outcome in pairs))
        D = np.array(sum(w * outcome.simulation.D for w, outcome in pairs))
        return Guess(last.policy._replace(carry=carry), replace(last.simulation, D=D))

    def _fits(self, guess: Guess, problem: Problem) -> bool:
        if guess.policy is None or guess.simulation is None:
            return False
        shape = (len(problem), problem.Nz, problem.points)
        size = self.solver.carry_size(problem.period(0))
        layers = problem.margins.layers if problem.margins else 1
        has_same_points = guess.policy.a.shape[2] == layers * self.households.grids.points.policy
        has_same_points = has_same_points and guess.policy.carry.shape[2] == size
        return has_same_points and guess.simulation.D.shape == shape
