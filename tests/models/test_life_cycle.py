from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import minimize

from hetmacro.analysis import welfare_gain
from hetmacro.household.solvers.egm import EGM
from hetmacro.models import LifeCycleOLGModel, ParameterError, japan_survival
from hetmacro.models.base.households.results import results_of

SMALL = {"Nz": 5, "discretization": "rouwenhorst", "Na_dist": 600}
EVERYTHING = SMALL | {"n": 0.01, "g": 0.015, "tau_l": 0.1, "tau_k": 0.3}
PROFILES = Path(__file__).parents[3] / "shared/data/conesa_krueger1999_profiles.csv"

# par, then r, K, L, b, Y, tau_ss, hours: a separate plain NumPy solver on a fine grid, which
# reproduces Table V of Conesa and Krueger (1999).
REFERENCE = [
    ({}, (0.03580381, 4.286994, 0.6446593, 0.04581085, 1.316844, 0.1555278, 0.6889443)),
    ({"replacement": 0.0}, (0.003278661, 7.277646, 0.6446593, 0.07480616, 1.60762, 0.0, 0.6889443)),
    (
        {"n": 0.01, "g": 0.015, "tau_l": 0.1, "tau_k": 0.3},
        (0.09734444, 2.338254, 0.6969014, 0.02359944, 1.099937, 0.1195591, 0.7608818),
    ),
    ({"nu": 0.4}, (0.03999332, 1.624314, 0.2585958, 0.01433807, 0.5169944, 0.1555278, 0.2599223)),
    (
        {"sigma": 1.0, "Nz": 1},
        (0.0412278, 4.254367, 0.6885277, 0.03725893, 1.368031, 0.1555278, 0.6889443),
    ),
]


@pytest.mark.parametrize(("par", "values"), REFERENCE)
def test_reference_equilibria(par, values):
    ss = LifeCycleOLGModel(par=par).solve_ss().ss
    assert ss.r == approx(values[0], abs=1e-4)
    assert (ss.K, ss.L, ss.b, ss.Y, ss.tau_ss, ss.hours) == approx(values[1:], rel=2e-3)
    assert LifeCycleOLGModel(par=par | {"Na": 1500}).solve_ss().ss.r == approx(values[0], abs=5e-6)


@pytest.mark.skipif(not PROFILES.exists(), reason="needs ../shared/data")
@pytest.mark.parametrize(
    ("z_values", "z_matrix", "r", "K_over_Y", "hours", "gain"),
    [  # Conesa and Krueger (1999), Table V: with pensions, and without.
        ([1], [[1]], (0.06, 0.049), (2.98, 3.3), (0.328, 0.345), 0.127),
        (
            [0.73, 1.27],
            [[0.82, 0.18], [0.18, 0.82]],
            (0.055, 0.043),
            (3.12, 3.51),
            (0.313, 0.332),
            0.128,
        ),
    ],
)
def test_conesa_and_krueger(z_values, z_matrix, r, K_over_Y, hours, gain):
    data = pd.read_csv(PROFILES)
    par = {"J": 66, "J_work": 45, "n": 0.011, "nu": 0.42, "alpha": 0.36, "delta": 0.06}
    par |= {"z_initial": "stationary", "z_values": z_values, "z_matrix": z_matrix}
    par |= {
        "survival": (data.survivors.shift(-1) / data.survivors)[:66],
        "efficiency": data.efficiency[:45],
    }
    models = [
        LifeCycleOLGModel(par=par | {"replacement": x}).solve_ss() for x in (0.5 / 0.8234728, 0)
    ]
    assert [model.ss.r for model in models] == approx(r, abs=0.001)
    assert [model.ss.K_over_Y for model in models] == approx(K_over_Y, abs=0.03)
    assert [model.ss.hours for model in models] == approx(hours, abs=0.002)
    assert welfare_gain(*models) == approx(gain, abs=0.003)


