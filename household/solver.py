"""What a solver is: one backward step, repeated for ever or walked through periods."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from .compiling import Array
from .errors import ConvergenceError, ParameterError
from .problem import Period, Policy, Problem


class Solver(ABC):
    """A method for the household problem."""

    name: ClassVar[str]

    def __init__(self, max_iter: int = 50_000) -> None:
        self.max_iter = max_iter

    @abstractmethod
    def step(self, period: Period, carry: Array, out: Policy) -> None:
        """Fill ``out`` with today's choices and carry, given tomorrow's carry."""

    @abstractmethod
    def stationary(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        """The fixed point of the step, to a relative error of ``tol`` in consumption."""

    def last_period(self, period: Period, out: Policy) -> None:
        """Fill ``out`` for households with no tomorrow."""
        self.step(period._replace(beta=0.0), np.zeros(out.carry.shape), out)

    def solve(self, problem: Problem, tol: float, guess: Policy | None = None) -> Policy:
        """The policies of all types."""
        types = [
            self.stationary(problem.period(j), None if guess is None else guess.at(j), tol)
            for j in range(len(problem))
        ]
        policy = Policy(*(np.array(field) for field in zip(*types, strict=True)))
        if not np.isfinite(policy.c.sum()):
            raise ParameterError(
                f"Marginal utility overflows at sigma = {problem.period(0).preferences.sigma:g}; "
                "lower sigma or a_max, or choose units in which consumption is near 1."
            )
        return policy

    def policy_at(self, problem: Problem, policy: Policy, j: int, assets: Array) -> Policy:
        """The choices of type ``j`` at any assets, by the same step that found them on the grid."""
        points, position = np.unique(assets, return_inverse=True)
        period = problem.period(j)._replace(a_grid=points)
        out = empty_policy(period)
        self.step(period, policy.carry[j], out)
        return Policy(out.a[:, position], out.c[:, position], out.h, out.carry)

    def not_converged(self, distance: float) -> ConvergenceError:
        return ConvergenceError(
            f"The household solver {self.name!r} reached max_iter_solve = {self.max_iter} steps "
            f"with consumption still {distance:.1e} from its solution. Raise max_iter_solve or "
            "tol_solve."
        )


def empty_policy(period: Period) -> Policy:
    shape = (period.y.size, period.a_grid.size)
    return Policy(np.zeros(shape), np.zeros(shape), np.zeros((shape[0], 0)), np.zeros(shape))
