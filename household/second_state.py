"""A second continuous state ``b`` beside assets, as a model's budget states it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .numerics.compiling import Array


def usual_multipliers(count: int) -> Array:
    """They are close near 0, as where selling is cheap a small one already brings a large sale."""
    return np.append(0.0, np.geomspace(100.0, 1e-5, count - 1)[::-1])


@dataclass(frozen=True)
class LiquidAsset:
    """A budget's ``liquid`` asset ``b``, beside which its own asset ``a`` is costly to adjust.

    With ``x = R a`` at the budget's ``R``::

        c + a' + b' + Psi = y + x + R_b b,    Psi = chi1 / chi2 |a' - x|^chi2 / (x + chi0)^(chi2-1)

    The aggregates ``x.B_hh`` and ``x.Psi_hh`` are the means of ``b'`` and ``Psi``.

    Parameters
    ----------
    R : float or array
        The gross return ``R_b``, shaped like the budget's.
    grid : array
        Rising points for ``b``. The first is the borrowing limit, and what newborns hold.
    chi0, chi1, chi2 : float or array
        Of the cost, for all or by type or age. The first two are positive, and ``chi2`` above 1.
    multipliers : array, optional
        Rising values from 0 of ``k = u'(c) / (beta E[Vb']) - 1``, at which households on the limit
        are solved. By default there are 100, which rise geometrically from 1e-5 to 100.
    exact_cost : bool
        If False, the marginal cost is a line between the points of ``a``, as in Auclert et al.
        (2021). That is exact at ``chi2 = 2``, and otherwise needs a far finer grid.

    Examples
    --------
    >>> from hetmacro.household import Budget, asset_grid
    >>> cash = LiquidAsset(R=1.0, grid=asset_grid(0, 20, 30), chi0=0.25, chi1=6.5)
    >>> Budget(beta=0.97, R=1.02, y=[0.5, 1.5], liquid=cash).liquid.chi2
    2.0
    """

    R: ArrayLike
    grid: ArrayLike
    chi0: ArrayLike
    chi1: ArrayLike
    chi2: ArrayLike = 2.0
    multipliers: ArrayLike | None = None
    exact_cost: bool = True


@dataclass(frozen=True)
class Account:
    """A budget's ``account``: a balance ``b`` that follows a rule, and pays an income.

    ::

        b' = keep b + inflow + per_hour h,    c + p a' = R a + y(z) + y_b(b) + earnings

    Where hours ``h`` are chosen, they take the account into account. ``x.B_hh`` is the mean ``b'``.

    Parameters
    ----------
    grid : array
        Rising points for ``b``. Newborns start on the first, and none may fall below it.
    y : array
        The income ``y_b`` at each point, which broadcasts to (type or age, income state, point).
        With chosen hours it must be concave.
    keep, inflow, per_hour : float or array
        Of the rule, each shaped like the budget's ``R``.

    Examples
    --------
    Experience that fades by a tenth, and pays:

    >>> import numpy as np
    >>> years = np.linspace(0, 10, 21)
    >>> Account(grid=years, y=0.1 * np.sqrt(1 + years), keep=0.9, inflow=[0, 1]).per_hour
    0.0
    """

    grid: ArrayLike
    y: ArrayLike
    keep: ArrayLike = 1.0
    inflow: ArrayLike = 0.0
    per_hour: ArrayLike = 0.0
