"""Den Haan and Marcet's (1994) test that households' forecast errors cannot be foreseen."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..equilibrium.households import Outcome
from ..household.errors import ParameterError
from ..household.numerics.compiling import Array
from ..household.problem import Period, Policy, Problem, is_plain_chain
from ..household.simulators.agents import Agents
from ..household.terms import named_features
from ..models import HouseholdModel
from ..models.base.households.block import solver_of
from ..models.base.households.results import results_of
from ..models.base.sizes import require_memory
from ..models.report import Report

_PERIODS = 30  # for which those who live for ever are followed, after as many unobserved
_LEAST_OBSERVATIONS = 200  # in a sample, for the chi-squared distribution to be a fair guide


def den_haan_marcet(
    model: HouseholdModel, size: int = 3000, samples: int = 500, seed: int = 0
) -> Report:
    """Test on simulated households whether the error in their Euler equation is pure surprise.

    For those who save more than the limit, and with instruments ``h`` that are known today::

        u = beta R' u_c' / (p u_c) - 1,   h = (1, the income state's index, log c)
        statistic = (sum u h)' (sum u^2 h h')^-1 (sum u h)

    For an exact solution the statistic is chi-squared. Choices are linear between grid points, as
    they are in the distribution. Any approximation fails once ``size`` is large enough, so compare
    solutions at the same ``size``.

    Parameters
    ----------
    model : HouseholdModel
        With income risk, `CRRA` or `CobbDouglas` utility, and a plain budget.
    size : int
        The observations in each sample, each of one household in one period.
    samples : int
        How many times the test is run.
    seed : int
        Of the draws.

    Returns
    -------
    Report
        ``below_5`` and ``above_95``, the shares of samples in the two tails of that distribution,
        which should both be near 0.05; the ``mean_statistic``, which should be near the
        ``degrees_of_freedom``; and the ``mean_error`` ``u`` over all samples.

    Examples
    --------
    >>> from hetmacro.models import IncomeFluctuationModel
    >>> fine, coarse = (IncomeFluctuationModel(par={"Na": Na}) for Na in (300, 15))
    >>> den_haan_marcet(fine).above_95 < 0.1 < den_haan_marcet(coarse).above_95
    True
    """
    from scipy.stats import chi2

    for name, value, least in (("size", size, 1), ("samples", samples, 1), ("seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise ParameterError(f"{name} = {value!r} must be a whole number, at least {least}.")
    outcome = results_of(model).outcome()
    _check_can_test(model, outcome.problem, outcome.policy)
    require_memory(model.par, 30 * size * samples, f"size = {size} and samples = {samples}")

    # The errors of one household are uncorrelated, so its periods may go to any sample.
    observed = np.random.default_rng(seed).permutation(_panel(outcome, size * samples, seed))
    panel = observed[: size * samples].reshape(samples, size, -1)
    u, h = panel[..., 0], panel[..., 1:]
    if (least := int(h[..., 0].sum(axis=1).min())) < _LEAST_OBSERVATIONS:
        raise ParameterError(
            f"A sample has only {least} observations that are off the limit, and the test "
            f"needs {_LEAST_OBSERVATIONS}. Raise size."
        )
    moments = u[..., None] * h
    sums, spread = moments.sum(axis=1), moments.swapaxes(1, 2) @ moments
    eigenvalues = np.linalg.eigvalsh(spread.sum(axis=0))
    freedom = int((eigenvalues > 1e-10 * eigenvalues[-1]).sum())  # an instrument may never vary
    inverse = np.linalg.pinv(spread, 1e-10, hermitian=True)
    statistics = np.einsum("sk,skl,sl->s", sums, inverse, sums)
    chances = chi2.cdf(statistics, freedom)
    found = {"below_5": np.mean(chances < 0.05), "above_95": np.mean(chances > 0.95)}
    found |= {"mean_statistic": statistics.mean(), "mean_error": u.sum() / h[..., 0].sum()}
    figures = {name: float(value) for name, value in found.items()}
    return Report("Den Haan and Marcet's test", figures | {"degrees_of_freedom": freedom})


def _check_can_test(model: HouseholdModel, problem: Problem, policy: Policy) -> None:
    features = [*named_features(problem.periods.terms)]
    features += [problem.margins.name] if problem.margins else []
    features += ["growth, selection or beta_by_state"] * (not is_plain_chain(problem.periods))
    features += ["an own utility"] * (not solver_of(model).follows_preferences(problem, policy))
    if features:
        raise ParameterError(
            f"den_haan_marcet is for CRRA or Cobb-Douglas utility and a plain budget, and cannot "
            f"take {' or '.join(features)}. Use the Euler errors of accuracy()."
        )
    if problem.riskless_from <= problem.finite:
        raise ParameterError(
            "Without income risk there is no surprise, and any error fails the test. Use the Euler "
            "errors of accuracy()."
        )


def _panel(outcome: Outcome, count: int, seed: int) -> Array:
    """At least ``count`` observations: of a cohort from its birth, or of each type by its share."""
    problem, policy, found = replace(outcome.problem, death_prob=0.0), outcome.policy, []
    periods = len(problem) - 1 if problem.finite else _PERIODS
    shares = [1.0] if problem.finite else problem.shares / problem.shares.sum()
    for j, share in enumerate(shares):
        start = None if problem.finite else outcome.simulation.D[j]
        agents = Agents(problem, policy, j, math.ceil(share * count / periods), seed, start)
        agents.advance(0 if problem.finite else _PERIODS)  # off the grid, where errors are least
        for _ in range(periods):
            today, now = agents.observe(), agents.period
            agents.advance(1)
            found.append(_errors(now, today, agents.period, agents.observe()))
    return np.concatenate(found)


def _errors(now: Period, today: dict[str, Any], then: Period, tomorrow: dict[str, Any]) -> Array:
    """By household: ``u`` and then ``h``, or zeros if it is at the limit."""
    is_free = (today["a"] > now.a_next[0] + 1e-9 * np.ptp(now.a_next[:2])) & (tomorrow["c"] > 0)
    with np.errstate(all="ignore"):
        growth = _marginal_utility(then, tomorrow) / _marginal_utility(now, today)
        u = now.beta * then.R[tomorrow["i_z"]] / now.p * growth - 1
        columns = [u, np.ones(u.size), today["i_z"] / now.y.size, np.log(today["c"])]
    return np.where(is_free[:, None], np.column_stack(columns), 0.0)


def _marginal_utility(period: Period, seen: dict[str, Array]) -> Array:
    sigma, nu, h_bar = period.preferences
    leisure = (h_bar - seen["h"]) ** ((1 - nu) * (1 - sigma)) if nu < 1 else 1.0
    return seen["c"] ** (nu * (1 - sigma) - 1) * leisure
