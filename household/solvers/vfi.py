"""Value function iteration with a continuous choice."""

import math

import numpy as np

from ..hours import split_spending
from ..numerics.compiling import Array, kernel
from ..numerics.interpolation import LINEAR, evaluate, fit, locate
from ..numerics.lottery import Lottery, make_lottery, mix
from ..problem import Period, Policy, spendable
from ..utility import crra, inverse_crra
from .newton import NewtonSolver

_GOLDEN = (math.sqrt(5) - 1) / 2


class VFI(NewtonSolver):
    """Maximise ``u(c) + beta E[v(z', a')]`` by golden-section search.

    The value is kept as the steady consumption ``e`` that is as good, ``v = horizon u(e)``, where
    ``horizon`` sums the discount factors. That is close to linear in assets and finite where ``v``
    is not, so it interpolates well. The carry is ``e``, then ``horizon`` as a last column.
    Newton's method on it is Howard's improvement.
    """

    name = "vfi"
    resolution = 1e-7  # a maximum is flat, so the search finds half the digits of the choice
    chooses_hours = True
    cold_steps = 8
    least_tol = 1e-9

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        vfi_step(period, carry, out.a, out.c, out.hours, out.carry, self.kind)

    def carry_size(self, Na: int) -> int:
        return Na + 1

    def first_guess(self, period: Period, guess: Policy | None) -> Policy:
        out = super().first_guess(period, guess)
        if guess is None:  # spread over the whole horizon, assets buy far less each period
            income = np.maximum(out.carry[:, :1], 0.0)
            out.carry[:] = income + (1 - period.beta) * (out.carry - income)
        out.carry[:, -1] = 1 / (1 - period.beta)
        return out

    def level(self, policy: Policy) -> Array:
        return policy.carry[:, :-1].copy()

    def set_level(self, period: Period, level: Array, out: Policy) -> None:
        out.carry[:, :-1] = level

    def linearised(self, period: Period, then: Policy, now: Policy) -> tuple[Lottery, Array]:
        """By the envelope theorem, only the value of the chosen savings matters."""
        exponent, old, new = 1 - period.preferences.sigma, self.level(then), self.level(now)
        left, lower, upper = make_lottery(now.a, period.a_next)
        mean = _expected_equivalent(period, then.carry)
        below, above = (np.take_along_axis(mean, left + step, axis=1) for step in (0, 1))
        with np.errstate(all="ignore"):
            chosen = lower * below + upper * above
            common = period.beta * (chosen / new) ** exponent / chosen
            lower, upper, scale = (
                np.nan_to_num(weights, posinf=0.0)
                for weights in (
                    common * lower * below ** (1 - exponent),
                    common * upper * above ** (1 - exponent),
                    old**exponent,
                )
            )
        return Lottery(left, lower, upper), scale

    def derivative_is_exact(self) -> bool:
        return self.kind == LINEAR


@kernel
def vfi_step(
    period: Period, carry_next: Array, a: Array, c: Array, h: Array | None, carry: Array, kind: int
) -> None:
    a_next, p, sigma = period.a_next, period.p, period.preferences.sigma
    limit, future = a_next[0], period.beta * carry_next[0, -1]
    expected = _expected_equivalent(period, carry_next)
    for z in range(period.y.size):
        pieces = fit(a_next, expected[z], kind)
        for i in range(period.a_grid.size):
            most = spendable(period.R[z] * period.a_grid[i] + period.y[z], p * limit)
            extra, value = _best_saving(period, pieces, most, future, z, h)
            a[z, i], c[z, i] = limit + extra, most - p * extra
            if h is not None:
                c[z, i], h[z, i] = split_spending(
                    c[z, i], period.wage[z], period.preferences, period.tax, 0.0
                )
            carry[z, i] = inverse_crra(value / (1.0 + future), sigma)
        carry[z, -1] = 1.0 + future


@kernel
def _expected_equivalent(period: Period, carry_next: Array) -> Array:
    """The steady consumption that is as good as the expected value, by (z, savings)."""
    sigma, shape = period.preferences.sigma, (period.y.size, period.a_next.size)
    u, expected = np.empty(shape), np.empty(shape)
    for z in range(shape[0]):
        for k in range(shape[1]):
            u[z, k] = crra(carry_next[z, k], sigma)
    mix(period.z_trans, u, expected, shape[1])
    for z in range(shape[0]):
        for k in range(shape[1]):
            expected[z, k] = inverse_crra(expected[z, k], sigma)
    return expected


@kernel
def _best_saving(
    period: Period, pieces: Array, most: float, future: float, z: int, h: Array | None
) -> tuple[float, float]:
    """Golden-section search between saving nothing extra and saving everything."""
    a_next, p, wage, preferences, tax = (
        period.a_next,
        period.p,
        period.wage[z],
        period.preferences,
        period.tax,
    )
    sigma, nu, h_bar = preferences
    low, high, hours = 0.0, most / p, 0.0
    best, best_value, probe, corner = high * _GOLDEN, -np.inf, 0.0, 0.0
    for evaluation in range(57):
        bundle = most - p * probe
        if h is not None:
            c, hours = split_spending(bundle, wage, preferences, tax, hours)
            bundle = c**nu * (h_bar - hours) ** (1.0 - nu)
        k = locate(a_next, a_next[0] + probe)
        tomorrow = max(evaluate(pieces, k, probe - (a_next[k] - a_next[0])), 0.0)
        value = crra(bundle, sigma) + future * crra(tomorrow, sigma)
        if evaluation == 0:  # the search never reaches the corner itself
            if future == 0.0 or most == 0.0:
                return 0.0, value
            corner, probe = value, best
            continue
        if value > best_value:
            best, probe, best_value = probe, best, value
        if probe != best:
            low, high = (probe, high) if probe < best else (low, probe)
        wider = high if high - best > best - low else low
        probe = best + (1 - _GOLDEN) * (wider - best)
    at_corner = corner >= best_value or best * p < 1e-9 * most
    return (0.0, corner) if at_corner else (best, best_value)
