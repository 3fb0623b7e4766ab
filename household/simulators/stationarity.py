"""Whether wealth settles, which a simulator must know before it looks for where."""

import numpy as np

from ..errors import NoEquilibriumError, ParameterError
from ..numerics.compiling import Array
from ..problem import Period, Problem


def check_stationary(problem: Problem) -> None:
    """Refuse to look for a stationary distribution where wealth grows without bound."""
    weights, chain = problem.z_ergodic, problem.periods.z_trans[0]
    if weights is not None and np.abs(weights @ chain - weights).max() > 1e-8:
        raise ParameterError(
            "The weights of the Chain from income() must be the stationary distribution of its "
            "matrix. markov_chain(values, matrix) finds them."
        )
    for j in range(len(problem)):
        period = problem.period(j)
        patience = period.beta * period.R.min() / period.p
        if patience * (1 - problem.death_prob) ** period.preferences.sigma >= 1:
            raise NoEquilibriumError(
                f"There is no stationary distribution at these prices: beta (1 + r) = "
                f"{patience:.6g} (after taxes, with beta = {period.beta:g}), so wealth never "
                "settles. It must be below 1: lower r or beta."
            )
        if period.R.min() < period.R.max():
            growth = (1 - problem.death_prob) * growth_of_large_fortunes(period)
            if growth >= 1:
                raise NoEquilibriumError(
                    f"There is no stationary distribution at these prices: with returns from "
                    f"{period.R.min():g} to {period.R.max():g} and beta = {period.beta:g}, mean "
                    f"wealth grows without bound, by {growth - 1:.2%} a period. Lower R or beta."
                )


def growth_of_large_fortunes(period: Period) -> float:
    """The gross growth of mean wealth among those to whom income no longer matters.

    They consume a share ``m[z]`` of their cash. With ``K[z, z'] = beta P[z, z'] R[z']^(1 - sigma)``
    the Euler equation reads ``m^-sigma = (1 - m)^-sigma K m^-sigma``. Where the spectral radius of
    ``K`` is 1 or more, its only solution is ``m = 0``.
    """
    sigma, R, P = period.preferences.sigma, period.R / period.p, period.z_trans
    K, consumed = period.beta * P * R ** (1 - sigma), np.zeros(R.size)
    if _spectral_radius(K) < 1:
        consumed = np.ones(R.size)
        for _ in range(100_000):
            before, consumed = consumed, 1 / (1 + (K @ consumed**-sigma) ** (1 / sigma))
            if np.abs(consumed - before).max() < 1e-12:
                break
    return _spectral_radius((1 - consumed)[:, None] * P * R)


def _spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
