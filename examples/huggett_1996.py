"""Huggett (1996): wealth over the life cycle. Its argument is a file of profiles by age."""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.stats import norm

from hetmacro.equilibrium import Unknown, capital_demand, firm
from hetmacro.household import Budget, Chain
from hetmacro.models import EquilibriumModel, Parameter

AGES, LOGS = np.arange(79), np.sqrt(0.38) * np.append(np.linspace(-4, 4, 17), 6)
CUTS = np.concatenate([[-np.inf], (LOGS[1:] + LOGS[:-1]) / 2, [np.inf]])


class Huggett1996(EquilibriumModel):
    parameters = {
        "death_probability": Parameter(np.zeros(79), "by age"),
        "efficiency": Parameter(np.ones(79), "by age"),
        "limit": Parameter(0.0, "borrowing limit, in wages"),
    }
    defaults = {"sigma": 1.5, "Na": 400, "a_max": 2000.0}
    targets = ("clearing_A", "clearing_T")

    def setup(self):
        vars(self.par).update(beta=1.011, n=0.012, Gamma=0.895944, alpha=0.36, delta=0.06)

    def income(self):
        matrix = np.diff(norm.cdf(CUTS, 0.96 * LOGS[:, None], np.sqrt(0.045)))
        return Chain(np.exp(LOGS), matrix, np.diff(norm.cdf(CUTS, 0, np.sqrt(0.38))))

    def unknowns(self, x):
        return {"r": Unknown(0.05, low=0.0), "T": Unknown(0.05, low=0.0)}

    def steady_state(self, x):
        x.s = np.append(1 - x.death_probability[:-1], 0)
        sizes = np.cumprod(np.append(1, x.s[:-1] / (1 + x.n)))
        means = [x.z_ergodic @ np.linalg.matrix_power(x.z_trans, j) @ x.z_grid for j in AGES]
        x.mu, x.L = sizes / sizes.sum(), sizes @ (x.efficiency * means) / sizes.sum()
        x.K = capital_demand(x) * x.L
        x.Y, _, x.w = firm(x)
        x.tau, x.a_min = 0.195 / (1 - x.delta * x.K / x.Y), x.limit * x.w
        x.R, x.b = 1 + x.r * (1 - x.tau), 0.1 * x.w * x.L / x.mu[45:].sum()

    def budget(self, x):
        y = (0.9 - x.tau) * x.w * np.outer(x.efficiency, x.z_grid) + x.T
        return Budget(x.beta * x.s, x.R, y + x.b * (AGES[:, None] >= 45), J=79, shares=x.mu)

    def outputs(self, x, hh):
        return {"left": (1 - x.s[hh.group]) * hh.a_next}

    def markets(self, x):
        x.clearing_A, x.clearing_T = x.K - x.A_hh / (1 + x.n), x.T - x.R * x.left_hh / (1 + x.n)
        x.K_over_Y, x.transfer_wealth = x.K / x.Y, x.T * x.mu @ np.cumsum(x.R**AGES) / x.K


if __name__ == "__main__":
    print(Huggett1996(par=json.loads(Path(sys.argv[1]).read_text())).solve_ss())
