"""Small economies of the kind that users write."""

import pytest

from hetmacro.equilibrium import Unknown, capital_demand, firm
from hetmacro.household import Budget
from hetmacro.models import AggregateModel, EquilibriumModel, Parameter

SMALL = {"Nz": 3, "Na": 100, "a_max": 200.0}


class Aiyagari(EquilibriumModel):
    parameters = {
        "beta": Parameter(0.94, "discount factor", "(0, 1)"),
        "alpha": Parameter(0.36, "capital share", "(0, 1)"),
        "delta": Parameter(0.08, "depreciation"),
        "Gamma": Parameter(1.0, "productivity"),
        "G": Parameter(0.1, "spending, paid for by a tax on wages"),
    }
    defaults, given, supply = SMALL, ("r",), "A"

    def unknowns(self, x):
        return {"r": Unknown(0.03, -x.delta, 1 / x.beta - 1)}

    def steady_state(self, x):
        x.A = capital_demand(x) * x.z_mean

    def prices(self, x):
        x.K, x.L = x.lag("A"), x.z_mean
        x.Y, x.r, x.w = firm(x)
        x.tau = x.G / (x.w * x.L)

    def budget(self, x):
        return Budget(beta=x.beta, R=1 + x.r, y=(1 - x.tau) * x.w * x.z_grid)

    def markets(self, x):
        x.I = x.A - (1 - x.delta) * x.K
        x.clearing_A = x.A - x.A_hh
        x.clearing_Y = x.Y - x.C_hh - x.I - x.G


class HANK(EquilibriumModel):
    """Sticky prices and constant debt. The steady state calibrates beta."""

    parameters = {
        "beta": Parameter(0.98, "discount factor", "(0, 1)"),
        "r_target": Parameter(0.02, "real rate in the steady state"),
        "phi_pi": Parameter(1.5, "Taylor coefficient"),
        "epsilon": Parameter(0.0, "shock to the policy rate"),
        "B": Parameter(1.0, "debt"),
        "G": Parameter(0.2, "spending"),
    }
    defaults = SMALL
    path_unknowns, path_targets = ("Y", "pi"), ("clearing_A", "phillips")

    def unknowns(self, x):
        return {"beta": Unknown(0.95, 0.5, 1 / (1 + x.r_target))}

    def steady_state(self, x):
        x.Y, x.pi = 1.0, 0.0

    def prices(self, x):
        x.i = x.r_target + x.phi_pi * x.pi + x.epsilon
        x.r = (1 + x.lag("i")) / (1 + x.pi) - 1
        x.tax = x.G + x.r * x.B

    def budget(self, x):
        return Budget(beta=x.beta, R=1 + x.r, y=(x.Y - x.tax) * x.z_grid)

    def markets(self, x):
        x.phillips = 0.2 * (x.Y - 1) + 0.98 * x.lead("pi") - x.pi
        x.clearing_A = x.B - x.A_hh
        x.clearing_Y = x.Y - x.C_hh - x.G


class NewKeynesian(AggregateModel):
    parameters = {
        "phi_pi": Parameter(1.5, "Taylor coefficient"),
        "phi_y": Parameter(0.0, "response to the gap"),
        "epsilon": Parameter(0.0, "shock to the policy rate"),
    }
    path_unknowns, path_targets = ("gap", "pi"), ("demand", "phillips")

    def steady_state(self, x):
        x.gap = x.pi = 0.0

    def markets(self, x):
        x.i = x.phi_pi * x.pi + x.phi_y * x.gap + x.epsilon
        x.demand = x.lead("gap") - (x.i - x.lead("pi")) / 2 - x.gap
        x.phillips = 0.99 * x.lead("pi") + 0.1 * x.gap - x.pi


@pytest.fixture
def aiyagari():
    return Aiyagari


@pytest.fixture
def hank():
    return HANK


@pytest.fixture
def new_keynesian():
    return NewKeynesian
