"""Time iteration on Smolyak polynomials, for the generations of `portfolios`."""

from typing import Any

import numpy as np

from ...household.numerics.anderson import Anderson
from ...household.numerics.compiling import Array, Indices
from ..economy import Stopping
from .ergodic_sample import Sample
from .forecast_rules import not_converged
from .portfolios import Choices, Generations, Policies

_PATIENCE = 40  # rounds without a new best, after which the iteration is given up


def time_iteration(
    economy: Generations, guess: Policies, sample: Sample, stopping: Stopping, bar: Any
) -> Policies:
    """Solve today's markets at each point, given tomorrow's policies, until the two agree."""
    grid, box, points, to_coefficients = sample
    shocks, savers, (tol, max_iter) = len(economy.matrix), len(box.shift), stopping
    theta, shock = np.tile(points, (shocks, 1)), np.repeat(np.arange(shocks), len(points))
    (cash, wealth), K = economy.resources(theta, shock), theta.sum(axis=1, keepdims=True)
    ratios = np.concatenate([guess.ratios(points, s) for s in range(shocks)])
    anderson, history = Anderson(10), []
    for _ in range(max_iter):
        policies = Policies(grid, box, to_coefficients @ ratios.reshape(shocks, len(points), -1))
        saved, bonds = cash[:, :-1] - ratios[:, :savers] * wealth[:, :-1], ratios[:, savers:-1] * K
        q = ratios[:, -1] / economy.mean_return(saved.sum(axis=1), shock)
        capital = saved - q[:, None] * bonds
        is_ruinous = (economy.wealth_next(capital, bonds, capital.sum(axis=1)) <= 0).any(axis=1)
        repayable = 0.8 * economy.wealth_next(0 * capital, 0 * bonds, saved.sum(axis=1)).min(axis=1)
        capital[is_ruinous] = 0.0
        bonds[is_ruinous] = np.maximum(saved / q[:, None], 1e-6 * K - repayable)[is_ruinous]
        shares_next = policies.shares_next(economy.next_state(capital, bonds))
        try:
            c, capital, bonds, q = _clear_markets(
                economy, cash, shock, shares_next, capital, bonds, ratios[:, -1]
            )
        except np.linalg.LinAlgError:
            history.append(np.nan)
            break
        premium = q * economy.mean_return(capital.sum(axis=1), shock)
        image = np.column_stack([c / wealth[:, :-1], bonds / K, premium])
        history.append(float(np.abs(image - ratios).max()))
        bar.update()
        if history[-1] <= tol:
            return policies
        if not np.isfinite(history[-1]) or np.argmin(history) < len(history) - _PATIENCE:
            break
        if history[-1] > 2 * min(history):
            anderson = Anderson(10)
        ratios = (
            anderson.propose(image, image - ratios) if history[-1] < 1e-2 else (image + ratios) / 2
        )
    raise not_converged("The policies", "max_iter_dynamics", max_iter, history)


def _clear_markets(
    economy: Generations,
    cash: Array,
    shock: Indices,
    shares_next: Array,
    capital: Array,
    bonds: Array,
    premium: Array,
) -> Choices:
    """Newton steps on all points at once.

    Given tomorrow's ``K`` and ``premium``, which is ``q`` times the mean return, each age has two
    equations in its own two holdings. Eliminating these leaves one equation for each market.
    """

    def euler(capital: Array, bonds: Array, K_next: Array, premium: Array) -> Array:
        # Portfolios are very sensitive to q times the mean return, so that is what is varied.
        q = premium / economy.mean_return(K_next, shock)
        return np.stack(economy.euler(cash, shock, shares_next, capital, bonds, K_next, q), axis=-1)

    returns = economy.next_prices(capital.sum(axis=1))[0][..., 0]
    mean = economy.mean_return(capital.sum(axis=1), shock)
    # Without return risk the two assets are the same, and nobody is given bonds.
    is_safe = (economy.matrix[shock] * np.abs(returns / mean[:, None] - 1)).sum(axis=1) < 1e-7
    for _ in range(8):
        point = [capital, bonds, capital.sum(axis=1), premium]
        gaps, slopes = euler(*point), []
        for i in range(4):  # complex steps, since the two Euler equations are nearly the same
            nudged = [value + 1e-20j * (i == k) for k, value in enumerate(point)]
            slopes.append(euler(*nudged).imag / 1e-20)
        own, others = np.stack(slopes[:2], axis=-1), np.stack([gaps, *slopes[2:]], axis=-1)
        own[is_safe, :, 1], others[is_safe, :, 1] = [0, 1], 0
        others[is_safe, :, 1, 0] = bonds[is_safe]
        response = -np.linalg.solve(own, others)  # by itself, per unit of K and of premium
        total = response.sum(axis=1)
        markets = total[:, :, 1:] - [[1, 0], [0, 0]]
        excess = total[:, :, 0] + np.column_stack([0 * premium, bonds.sum(axis=1)])
        markets[is_safe, 1] = [0, 1]
        change = -np.linalg.solve(markets, excess[..., None])[..., 0]
        step = response[..., 0] + np.einsum("njhp,np->njh", response[..., 1:], change)
        # Go no further than changes anyone's wealth, K or the premium by a third.
        wealth = economy.wealth_next(*point[:3])
        moved = economy.wealth_next(capital + step[..., 0], bonds + step[..., 1], point[2])
        size = np.maximum(
            np.abs(moved / wealth - 1).max(axis=(1, 2)), np.abs(change.T / point[2:]).max(axis=0)
        )
        share = 1 / np.maximum(3 * size, 1.0)
        capital, bonds = (old + share[:, None] * step[..., i] for i, old in enumerate(point[:2]))
        premium = np.where(is_safe, 1.0, premium + share * change[:, 1])
        if not size.max() > 1e-3:
            break
    q = premium / economy.mean_return(capital.sum(axis=1), shock)
    return Choices(cash[:, :-1] - capital - q[:, None] * bonds, capital, bonds, q)


def simulate(
    economy: Generations, policies: Policies, theta: Array, shocks: Indices
) -> tuple[Array, Choices]:
    """The state and the choices at each date.

    A state far outside the box is recorded, so that the box can grow, but the path goes on from
    the nearest state within reach. It is an equilibrium path only if the box holds all states.
    """
    states, choices = [theta[None]], []
    for shock, following in zip(shocks, np.roll(shocks, -1), strict=True):
        choices.append(policies.choose(economy, policies.within_reach(states[-1]), shock))
        states.append(economy.next_state(choices[-1].capital, choices[-1].bonds)[:, following])
    return np.concatenate(states[:-1]), Choices(*map(np.concatenate, zip(*choices, strict=True)))


def euler_errors(
    economy: Generations, policies: Policies, theta: Array, shocks: Indices, choices: Choices
) -> Array:
    """Relative errors in consumption by (asset, date, age)."""
    c, capital, bonds, q = choices
    shares_next = policies.shares_next(economy.next_state(capital, bonds))
    cash = economy.resources(theta, shocks)[0]
    gaps = economy.euler(cash, shocks, shares_next, capital, bonds, capital.sum(axis=1), q)
    return np.abs(np.array(gaps) / c[:, :-1])
