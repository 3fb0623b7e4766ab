"""Intertemporal MPCs and multipliers, against identities and models that state the same."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import models
from hetmacro.models import Parameter, ParameterError

SMALL = {"Nz": 3, "Na": 80}


class Purchases(models.HANCModel):
    """The government that fiscal_multipliers adds, with its debt as a path."""

    parameters = {"G": Parameter(0.0, "purchases"), "B": Parameter(0.0, "debt")}

    def prices(self, x):
        super().prices(x)
        x.tax = x.G + (1 + x.r) * x.lag("B") - x.B

    def budget(self, x):
        budget = super().budget(x)
        return dataclasses.replace(
            budget, y=budget.y - x.tax * x.z_grid**2 / (x.z_ergodic @ x.z_grid**2)
        )

    def markets(self, x):
        super().markets(x)
        x.clearing_A, x.clearing_Y = x.clearing_A + x.B, x.clearing_Y - x.G


def test_mpcs_are_the_jacobian_of_a_transfer_and_spend_it_all():
    model = models.HANCModel(par=SMALL).solve_ss()
    M, J = model.intertemporal_mpcs(900), model.jacobian(40, ["transfer", "w"], ["C_hh"])
    assert_allclose(M[:40, :40], J["C_hh", "transfer"], atol=1e-5)
    assert_allclose(
        model.linearize(40).intertemporal_mpcs(model.par.z_grid), J["C_hh", "w"], atol=1e-5
    )
    prices = (1 + model.ss.r) ** -np.arange(900.0)
    assert_allclose(prices @ M[:, :20], prices[:20], atol=1e-5)


def test_a_life_spends_its_windfall():
    model = models.IncomeFluctuationModel(par=SMALL | {"J": 10})
    M = model.intertemporal_mpcs(12, incidence=np.eye(10)[3][:, None])
    assert 1.02 ** -np.arange(12.0) @ M[:, 0] == approx(1.0, abs=1e-7)
    assert M[6, 0] > 0 == M[7, 0]


@pytest.mark.parametrize("rho_debt", [0.0, 0.8])
def test_added_purchases_are_those_of_a_government(rho_debt):
    model, G, B = models.HANCModel(par=SMALL), 0.6 ** np.arange(300), np.zeros(300)
    for t in range(300):
        B[t] = rho_debt * (B[t - 1] + G[t])
    table = model.linearize().fiscal_multipliers(
        rho=0.6, rho_debt=rho_debt, incidence=model.par.z_grid**2
    )
    stated = Purchases(par=SMALL).linearize()
    Y = stated.jacobian("Y", "G") @ G + stated.jacobian("Y", "B") @ B
    assert_allclose(table.output, Y, atol=1e-6)
    weights = (1 + model.ss.r) ** -np.arange(21.0)
    assert table.cumulative[20] == approx(weights @ Y[:21] / (weights @ G[:21]), rel=1e-4)


class RealRate(models.StickyWageHANKModel):
    def prices(self, x):
        x.i = x.r = x.ss.r + 0 * x.pi
        x.tau = (x.G + x.r * x.debt) / x.Y

    path_unknowns, path_targets = ("Y", "pi"), ("clearing_Y", "phillips")

    def markets(self, x):
        x.B = x.debt
        super().markets(x)


def test_the_balanced_budget_multiplier_is_one():
    """At a constant real rate, whatever the MPCs (Auclert, Rognlie and Straub 2024)."""
    model = RealRate(par=SMALL)
    linear = model.linearize()
    assert_allclose(linear.fiscal_multipliers("G", 0.8).cumulative, 1.0, atol=1e-5)
    added = linear.fiscal_multipliers(rho=0.8, incidence=model.par.z_grid)
    assert_allclose(added.cumulative, 1.0, atol=1e-5)


def test_spending_may_follow_a_rule():
    class Leaning(models.StickyWageHANKModel):
        def prices(self, x):
            x.G = x.G - 0.5 * (x.Y - 1)
            super().prices(x)

        def markets(self, x):
            super().markets(x)
            x.GDP = x.C_hh + x.G

    model = Leaning(par=SMALL).solve_transition({"G": 0.2 + 1e-5 * 0.7 ** np.arange(60)}, T=300)
    first, linear = model.path_table(deviations=True).iloc[0], model.linearize()
    assert linear.fiscal_multipliers("G", 0.7).cumulative[0] == approx(first.Y / first.G, rel=1e-3)
    with pytest.warns(UserWarning, match="added purchases are no part of it"):
        linear.fiscal_multipliers(output="GDP")


def test_multipliers_without_households(new_keynesian):
    """Woodford (2011), with a Phillips curve in output."""
    linear, rho = new_keynesian().linearize(), 0.7
    crowding = 0.1 * (1.5 - rho) / (1 - 0.99 * rho) / (2 * (1 - rho))
    assert_allclose(linear.fiscal_multipliers("G", rho, rate=0.01).cumulative, 1 / (1 + crowding))
    with pytest.raises(ParameterError, match="need a distribution of households"):
        linear.fiscal_multipliers(rate=0.01)


def test_debt_that_does_not_fit_is_refused():
    linear = models.HANCModel(par=SMALL).linearize()
    with pytest.raises(ParameterError, match="clearing_Y moves"):
        linear.fiscal_multipliers(rho_debt=0.9, rate=0.05)
    with pytest.raises(ParameterError, match="incidence must be numbers"):
        linear.intertemporal_mpcs([1.0, 2.0])
