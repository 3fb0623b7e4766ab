"""Search and matching with precautionary saving, after Krusell, Mukoyama and Sahin (2010)."""

import numpy as np

from hetmacro.equilibrium import Unknown
from hetmacro.household import Budget, markov_chain
from hetmacro.models import EquilibriumModel, Parameter


class SearchAndMatching(EquilibriumModel):
    """Quarterly. Firms post vacancies at a cost, and a match produces from the next date on.
    Households save in a fund that owns the firms. A tax on wages pays for benefits."""

    parameters = {
        "beta": Parameter(0.98, "discount factor", "(0, 1)"),
        "Gamma": Parameter(1.0, "output of a match", "(0, inf)"),
        "w": Parameter(0.94, "wage, which is rigid", "(0, inf)"),
        "benefit": Parameter(0.4, "unemployment benefit", "(0, inf)"),
        "separation": Parameter(0.05, "chance of losing a job", "(0, 1)"),
        "matching": Parameter(0.6, "efficiency of matching", "(0, 1)"),
        "cost": Parameter(0.5, "cost of a vacancy", "(0, inf)"),
    }
    path_unknowns, path_targets = ("f", "u"), ("clearing_A", "flows")

    def unknowns(self, x):
        return {"r": Unknown(0.015, -x.separation, 1 / x.beta - 1)}

    def steady_state(self, x):
        x.f = x.matching**2 * (x.Gamma - x.w) / (x.r + x.separation) / x.cost
        x.u = x.separation / (x.separation + x.f)

    def prices(self, x):
        x.theta = (x.f / x.matching) ** 2  # vacancies for each of the unemployed
        x.job = x.cost * x.theta / x.f  # free entry: a match is worth what it costs to fill
        x.u_next = (1 - x.f) * x.u + x.separation * (1 - x.u)
        x.A = x.job * (1 - x.u_next)
        x.R = (x.Gamma - x.w + (1 - x.separation) * x.job) / x.lag("job")
        x.r = x.lead("R") - 1
        x.tau = x.benefit * x.u / (1 - x.u)

    def income(self, x):
        return markov_chain([0, 1], [[1 - x.f, x.f], [x.separation, 1 - x.separation]])

    def budget(self, x):
        return Budget(x.beta, x.R, y=np.array([x.benefit, x.w - x.tau]))

    def outputs(self, x, hh):
        return {"jobless": hh.z == 0}

    def markets(self, x):
        x.flows = x.u - x.lag("u_next")
        x.clearing_A = x.A - x.A_hh
        x.clearing_Y = x.Gamma * (1 - x.u) - x.cost * x.theta * x.u - x.C_hh


if __name__ == "__main__":
    slump = {"Gamma": 1 - 0.01 * 0.8 ** np.arange(60)}
    path = SearchAndMatching().solve_transition(slump, T=150).path_table()
    print(path[["f", "u", "jobless_hh", "r", "C_hh"]].head(12))
