"""Pension accounts against the released life cycle, and against direct maximisation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import minimize

from hetmacro.analysis import transition_welfare
from hetmacro.household import Account, Budget, CobbDouglas
from hetmacro.models import HouseholdModel, LifeCycleOLGModel, Parameter, PensionAccountsOLGModel

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "par", [{}, {"nu": 0.4}, {"nu": 0.5, "t2": 0.2, "a_min": -0.02, "sigma": 1}]
)
def test_without_a_link_it_is_the_released_model(lives, par):
    own = {"link": 0.0, "flat": 0.3, "Ne": 3}
    model = PensionAccountsOLGModel(par=lives | par | own).solve_transition(
        final={"flat": 0.2}, T=60
    )
    plain = LifeCycleOLGModel(par=lives | par | {"replacement": 0.3})
    plain.solve_transition(final={"replacement": 0.2}, T=60)
    for name in ("r", "K", "C_hh", "tau_ss", "U_hh"):
        assert getattr(model.ss, name) == approx(getattr(plain.ss, name), abs=1e-7)
        assert_allclose(getattr(model.path, name), getattr(plain.path, name), atol=1e-6)
    gains = [transition_welfare(one).by_group.gain for one in (model, plain)]
    assert_allclose(*gains, atol=1e-6)


class Saver(HouseholdModel):
    """Three ages of work and two of retirement, without risk."""

    parameters = {"wages": Parameter(np.array([1.0, 1.5, 1.2, 0, 0]), "by age")}
    defaults = {"Nz": 1, "Na": 600, "a_max": 3.0, "grid": "power"}

    def preferences(self, x):
        return CobbDouglas(x.sigma, 0.4)

    def budget(self, x):
        grid, wage = np.linspace(0, 4, 200), x.wages[:, None]
        account = Account(grid, (wage == 0)[:, None] * pension(grid), per_hour=wage)
        return Budget(0.97, 1.02, 0.0, wage=wage, tax=(0.25, 0, 1, 0), J=5, account=account)


def pension(earned):
    return 0.25 * np.log1p(earned)


@pytest.mark.parametrize("wages", [[1, 1.5, 1.2, 0, 0], [0.4, 1.5, 1.8, 0, 0], [2, 1, 0.1, 0, 0]])
def test_hours_take_the_link_into_account(wages):
    """Also where the limit binds, and where work does not pay."""
    wages = np.array(wages, dtype=float)

    def consumption(plan):
        a, earned = np.r_[0, plan[3:], 0], wages * np.r_[plan[:3], 0, 0]
        return 1.02 * a[:-1] - a[1:] + 0.75 * earned + (wages == 0) * pension(earned.sum())

    def loss(plan):
        bundle = np.maximum(consumption(plan), 1e-9) ** 0.4 * (1 - np.r_[plan[:3], 0, 0]) ** 0.6
        return 0.97 ** np.arange(5) @ (1 / bundle)

    bounds = [(0, 0.95)] * 3 + [(0, 3)] * 4
    start = [0.5] * 3 + [0.02] * 4
    best = minimize(
        loss, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-14, "maxiter": 500}
    )
    table = Saver(par={"wages": wages}).profiles()
    assert_allclose(table.hours[:3], best.x[:3], atol=3e-4)
    assert_allclose(table.consumption, consumption(best.x), atol=3e-4)


def test_the_balance_is_average_earnings_and_the_system_is_balanced(lives):
    model = PensionAccountsOLGModel(par=lives | {"nu": 0.5, "Ne": 12}).solve_ss()
    table, ss = model.profiles(), model.ss
    assert table.B_hh.iloc[-1] * ss.w == approx(table.earnings.iloc[:5].mean(), rel=1e-8)
    assert approx(ss.tau_ss * ss.w * ss.L) == ss.P_hh
    assert abs(ss.clearing_Y) < 1e-8


def test_in_a_sample_each_balance_is_that_households_average_earnings(lives):
    model = PensionAccountsOLGModel(par=lives | {"nu": 0.5, "Ne": 12}).solve_ss()
    sample = model.copy(par={"simulator": "monte_carlo", "N_agents": 20_000}).simulate(panel=True)
    table = sample.panel()
    earned = (model.par.efficiency_by_age[table.i_age] * table.z * table.h)[table.i_age < 5]
    final = table[table.i_age == 7].second_state.to_numpy()
    assert_allclose(final, earned.groupby(table.household).mean(), atol=1e-10)
    assert sample.ss.P_hh == approx(model.ss.P_hh, rel=5e-3)


@pytest.mark.filterwarnings("ignore:.*Raise T")
@pytest.mark.parametrize("reform", [{"slopes": [0.5, 0.5, 0.5]}, {"bends": [0.4, 1.0, 2.0]}])
def test_the_formula_can_be_reformed(lives, reform):
    model = PensionAccountsOLGModel(par=lives | {"Ne": 6})
    ((name, value),), final = reform.items(), model.copy(par=reform).solve_ss()
    announced = {name: [getattr(model.par, name)] * 3}
    path = model.solve_transition(announced, final={name: value}, T=80).path
    assert path.tau_ss[-1] == approx(final.ss.tau_ss, abs=1e-7)
    assert path.tau_ss[:3] == approx(model.ss.tau_ss, abs=1e-7)
    assert path.tau_ss[3] == approx(final.ss.tau_ss, abs=1e-7) != model.ss.tau_ss
