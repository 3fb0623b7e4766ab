"""The Jacobians of an economy's household aggregates."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...household.errors import GridWarning, ParameterError, unknown_name, warn
from ...household.numerics.threads import serial_blas
from ...household.outputs import evaluate
from ...household.simulators.simulation import grid_points
from ...household.within_period.cash import has_portfolio
from ..households import Households, Outcome
from ..steady import SteadyState
from ..tracing import traced
from ..variables import Variables
from . import fake_news
from .displacement import displacement_jacobians
from .inputs import Effects, Inputs, NotSmooth
from .outputs import flow_names, has_jumps, linearise
from .reach import Reach
from .sizes import jacobian_numbers


@dataclass
class LinearHouseholds:
    """The ``households`` of a steady state, around its ``outcome``."""

    steady: SteadyState
    households: Households
    outcome: Outcome

    def __post_init__(self) -> None:
        if has_portfolio(self.outcome.problem.period(0)):
            raise ParameterError(
                "R_risky cannot be used in Jacobians or along a path, where a surprise would meet "
                "portfolios that were chosen before it. State a fixed share in R instead."
            )

    @functools.cached_property
    def reach(self) -> Reach:
        return Reach(self.steady.economy, self.households, self.outcome.x)

    def inputs(self) -> list[str]:
        """The variables, each one number, that households depend on."""
        return self.reach.variables()

    def outputs(self) -> dict[str, str]:
        """The aggregates, each with the choice or the flow that it sums."""
        return flow_names(self.outcome.problem, self.outcome.policy)

    def warn_of_jumps(self, outputs: Iterable[str]) -> None:
        """On a grid nobody crosses a threshold after a small change, so derivatives miss it."""
        x, problem, policy, simulation = self.outcome
        if not (problem.outputs and problem.outputs.needs_points()):
            return
        hook, points = self.households.equations.outputs, grid_points(problem, policy, 0)

        def evaluate_first(x: Variables) -> None:
            assert problem.outputs
            outputs = problem.outputs._replace(hook=functools.partial(hook, x))
            evaluate(outputs, problem.period(0), 0, points)

        may_move = bool(traced(evaluate_first, x).read)  # a threshold in the assets brought in
        for name in outputs:
            one = problem.outputs.sums.get(name)
            is_pointwise = one and one.choice == name and one.by_state is None
            if is_pointwise and has_jumps(problem, policy, simulation.D, name, may_move):
                warn(
                    f"The output {name} jumps at a threshold, and its linear response leaves out "
                    "those who cross it as their choices or the threshold move. Smooth the "
                    "jump, or put a fixed threshold on hh.a.",
                    GridWarning,
                )

    def jacobians(
        self,
        T: int,
        inputs: Sequence[str],
        outputs: Sequence[str],
        exact: bool = True,
        only_guides: bool = False,
    ) -> fake_news.Jacobians:
        """The effect through households' choices, plus that on where they are and how they count.

        A Jacobian that ``only_guides`` a search may leave out an input that has no derivative.
        """
        problem, policy, D = self.outcome.problem, self.outcome.policy, self.outcome.simulation.D
        known = self.outputs()
        for name in outputs:
            if name not in known:
                raise unknown_name(name, known, "output")
        wanted = {name: linearise(problem, policy, D, name) for name in outputs}

        def check_memory(dates: list[int]) -> None:
            sizes = f"Jacobians of {len(outputs)} outputs to {len(inputs)} inputs with T = {T}"
            self.steady.economy.require_memory(
                jacobian_numbers(problem, T, len(wanted), dates), sizes
            )

        check_memory([1] * len(inputs))
        around = Inputs(self.steady, self.reach, self.outcome, wanted, T)
        effects = {name: _effects(around, name, exact, only_guides) for name in inputs}
        bumps = {name: effect.bump for name, effect in effects.items() if effect.bump}
        check_memory([len(effect.bump.up) if effect.bump else 1 for effect in effects.values()])

        J, rest = {}, fake_news.AtRest(self.households.solver, problem, policy, D)
        if bumps:
            J = fake_news.jacobians(rest, bumps, wanted, T, rough=not exact)
        for name, effect in effects.items():
            if effect.bump is None:
                J |= {(output, name): np.zeros((T, T)) for output in wanted}
            if effect.displacement:
                with serial_blas:
                    moved = displacement_jacobians(
                        problem, policy, D, effect.displacement, wanted, T
                    )
                for output in wanted:
                    J[output, name] += moved.pop(output)
        return {(output, name): J[output, name] for output in wanted for name in inputs}


def _effects(around: Inputs, name: str, exact: bool, only_guides: bool) -> Effects:
    try:
        return around.effects(name, two_sided=exact)
    except NotSmooth:
        if only_guides:
            return Effects(None, None)
        raise
