"""The budget constraint, as a model's ``budget`` hook states it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .numerics.compiling import Array
from .options import Option
from .problem import EarningsTax
from .second_state import Account, LiquidAsset

_NO_TAX = EarningsTax()


@dataclass(frozen=True)
class IncomeTax:
    """A tax ``function(income, *parameters)``, whose marginal rate must not fall or reach 1.

    numba compiles the function, which takes single numbers. It may use ``if``, ``min`` and ``max``.
    Its revenue is part of ``x.T_hh``.

    Parameters
    ----------
    function : callable
        The tax that is due, which may be negative.
    parameters : sequence of float
        At most eight numbers. They may change from date to date, without compiling again.

    Examples
    --------
    Income is negative where interest is, so this schedule goes on as a line below 0.05.

    >>> def log_linear(income, level, progressivity):
    ...     base = max(income, 0.05)
    ...     kept = level * base ** (1 - progressivity)
    ...     return income - kept * (1 + (1 - progressivity) * (income / base - 1))
    >>> IncomeTax(log_linear, parameters=[0.9, 0.18]).parameters
    [0.9, 0.18]
    """

    function: Callable[..., Any]
    parameters: Sequence[float] = ()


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
    R_debt : float or array, optional
        The gross rate on ``a < 0``, shaped like ``R``.
    beta_by_state : array, optional
        A factor on ``beta`` that depends on today's income state, shaped like ``R``.
    growth : float or array, optional
        The gross growth of permanent income into each state, shaped like ``R``. All else is then
        relative to permanent income, and cash on hand is ``R a / growth + y``. Aggregates and the
        distribution count each household by its permanent income, whose mean is their unit.
    p_c : float or array
        The price of consumption, shaped like ``p``. The budget is then ``p_c c + p a' = ...``.
    income_tax : IncomeTax, optional
        A tax on total income: interest ``(R - 1) a``, plus ``y``, plus gross earnings.
    bequest : float or array, optional
        Adds ``bequest u(a' + bequest_shift)`` to today's utility, with CRRA ``u`` in ``sigma``. It
        includes the chance of dying. It is shaped like ``p``, or in a finite life by (age, state).
    bequest_shift : float or array
        Above 0, it makes a bequest a luxury.
    R_risky : array, optional
        The return on a second asset, shaped like ``R``. Households choose its share in [0, 1] of
        their savings before the state is drawn, and rebalance for free. The chain must be iid.
    selection : array, optional
        In a finite life, each income state's chance of reaching the next age, divided by the mean
        chance at its age; shaped like ``R``. It decides who is left in the distribution. What
        mortality does to choices goes in ``beta`` and ``beta_by_state``.
    options : dict, optional
        A discrete choice: an `Option` for each name.
    taste : float or array
        The scale of the extreme-value shocks to each option's value, shaped like ``p``.
    c_floor : float or array, optional
        A transfer tops up what can be consumed to this, which is shaped like ``R``. Its mean is
        ``x.Tr_hh``, and somebody must pay for it.
    liquid : LiquidAsset, optional
        A second asset, beside which ``a`` is costly to adjust.
    account : Account, optional
        A second state that follows a rule, such as a pension claim or experience.

    Examples
    --------
    >>> Budget(beta=0.96, R=1.02, y=[0.5, 1.5]).p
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
    R_debt: ArrayLike | None = None
    beta_by_state: ArrayLike | None = None
    growth: ArrayLike | None = None
    p_c: ArrayLike = 1.0
    income_tax: IncomeTax | None = None
    bequest: ArrayLike | None = None
    bequest_shift: ArrayLike = 0.0
    R_risky: ArrayLike | None = None
    selection: ArrayLike | None = None
    options: Mapping[str, Option] | None = None
    taste: ArrayLike = 0.0
    c_floor: ArrayLike | None = None
    liquid: LiquidAsset | None = None
    account: Account | None = None
