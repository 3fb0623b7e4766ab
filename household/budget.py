"""From a model's budget constraint to the problem that the solvers take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import NoEquilibriumError, ParameterError, cannot_move
from .hours import net_earnings
from .income import Chain
from .limits import limits_by_age, natural_limit
from .numerics.compiling import Array
from .problem import EarningsTax, Periods, Preferences, Problem

_NO_TAX = EarningsTax()


@dataclass
class Budget:
    """The constraint ``c + p a' = R a + y`` and the discount factor, at given prices.

    Parameters
    ----------
    beta : float or array
        Discount factor. For households that live for ever, an array makes one type for each
        entry. In a finite life, ``beta[j]`` discounts age ``j + 1``.
    R, y : float or array
        Gross return and income: one number, one for each income state, or an array by
        (type or age, income state).
    p : float or array
        Price of a unit of tomorrow's assets, for all or by type or age.
    wage : float or array, optional
        Earnings per hour, shaped like ``y``. They come on top of ``y``, after ``tax``. Hours
        follow from the model's ``preferences``.
    tax : (rate, t0, t1, t2)
        Earnings ``e`` pay ``rate e + t2 (e - (e^-t1 + t0)^(-1 / t1))``.
    J : int, optional
        The length of a life; by default it has no end.
    shares : array, optional
        The population share of each type or age; by default they are equal.
    a_initial : float
        Newborns' assets.
    z_initial : array, optional
        Newborns' distribution over income states; by default the stationary one.
    death_prob : float
        For lives with no end, the share that dies each period and is replaced by newborns.

    Examples
    --------
    >>> Budget(beta=0.96, R=1.02, y=np.array([0.5, 1.5])).p
    1.0
    """

    beta: ArrayLike
    R: ArrayLike
    y: ArrayLike
    p: ArrayLike = 1.0
    wage: ArrayLike | None = None
    tax: tuple[float, float, float, float] = _NO_TAX
    J: int | None = None
    shares: ArrayLike | None = None
    a_initial: float = 0.0
    z_initial: Array | None = None
    death_prob: float = 0.0


class Fields(NamedTuple):
    """Budgets as arrays by (date, type or age, income state), as far as each has those axes."""

    beta: Array
    p: Array
    R: Array
    y: Array  # with the earnings of all hours
    wage: Array
    shares: Array
    preferences: Array
    tax: Array


def count_groups(budget: Budget, Nz: int) -> int:
    """The number of ages, or else of types."""
    if not isinstance(budget, Budget):
        raise ParameterError(f"budget must return a Budget, not {budget!r}.")
    J, shape = budget.J, np.shape(budget.beta)
    if J is not None and not (isinstance(J, int | np.integer) and J > 0):
        raise ParameterError(f"The budget's J = {J!r} must be a positive whole number, or None.")
    if len(shape) > 1 and shape[-1] > 1 and (J is None or shape[-1] == Nz):
        raise ParameterError(
            f"The budget's beta has shape {shape}, but it cannot differ by income state. Give one "
            "number, or a flat array with an entry for each type or age."
        )
    return int(J or math.prod(shape))


def lay_out(budgets: Sequence[Budget], preferences: Sequence[Preferences], Nz: int) -> Fields:
    check_same_kind(budgets, preferences)
    n = count_groups(budgets[0], Nz)
    beta, p = (_filled(budgets, name, (n,)) for name in ("beta", "p"))
    R, y, wage = (_filled(budgets, name, (n, Nz)) for name in ("R", "y", "wage"))
    if R.min() <= 0 or p.min() <= 0:
        raise NoEquilibriumError(
            f"The gross return {R.min():g} and the asset price {p.min():g} must be positive."
        )
    if budgets[0].J:
        beta[:, -1] = 0.0
    for t, budget in enumerate(budgets):
        if budget.wage is not None:
            _check_work_pays(EarningsTax(*budget.tax), preferences[t])
            y[t] += net_earnings(wage[t] * preferences[t].h_bar, EarningsTax(*budget.tax))
    tastes, tax = (
        np.array(preferences, dtype=float),
        np.array([b.tax for b in budgets], dtype=float),
    )
    return Fields(beta, p, R, y, wage, _filled(budgets, "shares", (n,), 1 / n), tastes, tax)


def make_problem(
    budget: Budget,
    preferences: Preferences,
    chain: Chain,
    a_min: float,
    make_grids: Callable[[float], tuple[Array, Array]],
) -> Problem:
    """Lay out a budget by type or age and income state, on grids from the borrowing limit up."""
    fields = lay_out([budget], [preferences], chain.values.size)
    by_group = fields.beta, fields.p, fields.R, fields.y, fields.wage, fields.shares
    beta, p, R, y, wage, shares = (field[0] for field in by_group)
    _check_population(budget, shares, chain.values.size)
    if budget.J is None:
        limits = np.array([_lasting_limit(a_min, R, p, y)])
        _check_utility_is_finite(beta, R / p[:, None], preferences.sigma)
        _check_spells_without_income(beta, R, p, y, limits[0], chain.matrix, preferences.sigma)
    else:
        limits = _life_limits(a_min, R, p, y, budget.a_initial)
    a_grids, dist_grids = map(np.array, zip(*map(make_grids, limits.tolist()), strict=True))
    z_trans = chain.matrix[None].copy()
    return Problem(
        Periods(beta, p, R, y, wage, z_trans, a_grids, fields.preferences, fields.tax),
        finite=budget.J is not None,
        dist_grids=dist_grids,
        shares=shares,
        z_initial=newborn_states(budget, chain.weights),
        a_initial=float(budget.a_initial),
        death_prob=float(budget.death_prob),
        z_ergodic=chain.weights,
    )


def newborn_states(budget: Budget, z_ergodic: Array) -> Array:
    """Newborns' distribution over income states."""
    return z_ergodic if budget.z_initial is None else np.asarray(budget.z_initial, dtype=float)