@pytest.mark.parametrize(
    "par",
    [
        {},
        {"nu": 0.4, "h_bar": 2},
        {"t2": 0.258},
        {"t2": 0.258, "nu": 0.4},
        {"replacement": 0, "survival": np.ones(81)},
        {"replacement": 0, "survival": np.ones(80), "nu": 0.4},
        {"Nz": 1},
        {"n": -0.02},
        {"beta": 1.02},
        {"J_work": 81, "efficiency": np.ones(81)},
        {"sigma_fixed": 0.3, "Nfixed": 2, "sigma_xi": 0.1, "Nxi": 2, "z_initial": "stationary"},
        {"a_min": -0.5},
    ],
)
def test_goods_market_clears(par):
    model = LifeCycleOLGModel(par=EVERYTHING | par).solve_ss()
    ss, p = model.ss, model.par
    assert abs(ss.Y - ss.C_hh - ss.G - ((1 + p.n) * (1 + p.g) - 1 + p.delta) * ss.K) < 1e-8
    assert (model.sim.D * p.a_grid_dist).sum() + ss.b == approx(ss.K, abs=1e-8)
    assert np.isfinite(ss.U_hh)


@pytest.mark.parametrize(
    ("beta", "n", "g", "delta"), [(0.5, 0, 0, 1), (0.3, 0.4, 0.5, 0.7), (1.5, -0.2, 0, 0)]
)
def test_diamond(beta, n, g, delta):
    par = {"J": 2, "J_work": 1, "sigma": 1, "Nz": 1, "survival": [1, 0], "replacement": 0}
    ss = LifeCycleOLGModel(par=par | {"beta": beta, "n": n, "g": g, "delta": delta}).solve_ss().ss
    k = (beta / (1 + beta) * (1 - 0.377) / (1 + n) / (1 + g)) ** (1 / (1 - 0.377))
    assert approx(k, rel=1e-7) == ss.K / ss.L


@pytest.mark.parametrize("t2", [0, 0.3])
def test_hours_equal_a_direct_maximisation(t2):
    par = {"J": 4, "J_work": 3, "Nz": 1, "nu": 0.4, "t2": t2, "efficiency": [1, 2, 0.2], "Na": 4000}
    model = LifeCycleOLGModel(par=par | {"survival": [1, 1, 1], "a_max": 10}).solve_ss()
    ss = model.ss

    def loss(choice):
        a, h = np.r_[0, choice[:3], 0], np.r_[choice[3:], 0]
        e = ss.w * np.array([1, 2, 0.2, 0]) * h + 1e-300
        y = (1 - ss.tau_ss) * e - t2 * (e - (e**-0.768 + 1) ** (-1 / 0.768)) + [0, 0, 0, ss.pension]
        c = np.maximum((1 + ss.r) * a[:-1] + y - a[1:], 1e-9)
        return 0.97 ** np.arange(4) @ (1 / (c**0.4 * (1 - h) ** 0.6))

    bounds = [(0, 1)] * 3 + [(0, 0.99)] * 3
    best = minimize(loss, [0.02] * 3 + [0.5] * 3, method="SLSQP", bounds=bounds, tol=1e-14).x
    assert_allclose(model.sim.savings_profile[:3], best[:3], atol=1e-5)
    assert_allclose(model.sim.hours_profile[:3], best[3:], atol=1e-4)
    assert model.sim.hours_profile[2] == 0


@pytest.mark.parametrize(
    ("par", "error"),
    [
        ({"solver": "vfi"}, 2e-4),
        ({"solver": "vfi", "nu": 0.4}, 2e-4),
        ({"solver": "vfi", "nu": 0.4, "t2": 0.2}, 2e-4),
        ({"solver": "projection"}, 1e-4),
        ({"solver": "euler"}, 1e-4),
        ({"solver": "vfi_discrete", "Na": 1000, "Na_dist": None}, 1e-3),
        ({"simulator": "monte_carlo", "N_agents": 20_000}, 1e-3),
        ({"simulator": "monte_carlo", "N_agents": 20_000, "nu": 0.4, "t2": 0.2}, 1e-3),
    ],
)
def test_methods_are_interchangeable(par, error):
    par = SMALL | {"J": 30, "J_work": 20, "Nz": 3, "rho_z": 0.8, "a_max": 60} | par
    usual = LifeCycleOLGModel(par=par | {"solver": "egm", "simulator": "histogram"}).solve_ss()
    model = LifeCycleOLGModel(par=par).solve_ss()
    assert model.ss.r == approx(usual.ss.r, abs=error)
    assert usual.accuracy().euler_error_mean < 5e-4


