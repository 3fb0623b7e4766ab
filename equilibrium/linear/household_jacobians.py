"""The Jacobians of an economy's household aggregates."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...household.errors import unknown_name
from ...household.numerics.threads import serial_blas
from ...household.outputs import STANDARD_SUMS
from ..households import Households, Outcome
from ..steady import SteadyState
from . import fake_news
from .displacement import displacement_jacobians
from .inputs import Effects, Inputs, NotSmooth
from .reach import Reach
from .sizes import jacobian_numbers


@dataclass
class LinearHouseholds:
    """The ``households`` of a steady state, around its ``outcome``."""

    steady: SteadyState
    households: Households
    outcome: Outcome

    @functools.cached_property
    def reach(self) -> Reach:
        x, groups = self.outcome.x, len(self.outcome.problem)
        return Reach(self.steady.economy, self.households, x, groups)

    def inputs(self) -> list[str]:
        """The variables, each one number, that households depend on."""
        return self.reach.variables()

    def outputs(self) -> fake_news.Outputs:
        """The aggregates of choices, with the population shares in their weights."""
        problem, policy = self.outcome.problem, self.outcome.policy
        sums = STANDARD_SUMS | self.households.own_sums(self.outcome.x, len(problem))
        return {
            name: (choice, problem.shares[:, None] * weights * np.ones(policy.a.shape[:2]))
            for name, (choice, weights) in sums.items()
            if choice in policy.choices()
        }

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
        wanted = {name: known[name] for name in outputs}

        def check_memory(dates: list[int]) -> None:
            sizes = f"Jacobians of {len(outputs)} outputs to {len(inputs)} inputs with T = {T}"
            self.steady.economy.require_memory(
                jacobian_numbers(problem, T, len(wanted), dates), sizes
            )

        check_memory([1] * len(inputs))
        around = Inputs(self.steady, self.reach, self.outcome, outputs, T)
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
