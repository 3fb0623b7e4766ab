"""Reading a model's households back from ``sol`` and ``sim``, for the questions asked of them."""

from typing import Any, NamedTuple, cast

import numpy as np

from ....equilibrium.households import Households, Outcome
from ....equilibrium.variables import Variables
from ....household.errors import NoEquilibriumError, ParameterError
from ....household.margins import SecondState, has_own_hours
from ....household.measures import statistics
from ....household.numerics.compiling import Array
from ....household.problem import Policy, Problem, chooses_hours
from ....household.simulators.histogram import Histogram
from ....household.simulators.simulation import Request, Simulation, grid_points
from ..core import record_of, refresh
from ..namespaces import Results, is_current
from ..sizes import checked_index
from . import diagnostics
from .block import households_of
from .continuous import ContinuousHooks
from .hooks import HouseholdHooks
from .income_hook import income_of

NO_MEANS = (
    "Growth impatience holds for aggregates in goods, but not household by household: the mean "
    "ratio of wealth to permanent income grows without bound. So there are no statistics, and no "
    "a_mean or c_mean. Lower beta, r or the permanent risk."
)


class Solution(NamedTuple):
    x: Variables
    problem: Problem
    policy: Policy


class HouseholdResults:
    """At given prices. A model in equilibrium or with aggregate risk has a subclass."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @property
    def households(self) -> Households:
        return households_of(self.model)

    def variables(self) -> Variables:
        """Up to the households' choices, at the current prices. Those two are also reported."""
        par = vars(self.model.par)
        x, income = (
            Variables(par, {k: par[k] for k in ("r", "w") if k in par}),
            income_of(self.model),
        )
        return x if income.reads is not None else Variables(par | income.at(x), vars(x))

    def aggregate(self, outcome: Outcome) -> None:
        """Add the households' totals, and whatever follows from them, to ``outcome.x``."""
        self.households.aggregate(outcome)

    def ensure(self, results: Results) -> None:
        """Make sure that ``sol`` or ``sim`` is current. At given prices, solving is the answer."""
        if not is_current(results):
            self.model.solve() if results is self.model.sol else self.model.simulate()

    def solution(self) -> Solution:
        model = self.model
        self.ensure(model.sol)
        refresh(model)
        x, a, carry = self.variables(), model.sol.a, record_of(model).carry
        problem = self.households.problem(x)
        assert carry is not None
        has_hours = chooses_hours(problem.period(0)) or has_own_hours(problem.margins)
        held = {"a", "c", *["h"] * bool(has_hours)}
        if problem.margins:
            held |= {"b"} if isinstance(problem.margins, SecondState) else {"P", "v_option"}
        a, c, h, b, P, v = (
            vars(model.sol)[name].reshape(*a.shape[:2], -1)
            if name in held
            else np.zeros((*a.shape[:2], 0))
            for name in ("a", "c", "h", "b", "P", "v_option")
        )
        return Solution(x, problem, Policy(a, c, h, carry, b, P, v))

    def outcome(self) -> Outcome:
        self.ensure(self.model.sim)
        x, problem, policy = self.solution()
        self.ensure(self.model.sim)  # again: solving for missing policies drops a distribution
        return self._with_distribution(x, problem, policy, self.model.sim.D)

    def of_households(self) -> Outcome:
        """`outcome`, except that with permanent shocks too all households count alike."""
        outcome = x, problem, policy, _ = self.outcome()
        if problem.unweighted is None:
            return outcome
        if "D_households" not in vars(self.model.sim):
            raise NoEquilibriumError(NO_MEANS)
        return self._with_distribution(x, problem.unweighted, policy, self.model.sim.D_households)

    def _with_distribution(
        self, x: Variables, problem: Problem, policy: Policy, D: Array
    ) -> Outcome:
        D = (
            D.reshape(*D.shape[:2], -1)
            / np.where(problem.shares, problem.shares, 1.0)[:, None, None]
        )
        if not problem.shares.all():  # sim.D holds nothing of a type or age without members
            request, simulator = Request(), Histogram()
            D[problem.shares == 0] = simulator.run(problem, policy, request).D[problem.shares == 0]
        return Outcome(x, problem, policy, Simulation({}, D))

    def groups(self, outcome: Outcome, with_outputs: bool = False) -> list[statistics.Households]:
        """What each type or age has and does."""
        growth, (_, problem, policy, _) = self.model.trend_growth(outcome.x), outcome
        groups = diagnostics.groups(outcome, self.households.solver, growth)
        if with_outputs and problem.outputs:
            for j, group in enumerate(groups):
                points, period = grid_points(problem, policy, j), problem.period(j)
                statistics.add_outputs(group, problem.outputs, period, j, points, problem.place(j))
        return groups


def lacks_households(model: Any) -> ParameterError:
    name = type(model).__name__
    if isinstance(model, ContinuousHooks):
        return ParameterError(
            f"This needs households that live in periods, but {name} is in continuous time."
        )
    return ParameterError(f"{name} has no distribution of households.")


def results_of(model: Any) -> HouseholdResults:
    if not isinstance(model, HouseholdHooks):
        raise lacks_households(model)
    return cast(Any, model)._results()


def simulated(model: Any) -> Any:
    """The model with a distribution at its prices: itself, or else a simulated copy."""
    return model if is_current(model.sim) else model.copy().simulate()


def group_index(problem: Problem, i_age: int, i_fix: int) -> int:
    ages, types = (len(problem), 1) if problem.finite else (1, len(problem))
    return checked_index("i_age", i_age, ages) + checked_index("i_fix", i_fix, types)