@pytest.mark.parametrize("method", ["direct_K", "bisection", "damped"])
def test_all_searches_agree(method):
    model = LifeCycleOLGModel(par=EVERYTHING | {"nu": 0.5})
    assert model.copy().solve_ss(method).ss.r == approx(model.solve_ss().ss.r, abs=1e-9)


def test_given_prices_leave_the_bequest_to_be_found():
    solved, model = LifeCycleOLGModel(par=SMALL).solve_ss(), LifeCycleOLGModel(par=SMALL)
    model.ss.r = solved.ss.r
    assert (model.simulate().ss.b, model.ss.A_hh) == approx((solved.ss.b, solved.ss.A_hh))


def test_profiles_by_age():
    par = SMALL | {
        "sigma_fixed": 0.3,
        "discretization": "rouwenhorst",
        "rho_z": 0.9,
        "Na_dist": 5000,
    }
    model = LifeCycleOLGModel(par=par).solve_ss()
    table, mu = model.profiles(), model.sim.D.sum(axis=(1, 2))
    variance = 0.3**2 + 0.01 * (1 - 0.81 ** np.arange(46)) / (1 - 0.81)
    assert_allclose(table.var_log_earnings.loc[20:65], variance)
    assert mu @ table.earnings == approx(model.ss.w * model.ss.L)
    assert mu @ table.hours == approx(model.ss.hours)
    assert model.statistics().mean_consumption == approx(model.ss.C_hh, rel=1e-5)
    assert model.consumption(1, i_z=2, i_age=9, i_fix=1) == model.consumption(1, i_z=7, i_age=9)


def test_a_life_table_goes_in_by_age():
    q = pd.Series(1 - japan_survival(range(111), 1980))
    model = LifeCycleOLGModel(par=SMALL).use_life_table(q)
    assert_allclose(model.par.survival[:80], japan_survival(range(20, 100), 1980))
    assert model.solve_ss().ss.r > LifeCycleOLGModel(par=SMALL).solve_ss().ss.r
    with pytest.raises(ParameterError, match=r"lacks ages \[98, 99\]"):
        model.use_life_table(q[:98])


@pytest.mark.parametrize(
    ("par", "cause"),
    [
        ({"survival": np.ones(111)}, "use_life_table"),
        ({"survival": np.r_[np.ones(40), np.zeros(41)]}, "outlives age 60"),
        ({"efficiency": np.ones(10)}, "needs 46"),
        ({"J": 30}, "J_work = 46"),
        ({"J_work": 70}, "default efficiency"),
        ({"replacement": 4}, "work does not pay"),
        ({"nu": 0.4, "solver": "projection"}, "hours are chosen"),
    ],
)
def test_bad_input_names_its_cause(par, cause):
    with pytest.raises(ParameterError, match=cause):
        LifeCycleOLGModel(par=par).solve_ss()


@pytest.mark.parametrize("par", [{"J_work": 50}, {"J_work": 40}, {"age_min": 25, "J_work": 41}])
def test_default_efficiency_of_an_age_does_not_depend_on_the_working_life(par):
    usual, other = LifeCycleOLGModel().par, LifeCycleOLGModel(par=par).par
    assert usual.efficiency_by_age[:46].mean() == approx(1)
    at_40 = other.efficiency_by_age[40 - other.age_min]
    assert at_40 == approx(usual.efficiency_by_age[20], rel=1e-14)


@pytest.mark.parametrize("Nz", [2, 14, 15, 16])
def test_newborns_in_the_middle_have_the_mean_log_income(Nz):
    par = LifeCycleOLGModel(par={"Nz": Nz, "discretization": "rouwenhorst"}).par
    assert par.z_newborn @ np.log(par.z_grid) == approx(par.z_ergodic @ np.log(par.z_grid))
    assert np.count_nonzero(par.z_newborn) == 2 - Nz % 2


def test_a_step_that_two_cores_share_is_the_same_step():
    par = {"J": 8, "J_work": 6, "nu": 0.4, "t2": 0.25, "sigma_xi": 0.2, "Na_dist": 100}
    _, problem, policy = results_of(LifeCycleOLGModel(par=par).solve_ss()).solution()
    alone = EGM().life(problem.periods, problem.riskless_from)
    assert policy.c[0].size > 6000 and np.abs(alone.c / policy.c - 1).max() < 1e-11
