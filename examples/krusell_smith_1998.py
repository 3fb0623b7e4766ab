"""Krusell and Smith (1998): patience that changes about once a generation concentrates wealth."""

import numpy as np

from hetmacro.equilibrium import Unknown
from hetmacro.household import Budget, markov_chain, product
from hetmacro.models import KrusellSmithModel, Parameter

BETAS = np.array([0.9858, 0.9894, 0.993])
MOVES = [[0.995, 0.005, 0], [0.000625, 0.99875, 0.000625], [0, 0.005, 0.995]]


class StochasticBeta(KrusellSmithModel):
    parameters = {"home": Parameter(0.07, "what the unemployed produce at home")}
    defaults = {"beta": 0.9894, "a_min": -2.4, "a_max": 1e6, "Na": 500, "Na_dist": 1500}

    def income(self):
        """Patience is independent of employment, which still follows the aggregate state."""
        return product(markov_chain(np.ones(3), MOVES), super().income())

    def unknowns(self, x):
        return {"r": Unknown(0.0095, -x.delta, 1 / x.beta - 1)}

    def budget(self, x):
        y = x.w * x.l_bar * x.z_grid + x.home * (1 - x.z_grid)
        return Budget(x.beta, 1 + x.r, y, beta_by_state=np.repeat(BETAS / BETAS[1], 2))

    def markets(self, x):
        super().markets(x)
        x.clearing_Y = x.clearing_Y + x.home * (1 - x.z_mean)


def wealth_shares(model):
    """The Gini coefficient, and in percent the shares of the richest and the share in debt."""
    stats = model.statistics()
    tops = {f"top{k}": 100 * (1 - stats.lorenz_wealth[100 - k]) for k in (1, 5, 10, 20, 30)}
    in_debt = model.sim.D[..., model.par.a_grid_dist < 0].sum()
    return {"gini": stats.gini_wealth, **tops, "negative_wealth_pct": 100 * in_debt}


if __name__ == "__main__":
    print("without aggregate risk", wealth_shares(StochasticBeta().solve_ss()))
    economy = StochasticBeta().solve_dynamics()
    print("with it", wealth_shares(economy), economy.sol.forecast, sep="\n")
