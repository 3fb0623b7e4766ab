import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import brentq

from hetmacro.household import cake_eating_consumption, finite_life_consumption, two_period_savings
from hetmacro.models import (
    GridWarning,
    HANCModel,
    IncomeFluctuationModel,
    NoEquilibriumError,
    ParameterError,
    ThreePeriodModel,
    TwoPeriodModel,
)

# The error of each solver where the policy is piecewise linear: rounding for the Euler equation,
# the square root of that plus a cell's curvature for a maximum, and one cell for a discrete choice.
TWO_PERIOD_ERROR = {"egm": 1e-12, "egm_cash": 1e-12, "euler": 1e-12, "projection": 1e-10}
TWO_PERIOD_ERROR |= {"vfi": 1e-6, "vfi_discrete": 0.04}
SOLVERS = list(TWO_PERIOD_ERROR)
ZERO_INCOME = {"z_values": [0, 1], "z_matrix": [[0.5, 0.5], [0.05, 0.95]]}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "par", [{}, {"pension": 2.5}, {"sigma": 1, "pension": 0}, {"pension": 3, "a_min": -0.2}]
)
def test_two_periods(solver, par):
    model = TwoPeriodModel(par=par | {"solver": solver})
    p, a = model.par, np.linspace(0, 4, 1001)
    exact = two_period_savings(a, p.beta, p.sigma, p.r, p.y, p.pension, p.a_min)
    assert_allclose(model.savings(a), exact, atol=TWO_PERIOD_ERROR[solver], rtol=0)
    assert_allclose(model.consumption(a, i_age=1), p.pension + (1 + p.r) * a, atol=1e-12)


@pytest.mark.parametrize("solver", ["egm", "euler", "projection"])
@pytest.mark.parametrize(
    ("beta", "r", "sigma"),
    [(0.96, 0.02, 2), (0.96, 0, 3), (1 / 1.04, 0.04, 2), (1, 0, 1), (1.02, -0.01, 0.5)],
)
def test_finite_life_with_a_slack_limit(solver, beta, r, sigma):
    income = np.r_[np.linspace(0.5, 2, 20), np.zeros(10)]
    par = {"J": 30, "Nz": 1, "a_min": -np.inf, "efficiency": income, "a_initial": 0.7}
    model = IncomeFluctuationModel(
        par=par | {"beta": beta, "r": r, "sigma": sigma, "solver": solver}
    )
    exact = finite_life_consumption(0.7, beta, sigma, r, income)
    assert_allclose(model.simulate().sim.consumption_profile, exact, rtol=1e-9)
    assert model.consumption(0.7) == approx(exact[0], rel=1e-9)
    assert model.sim.savings_profile[-1] == 0


@pytest.mark.parametrize(
    ("solver", "error"), [("egm", 1e-10), ("euler", 1e-10), ("projection", 1e-8), ("vfi", 1e-6)]
)
@pytest.mark.parametrize(("sigma", "r"), [(1, 0), (2, 0.02), (0.5, 0.01), (5, 0)])
def test_cake_eating(solver, error, sigma, r):
    model = IncomeFluctuationModel(par={"w": 0, "Nz": 1, "sigma": sigma, "r": r, "solver": solver})
    cake = np.array([0, 0.1, 1, 77])
    assert_allclose(model.consumption(cake), cake_eating_consumption(cake, 0.96, sigma, r), error)


