"""Finite elements and parameterised expectations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.household import cake_eating_consumption, finite_life_consumption, two_period_savings
from hetmacro.models import (
    ConvergenceError,
    HANCGovModel,
    HANCModel,
    IncomeFluctuationModel,
    LifeCycleOLGModel,
    ParameterError,
    TwoPeriodModel,
)

pytestmark = pytest.mark.slow
both = pytest.mark.parametrize("solver", ["finite_elements", "pea"])
RISKY = {"rho_z": 0.7, "sigma_psi": 0.3, "Nz": 3, "a_max": 30}


@both
@pytest.mark.parametrize(
    ("par", "error"),
    [
        ({}, 1e-10),
        ({"sigma": 1, "pension": 0}, 1e-10),
        ({"pension": 2.5}, 1e-2),  # which is at the kink, where the limit stops binding
        ({"pension": 3, "a_min": -0.2}, 1e-2),
    ],
)
def test_two_periods(solver, par, error):
    model = TwoPeriodModel(par=par | {"solver": solver})
    p, a = model.par, np.linspace(0, 4, 1001)
    exact = two_period_savings(a, p.beta, p.sigma, p.r, p.y, p.pension, p.a_min)
    assert_allclose(model.savings(a), exact, atol=error, rtol=0)


@both
def test_closed_forms_without_a_binding_limit(solver):
    income = np.r_[np.linspace(0.5, 2, 20), np.zeros(10)]
    par = {"J": 30, "Nz": 1, "a_min": -np.inf, "efficiency": income, "a_initial": 0.7}
    life = IncomeFluctuationModel(par=par | {"sigma": 3, "solver": solver}).simulate()
    exact = finite_life_consumption(0.7, 0.96, 3, 0.02, income)
    assert_allclose(life.sim.consumption_profile, exact, rtol=1e-8)
    cake, model = np.array([0, 0.1, 1, 77]), IncomeFluctuationModel(par={"w": 0, "Nz": 1})
    found = model.copy(par={"solver": solver}).consumption(cake)
    assert_allclose(found, cake_eating_consumption(cake, 0.96, 2, 0.02), rtol=1e-7)


@pytest.mark.parametrize("J", [None, 10])
@pytest.mark.parametrize(
    ("solver", "size", "counts"),
    [("finite_elements", "Na", (30, 120, 480)), ("pea", "N_chebyshev", (8, 32, 128))],
)
def test_they_tend_to_egm(solver, size, counts, J):
    par, a = RISKY | {"J": J}, np.linspace(0, 8, 400)
    exact = IncomeFluctuationModel(par=par | {"Na": 20_000}).consumption(a, 0)
    models = (IncomeFluctuationModel(par=par | {"solver": solver, size: n}) for n in counts)
    coarse, middle, fine = (np.abs(one.consumption(a, 0) - exact).mean() for one in models)
    assert fine < middle < coarse and fine < min(coarse / 100, 3e-5)


def test_finite_elements_leave_no_weighted_residual():
    """By a far finer rule than the solver's own, and with income that is never at the limit."""
    par = RISKY | {"J": 2, "Na": 12, "a_max": 6, "efficiency": [4, 1], "rho_z": 0}
    x, w = np.polynomial.legendre.leggauss(20)
    largest = {}
    for solver in ("euler", "finite_elements"):
        model = IncomeFluctuationModel(par=par | {"solver": solver}).solve()
        p, grid, share = model.par, model.par.a_grid, (x + 1) / 2
        a = grid[:-1, None] + np.diff(grid)[:, None] * share
        c, saved = (np.interp(a, grid, field[0, 1]) for field in (model.sol.c, model.sol.a))
        later = (1.02 * saved[..., None] + p.z_grid) ** -2.0 @ p.z_ergodic
        residual = (c - (0.96 * 1.02 * later) ** -0.5) * np.diff(grid)[:, None] * w / 2
        under_tents = np.append(residual @ (1 - share), 0) + np.append(0, residual @ share)
        largest[solver] = np.abs(under_tents).max()
    assert largest["finite_elements"] < largest["euler"] / 20