def check_same_kind(budgets: Sequence[Budget], preferences: Sequence[Preferences]) -> None:
    """Refuse dates between which the length of life or the curvature of utility changes."""
    if len({budget.J for budget in budgets}) > 1:
        raise cannot_move("J")
    for name, values in zip(("sigma", "nu"), zip(*preferences, strict=True), strict=False):
        if values.count(values[0]) < len(values):
            raise cannot_move(name)


def _check_population(budget: Budget, shares: Array, Nz: int) -> None:
    if shares.min() < 0 or not shares.any():
        raise ParameterError(f"The budget's shares = {shares} must be positive or zero.")
    if not 0 <= budget.death_prob < 1 or (budget.J and budget.death_prob):
        raise ParameterError(
            f"The budget's death_prob = {budget.death_prob:g} must lie in [0, 1), and is for lives "
            "without an end. With J, put the chance of survival in beta and shares."
        )
    if budget.z_initial is not None:
        chances = np.asarray(budget.z_initial, dtype=float)
        if chances.shape != (Nz,) or chances.min() < 0 or abs(chances.sum() - 1) > 1e-8:
            raise ParameterError(
                f"The budget's z_initial = {chances} must hold {Nz} probabilities, one for each "
                "income state, that sum to 1."
            )


def _filled(
    budgets: Sequence[Budget], name: str, shape: tuple[int, ...], default: float = 0.0
) -> Array:
    stated = [getattr(budget, name) for budget in budgets]
    values = np.full((len(budgets), *shape), default)
    is_constant = all(given is stated[0] for given in stated)  # as most are along a path
    for t, given in enumerate(stated[:1] if is_constant else stated):
        if given is None:
            continue
        try:
            values[t] = given
        except ValueError:
            raise ParameterError(
                f"The budget's {name} has shape {np.shape(given)}, which does not fit {shape}: "
                "(types or ages, income states)."
            ) from None
    if is_constant:
        values[1:] = values[0]
    if not np.isfinite(values).all():
        raise NoEquilibriumError(f"The budget's {name} is not finite at these prices.")
    return values


def _check_work_pays(tax: EarningsTax, preferences: Preferences) -> None:
    top_rate = tax.rate + (tax.t2 if preferences.nu < 1 else 0.0)
    if top_rate >= 1:
        raise ParameterError(
            f"Taxes and pension contributions take {top_rate:.0%} of the last unit earned, so work "
            "does not pay. Lower tau_l, t2 or replacement."
        )


def _life_limits(a_min: float, R: Array, p: Array, y: Array, a_initial: float) -> Array:
    """Where each age's grid starts; a single entry if all start at the same point."""
    limits = limits_by_age(a_min, R, p, y)
    least = (p[0] * limits[1] - y[0].min()) / R[0].max()
    if a_initial < least - 1e-12 * abs(least):
        raise NoEquilibriumError(
            f"Newborns with a_initial = {a_initial:g} have nothing to consume: with the lowest "
            f"income they need at least {least:.6g} to stay above a_min = {a_min:g} and die "
            "without debt. Raise a_initial or income, or lower a_min."
        )
    limits[0] = min(limits[0], a_initial)
    return limits[:1] if np.ptp(limits) == 0 else limits


def _lasting_limit(a_min: float, R: Array, p: Array, y: Array) -> float:
    """The tighter of ``a_min`` and the natural limit of households that live for ever."""
    natural = max(natural_limit(R[j].max(), p[j], y[j].min()) for j in range(len(p)))
    limit = max(a_min, natural)
    if limit == -np.inf:
        raise NoEquilibriumError(
            "a_min = -inf asks for the natural limit, -y_min / r, which exists only at a positive "
            f"interest rate; here it is {(R[0, 0] / p[0] - 1):g}. Set a finite a_min."
        )
    if limit == np.inf or ((R - p[:, None]) * limit + y).min() < -1e-12 * abs(limit):
        raise NoEquilibriumError(
            f"With an income of {y.min():g} and a return of {(R[0, 0] / p[0] - 1):g}, households "
            f"cannot stay at or above a_min = {a_min:g} and consume. Lower a_min or raise income."
        )
    return float(limit)


def _check_utility_is_finite(beta: Array, R: Array, sigma: float) -> None:
    surely = R.min(axis=1)
    growth = np.where(surely >= 1, beta * surely ** (1 - sigma), beta).max()
    if growth >= 1 or beta.max() >= 1:
        raise NoEquilibriumError(
            f"Lifetime utility has no maximum: beta = {beta.max():g} and beta (1 + r)^(1 - sigma) "
            f"= {growth:g} must both be below 1. Lower beta or r."
        )


def _check_spells_without_income(
    beta: Array, R: Array, p: Array, y: Array, limit: float, z_trans: Array, sigma: float
) -> None:
    """Where wealth is all there is to live on, a negative return can make every plan ruinous."""
    is_dry = (R - p[:, None]) * limit + y <= 1e-14 * abs(limit)
    for j in np.flatnonzero(is_dry.any(axis=1)):
        dry = np.flatnonzero(is_dry[j])
        weights = beta[j] * z_trans[np.ix_(dry, dry)] * (R[j, dry] / p[j]) ** (1 - sigma)
        if (growth := np.abs(np.linalg.eigvals(weights)).max()) >= 1:
            raise NoEquilibriumError(
                "Lifetime utility is minus infinity: beta (1 + r)^(1 - sigma) times the chance of "
                f"staying without income is {growth:.4g}, and must be below 1. Lower sigma, or "
                "raise r or the lowest income."
            )