@pytest.mark.parametrize(
    ("solver", "error"),
    [
        ("egm", 1e-6),
        ("egm_cash", 1e-6),
        ("euler", 1e-6),
        ("vfi", 3e-4),
        ("projection", 1e-4),
        ("vfi_discrete", 5e-3),
    ],
)
@pytest.mark.parametrize("par", [{}, {"spread": 0.6, "sigma": 3}, {"shock": "normal", "Nxi": 3}])
def test_three_periods_against_nested_roots(solver, error, par):
    model = ThreePeriodModel(par=par | {"solver": solver})
    p, R = model.par, 1 + model.par.r
    nodes, chances = (
        ([-(3**0.5), 0, 3**0.5], [1 / 6, 2 / 3, 1 / 6]) if p.Nxi == 3 else ([-1, 1], [0.5, 0.5])
    )

    def best(cash, marginal_value):
        def euler(a):
            return (cash - a) ** -p.sigma - p.beta * R * marginal_value(a)

        return 0 if euler(0) >= 0 else brentq(euler, 0, cash - 1e-9, xtol=1e-14)

    def middle_age(a):
        cash = [1 + p.spread * node + R * a for node in nodes]
        c = [m - best(m, lambda saved: (p.pension + R * saved) ** -p.sigma) for m in cash]
        return np.dot(chances, np.power(c, -p.sigma))

    for a in (0, 0.3, 1.7):
        assert model.savings(a) == approx(best(p.y + a, middle_age), abs=error)


def test_discrete_vfi_equals_quantecon():
    # QuantEcon 0.11, DiscreteDP with policy iteration.
    par = {"beta": 0.95, "r": 0.03, "z_values": [0.5, 1.5], "z_matrix": [[0.9, 0.1], [0.2, 0.8]]}
    par |= {"grid": "linear", "a_max": 20, "Na": 500, "solver": "vfi_discrete"}
    model = IncomeFluctuationModel(par=par)
    with pytest.warns(GridWarning):
        assert model.simulate().ss.A_hh == approx(3.2215409553, abs=1e-7)
    assert model.value()[0, 0, 0] == approx(-29.670033581, abs=1e-7)


@pytest.mark.parametrize(
    ("solver", "interpolation"),
    [(solver, "linear") for solver in SOLVERS]
    + [(s, kind) for s in ("egm", "euler", "vfi") for kind in ("cubic", "shape_preserving")],
)
@pytest.mark.parametrize("J", [None, 10])
def test_all_solvers_approach_one_policy(solver, interpolation, J):
    par, a = {"rho_z": 0, "sigma_psi": 0.3, "Nz": 3, "a_max": 30, "J": J}, np.linspace(0, 8, 50)
    exact = IncomeFluctuationModel(par=par | {"Na": 20_000}).consumption(a, 1)
    par |= {"solver": solver, "interpolation": interpolation}
    coarse, fine = (
        np.abs(IncomeFluctuationModel(par=par | {"Na": Na}).consumption(a, 1) - exact).mean()
        for Na in (50, 1000)
    )
    assert fine < coarse / 5
    assert fine < (0.01 if solver == "vfi_discrete" else 2e-4)


@pytest.mark.parametrize("solver", ["euler", "vfi", "projection"])
@pytest.mark.parametrize(
    "par", [{"a_min": -np.inf}, ZERO_INCOME, {"sigma": 8, "r": -0.02}, {"sigma": 1.001}]
)
def test_solvers_agree_in_hard_cases(solver, par):
    a = np.array([0.5, 1, 3, 20])
    found = IncomeFluctuationModel(par=par | {"solver": solver}).consumption(a)
    assert_allclose(found, IncomeFluctuationModel(par=par).consumption(a), rtol=5e-3)


def test_one_function_of_cash_serves_all_iid_states():
    model = IncomeFluctuationModel(par={"rho_z": 0, "sigma_psi": 0.3, "solver": "egm_cash"}).solve()
    cash = 1.02 * model.par.a_grid[:-5] + model.par.z_grid[:, None]
    assert_allclose(np.interp(cash, model.sol.cash[0], model.sol.c_cash[0]), model.sol.c[0, :, :-5])


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_finds_the_equilibrium(solver):
    par = {"Nfix": 1, "Nz": 3, "rho_z": 0, "sigma_psi": 0.4, "a_max": 100}
    ss, r = (
        HANCModel(par=par | {"solver": solver}).solve_ss().ss,
        HANCModel(par=par).solve_ss().ss.r,
    )
    if solver == "vfi_discrete":
        assert ss.r == approx(r, abs=2e-3)
        assert ss.clearing_A == ss.K - ss.A_hh != 0
    else:
        assert ss.r == approx(r, abs=1e-4)
        assert abs(ss.clearing_Y) < 1e-8


