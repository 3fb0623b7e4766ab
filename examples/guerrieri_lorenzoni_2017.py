"""Guerrieri and Lorenzoni (2017): a credit crunch. Its argument is a file of the income chain."""

import json
import sys
from pathlib import Path

import numpy as np

from hetmacro.equilibrium import Unknown
from hetmacro.household import Budget, Leisure, markov_chain
from hetmacro.models import EquilibriumModel, Parameter


class GuerrieriLorenzoni2017(EquilibriumModel):
    parameters = {
        "beta": Parameter(0.9774, "discount factor"),
        "benefit": Parameter(0.167, "unemployment benefit"),
        "B": Parameter(2.6712, "supply of bonds"),
        "log_theta": Parameter([0.0], "log productivity of the employed"),
        "P_employed": Parameter([[1.0]], "its transition matrix"),
        "stationary_employed": Parameter([1.0], "its distribution among those who find a job"),
    }
    defaults = {"sigma": 4.0, "a_min": -1.6005, "a_max": 100.0, "Na": 600}

    def income(self, x):
        lose, find = np.full((x.log_theta.size, 1), 0.0573), 0.882
        rows = [[1 - find, find * x.stationary_employed], [lose, (1 - lose) * x.P_employed]]
        return markov_chain(np.append(0, np.exp(x.log_theta)), np.block(rows))

    def unknowns(self, x):
        return {"r": Unknown(0.005, -0.05, 1 / x.beta - 1)}

    def prices(self, x):
        x.u = x.z_ergodic[0]
        x.tau = (x.u * x.benefit + x.B * x.r / (1 + x.r)) / (1 - x.u)

    def preferences(self, x):
        return Leisure(x.sigma, varphi=15.8819, eta=1.5)

    def budget(self, x):
        y = np.where(x.z_grid > 0, -x.tau, x.benefit)
        return Budget(x.beta, R=1, y=y, p=1 / (1 + x.r), wage=x.z_grid)

    def outputs(self, x, hh):
        return {"Y": hh.z * hh.h, "debt": np.maximum(-hh.a, 0)}

    def markets(self, x):
        x.clearing_A, x.clearing_Y = x.B - x.A_hh, x.Y_hh - x.C_hh


def credit_crunch(model):
    """The limit tightens over six quarters, for good."""
    limits = np.linspace(model.par.a_min, -0.8767, 7)[1:]
    return model.solve_transition({"a_min": limits}, final={"a_min": limits[-1]}, T=120)


if __name__ == "__main__":
    economy = GuerrieriLorenzoni2017(par=json.loads(Path(sys.argv[1]).read_text()))
    print(credit_crunch(economy).path_table()[["r", "Y_hh", "H_hh", "debt_hh"]].head(12))