@both
@pytest.mark.parametrize(
    "par",
    [
        {"a_min": -np.inf},
        {"z_values": [0, 1], "z_matrix": [[0.5, 0.5], [0.05, 0.95]]},
        {"sigma": 8, "r": -0.02},
        {"sigma": 0.5, "a_min": -1, "J": 20},
    ],
)
def test_hard_cases(solver, par):
    exact, model = (
        IncomeFluctuationModel(par=par | own).simulate()
        for own in ({"Na": 3000}, {"solver": solver})
    )
    a = np.array([0.5, 1, 3, 20, 400])
    assert_allclose(model.consumption(a), exact.consumption(a), rtol=5e-3)
    assert_allclose(model.consumption_at_cash(a), exact.consumption_at_cash(a), rtol=5e-3)
    assert model.ss.A_hh == approx(exact.ss.A_hh, rel=5e-3)
    assert model.statistics().mean_mpc == approx(exact.statistics().mean_mpc, abs=0.01)
    assert model.mpc(0.1) == approx(exact.mpc(0.1), abs=0.005)


@both
def test_the_mpc_of_those_at_the_limit(solver):
    found, exact = (HANCGovModel(par={"sigma": 4, "solver": s}).solve_ss() for s in (solver, "egm"))
    assert found.statistics().mean_mpc == approx(exact.statistics().mean_mpc, rel=0.01)


@both
def test_assets_off_the_grid(solver):
    a = np.array([-0.4, -0.1, 31.0])
    found, exact = (
        IncomeFluctuationModel(par=RISKY | {"solver": name}).consumption(a, 2)
        for name in (solver, "egm")
    )
    assert_allclose(found, exact, rtol=1e-3)


@both
@pytest.mark.filterwarnings("ignore:.*Raise T")
@pytest.mark.parametrize(
    ("kind", "par"),
    [
        (HANCModel, RISKY | {"Nfix": 1, "beta_mean": 0.94, "a_max": 100}),
        (LifeCycleOLGModel, RISKY | {"J": 12, "J_work": 8, "Nz": 5, "Na": 200, "Na_dist": 200}),
    ],
)
def test_equilibria_and_paths(solver, kind, par):
    shock = {"Gamma": [0.99 * kind().par.Gamma]}
    exact, model = (
        kind(par=par | {"solver": name}).solve_transition(shock, T=60) for name in ("egm", solver)
    )
    assert model.ss.r == approx(exact.ss.r, abs=1e-4) and abs(model.ss.clearing_Y) < 1e-8
    response = exact.path.K - exact.ss.K
    assert_allclose(model.path.K - model.ss.K, response, atol=0.01 * np.abs(response).max())
    J, expected = (one.jacobian(8, ["r"])["A_hh", "r"] for one in (model, exact))
    assert_allclose(J, expected, atol=0.01 * np.abs(expected).max())


def test_an_expectation_that_stops_being_positive_is_named():
    par = {"solver": "pea", "N_chebyshev": 3, "a_min": -np.inf}
    with pytest.raises(ConvergenceError, match=r"stops being positive.*Raise N_chebyshev from 3"):
        IncomeFluctuationModel(par=par).solve()


@both
def test_what_they_cannot_solve_is_refused(solver):
    with pytest.raises(ParameterError, match="hours are chosen"):
        LifeCycleOLGModel(par={"nu": 0.4, "solver": solver}).solve_ss()
    with pytest.raises(ParameterError, match="interpolates nothing"):
        IncomeFluctuationModel(par={"solver": solver, "interpolation": "cubic"}).solve()


@pytest.mark.parametrize("solver", ["euler", "projection", "finite_elements", "pea"])
def test_a_remote_chance_of_having_nothing_does_not_stop_a_search_for_savings(solver):
    par = {"sigma": 0.5, "a_min": -np.inf, "J": 10, "Nz": 31}
    found, exact = (IncomeFluctuationModel(par=par | {"solver": s}) for s in (solver, "egm"))
    for i_z in (15, 30):
        assert found.consumption(20, i_z, 8) == approx(exact.consumption(20, i_z, 8), rel=1e-3)
