"""Generations that share aggregate risk through capital and a safe bond.

The state is each generation's wealth in units of capital, ``theta = capital + bonds / R``, which
sums to ``K``. Arrays end in an axis of ages; the newborn have no wealth and the oldest save none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array, Indices
from .smolyak import SmolyakGrid


@dataclass(frozen=True)
class Generations:
    beta: float
    sigma: float
    labour: Array
    matrix: Array  # of the aggregate shock
    prices: Callable[[Array, Indices], tuple[Array, Array]]  # (K, shock) -> gross return, wage
    later_labour: Array  # a rough present value of the labour of later ages

    def resources(self, theta: Array, shock: Indices) -> tuple[Array, Array]:
        """Cash on hand, and the lifetime wealth of which consumption is a nearly fixed share."""
        R, w = (price[..., None] for price in self.prices(theta.sum(axis=-1), shock))
        cash = w * self.labour
        cash[..., 1:] += R * theta
        return cash, cash + w * self.later_labour

    def next_prices(self, K_next: Array) -> tuple[Array, Array]:
        """By (..., tomorrow's shock, 1)."""
        R, w = self.prices(K_next[..., None], np.arange(len(self.matrix)))
        return R[..., None], w[..., None]

    def mean_return(self, K_next: Array, shock: Indices) -> Array:
        return (self.matrix[shock] * self.next_prices(K_next)[0][..., 0]).sum(axis=-1)

    def next_state(self, capital: Array, bonds: Array) -> Array:
        """By (..., tomorrow's shock, age)."""
        return capital[..., None, :] + bonds[..., None, :] / self.next_prices(capital.sum(-1))[0]

    def wealth_next(self, capital: Array, bonds: Array, K_next: Array) -> Array:
        """Tomorrow's lifetime wealth of today's savers, by (point, tomorrow's shock, age)."""
        R, w = self.next_prices(K_next)
        return R * capital[:, None] + bonds[:, None] + w * (self.labour + self.later_labour)[1:]

    def euler(
        self,
        cash: Array,
        shock: Indices,
        shares_next: Array,
        capital: Array,
        bonds: Array,
        K_next: Array,
        q: Array,
    ) -> tuple[Array, Array]:
        """Consumption less what the Euler equations of capital and of bonds imply."""
        R, wealth = self.next_prices(K_next)[0], self.wealth_next(capital, bonds, K_next)
        marginal = self.beta * self.matrix[shock][..., None] * (shares_next * wealth) ** -self.sigma
        c = cash[:, :-1] - capital - q[:, None] * bonds
        implied = (R * marginal).sum(axis=1), marginal.sum(axis=1) / q[:, None]
        return c - implied[0] ** (-1 / self.sigma), c - implied[1] ** (-1 / self.sigma)


class Choices(NamedTuple):
    """Consumption, capital and bonds by age, and the price ``q`` of the bond."""

    c: Array
    capital: Array
    bonds: Array
    q: Array


class Box(NamedTuple):
    """A range of states, even in ``log(theta + shift)``, as returns multiply lifetime wealth.

    Its sides follow the principal components of the simulated states. All ages grow rich together,
    so most sides are then short, and policies nearly linear along them.
    """

    shift: Array  # the rough value of each age's labour
    axes: Array  # an orthogonal matrix, with one in each column
    start: Array  # of each side, along its axis
    end: Array

    @staticmethod
    def around(theta: Array, shift: Array, is_upright: bool = False) -> "Box":
        """The box that holds all rows of ``theta``, with a margin."""
        logs = np.log(theta + shift)
        centred = logs - logs.mean(axis=0)
        axes = np.eye(shift.size) if is_upright else np.linalg.eigh(centred.T @ centred)[1]
        along = logs @ axes
        margin = 0.05 * np.ptp(along, axis=0) + 0.02
        return Box(shift, axes, along.min(axis=0) - margin, along.max(axis=0) + margin)

    def holds(self, theta: Array) -> bool:
        return bool(np.abs(self.to_unit(theta)).max() <= 1)

    def to_unit(self, theta: Array) -> Array:
        """To ``[-1, 1]``."""
        along = np.log(np.maximum(theta + self.shift, 1e-300)) @ self.axes
        return 2 * (along - self.start) / (self.end - self.start) - 1

    def from_unit(self, x: Array) -> Array:
        return (
            np.exp((self.start + (x + 1) / 2 * (self.end - self.start)) @ self.axes.T) - self.shift
        )


class Policies(NamedTuple):
    """Smolyak polynomials on a box, for each shock.

    They give each saver's share of lifetime wealth consumed, its bonds per unit of ``K``, and
    ``q`` times the mean return on capital. All three are nearly constant.
    """

    grid: SmolyakGrid
    box: Box
    coefficients: Array  # by (shock, term, 2 (J - 1) + 1)

    @property
    def reach(self) -> float:
        """Polynomials explode outside the box, and sooner the higher their degree."""
        return 1 + 4 / (self.grid.order - 1) ** 2

    def ratios(self, theta: Array, shock: int, columns: slice = slice(None)) -> Array:
        x = np.clip(self.box.to_unit(theta), -self.reach, self.reach)
        return self.grid.basis(x) @ self.coefficients[shock][:, columns]

    def within_reach(self, theta: Array) -> Array:
        x = self.box.to_unit(theta)
        farthest = np.abs(x).max()
        return theta if farthest <= self.reach else self.box.from_unit(x * self.reach / farthest)

    def shares_next(self, theta_next: Array) -> Array:
        """Tomorrow's consumption shares of today's savers; the oldest consume everything."""
        shares = np.ones(theta_next.shape)
        for shock in range(theta_next.shape[1]):
            shares[:, shock, :-1] = self.ratios(
                theta_next[:, shock], shock, slice(1, len(self.box.shift))
            )
        return shares

    def choose(self, economy: Generations, theta: Array, shock: int) -> Choices:
        savers, shocks = theta.shape[1], np.full(len(theta), shock)
        ratios, (cash, wealth) = self.ratios(theta, shock), economy.resources(theta, shocks)
        c = np.column_stack([ratios[:, :savers] * wealth[:, :-1], cash[:, -1]])
        saved, bonds = (cash - c)[:, :-1], ratios[:, savers:-1] * theta.sum(axis=1, keepdims=True)
        q = ratios[:, -1] / economy.mean_return(saved.sum(axis=1), shocks)
        return Choices(c, saved - q[:, None] * bonds, bonds, q)
