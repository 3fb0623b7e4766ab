"""What a solver is: one backward step, repeated for ever or walked through periods."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..errors import ConvergenceError, ParameterError
from ..existence import check_solution
from ..margins import Options, SecondState, has_own_hours, state_layers
from ..numerics.anderson import fixed_point
from ..numerics.compiling import Array
from ..numerics.interpolation import INTERPOLATIONS, LINEAR
from ..numerics.threads import in_threads
from ..problem import (
    Period,
    Periods,
    Policy,
    Problem,
    by_type,
    chooses_hours,
    first_state_only,
    patience,
    period_at,
    whole_period,
    window,
)
from ..terms import named_features
from . import margin_steps


class Solver(ABC):
    """A method for the household problem. Only `step` is needed; the rest follows from it."""

    name: ClassVar[str]
    interpolates: ClassVar[bool] = True
    chooses_hours: ClassVar[bool] = False
    takes_terms: ClassVar[bool] = False  # whether it solves for all preferences and budgets
    takes_margins: ClassVar[tuple[type, ...]] = ()  # the kinds that its step is for
    is_discrete: ClassVar[bool] = False  # whether aggregates are step functions of prices
    resolution: ClassVar[float] = 1e-13  # the relative change in a price that it can tell apart
    noise: ClassVar[float] = 1e-13  # the relative change in the carry that rounding can cause

    def __init__(self, max_iter: int = 50_000, interpolation: str = "linear") -> None:
        if interpolation != "linear" and not self.interpolates:
            raise ParameterError(
                f"solver = {self.name!r} interpolates nothing, so interpolation = "
                f"{interpolation!r} cannot apply. Leave it at 'linear'."
            )
        self.max_iter, self.kind = max_iter, INTERPOLATIONS[interpolation]

    @abstractmethod
    def step(self, period: Period, carry: Array, out: Policy) -> None:
        """Fill ``out`` with today's choices and carry, given tomorrow's carry."""

    def carry_size(self, period: Period) -> int:
        """The length of the carry for each income state."""
        return period.a_grid.size * (2 * state_layers(period.margins) if period.margins else 1)

    def check(self, problem: Problem) -> None:
        """Refuse a problem that the method does not fit."""
        period, features = problem.period(0), named_features(problem.periods.terms)
        if margins := problem.margins:
            if not isinstance(margins, self.takes_margins):
                raise ParameterError(
                    f"solver = {self.name!r} cannot take the budget's {margins.name}. Use the "
                    "library's 'egm'" + " or 'vfi'" * isinstance(margins, Options) + "."
                )
            if self.kind != LINEAR:
                raise ParameterError(
                    f"With the budget's {margins.name}, set interpolation = 'linear'."
                )
        if chooses_hours(period) and not self.chooses_hours:
            nu = period.preferences.nu
            cause = f"nu = {nu:g}" if nu < 1 else features[0]
            raise ParameterError(
                f"solver = {self.name!r} takes income as given, but with {cause} hours are "
                "chosen. Use the library's 'egm' or 'vfi'."
            )
        if features and not self.takes_terms:
            raise ParameterError(
                f"solver = {self.name!r} is for CRRA utility and a linear budget, and cannot take "
                f"{' or '.join(features)}. Use 'egm' or 'vfi'."
            )

    def releases_gil(self, problem: Problem) -> bool:
        """Whether a step is all in our kernels, so that types can be solved side by side."""
        return False

    def follows_preferences(self, problem: Problem, policy: Policy) -> bool:
        """Whether ``policy`` maximises the utility that the problem states."""
        return True

    def stationary(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        """The fixed point of the step, to a relative error of about ``tol``."""
        out = self.first_guess(period, guess)

        def step(carry: Array) -> Array:
            self.step(period, carry, out)
            return out.carry.copy()

        # An error fades at this rate, so a step is that much smaller than the distance left.
        R, sigma = period.R.max() / period.p, period.preferences.sigma
        beta = max(patience(period), period.beta * (period.beta < 1))
        fading = min(max(beta, (beta * R) ** (1 / sigma) / max(R, 1)), 0.9999)
        change = fixed_point(
            step, out.carry.copy(), max(tol * (1 - fading), self.noise), self.max_iter
        )
        if change is not None:
            raise self.not_converged(change / (1 - fading))
        return out

    def stationary_with_margins(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        out = self.empty(period)
        carry = guess.carry if guess else margin_steps.first_carry(self.step, period, out)
        if distance := margin_steps.iterate(self.step, period, carry, out, tol, self.max_iter):
            raise self.not_converged(distance)
        return out

    def walk(self, periods: Periods, carry: Array, out: Policy) -> None:
        """Step back through all ``periods``, from the carry that follows the last."""
        for j in reversed(range(len(periods.beta))):
            self.step(whole_period(periods, j), carry, out.at(j))
            carry = out.carry[j]

    def walk_on_two_cores(self, periods: Periods, carry: Array, out: Policy) -> None:
        """`walk`, where a solver can share out a step."""
        self.walk(periods, carry, out)

    def steps(self, period: Period, carries: Array, out: Policy) -> None:
        """Take the step from each of several ``carries``."""
        for k, carry in enumerate(carries):
            self.step(period, carry, out.at(k))

    def solve(
        self, problem: Problem, tol: float, guess: Policy | None = None, pooled: bool = False
    ) -> Policy:
        """The policies of all types or ages. A life needs no guess, and overwrites one instead.

        With ``pooled``, the ages at which all income states are alike are set only in the first.
        """
        self.check(problem)
        if problem.finite:
            policy = self.life(problem.periods, problem.riskless_from, guess, pooled, is_alone=True)
        else:
            stationary = self.stationary_with_margins if problem.margins else self.stationary
            types = by_type(
                lambda j: stationary(problem.period(j), guess and guess.at(j), tol),
                problem,
                self.releases_gil(problem),
            )
            policy = Policy(*(np.array(field) for field in zip(*types, strict=True)))
        if not np.isfinite(policy.c[:, : 1 if pooled else None, -1].sum()):
            raise ParameterError(
                f"Marginal utility overflows at sigma = {problem.period(0).preferences.sigma:g}; "
                "lower sigma or a_max, or choose units in which consumption is near 1."
            )
        if problem.periods.terms and not pooled:
            check_solution(problem, policy, problem.place)
        return policy

    def life(
        self,
        periods: Periods,
        riskless_from: int,
        out: Policy | None = None,
        pooled: bool = False,
        is_alone: bool = False,
    ) -> Policy:
        """Walk back from death; the last ages, if alike in all income states, are solved once.

        A life that ``is_alone`` may take a second core.
        """
        walk = self.walk_on_two_cores if is_alone else self.walk
        J = len(periods.beta)
        whole = out or self.empty(period_at(periods, 0), J)
        young, carry = window(periods, 0, riskless_from), np.zeros(whole.carry.shape[1:])
        if riskless_from == J:
            walk(young, carry, whole)
            return whole
        old = first_state_only(periods, riskless_from)
        once = self.empty(period_at(old, 0), J - riskless_from)
        self.walk(old, carry[:1], once)
        carry[:] = once.carry[0]

        def copy_the_old() -> None:
            for field, part in zip(whole, once, strict=True):
                field[riskless_from:, : 1 if pooled else None] = part

        jobs = [lambda: walk(young, carry, whole), copy_the_old]
        in_threads(lambda job: job(), jobs, is_worth_it=whole.a.size > 500_000 and not pooled)
        return whole

    def with_sharp_kinks(self) -> "Solver":
        """The solver that finds the slopes of this one's policy, and where the limit binds."""
        return self

    def policy_at(self, problem: Problem, policy: Policy, j: int, assets: Array) -> Policy:
        """The choices of type or age ``j`` at any assets, by the same step as on the grid."""
        return self.choices_at(problem.period(j), policy.carry[problem.after(j)], assets)

    def choices_at(self, period: Period, carry: Array, assets: Array) -> Policy:
        """The same in any period, given tomorrow's carry. Today's is left in rising order."""
        position: Any = slice(None)
        points = assets.copy()
        if not np.all(points[1:] > points[:-1]):  # a step needs a rising grid
            points, position = np.unique(assets, return_inverse=True)
        period = margin_steps.at_points(period, points)
        out = self.empty(period)
        if points.size:
            self.step(period, carry, out)
        if period.margins:
            first = points.size * np.arange(period.margins.layers)
            position = np.add.outer(first, np.arange(points.size)[position]).ravel()
        fields = {k: v for k, v in out._asdict().items() if v.size and k != "carry"}
        return out._replace(**{name: field[:, position] for name, field in fields.items()})

    def extras(self, problem: Problem, policy: Policy) -> dict[str, Array]:
        """What the method adds to ``sol``."""
        return {}

    def empty(self, period: Period, *count: int) -> Policy:
        rows, margins = (*count, period.y.size), period.margins
        n = period.a_grid.size * (margins.layers if margins else 1)
        h, b, P = (
            chooses_hours(period) or has_own_hours(margins),
            isinstance(margins, SecondState),
            isinstance(margins, Options),
        )
        sizes = (n, n, n if h else 0, self.carry_size(period), n * b, n * P, n * P)
        return Policy(*(np.empty((*rows, size)) for size in sizes))

    def first_guess(self, period: Period, guess: Policy | None) -> Policy:
        """The carry of ``guess``, or else of households with no tomorrow."""
        out = self.empty(period)
        if guess is None:
            self.step(period._replace(beta=0.0), np.zeros(out.carry.shape), out)
        else:
            out.carry[:] = guess.carry
        return out

    def not_converged(self, distance: float) -> ConvergenceError:
        if np.isnan(distance):
            return ConvergenceError(
                f"The household solver {self.name!r} met numbers that are not finite. Check that "
                "each R is a gross return, use finer grids, or less extreme parameters."
            )
        return ConvergenceError(
            f"The household solver {self.name!r} reached max_iter_solve = {self.max_iter} steps "
            f"at a relative distance of {distance:.1e} from its solution. Raise max_iter_solve or "
            "tol_solve."
        )
