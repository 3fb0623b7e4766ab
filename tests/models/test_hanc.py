import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.household.numerics.threads import one_thread
from hetmacro.models import (
    ConvergenceError,
    GridWarning,
    HANCModel,
    NoEquilibriumError,
    NotSolvedError,
    ParameterError,
)

QUARTERLY = {"Nfix": 1, "beta_mean": 0.998, "delta": 0.02, "rho_z": 0.99, "sigma_psi": 0.05}
QUARTERLY |= {"a_max": 5000}
ZERO_INCOME = {"z_values": [0, 1], "z_matrix": [[0.5, 0.5], [0.05, 0.95]]}


@pytest.fixture(scope="module")
def model():
    return HANCModel().solve_ss()


@pytest.mark.parametrize("method", ["direct_K", "bisection", "damped"])
@pytest.mark.parametrize("par", [{}, {"tau_k": 0.3, "tau_l": 0.1, "sigma": 4}, QUARTERLY])
def test_all_methods_find_one_equilibrium(method, par):
    r = HANCModel(par=par).solve_ss().ss.r
    assert HANCModel(par=par).solve_ss(method).ss.r == approx(r, abs=1e-10)


def test_indirect_method_with_taxes_is_undone_by_the_direct_one():
    model = HANCModel(par={"tau_k": 0.3, "tau_l": 0.2, "w_target": 2}).solve_ss("indirect")
    K = model.ss.K
    model.solve_ss()
    assert (model.ss.r, model.ss.w, model.ss.K) == approx((0.01, 2, K), abs=1e-8)


@pytest.mark.parametrize(
    "par",
    [
        {"sigma": 0.5},
        {"sigma": 10},
        {"a_min": -np.inf, "a_max": 2000},
        {"a_min": 0.5},
        {"sigma_xi": 0.2, "Nxi": 3, "tau_k": 0.2},
        {"Na": 80, "Na_dist": 500},
        {"grid": "power", "grid_power": 3},
        {"sigma_psi": 1e-4, "Nfix": 1, "a_max": 2000},
        ZERO_INCOME,
        ZERO_INCOME | {"sigma": 5},
        QUARTERLY,
    ],
)
def test_hard_calibrations_clear_the_goods_market(par):
    model = HANCModel(par=par).solve_ss()
    ss, D = model.ss, model.sim.D
    assert abs(ss.Y - ss.C_hh - model.par.delta * ss.K) < 1e-8
    assert (D * model.par.a_grid_dist).sum() == approx(ss.K, abs=1e-8)
    assert D.min() >= 0
    assert D.sum() == approx(1)
    assert np.isfinite(ss.U_hh)


def test_quarterly_policy_is_the_limit_of_many_plain_steps():
    model = HANCModel(par=QUARTERLY | {"Na": 60, "Nz": 3}).solve_ss()
    par, R = model.par, 1 + model.ss.r
    cash = R * par.a_grid + model.ss.w * par.z_grid[:, None]
    c = cash.copy()
    for _ in range(25_000):
        endogenous = (0.998 * R * par.z_trans @ c**-2) ** -0.5 + par.a_grid
        c = cash - [np.interp(m, e, par.a_grid) for m, e in zip(cash, endogenous, strict=True)]
    assert_allclose(model.sol.c[0], c, rtol=1e-8)


@pytest.mark.parametrize("method", ["direct", "direct_K", "bisection", "damped"])
@pytest.mark.parametrize("par", [{"Nz": 1}, {"sigma_psi": 0}, {"Nz": 1, "tau_k": 0.2, "a_min": -1}])
def test_without_risk_the_most_patient_type_sets_the_rate(par, method):
    model = HANCModel(par=par).solve_ss(method)
    assert (1 - model.par.tau_k) * model.ss.r == approx(1 / 0.985 - 1, abs=1e-14)
    assert abs(model.ss.clearing_Y) < 1e-10
    assert model.statistics().by_type[0].mean_wealth == approx(model.par.a_min)


def test_distribution_is_stationary_under_the_sparse_matrix(model):
    for i_fix, D in enumerate(model.sim.D):
        assert_allclose(D.ravel() @ model.transition_matrix(i_fix), D.ravel(), atol=1e-14)


@pytest.mark.parametrize("par", [{}, {"sigma": 1}, {"sigma": 1.01}, {"sigma": 8}])
def test_mean_value_is_the_present_value_of_mean_utility(par):
    model = HANCModel(par=par | {"Nfix": 1}).solve_ss()
    assert (model.sim.D * model.value()).sum() == approx(model.ss.U_hh / 0.025, rel=1e-10)


def test_value_obeys_the_envelope_condition(model):
    slope = np.diff(model.value()[1]) / np.diff(model.par.a_grid)
    c = model.sol.c[1]
    assert_allclose(slope, (1 + model.ss.r) / (c[:, 1:] * c[:, :-1]), rtol=0.02)


def test_value_is_finite_wherever_there_is_something_to_consume():
    v = HANCModel(par=ZERO_INCOME).solve_ss().value()
    assert np.all(v[:, 0, 0] == -np.inf)
    assert np.all(np.diff(v) > 0)
    assert np.isfinite(v[:, :, 1:]).all()


def test_policies_off_the_grid(model):
    assert_allclose(model.consumption(model.par.a_grid, 3, i_fix=2), model.sol.c[2, 3], rtol=1e-10)
    a = np.array([[7.7, 0.01], [600, 0.01]])
    cash = (1 + model.ss.r) * a + model.ss.w * model.par.z_grid[1]
    assert_allclose(model.consumption(a, 1) + model.savings(a, 1), cash)
    assert isinstance(model.savings(1), float)
    with pytest.raises(ParameterError, match="i_z = 7"):
        model.consumption(1, i_z=7)
    with pytest.raises(ParameterError, match="Assets must"):
        model.consumption(-5)


