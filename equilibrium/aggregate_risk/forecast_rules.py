"""Log-linear forecast rules, and the search for those that confirm themselves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...household.errors import ConvergenceError
from ...household.numerics.anderson import Anderson
from ...household.numerics.compiling import Array, Indices
from ..economy import Stopping

# Rules are arrays by (variable, aggregate state, 2): log variable = intercept + slope log K.
_LEAST_SPREAD = 1e-6  # of log K, below which a sample says nothing about the slope
_DAMPING, _BUMP = 0.3, 1e-5

# From the rules that households use, to those that they imply and the simulated capital.
Implied = Callable[[Array], tuple[Array, Array]]


def predict(rules: Array, states: Any, K: Any) -> Array:
    """Each variable's forecast."""
    return np.exp(rules[:, states, 0] + rules[:, states, 1] * np.log(K))


def regress(rules: Array, states: Indices, K: Array, outcomes: Array) -> Array:
    """Least squares by state. Where the sample is silent, ``rules`` stay as they are."""
    fitted, errors = rules.copy(), np.log(outcomes / predict(rules, states, K))
    for state in np.unique(states):
        x, y = np.log(K[states == state]), errors[:, states == state]
        slope = y @ (x - x.mean()) / x.size / (x.var() + _LEAST_SPREAD**2)
        fitted[:, state] += np.column_stack([y.mean(axis=1) - slope * x.mean(), slope])
    return fitted


def identifies_slope(K: Array) -> bool:
    return bool(np.log(K).std() > 10 * _LEAST_SPREAD)


def dynamic_forecast(rule: Array, states: Indices, first_K: float) -> Array:
    """Capital by the rule alone, never corrected by the simulation (den Haan 2010)."""
    logs, coefficients = [np.log(first_K)], rule.tolist()
    for state in states[:-1].tolist():
        logs.append(coefficients[state][0] + coefficients[state][1] * logs[-1])
    return np.exp(logs)


def _basis(centre: float) -> Array:
    """Turns a rule into its forecast at the centre, and the change at a typical distance."""
    return np.array([[1, 0], [np.log(centre), 0.03]])


def newton_start(implied: Implied, rules: Array, centre: float) -> tuple[Array, Array] | None:
    """One Newton step from ``rules``, and the matrix that turns a residual into such a step.

    Only the rule for K is varied, as the others hardly feed back. None if the step is doubtful.
    """
    basis, count = _basis(centre), rules[0].size

    def residual(move: Array) -> Array:
        moved = rules + move.reshape(rules.shape) @ np.linalg.inv(basis)
        return ((implied(moved)[0] - moved) @ basis).ravel()

    first, slopes = residual(np.zeros(rules.size)), -np.eye(rules.size)
    for k, bump in enumerate(_BUMP * np.eye(rules.size)[:count]):
        slopes[:, k] = (residual(bump) - first) / _BUMP
    # A higher forecast lowers saving, so the residual falls at least one for one, or nearly so.
    if not np.isfinite(slopes).all() or np.linalg.eigvals(slopes).real.max() > -0.3:
        return None
    inverse = -np.linalg.inv(slopes).astype(float)
    return rules + (inverse @ first).reshape(rules.shape) @ np.linalg.inv(basis), inverse


def find_rules(
    implied: Implied,
    rules: Array,
    centre: float,
    stopping: Stopping,
    bar: Any,
    to_step: Array | None = None,
) -> Array:
    """Iterate until the rules that households use are those that their behaviour implies.

    The last call of ``implied`` is with the result. ``to_step`` is the matrix from `newton_start`;
    without it, or once it misleads, a step is a damped move towards the implied rules.
    """
    anderson, history, (tol, max_iter) = Anderson(8), [], stopping
    basis, damped = _basis(centre), _DAMPING * np.eye(rules.size)
    to_step = damped if to_step is None else to_step
    for _ in range(max_iter):
        fitted, K = implied(rules)
        ends = np.log([K.min(), K.max()])
        history.append(float(np.abs((fitted - rules) @ [[1, 1], ends]).max()))
        bar.set_postfix(change=f"{history[-1]:.1e}", refresh=False)
        bar.update()
        if history[-1] <= tol:
            return rules
        if not np.isfinite(history[-1]):
            break
        if history[-1] > 3 * min(history):
            anderson, to_step = Anderson(8), damped
        step = (to_step @ ((fitted - rules) @ basis).ravel()).reshape(rules.shape)
        move = anderson.propose(rules @ basis + step, step) - rules @ basis
        move /= max(np.abs(move).max() / np.abs(step).max() / 10, 1.0)
        rules = rules + move @ np.linalg.inv(basis)
    raise not_converged("The forecast rules", "max_iter_dynamics", max_iter, history)


def not_converged(what: str, limit: str, max_iter: int, history: list[float]) -> ConvergenceError:
    shown = ", ".join(f"{change:.1e}" for change in history[-30:])
    error = ConvergenceError(
        f"{what} did not converge within {limit} = {max_iter}. The last changes were {shown}. "
        f"Raise {limit}, or make the shocks smaller."
    )
    error.history = history
    return error
