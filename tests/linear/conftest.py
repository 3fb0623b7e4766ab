"""Economies that several tests share."""

import pytest

from hetmacro.models import AggregateModel, Parameter, StickyPriceHANKModel, StickyWageHANKModel


class NewKeynesian(AggregateModel):
    """Three equations, with a shock to demand, to costs and to policy."""

    parameters = {
        "beta": Parameter(0.99, "discount factor", "(0, 1)"),
        "sigma": Parameter(2.0, "risk aversion", "(0, inf)"),
        "kappa": Parameter(0.1, "slope of the Phillips curve", "(0, inf)"),
        "phi_pi": Parameter(1.5, "response to inflation"),
        "phi_y": Parameter(0.0, "response to output"),
        "epsilon": Parameter(0.0, "shock to the policy rate"),
        "cost": Parameter(0.0, "shock to costs"),
        "G": Parameter(0.0, "public spending"),
    }
    path_unknowns, path_targets = ("Y", "pi"), ("demand", "phillips")

    def steady_state(self, x):
        x.Y = x.pi = 0.0

    def markets(self, x):
        x.i, x.C = x.phi_pi * x.pi + x.phi_y * x.Y + x.epsilon, x.Y - x.G
        x.demand = x.lead("C") - (x.i - x.lead("pi")) / x.sigma - x.C
        x.phillips = x.beta * x.lead("pi") + x.kappa * x.Y + x.cost - x.pi


@pytest.fixture(scope="session")
def new_keynesian():
    return NewKeynesian


@pytest.fixture(scope="session")
def small_prices():
    return StickyPriceHANKModel(par={"Nz": 3, "Na": 80}).solve_ss()


@pytest.fixture(scope="session")
def small_wages():
    return StickyWageHANKModel(par={"Nz": 3, "Na": 80, "a_max": 100.0}).solve_ss()