@given(
    solver=st.sampled_from(["egm", "euler", "vfi"]),
    J=st.sampled_from([None, 1, 2, 12]),
    sigma=st.floats(0.5, 6),
    r=st.floats(-0.02, 0.03),
    rho_z=st.floats(0, 0.98),
    a_min=st.floats(-0.2, 0),
)
def test_properties(solver, J, sigma, r, rho_z, a_min):
    par = {"solver": solver, "J": J, "sigma": sigma, "r": r, "rho_z": rho_z, "Nz": 3, "Na": 60}
    par |= {"grid": "power", "grid_power": 3}
    model, scaled = (
        IncomeFluctuationModel(par=par | {"w": k, "a_min": k * a_min, "a_max": k * 300}).simulate()
        for k in (1, 1000)
    )
    a, c, D = model.sol.a, model.sol.c, model.sim.D
    assert_allclose(
        c + a,
        np.broadcast_to((1 + r) * model.par.a_grid + model.par.z_grid[:, None], c.shape),
        1e-12,
    )
    assert c.min() > 0
    assert np.diff(c).min() > 0
    assert D.min() >= 0
    assert D.sum() == approx(1)
    assert_allclose(scaled.sol.c, 1000 * c, rtol=1e-5 if solver == "vfi" else 1e-8)


def test_a_limit_beyond_the_natural_one():
    with pytest.warns(GridWarning, match="natural limit, -50,"):
        model = IncomeFluctuationModel(par={"Nz": 1, "a_min": -60}).solve()
    assert model.par.a_grid[0] == approx(-50)
    with pytest.warns(GridWarning, match=r"natural limit, -0\.19069"):
        TwoPeriodModel(par={"a_min": -1}).solve()


def test_limits_tighten_with_age_so_that_nobody_dies_in_debt():
    model = IncomeFluctuationModel(
        par={"J": 5, "Nz": 1, "r": 0, "beta": 0.01, "a_min": -2.5}
    ).solve()
    assert_allclose(model.par.a_grid[:, 0, 0], [-2.5, -2.5, -2.5, -2, -1])
    assert_allclose(model.sol.a[3:, 0, 0], [-1, 0])


@pytest.mark.parametrize(
    ("par", "error", "cause"),
    [
        ({"solver": "newton"}, ParameterError, "'egm', 'egm_cash', 'euler', 'vfi', 'vfi_discrete'"),
        ({"simulator": "mc"}, ParameterError, "'histogram', 'monte_carlo'"),
        ({"solver": "egm_cash"}, ParameterError, "needs iid income"),
        (
            {"solver": "projection", "interpolation": "cubic"},
            ParameterError,
            "interpolates nothing",
        ),
        ({"J": 5, "efficiency": [1, 2]}, ParameterError, "efficiency has 2 entries, but needs 5"),
        ({"efficiency": [1, 2]}, ParameterError, "finite life"),
        ({"J": 5, "z_initial": [0.5, 0.5]}, ParameterError, "7 probabilities"),
        ({"J": 5, "a_initial": -3}, NoEquilibriumError, "a_initial = -3"),
        ({"J": 5, "a_initial": 600}, ParameterError, "a_max"),
        ({"a_min": -np.inf, "r": 0}, NoEquilibriumError, "positive interest rate"),
        ({"sigma": 0.5, "r": 0.2}, NoEquilibriumError, "no maximum"),
        ({"r": 0.05}, NoEquilibriumError, "no stationary distribution"),
    ],
)
def test_bad_input_names_its_cause(par, error, cause):
    with pytest.raises(error, match=cause):
        IncomeFluctuationModel(par=par).simulate()
