"""Whether wealth settles, which a simulator must know before it looks for where."""

from typing import Any

import numpy as np

from ..errors import NoEquilibriumError, ParameterError
from ..existence import returns_of_the_rich, spectral_radius, utility_weights
from ..income import is_iid
from ..margins import TwoAssets
from ..numerics.compiling import Array, Indices
from ..problem import Period, Problem, is_plain_chain, tastes_in
from ..terms import OWN, entry


def check_stationary(problem: Problem) -> None:
    """Refuse to look for a stationary distribution where wealth grows without bound."""
    survival, is_plain = 1 - problem.death_prob, is_plain_chain(problem.periods)
    for j in range(len(problem)):
        period, chain = problem.period(j), problem.chain(j)
        if problem.z_ergodic is not None and j < len(problem.z_ergodic):
            _check_weights(entry(problem.z_ergodic, j), chain)
        R = returns_of_the_rich(period)
        if isinstance(period.margins, TwoAssets):  # the rich would hold the better of the two
            R = max(R, period.margins.R, key=np.min)
            _check_can_sell(period, problem.death_prob)
        patience = period.beta * (lowest := R.min()) / period.p
        if tastes_in(period).family == OWN:  # how the rich behave is not known
            if survival == 1 and is_plain and patience >= 1:
                raise _too_patient(period, patience)
            continue
        if is_plain and patience * survival**period.preferences.sigma >= 1:
            raise _too_patient(period, patience)
        if lowest < R.max() or not is_plain or (period.terms and period.terms.bequest[0]):
            growth = survival * growth_of_large_fortunes(period, chain)
            if growth >= 1:
                raise _grows(problem, period, R, growth)


def _check_can_sell(period: Period, death_prob: float) -> None:
    """Beyond a marginal cost of 1, selling more of the illiquid asset brings in less."""
    most, R = -period.margins.share_at(-1.0), period.R.min()
    if period.margins.R.max() < R and (1 - death_prob) * R * (1 - most) > 1:
        raise NoEquilibriumError(
            f"Illiquid wealth never settles: it earns {R - 1:.3g} a period, but the cost lets "
            f"households withdraw only a share {most:.3g}. Lower chi1 or its return, or raise chi2."
        )


def never_mixing(chains: Array) -> Indices:
    """A label for each income state, shared with those that any of the ``chains`` links it to."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(chains.sum(axis=0) > 0, connection="weak")[1]


def count_closed_sets(matrix: Any) -> int:
    """Of states that a sparse transition ``matrix`` never leaves; each has a distribution."""
    from scipy.sparse.csgraph import connected_components

    links = matrix > 0
    count, labels = connected_components(links, connection="strong")
    start, end = (labels[side] for side in links.nonzero())
    return count - np.unique(start[start != end]).size


def _check_weights(weights: Array, chain: Array) -> None:
    if np.abs(weights @ chain - weights).max() > 1e-8:
        raise ParameterError(
            "The weights of the Chain from income() must be the stationary distribution of its "
            "matrix. markov_chain(values, matrix) finds them."
        )


def _too_patient(period: Period, patience: float) -> NoEquilibriumError:
    return NoEquilibriumError(
        f"There is no stationary distribution at these prices: beta (1 + r) = {patience:.6g} "
        f"(after taxes, with beta = {period.beta:g}), so wealth never settles. It must be below 1: "
        "lower r or beta."
    )


def _grows(problem: Problem, period: Period, R: Array, growth: float) -> NoEquilibriumError:
    if np.any(problem.periods.growth != 1):
        return NoEquilibriumError(
            f"There is no stationary distribution, as growth impatience fails: with beta = "
            f"{period.beta:g}, mean wealth outgrows permanent income by {growth - 1:.2%} a period. "
            "Lower beta or r, or raise the growth of income."
        )
    causes = [f"returns from {R.min() / period.p:g} to {R.max() / period.p:g}"] * bool(np.ptp(R))
    causes += ["this beta_by_state"] * (not is_plain_chain(problem.periods))
    causes += ["this bequest"] * bool(period.terms and period.terms.bequest[0])
    return NoEquilibriumError(
        f"There is no stationary distribution at these prices: with {', '.join(causes)} and beta = "
        f"{period.beta:g}, mean wealth grows without bound, by {growth - 1:.2%} a period. Lower R "
        "or beta."
    )


def growth_of_large_fortunes(period: Period, chain: Array) -> float:
    """The gross growth of mean wealth among those to whom income no longer matters.

    They consume a share ``m[z]`` of their cash. With ``K[z, z'] = beta P[z, z'] R[z']^(1 - sigma)``
    the Euler equation reads ``m^-sigma = (1 - m)^-sigma (K m^-sigma + bequest)``. Where the
    spectral radius of ``K`` is 1 or more, its only solution is ``m = 0``.
    """
    sigma, R = period.preferences.sigma, returns_of_the_rich(period) / period.p
    K, consumed = period.beta * utility_weights(period, R), np.zeros(R.size)
    bequest = period.terms.bequest[0] * period.p ** (sigma - 1) if period.terms else 0.0
    if spectral_radius(K) < 1:
        consumed = np.ones(R.size)
        if is_iid(K):  # all states consume the same share
            K = K[:1].sum(axis=1, keepdims=True)
            consumed = 1 - K[0] ** (1 / sigma)  # which is exact without a bequest
        for _ in range(100_000):
            before, consumed = consumed, 1 / (1 + (K @ consumed**-sigma + bequest) ** (1 / sigma))
            if np.abs(consumed - before).max() < 1e-12:
                break
    return spectral_radius((1 - consumed)[:, None] * chain * R)
