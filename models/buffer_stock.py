"""Buffer-stock saving against permanent and transitory shocks."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..equilibrium import Variables
from ..household import Budget, Chain, equiprobable, iid, product
from ..household.errors import ParameterError
from .base import tables
from .base.households.household_model import HouseholdModel
from .parameters import Parameter


class BufferStockModel(HouseholdModel):
    """Carroll's (1997) saver. All is divided by permanent income, which grows by ``G psi``.

    ::

        V(m) = max u(c) + beta survival E[(G psi)^(1 - sigma) V(m')]
                        + (1 - survival) bequest u(a' + shift)
        a' = m - c >= a_min,   m' = R a' / (G psi) + xi

    ``R`` is ``1 + r``, or ``1 + r_debt`` on debt. With a ``share`` in stocks, savings earn
    ``R + share (Rr - R)``. The shocks ``psi``, ``xi`` and ``Rr`` are iid and log-normal, except
    that ``xi`` is ``y_unemp`` with chance ``p_unemp``. There are no annuities, and the dead are
    replaced by newborns who have no assets and the mean permanent income.

    ``ss.A_hh`` and ``ss.C_hh`` are in goods, per unit of mean permanent income. ``ss.a_mean`` and
    ``ss.c_mean`` are the means of households' own ratios.

    Examples
    --------
    >>> model = BufferStockModel().solve()
    >>> round(model.consumption_at_cash(1.0), 3), round(model.ss.m_target, 2)
    (0.866, 1.49)
    """

    parameters = {
        "beta": Parameter(0.96, "discount factor", "(0, inf)"),
        "survival": Parameter(0.98, "chance of living one more period", "(0, 1]"),
        "J": Parameter(None, "length of life; None is for ever", "[1, inf)", int),
        "r": Parameter(0.03, "interest rate", "(-1, inf)"),
        "r_debt": Parameter(
            None, "interest rate on debt; None is as on savings", "(-1, inf)", float
        ),
        "G": Parameter(1.01, "gross growth of permanent income", "(0, inf)"),
        "sigma_perm": Parameter(0.1, "sd of the permanent log shock", "[0, inf)"),
        "N_perm": Parameter(7, "number of its nodes", "[1, 100]"),
        "sigma_tran": Parameter(0.1, "sd of the transitory log shock", "[0, inf)"),
        "N_tran": Parameter(7, "number of its nodes", "[1, 100]"),
        "p_unemp": Parameter(0.05, "chance of unemployment", "[0, 1)"),
        "y_unemp": Parameter(0.3, "income when unemployed", "[0, inf)"),
        "bequest": Parameter(0.0, "weight on the utility of a bequest", "[0, inf)"),
        "shift": Parameter(0.0, "how much of a luxury a bequest is", "[0, inf)"),
        "share": Parameter(
            0.0, "share of savings in stocks; None is chosen", "[0, 1]", optional=True
        ),
        "R_mean": Parameter(1.08, "mean gross return on stocks", "(0, inf)"),
        "sigma_R": Parameter(0.18, "sd of its log", "[0, inf)"),
        "N_R": Parameter(5, "number of its nodes", "[1, 100]"),
        **dict.fromkeys(tables.INCOME),
    }
    defaults = {"solver": "egm_cash", "Na": 250, "tol_solve": 1e-9}
    shock_nodes = ("N_perm", "N_tran", "N_R")
    meanings = {
        "m_target": "cash on hand that is expected to stay as it is",
        "m_balanced": "the same, if the permanent shock turns out to be 1",
    }

    def income(self, x: Variables | None = None) -> Chain:
        """All combinations of the three shocks. A state's value is its ``xi``."""
        psi, xi, Rr = _permanent(self.par), _transitory(self.par), _stock_return(self.par)
        psi, Rr = (shock._replace(values=np.ones(shock.values.size)) for shock in (psi, Rr))
        return functools.reduce(product, (psi, xi, Rr))

    def derive_parameters(self) -> None:
        par = self.par
        if par.p_unemp * par.y_unemp >= 1:
            raise ParameterError(
                f"p_unemp = {par.p_unemp:g} and y_unemp = {par.y_unemp:g} leave no income for the "
                "employed, as the mean is 1. Lower one of them."
            )
        if par.a_min > 0 and par.survival < 1:
            raise ParameterError(f"a_min = {par.a_min:g} is above the zero that newborns hold.")
        super().derive_parameters()
        psi, Rr, states = _permanent(par).values, _stock_return(par).values, par.z_grid.size
        par.psi_grid = psi.repeat(states // psi.size)  # the slowest index of the state
        par.Rr_grid = par.R_mean * Rr[np.arange(states) % Rr.size]

    def budget(self, x: Variables) -> Budget:
        R = 1 + x.r
        budget = Budget(x.beta * x.survival, R, y=x.z_grid, growth=x.G * x.psi_grid, J=x.J)
        dying: Any = 1 - x.survival
        if x.J is None:
            budget.death_prob = dying
        else:
            alive = x.survival ** np.arange(x.J)
            budget.shares, dying = alive / alive.sum(), np.append(np.full(x.J - 1, dying), 1.0)
        if x.bequest:
            budget.bequest, budget.bequest_shift = dying * x.bequest, x.shift
        if x.share is None:
            budget.R_risky = x.Rr_grid
        else:
            budget.R = R + x.share * (x.Rr_grid - R)
        if x.r_debt is not None:
            budget.R_debt = 1 + x.r_debt
        return budget

    def policy_summary(self) -> dict[str, float]:
        """The roots of ``m = R a' E[1 / psi] / G + 1`` and of ``m = R a' / G + 1``, or NaN."""
        par, a = self.par, self.sol.a[0, 0]
        if par.J is not None:
            return {}
        m, share = self.sol.c[0, 0] + a, self.sol.share[0, 0] if par.share is None else par.share
        R = 1 + par.r + share * (par.R_mean - 1 - par.r)
        R = R if par.r_debt is None else np.where(a < 0, 1 + par.r_debt, R)
        factors = {"m_target": par.z_ergodic @ (1 / par.psi_grid), "m_balanced": 1.0}
        return {name: _first_root(m, R * a * k / par.G + 1 - m) for name, k in factors.items()}

    def share_at_cash(self, m: ArrayLike, i_age: int = 0, i_fix: int = 0) -> Any:
        """Return the share of savings in stocks at cash on hand ``m``, chosen or not."""
        if self.par.share is None:
            return super().share_at_cash(m, i_age, i_fix)
        return self.par.share + 0 * self.consumption_at_cash(m, i_age, i_fix=i_fix)


def _permanent(par: Any) -> Chain:
    return equiprobable(par.sigma_perm, par.N_perm)


def _transitory(par: Any) -> Chain:
    xi, p = equiprobable(par.sigma_tran, par.N_tran), par.p_unemp
    employed = xi.values * (1 - p * par.y_unemp) / (1 - p)
    return iid([par.y_unemp, *employed], [p, *((1 - p) * xi.weights)]) if p else xi


def _stock_return(par: Any) -> Chain:
    """Relative to its mean."""
    return equiprobable(0.0 if par.share == 0 else par.sigma_R, par.N_R)


def _first_root(m: np.ndarray, gap: np.ndarray) -> float:
    """Where ``gap`` first falls to zero."""
    for k in np.flatnonzero(gap <= 0)[:1]:
        return float(np.interp(0.0, gap[[k, k - 1]], m[[k, k - 1]]) if k else m[0] + gap[0])
    return np.nan
