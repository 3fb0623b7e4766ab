"""The path of a life-cycle economy in which an authority pays lump sums, and borrows for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..equilibrium.paths.lump_sums import Annuity, LumpSums, Promise
from ..equilibrium.paths.newton import PathSearch
from ..equilibrium.paths.transition import Transition
from ..equilibrium.variables import PathVariables, by_date, changed, over_time
from ..household.errors import ConvergenceError, NoEquilibriumError, ParameterError
from ..household.layout import Fields
from ..household.numerics.compiling import Array

_ROUNDS, _PASSES = 4, 18  # each round finds the Jacobian anew
_BUMP = 1e-3  # of an unknown, for the Jacobian
_TOL = 1e-6  # of the markets, relative to income. The gain is then right to about 1e-7
_LEAK = 2e-5  # of income, in the goods market. It would put the gain off by about as much


class WithAuthority:
    """A transition with lump sums. It ends in a steady state that depends on the path to it."""

    def __init__(
        self,
        transition: Transition,
        promised: dict[int, Promise],
        at_once: bool,
        base: PathVariables,
        bar: Any,
    ) -> None:
        assert transition.households
        self.transition, self.households = transition, transition.households
        self.promised, self.base, self.bar = promised, base, bar
        self.annuities: dict[int, Annuity] | None = None if at_once else {}
        self.keeps_all_taxes = True  # on its own debt; or else only tau_k

    def solve(self, uncompensated: Array, guess: Array) -> tuple[float, PathVariables]:
        """The gain and its path, on which every tax on the authority's debt goes to somebody.

        The government does not get a tax that it states on ``K + B``, so the authority keeps it. It
        does get one on households' own holdings. The goods market shows which the model has.
        """
        plain = self._evaluate(uncompensated, None)[0]
        gain = self._search(plain, guess)
        if self._leak(plain) > _LEAK and not np.allclose(self.returns, _market_return(self.x)):
            self.keeps_all_taxes = False
            gain = self._search(plain, guess)
        if not (leak := self._leak(plain)) <= _LEAK:
            raise ParameterError(
                f"With the lump sums, the goods market is off by {leak:.2g} of income. The model "
                "may tax or pay for assets in a way that the authority's debt escapes. Or else the "
                "grid is too coarse or too short for those sums: raise Na or a_max."
            )
        return gain, self.x

    def _search(self, plain: PathVariables, guess: Array) -> float:
        """The unknowns are the path's and the gain. The last target is the debt before date 0."""
        transition, shape = self.transition, guess.shape
        # These passes have fewer points than the path had. What they miss without any lump sum is
        # taken off, so that it does not count as a gain.
        missed = transition.residuals(plain)

        def residuals(unknowns: Array) -> Array:
            self.x, inherited = self._evaluate(unknowns[:-1].reshape(shape), unknowns[-1])
            found = np.append(
                transition.residuals(self.x) - missed, inherited / self.households.income
            )
            self.bar.set_postfix(residual=f"{np.abs(found).max():.1e}", refresh=False)
            self.bar.update()
            return found

        sizes = np.where(transition.logged, 1.0, np.maximum(np.abs(guess).max(axis=1), 0.01))
        scale = np.append(np.repeat(sizes, shape[1]), 1.0)
        point, least = np.append(guess, 0.0), np.inf
        for _ in range(_ROUNDS):
            search = PathSearch(point, self._jacobian(residuals, point, scale), scale)
            if search.run(residuals, _TOL, _PASSES):
                return float(search.best[-1])
            point, size = search.best, np.abs(search.residual).max()
            if not size < least / 2:
                break
            least = size
        advice = "leave out at_once" if self.annuities is None else "make the reform smaller"
        raise ConvergenceError(
            f"The search for the compensated path stalled at a residual of {size:.1e}. There may "
            f"be none, above all if interest is close to growth; {advice}."
            + (f" {search.refusal}" if search.refusal else "")
        )

    def _jacobian(self, residuals: Callable[[Array], Array], point: Array, scale: Array) -> Array:
        """Lump sums undo income effects, so the households' own Jacobians would mislead.

        Their part is found by a difference at one date, and taken to be alike at all dates.
        """
        T, count = self.transition.T, len(self.transition.unknowns)
        level, s, jacobian = residuals(point), T // 2, np.zeros((point.size, point.size))
        discount = 1 / np.cumprod(_over_growth(self.x, self.returns))

        def column(k: int) -> Array:
            step = _BUMP * scale[k]
            return (residuals(point + step * (np.arange(point.size) == k)) - level) / step

        jacobian[:-1, :-1] = self.transition.jacobian(point[:-1].reshape(count, T), direct=True)
        jacobian[:, -1] = column(point.size - 1)
        for k in range(0, count * T, T):
            found = column(k + s) - jacobian[:, k + s]
            jacobian[:-1, k : k + T] += _shifted_to_all_dates(found[:-1].reshape(count, T), s)
            jacobian[-1, k : k + T] = found[-1] * discount / discount[s]
        # The supply of assets at the last date sets the interest rate for ever, so it counts most.
        jacobian[:, T - 1] = column(T - 1)
        return jacobian

    def _evaluate(self, unknowns: Array, gain: float | None) -> tuple[PathVariables, float]:
        """The variables, with the authority's bonds taken off ``A_hh``, and its debt before 0."""
        x = self._prices(unknowns)
        *dates, _ = by_date(x)
        paths = self.households.paths([*dates, dates[-1]], coarse=True)
        paths.checks_concavity = False
        lump_sums = LumpSums(
            paths, None if gain is None else self.promised, gain or 0.0, self.annuities
        )
        totals, debt = self.households.sums(paths), np.zeros(paths.T + 1)
        if gain is not None:
            keeps_all = self.keeps_all_taxes
            self.returns = _households_return(x, paths.fields) if keeps_all else _market_return(x)
            debt = _bounded_debt(x, self.returns, (paths.shares * lump_sums.paid).sum(axis=1))
            # Nobody values G, so a reform must not gain by shrinking it along with output.
            if getattr(x, "closure", "G") != "G" and "spending" not in vars(x):
                x.spending = x.spending * self.base.Y / x.Y
        totals["A_hh"] = totals["A_hh"] - debt[1:]
        for name, values in totals.items():
            setattr(x, name, values)
        self.transition.economy.equations.markets(x)
        return x, debt[0]

    def _prices(self, unknowns: Array) -> PathVariables:
        """After the last date, all stays as it is then."""
        transition = self.transition
        end, levels = transition.end, transition.levels(unknowns)
        x, led = transition.prices(levels), transition.economy.trace(end).led
        last = {name: over_time(x, name)[-1] for name in led if name in vars(x)}
        transition.end = changed(end, **last)
        try:
            return transition.prices(levels)
        finally:
            transition.end = end

    def _leak(self, plain: PathVariables) -> float:
        return np.abs(self.x.clearing_Y - plain.clearing_Y).max() / self.households.income