def test_statistics_add_up(model):
    stats = model.statistics()
    assert stats.mean_wealth == approx(model.ss.K)
    assert stats.mean_income == approx(model.ss.w + model.ss.r * model.ss.K)
    assert stats.constrained_share == approx(model.sim.D[model.sol.a == 0].sum())
    assert np.mean([t.mean_mpc for t in stats.by_type]) == approx(stats.mean_mpc)
    assert stats.gini_wealth > stats.gini_income > stats.gini_consumption


def test_euler_errors_fall_with_the_grid(model):
    coarse = HANCModel(par={"Na": 30, "a_max": 5000}).solve_ss().accuracy()
    assert 0 < model.accuracy().euler_error_mean < 1e-4 < coarse.euler_error_mean


def test_prices_set_by_the_user():
    model = HANCModel()
    with pytest.raises(NotSolvedError, match=r"set ss\.r"):
        model.solve()
    model.ss.r, model.ss.w = 0.005, 2
    ss = model.simulate().ss
    assert ss.C_hh == approx(0.005 * ss.A_hh + 2)
    assert "at given prices" in model.summary()
    model.ss.r = 0.02
    with pytest.raises(NoEquilibriumError, match=r"beta \(1 \+ r\) = 1\.0047"):
        model.simulate()


@pytest.mark.parametrize(
    ("par", "error", "cause"),
    [
        ({"sigma": np.nan}, ParameterError, "sigma = nan"),
        ({"sigma_psi": -0.1}, ParameterError, "sigma_psi = -0.1"),
        ({"rho_z": 1}, ParameterError, "rho_z = 1"),
        ({"Na": 10.5}, ParameterError, "whole number"),
        ({"beta_mean": 0.995}, ParameterError, "beta_delta"),
        ({"a_min": 600}, ParameterError, "a_max"),
        ({"z_values": [1, 2]}, ParameterError, "both"),
        ({"grid": "cubic"}, ParameterError, "'log', 'power', 'linear'"),
        ({"Na": 10**9}, ParameterError, "max_memory_gb"),
        ({"max_iter_solve": 5}, ConvergenceError, "max_iter_solve"),
        ({"max_iter_simulate": 1}, ConvergenceError, "max_iter_simulate"),
        ({"max_iter_ss": 2}, ConvergenceError, "max_iter_ss"),
        ({"a_max": 2}, NoEquilibriumError, "raise a_max"),
        ({"a_max": 5, "Nz": 1}, NoEquilibriumError, "a_max"),
        ({"a_min": 20}, NoEquilibriumError, "a_min"),
    ],
)
def test_bad_input_names_its_cause(par, error, cause):
    with pytest.raises(error, match=cause):
        HANCModel(par=par).solve_ss()


def test_only_the_equilibrium_warns_about_the_grid():
    with pytest.warns(GridWarning, match="a_max") as caught:
        model = HANCModel(par={"a_max": 20}).solve_ss()
    assert [warning.filename for warning in caught] == [__file__]
    assert model.accuracy().mass_at_top > 1e-4


def test_a_limit_beyond_the_natural_one_is_tightened():
    with pytest.warns(GridWarning, match="natural limit, -30.7"):
        model = HANCModel(par={"a_min": -100, "a_max": 2000}).solve_ss()
    assert model.par.a_grid[0] == approx(-model.ss.w * model.par.z_grid[0] / model.ss.r)


@pytest.mark.filterwarnings("ignore:Tauchen")
def test_rough_trials_do_not_hide_a_root_close_to_the_pole():
    par = {"sigma": 1.0, "alpha": 0.2767876964627912, "delta": 0.15317909780314304, "Gamma": 1}
    par |= {"rho_z": 0.8706671482805364, "sigma_psi": 0.0892705662473768, "Nz": 2, "Nfix": 1}
    par |= {"discretization": "tauchen", "a_min": -1.19, "beta_mean": 0.9885888524362247}
    model = HANCModel(par=par | {"a_max": None}).solve_ss()
    assert model.ss.r == approx(1 / model.par.beta_mean - 1, abs=1e-4)
    assert abs(model.ss.clearing_Y) < 1e-8


def test_types_side_by_side_give_the_same_as_one_after_another():
    with one_thread():
        alone = HANCModel(par={"sigma_xi": 0.2}).solve_ss()
    model = HANCModel(par={"sigma_xi": 0.2}).solve_ss()
    assert model.ss.r == alone.ss.r and np.array_equal(model.sim.D, alone.sim.D)
    P, D = model.transition_matrix(2), model.sim.D[2].ravel()
    assert np.abs(D @ P - D).sum() < 1e-12


@pytest.mark.slow
def test_a_sample_in_equilibrium_is_within_its_noise_and_can_be_repeated():
    model = HANCModel(par={"simulator": "monte_carlo", "N_agents": 20_000}).solve_ss()
    exact, assets = HANCModel().solve_ss(), model.ss.A_hh
    exact.ss.r, exact.ss.w = model.ss.r, model.ss.w
    assert abs(exact.simulate().ss.A_hh - assets) < 3 * model.sim.A_hh_se
    assert model.simulate(panel=True).sim.assets.shape[0] == model.par.T_panel
    assert model.simulate().ss.A_hh == approx(assets, rel=1e-9)
