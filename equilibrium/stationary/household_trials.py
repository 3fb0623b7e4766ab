"""Evaluating an economy at trial values of its unknowns."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...household.errors import NoEquilibriumError
from ...household.problem import Policy, Problem
from ...household.simulators.histogram import Histogram
from ...household.simulators.simulation import Request, Simulation
from ...household.solvers.egm import EGM
from ...models.base import methods
from ...models.base.households.household_model import Outcome
from .roots import interpolation_weights

if TYPE_CHECKING:
    from ...models.base.economies.equilibrium_model import EquilibriumModel


class Trials:
    """Each trial starts from the households of the trials before it."""

    def __init__(self, model: "EquilibriumModel", do_print: bool = False) -> None:
        self.model, self.par, self.do_print = model, model.par, do_print
        self.solver, self.simulator = model._solver(), methods.simulator(model.par)
        self.targets = model.targets[: len(model._unknowns())]
        self.points: tuple[int, int] | None = None  # caps on Na and Na_dist
        self.recent: list[tuple[dict[str, float], Outcome]] = []
        self.scale = math.nan  # mean income at the first trial: the unit of the residuals
        self.earlier: tuple[Policy, Simulation] | None = None  # of a similar economy
        self.parent = self
        self.recycles = False  # whether a life may overwrite the last trial's, to save allocating

    def coarse(self, Na: int, Na_dist: int) -> "Trials":
        """A quick version of the same economy, for a first guess."""
        other = Trials(self.model, self.do_print)
        other.points, other.parent = (Na, Na_dist), self
        other.simulator = Histogram()
        if type(self.solver) in methods.SOLVERS.values():
            other.solver = EGM()
        return other

    def evaluate(self, fixed: dict[str, float]) -> Outcome:
        if self.recent and self.recent[-1][0] == fixed:
            return self.recent[-1][1]
        x = self.model._variables(fixed)
        problem = self.model._problem(x, self.points)
        policy_guess, simulation_guess = (
            self._guess(fixed, problem) if not problem.finite else (None, None)
        )
        likely_last = False
        if problem.finite and self.recent:
            (_, last), self.recent = self.recent[-1], []
            policy_guess = last.policy if self.recycles else None
            likely_last = (
                self.parent is self and np.abs(self.residuals(last)).max() < 1e3 * self.par.tol_ss
            )
        policy = self.solver.solve(problem, self.par.tol_solve, policy_guess)
        simulation = self.simulator.run(
            problem, policy, Request(bool(likely_last)), simulation_guess
        )
        self.model._aggregate(x, problem, simulation)
        if math.isnan(self.parent.scale):
            self.parent.scale = problem.unit_of_assets()
        if self.do_print:
            pairs = [*fixed.items(), *((target, getattr(x, target)) for target in self.targets)]
            print("  ".join(f"{name} = {value:< 18.12g}" for name, value in pairs).rstrip())
        self.recent = [*self.recent[-2:], (fixed, Outcome(x, problem, policy, simulation))]
        return self.recent[-1][1]

    def residuals(self, outcome: Outcome) -> list[float]:
        """The targets, in units of mean income."""
        values = [float(getattr(outcome.x, target)) / self.parent.scale for target in self.targets]
        if not np.isfinite(values).all():
            raise NoEquilibriumError(f"{', '.join(self.targets)} must be finite, but are {values}.")
        return values

    def completed(self, outcome: Outcome) -> Outcome:
        """Add what the search had no use for, such as utility."""
        x, problem, policy, guess = outcome
        if "u" in guess.totals:
            return outcome
        simulation = self.simulator.run(problem, policy, Request(), guess)
        self.model._aggregate(x, problem, simulation)
        return Outcome(x, problem, policy, simulation)

    def _guess(
        self, fixed: dict[str, float], problem: Problem
    ) -> tuple[Policy | None, Simulation | None]:
        """Households interpolated between the recent trials, or else those of the last."""
        if not self.recent:
            shape = (len(problem), len(problem.z_initial), problem.dist_grids.shape[1])
            fits = self.earlier and (self.earlier[0].a.shape[2], self.earlier[1].D.shape) == (
                self.par.Na,
                shape,
            )
            return self.earlier if self.earlier and fits else (None, None)
        _, _, policy, simulation = self.recent[-1][1]
        if len(fixed) == 1 and all(values.keys() == fixed.keys() for values, _ in self.recent):
            (name,) = fixed
            weights = interpolation_weights([v[name] for v, _ in self.recent], fixed[name])
            pairs = [(w, outcome) for w, (_, outcome) in zip(weights, self.recent, strict=True)]
            policy = policy._replace(carry=np.array(sum(w * o.policy.carry for w, o in pairs)))
            simulation = replace(simulation, D=np.array(sum(w * o.simulation.D for w, o in pairs)))
        return policy, simulation
