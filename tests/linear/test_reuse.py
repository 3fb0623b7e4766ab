"""A copy at other parameters is the economy that solving from scratch gives."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hetmacro.equilibrium.linear import fake_news
from hetmacro.household.solvers.solver import Solver
from hetmacro.models import Parameter, StickyWageHANKModel

SMALL = {"Nz": 3, "Na": 80, "a_max": 100.0}


@pytest.fixture
def solves(monkeypatch):
    """A list that gains an entry whenever households, or their Jacobians, are solved."""
    calls = []
    for owner, name in ((Solver, "solve"), (fake_news, "jacobians")):
        function = getattr(owner, name)

        def counted(*args, _function=function, **options):
            calls.append(1)
            return _function(*args, **options)

        monkeypatch.setattr(owner, name, counted)
    return calls


def assert_copy_is_right(model, par, shock, solves, may_solve):
    linear = model.linearize()
    linear.impulse_response(shock, 0.01, 0.5)
    solves.clear()
    other = linear.copy(par=par)
    found, J = other.impulse_response(shock, 0.01, 0.5), other.jacobian("Y", shock)
    assert bool(solves) == may_solve
    fresh = model.copy(par=par).linearize()
    assert_allclose(found, fresh.impulse_response(shock, 0.01, 0.5), atol=2e-8)
    assert_allclose(J, fresh.jacobian("Y", shock), atol=2e-6)
    assert np.abs(J - linear.jacobian("Y", shock)).max() > 1e-4


@pytest.mark.parametrize(
    ("par", "may_solve"),
    [
        ({"kappa": 0.02}, False),
        ({"phi_pi": 2.5}, False),
        ({"kappa": 0.4, "phi_pi": 1.1}, False),
        ({"mu": 1.1}, True),
        ({"frisch": 1.0}, True),
        ({"div_power": 1.5}, True),
        ({"rho_z": 0.95}, True),
        ({"a_max": 300.0, "Na": 60}, True),
    ],
    ids=str,
)
def test_sticky_prices(small_prices, solves, par, may_solve):
    assert_copy_is_right(small_prices, par, "Gamma", solves, may_solve)


@pytest.mark.parametrize(
    ("par", "may_solve"),
    [({"phi_B": 0.3}, False), ({"frisch": 2.0, "kappa": 0.2}, False), ({"G": 0.1}, True)],
    ids=str,
)
def test_sticky_wages(small_wages, solves, par, may_solve):
    assert_copy_is_right(small_wages, par, "G", solves, may_solve)


def test_a_copy_makes_its_own_checks():
    class Leak(StickyWageHANKModel):
        parameters = {"leak": Parameter(0.0, "the share of a change in G that nobody pays")}

        def markets(self, x):
            super().markets(x)
            x.government = x.government - x.leak * (x.G - x.ss.G)

    linear = Leak(par=SMALL).linearize()
    linear.impulse_response("G", 0.01)
    with pytest.warns(UserWarning, match="clearing_Y moves"):
        linear.copy(par={"leak": 0.5}).impulse_response("G", 0.01)


class Calvo(StickyWageHANKModel):
    parameters = {"theta": Parameter(0.75, "chance of keeping a wage", "(0, 1)")}

    def allocate(self):
        self.par.slope = (1 - self.par.theta) ** 2 / self.par.theta

    def prices(self, x):
        super().prices(x)
        x.kappa = x.slope


class ByStep(StickyWageHANKModel):
    """Who bears a recession depends on chi, which the steady state does not show."""

    parameters = {"chi": Parameter(0.0, "exposure of the poor")}

    def prices(self, x):
        super().prices(x)
        x._tilt = x.chi * (x.Y - 1)

    def budget(self, x):
        budget = super().budget(x)
        return dataclasses.replace(budget, y=budget.y + x._tilt * (1 - x.z_grid))


class ByGap(ByStep):
    def prices(self, x):
        super().prices(x)
        x._tilt = x.chi * (x.i - x.r)


class ByBudget(ByStep):
    def budget(self, x):
        budget = StickyWageHANKModel.budget(self, x)
        return dataclasses.replace(budget, y=budget.y + self.par.chi * (x.Y - 1) * (1 - x.z_grid))


class ByDerivation(StickyWageHANKModel):
    parameters = {"chi": Parameter(0.1, "size"), "gift": Parameter(0.0, "shock")}

    def allocate(self):
        self.par.tilt = self.par.chi * self.par.gift

    def budget(self, x):
        budget = super().budget(x)
        return dataclasses.replace(budget, y=budget.y + x.tilt * (1 - x.z_grid))


@pytest.mark.parametrize(
    ("cls", "par", "shock", "may_solve"),
    [
        (Calvo, {"theta": 0.5}, "G", False),
        (ByStep, {"kappa": 0.3}, "G", False),
        (ByStep, {"chi": 0.3}, "G", True),
        (ByGap, {"chi": 0.3}, "G", True),
        (ByBudget, {"chi": 0.3}, "G", True),
        (ByDerivation, {"chi": 0.3}, "gift", True),
        (ByDerivation, {"kappa": 0.3}, "gift", False),
    ],
    ids=str,
)
@pytest.mark.slow
def test_hidden_ways_to_households(solves, cls, par, shock, may_solve):
    assert_copy_is_right(cls(par=SMALL).solve_ss(), par, shock, solves, may_solve)
