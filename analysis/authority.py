"""The path of a life-cycle economy in which an authority pays lump sums, and borrows for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..equilibrium.paths.lump_sums import Annuity, LumpSums, Promise
from ..equilibrium.paths.newton import PathSearch
from ..equilibrium.paths.transition import Transition
from ..equilibrium.variables import PathVariables, by_date, changed, over_time
from ..household.errors import ConvergenceError, NoEquilibriumError, ParameterError
from ..household.numerics.compiling import Array

_BUMP = 1e-3  # of an unknown, for the Jacobian
_TOL = 1e-6  # of the markets, relative to income. The gain is then right to about 1e-7


class WithAuthority:
    """A transition with lump sums. It ends in a steady state that depends on the path to it."""

    def __init__(
        self, transition: Transition, promised: dict[int, Promise], at_once: bool, bar: Any
    ) -> None:
        assert transition.households
        self.transition, self.households = transition, transition.households
        self.promised, self.bar = promised, bar
        self.annuities: dict[int, Annuity] | None = None if at_once else {}

    def solve(self, uncompensated: Array, guess: Array) -> tuple[float, PathVariables]:
        """The unknowns are the path's and the gain. The last target is the debt before date 0."""
        transition, shape = self.transition, guess.shape
        # These passes have fewer points than the path had. What they miss without any lump sum is
        # taken off, so that it does not count as a gain.
        missed = transition.residuals(plain := self._evaluate(uncompensated, None)[0])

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
        first = np.append(guess, 0.0)
        search = PathSearch(first, self._jacobian(residuals, first, scale), scale)
        passes = transition.economy.path.max_iter // 2
        if not any(run(residuals, _TOL, passes) for run in (search.run, search.run_carefully)):
            if not np.isfinite(search.residual).all() and search.refusal:
                raise search.refusal
            raise ConvergenceError(
                f"The search for the compensated path stalled at a residual of "
                f"{np.abs(search.residual).max():.1e}. Make the reform smaller, "
                f"{'leave out at_once' if self.annuities is None else 'or raise T'}. "
                f"{search.refusal or ''}".rstrip()
            )
        self._check_goods_market(plain)
        return float(search.best[-1]), self.x

    def _jacobian(self, residuals: Callable[[Array], Array], point: Array, scale: Array) -> Array:
        """Lump sums undo income effects, so the households' own Jacobians would mislead.

        Their part is found by a difference at one date, and taken to be alike at all dates.
        """
        T, count = self.transition.T, len(self.transition.unknowns)
        level, s, jacobian = residuals(point), T // 2, np.zeros((point.size, point.size))
        interest = ((1 + self.x.r) / self.x.growth / (1 + self.x.g))[s]

        def column(k: int) -> Array:
            step = _BUMP * scale[k]
            return (residuals(point + step * (np.arange(point.size) == k)) - level) / step

        jacobian[:-1, :-1] = self.transition.jacobian(point[:-1].reshape(count, T), direct=True)
        jacobian[:, -1] = column(point.size - 1)
        for k in range(0, count * T, T):
            found = column(k + s) - jacobian[:, k + s]
            jacobian[:-1, k : k + T] += _shifted_to_all_dates(found[:-1].reshape(count, T), s)
            jacobian[-1, k : k + T] = found[-1] * interest ** (s - np.arange(T))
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
            debt = _bounded_debt(x, (paths.shares * lump_sums.paid).sum(axis=1))
        # Households pay tau_k on the authority's interest too.
        taxed = x.tau_k * x.r * np.append(0.0, debt[1:-1]) / x.growth
        totals |= {"A_hh": totals["A_hh"] - debt[1:], "T_hh": totals.get("T_hh", 0.0) + taxed}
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

    def _check_goods_market(self, plain: PathVariables) -> None:
        gap = np.abs(self.x.clearing_Y - plain.clearing_Y).max() / self.households.income
        if not gap < 1e-3:
            raise ParameterError(
                f"With the lump sums, the goods market is off by {gap:.2g} of income. The model "
                "may tax or pay for assets in a way that the authority's debt escapes, or the sums "
                "may push households past a_max."
            )


def _shifted_to_all_dates(responses: Array, s: int) -> Array:
    """A block of a Jacobian, from the ``responses`` by (target, date) to a change at date ``s``."""
    T = responses.shape[1]
    dates = s + np.arange(T)[:, None] - np.arange(T + s)
    block = np.where((dates >= 0) & (dates < T - 1), responses[:, dates.clip(0, T - 1)], 0.0)
    block[..., T - 1] = block[..., T - 1 :].sum(axis=2)  # the last date stands for all later ones
    return block[..., :T].reshape(-1, T)


def _bounded_debt(x: PathVariables, paid: Array) -> Array:
    """From before date 0 on: the present value of what the authority will take in."""
    trend, interest = 1 + over_time(x, "g"), (1 + x.r) / x.growth
    if not interest[-1] > trend[-1]:
        raise NoEquilibriumError(
            f"The economy ends with r = {x.r[-1]:.3g}, which is not above its growth of "
            f"{trend[-1] * x.growth[-1] - 1:.3g}. Any debt could then be rolled over for ever, so "
            "there is no gain to speak of."
        )
    debt = np.full(len(paid) + 1, paid[-1] / (trend[-1] - interest[-1]))
    for t in reversed(range(len(paid))):
        debt[t] = (trend[t] * debt[t + 1] - paid[t]) / interest[t]
    return debt


def unknowns_in(transition: Transition, x: PathVariables) -> Array:
    """The reverse of ``transition.levels``. What ``x`` lacks is as in the steady state."""
    levels = [getattr(x, name, getattr(transition.start, name)) for name in transition.unknowns]
    rows = np.array([np.broadcast_to(level, transition.T) for level in levels])
    rows[transition.logged] = np.log(rows[transition.logged])
    return rows
