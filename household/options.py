"""One side of a discrete choice, as a model's budget states it."""

from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Option:
    """One of a budget's ``options``. In each period, having seen its income, a household picks one.

    ::

        v_d(z, a) = max u(c) + utility + beta E[V(z', a') | z, d],   c + p a' = R a + y(z) + y_d
        V = taste log sum_d exp(v_d / taste),   P_d = exp((v_d - V) / taste)

    Parameters
    ----------
    y : float or array
        Income on top of the budget's, and shaped like it. A cost is negative.
    utility : float or array
        What the option adds to the period's utility, shaped like ``y``.
    z_trans : array, optional
        The chances of tomorrow's income states after this option, in place of the chain's. It is a
        matrix, or one for each type or age.
    available : bool or array
        Where the option can be picked, shaped like ``y``.
    hours : float or array, optional
        Those worked at the budget's ``wage`` in place of ``h_bar``, shaped like ``y``. Earnings and
        their tax follow them, and ``x.H_hh`` is their mean.

    Examples
    --------
    >>> from hetmacro.household import Budget
    >>> options = {"rest": Option(), "work": Option(y=[0.5, 1.5], utility=-1.0)}
    >>> list(Budget(beta=0.96, R=1.02, y=0.1, options=options, taste=0.05).options)
    ['rest', 'work']

    Beside a ``wage``, it is resting that must be stated:

    >>> options = {"rest": Option(hours=0), "work": Option(utility=-1.0)}
    >>> Budget(beta=0.96, R=1.02, y=0.1, wage=[0.5, 1.5], options=options).options["rest"].hours
    0
    """

    y: ArrayLike = 0.0
    utility: ArrayLike = 0.0
    z_trans: ArrayLike | None = None
    available: ArrayLike = True
    hours: ArrayLike | None = None
