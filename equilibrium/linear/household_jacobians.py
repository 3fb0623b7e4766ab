"""The Jacobians of a model's household aggregates."""

from collections.abc import Sequence

import numpy as np

from ...household.numerics.threads import serial_blas
from ...models.base.households.household_model import HouseholdModel, Outcome
from ...models.base.namespaces import unknown_name
from ...models.base.sizes import require_memory
from .. import Variables
from ..variables import names_read
from . import fake_news
from .displacement import displacement_jacobians
from .inputs import Inputs
from .sizes import jacobian_numbers


def household_inputs(model: HouseholdModel, x: Variables) -> list[str]:
    """The variables, each one number, that the budget depends on."""
    return [
        name
        for name in names_read(model.budget, x)
        if name[0] != "_" and name in vars(x) and np.ndim(vars(x)[name]) == 0
    ]


def household_outputs(model: HouseholdModel, outcome: Outcome) -> fake_news.Outputs:
    x, problem, policy, _ = outcome
    return {
        name: (choice, problem.shares[:, None] * weights * np.ones(policy.a.shape[:2]))
        for name, (choice, weights) in model._all_sums(x).items()
        if choice in policy.choices()
    }


def household_jacobians(
    model: HouseholdModel, outcome: Outcome, T: int, inputs: Sequence[str], outputs: Sequence[str],
    exact: bool = True,
) -> fake_news.Jacobians:  # fmt: skip
    """The effect through households' choices, plus that on where they are and how they count."""
    problem, policy, D = outcome.problem, outcome.policy, outcome.simulation.D
    known = household_outputs(model, outcome)
    for name in outputs:
        if name not in known:
            raise unknown_name(name, known, "output")
    wanted = {name: known[name] for name in outputs}

    def check_memory(dates: list[int]) -> None:
        numbers = jacobian_numbers(problem, T, len(wanted), dates)
        sizes = f"Jacobians of {len(outputs)} outputs to {len(inputs)} inputs with T = {T}"
        require_memory(model.par, numbers, sizes)

    check_memory([1] * len(inputs))
    around = Inputs(model, outcome, outputs, T)
    effects = {name: around.effects(name, two_sided=exact) for name in inputs}
    bumps = {name: effect.bump for name, effect in effects.items() if effect.bump}
    check_memory([len(effect.bump.up) if effect.bump else 1 for effect in effects.values()])

    J = {}
    if bumps:
        J = fake_news.jacobians(model._solver(), problem, policy, D, bumps, wanted, T, not exact)
    for name, effect in effects.items():
        if effect.bump is None:
            J |= {(output, name): np.zeros((T, T)) for output in wanted}
        if effect.displacement:
            with serial_blas:
                moved = displacement_jacobians(problem, policy, D, effect.displacement, wanted, T)
            for output in wanted:
                J[output, name] += moved.pop(output)
    return {(output, name): J[output, name] for output in wanted for name in inputs}