def _shifted_to_all_dates(responses: Array, s: int) -> Array:
    """A block of a Jacobian, from the ``responses`` by (target, date) to a change at date ``s``."""
    T = responses.shape[1]
    dates = s + np.arange(T)[:, None] - np.arange(T + s)
    block = np.where((dates >= 0) & (dates < T - 1), responses[:, dates.clip(0, T - 1)], 0.0)
    block[..., T - 1] = block[..., T - 1 :].sum(axis=2)  # the last date stands for all later ones
    return block[..., :T].reshape(-1, T)


def _bounded_debt(x: PathVariables, returns: Array, paid: Array) -> Array:
    """From before date 0 on: the present value of what the authority will take in."""
    trend, interest = 1 + over_time(x, "g"), _over_growth(x, returns)
    if not interest[-1] > 1:
        raise NoEquilibriumError(
            f"The economy ends with an interest rate of {returns[-1] - 1:.3g} after tax, "
            f"which is not above its growth of {trend[-1] * x.growth[-1] - 1:.3g}. Any debt could "
            "then be rolled over for ever, so there is no gain to speak of."
        )
    debt = np.full(len(paid) + 1, paid[-1] / trend[-1] / (1 - interest[-1]))
    for t in reversed(range(len(paid))):
        debt[t] = (debt[t + 1] - paid[t] / trend[t]) / interest[t]
    return debt


def _households_return(x: PathVariables, budgets: Fields) -> Array:
    """After all taxes. Where it differs between them, as with annuities, the market's stands in."""
    R = (budgets.R * budgets.p_c[:, :, None])[:-1, 1:]  # newborns hold none of the debt
    return R[:, 0, 0] if np.ptp(R, axis=(1, 2)).max() < 1e-12 else _market_return(x)


def _market_return(x: PathVariables) -> Array:
    return 1 + (1 - x.tau_k) * x.r


def _over_growth(x: PathVariables, returns: Array) -> Array:
    return returns / x.growth / (1 + x.g)


def unknowns_in(transition: Transition, x: PathVariables) -> Array:
    """The reverse of ``transition.levels``. What ``x`` lacks is as in the steady state."""
    levels = [getattr(x, name, getattr(transition.start, name)) for name in transition.unknowns]
    rows = np.array([np.broadcast_to(level, transition.T) for level in levels])
    rows[transition.logged] = np.log(rows[transition.logged])
    return rows
