"""The Jacobians of an economy's household aggregates."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...household.errors import GridWarning, ParameterError, unknown_name, warn
from ...household.margins import Options
from ...household.measures.margins import value_jumps
from ...household.numerics.compiling import Indices
from ...household.numerics.threads import serial_blas
from ...household.problem import Policy, Problem
from ...household.simulators.simulation import at_choices
from ...household.within_period.cash import has_portfolio
from ..households import Households, Outcome
from ..steady import SteadyState
from ..tracing import traced
from ..variables import Variables, changed
from . import fake_news
from .choices import AtRest
from .displacement import displacement_jacobians
from .inputs import Effects, Inputs, NotSmooth
from .outputs import FURTHER, flow_names, jumps, linearise
from .reach import Reach
from .sizes import jacobian_numbers


class ChoicesJump(ParameterError):
    """A discrete choice has no derivative."""


@dataclass
class LinearHouseholds:
    """The ``households`` of a steady state, around its ``outcome``."""

    steady: SteadyState
    households: Households
    outcome: Outcome
    all_steps_follow: bool = False  # see `Inputs`

    def __post_init__(self) -> None:
        check_can_differentiate(self.outcome.problem, self.outcome.policy)

    def at_rest(self) -> AtRest:
        _, problem, policy, simulation = self.outcome
        return AtRest(self.households.solver, problem, policy, simulation.D)

    @functools.cached_property
    def reach(self) -> Reach[Households]:
        return Reach(self.steady.economy, self.households, self.outcome.x)

    def inputs(self) -> list[str]:
        """The variables, each one number, that households depend on."""
        return self.reach.variables()

    def outputs(self) -> dict[str, str]:
        """The aggregates, each with the choice or the flow that it sums."""
        return flow_names(self.outcome.problem, self.outcome.policy)

    def warn_of_jumps(self, outputs: Iterable[str]) -> None:
        """On a grid nobody crosses a threshold after a small change, so derivatives miss it."""
        own = self.outcome.problem.outputs
        for name in outputs if own else ():
            one = own.sums.get(name) if own else None
            if one and one.choice == name and one.by_state is None and self._crosses(name):
                warn(
                    f"The output {name} jumps at a threshold, and its linear response leaves out "
                    "those who cross it as their choices or the threshold move. Smooth the "
                    "jump, or put a fixed threshold on hh.a.",
                    GridWarning,
                )

    def _crosses(self, name: str) -> bool:
        """Whether an output jumps in a choice, or at assets that ``z`` or a part of ``x`` moves."""
        x, problem, policy, simulation = self.outcome
        mass = [at_choices(problem, policy, j, D)[:, :-1] for j, D in enumerate(simulation.D)]

        def is_held(cells: Indices) -> bool:
            return bool(np.array(mass)[cells].sum() > 1e-9)

        def at(x: Variables, scale_of_z: float = 1.0) -> Indices:
            assert problem.outputs
            own = problem.outputs._replace(
                hook=functools.partial(self.households.equations.outputs, x),
                z=scale_of_z * problem.outputs.z,
            )
            return jumps(replace(problem, outputs=own), policy, name, in_assets=True)

        if is_held(jumps(problem, policy, name, in_assets=False)):
            return True
        if not is_held(cells := at(x)):
            return False
        read = {k: getattr(x, k) for k in traced(at, x).read}
        numbers = {k: v for k, v in read.items() if np.asarray(v).dtype.kind == "f"}
        return is_held(at(x, scale_of_z=1.3) < cells) or any(
            is_held(at(changed(x, **{k: 1.3 * v + 0.03})) < cells) for k, v in numbers.items()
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
        known = [*self.outputs(), *(name for name in FURTHER if name in vars(self.outcome.x))]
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
        around = Inputs(self.steady, self.reach, self.outcome, wanted, T, self.all_steps_follow)
        effects = {name: _effects(around, name, exact, only_guides) for name in inputs}
        bumps = {name: effect.bump for name, effect in effects.items() if effect.bump}
        check_memory([len(effect.bump.up) if effect.bump else 1 for effect in effects.values()])

        J, rest = {}, self.at_rest()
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


def check_can_differentiate(problem: Problem, policy: Policy) -> None:
    options = problem.margins
    if isinstance(options, Options) and options.layers > 1 and not options.taste.all():
        raise ChoicesJump(
            "Jacobians and transitions need taste shocks, but the budget's taste is 0. Choices "
            "then jump, and those who switch all lie between two grid points. Set taste above 0."
        )
    if value_jumps(problem, policy):
        raise ChoicesJump(
            "Jacobians and transitions need chances that are continuous in wealth, but with sigma "
            "< 1 an option is picked as soon as it can be paid for. Raise sigma to 1, or give "
            "every option an income."
        )
    if has_portfolio(problem.period(0)):
        raise ParameterError(
            "R_risky cannot be used in Jacobians or along a path, where a surprise would meet "
            "portfolios that were chosen before it. State a fixed share in R instead."
        )


def _effects(around: Inputs, name: str, exact: bool, only_guides: bool) -> Effects:
    try:
        return around.effects(name, two_sided=exact)
    except NotSmooth:
        if only_guides:
            return Effects(None, None)
        raise
