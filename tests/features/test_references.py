"""Households against outside results and closed forms.

The buffer-stock figures are from a separate endogenous-grid solver on 6,000 points, checked by
econ-ark 0.17.2. Those for Epstein-Zin are from one on 8,000 points, checked by a grid search.
"""

import functools

import numpy as np
import pytest
from pytest import approx

from hetmacro.household import CRRA, Budget, EpsteinZin, gauss_hermite
from hetmacro.models import BufferStockModel, HouseholdModel, IncomeFluctuationModel, Parameter

pytestmark = pytest.mark.slow

# name: (parameters, cash on hand, consumption)
CASES = {
    "buffer_stock": (
        {},
        [0.5, 1, 1.5, 2, 3, 5, 10, 20],
        [0.5, 0.8657061, 1.0164168, 1.0987469, 1.2120189, 1.3743254, 1.6920695, 2.2380509],
    ),
    "buffer_stock_zero_income": (
        {"p_unemp": 0.005, "y_unemp": 0.0, "a_min": -np.inf},
        [0.1, 0.5, 1, 1.5, 2, 3, 5, 10, 20],
        [
            0.093204601,
            0.46076535,
            0.85038417,
            1.0243801,
            1.1109877,
            1.222638,
            1.3819727,
            1.6968122,
            2.2410204,
        ],
    ),
    "kinked": (
        {"a_min": -np.inf, "r": 0.02, "r_debt": 0.2},
        [-0.5, 0, 0.5, 1, 1.5, 2, 3, 5, 10, 20],
        [
            0.23351234,
            0.5871324,
            0.75866157,
            0.97415436,
            1.0648329,
            1.1446546,
            1.2561255,
            1.424229,
            1.7512511,
            2.2951752,
        ],
    ),
    "bequest": (
        {"J": 30, "bequest": 25.0, "shift": 0.5},
        [0.5, 1, 1.5, 2, 3, 5, 10, 20],
        [
            0.46622317,
            0.60624613,
            0.70477753,
            0.78333543,
            0.90856977,
            1.1004475,
            1.4680135,
            2.0851112,
        ],
    ),
    "portfolio": (
        {"sigma": 5.0, "beta": 0.9, "sigma_R": 0.18362634887, "share": None},
        [0.5, 1, 1.5, 2, 3, 5, 10, 20, 50],
        [
            0.5,
            0.7933538,
            0.94114816,
            1.0249621,
            1.1391679,
            1.3210873,
            1.6998517,
            2.3562223,
            4.1448996,
        ],
    ),
    "return_risk": (
        {"beta": 0.92, "R_mean": 1.05, "sigma_R": 0.15, "share": 1.0},
        [0.5, 1, 1.5, 2, 3, 5, 10, 20],
        [0.5, 0.88473254, 1.0598951, 1.1692467, 1.3278663, 1.5706124, 2.0640012, 2.9170788],
    ),
}

# Next to a natural limit the value bends sharply, and a portfolio has many states.
NEAR_LIMIT = {"Na": 300, "grid": "power", "grid_power": 4}
GRIDS = {"buffer_stock_zero_income": NEAR_LIMIT, "kinked": NEAR_LIMIT, "portfolio": {"Na": 80}}


@functools.cache
def solved(name, **par):
    return BufferStockModel(par=CASES[name][0] | {"Na": 1500} | par).solve()


def mpc_at(model, m, step):
    return np.diff(model.consumption_at_cash([m, m + step]))[0] / step


def mpc_of_the_rich(name):
    return mpc_at(solved(name, a_max=1e13, Na=400), 1e11, 1e10)


def first_cash_with(model, condition):
    m = np.linspace(0.3, 1.2, 9001)
    return m[condition(m - model.consumption_at_cash(m)).argmax()]


@pytest.mark.parametrize("name", CASES)
def test_consumption(name):
    _, m, c = CASES[name]
    assert solved(name).consumption_at_cash(m) == approx(c, rel=2e-4)


@pytest.mark.parametrize("name", CASES)
def test_value_function_iteration_agrees(name):
    _, m, c = CASES[name]
    model = solved(name, solver="vfi", interpolation="cubic", **GRIDS.get(name, {"Na": 200}))
    assert model.consumption_at_cash(m) == approx(c, rel=3e-3)
    if name == "portfolio":
        assert model.share_at_cash([2, 20, 50]) == approx([1, 0.620467, 0.458777], abs=0.005)


def test_the_nodes():
    par = solved("return_risk").par
    psi = [
        0.850430160,
        0.918623185,
        0.959084706,
        0.995065986,
        1.032413494,
        1.077976303,
        1.166406165,
    ]
    xi = [
        0.3,
        0.881761798,
        0.952467197,
        0.994419406,
        1.031726312,
        1.070449781,
        1.11769122,
        1.209379023,
    ]
    Rr = [0.843628609, 0.958940239, 1.038501483, 1.124844707, 1.284084962]
    for grid, nodes in ((par.psi_grid, psi), (par.z_grid, xi), (par.Rr_grid, Rr)):
        assert np.unique(grid) == approx(nodes, abs=1e-8)
    assert par.z_ergodic[par.z_grid == 0.3].sum() == approx(0.05)


@pytest.mark.parametrize(
    ("name", "target", "balanced"),
    [
        ("buffer_stock", 1.487888684, 1.464818075),
        ("buffer_stock_zero_income", 1.448971883, 1.430201002),
    ],
)
def test_target_wealth(name, target, balanced):
    ss = solved(name).ss
    assert (ss.m_target, ss.m_balanced) == approx((target, balanced), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "kink"),
    {
        "buffer_stock": 0.755164,
        "bequest": 0.446492,
        "portfolio": 0.527640,
        "return_risk": 0.776025,
    }.items(),
)
def test_where_the_limit_stops_binding(name, kink):
    assert first_cash_with(solved(name), lambda a: a > 1e-12) == approx(kink, abs=1e-3)


def test_a_wedge_keeps_assets_at_zero_on_an_interval():
    model = solved("kinked")
    ends = [
        first_cash_with(model, condition)
        for condition in (lambda a: a > -1e-12, lambda a: a > 1e-12)
    ]
    assert ends == approx([0.888553678, 0.963771781], abs=1e-3)
    assert model.par.a_grid[0] == approx(-0.755515610629, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "mpc"),
    {
        "buffer_stock": 0.0442813917,
        "buffer_stock_zero_income": 0.0442813917,
        "portfolio": 0.0531770499,
        "return_risk": 0.0639698298,
    }.items(),
)
def test_the_mpc_of_the_rich(name, mpc):
    assert mpc_of_the_rich(name) == approx(mpc, abs=1e-8)


def test_the_mpc_at_the_limit():
    assert mpc_at(solved("buffer_stock"), 0.0, 0.1) == approx(1, abs=1e-12)
    model = solved("buffer_stock_zero_income", grid="power", grid_power=4)
    assert mpc_at(model, 0.0, 1e-6) == approx(0.932420489116, abs=1e-8)


def test_the_last_period_with_a_bequest():
    m = np.array([0.05, *CASES["bequest"][1]])
    c = solved("bequest").consumption_at_cash(m, i_age=29)
    assert c == approx(np.minimum(m, (m + 0.5) / 6), abs=1e-12)


def test_the_portfolio():
    share = solved("portfolio").share_at_cash(CASES["portfolio"][1])
    assert share == approx([1, 1, 1, 1, 1, 1, 0.849807987, 0.620467045, 0.45877698], abs=0.002)
    rich = solved("portfolio", a_max=1e12, Na=400)
    assert rich.share_at_cash(1e11) == approx(0.310564299072, abs=1e-8)


def test_the_share_of_the_rich_tends_to_that_of_a_continuous_return():
    """Its limit, 0.27972854755, is the root of E[(Rr - R) (R + share (Rr - R))^-5]."""

    class Continuous(HouseholdModel):
        defaults = {"sigma": 5.0, "Na": 20}

        def income(self):
            return gauss_hermite(0.18362634887, 30)

        def budget(self, x):
            return Budget(0.882, 1.03, y=0.0, R_risky=1.08 * x.z_grid)

    assert Continuous().solve().sol.share[..., 1:] == approx(0.27972854755, abs=1e-8)


class Recursive(IncomeFluctuationModel):
    parameters = {"gamma": Parameter(8.0, "risk aversion")}

    def preferences(self, x):
        return EpsteinZin(x.sigma, x.gamma)


@pytest.mark.parametrize("solver", ["egm", pytest.param("vfi", marks=pytest.mark.slow)])
def test_epstein_zin(solver):
    methods = {"solver": solver, "interpolation": "cubic" if solver == "vfi" else "linear"}
    model, a = Recursive(par={"Na": 1500} | methods).simulate(), [0, 1, 5, 20]
    c = [
        [0.45852756, 0.6237267, 0.88067268, 1.5052428],
        [0.86923433, 0.94115167, 1.1516401, 1.7505582],
        [1.3200434, 1.3695033, 1.5489823, 2.1252436],
    ]
    V = [
        [0.58895111, 0.63789279, 0.78127149, 1.202825],
        [0.82188282, 0.85686048, 0.98235115, 1.3900953],
        [1.136763, 1.1666844, 1.2814029, 1.6776944],
    ]
    for row, z in enumerate((0, 3, 6)):
        assert model.consumption(a, z) == approx(c[row], rel=3e-4)
        assert np.interp(a, model.par.a_grid, model.value()[0, z]) == approx(V[row], rel=1e-4)
    assert model.ss.A_hh == approx(3.61508519, rel=2e-3)


@pytest.mark.parametrize("par", [{}, {"J": 9, "sigma": 1}, {"sigma": 0.7, "a_min": -np.inf}])
def test_epstein_zin_with_one_curvature_is_crra(par):
    crra = IncomeFluctuationModel(par=par | {"Na": 1500}).simulate()
    model = Recursive(par=par | {"Na": 1500, "gamma": crra.par.sigma}).simulate()
    assert model.sol.c == approx(crra.sol.c, rel=1e-8)
    assert par or model.ss.A_hh == approx(0.824722012, rel=2e-3)


def without_income(preferences):
    class Investor(HouseholdModel):
        defaults = {"Na": 30}

        def income(self):
            return gauss_hermite(0.15, 30)

        def preferences(self, x):
            return preferences

        def budget(self, x):
            return Budget(0.95, 1.05 * x.z_grid, y=0.0)

    return Investor().solve()


def test_epstein_zin_without_income():
    model = without_income(EpsteinZin(2.0, 8.0))
    assert model.consumption_at_cash([1, 50]) / [1, 50] == approx(0.00502904109385, abs=1e-9)
    cash = model.sol.c + model.sol.a
    assert model.value()[..., 1:] / cash[..., 1:] == approx(0.000505825086473, abs=1e-9)


def test_levhari_and_srinivasan():
    c = without_income(CRRA(2.0)).consumption_at_cash([1, 50])
    assert c / [1, 50] == approx(0.0380489654793, abs=1e-9)


def test_aggregates_in_goods_are_those_of_a_panel_with_permanent_incomes():
    model = BufferStockModel(par={"survival": 0.9, "sigma_perm": 0.15, "Na": 600}).simulate()
    par, rng, count = model.par, np.random.default_rng(0), 200_000
    cash, saving = (model.sol.c + model.sol.a)[0, 0], model.sol.a[0, 0]
    a, P = np.zeros(count), np.ones(count)
    for _ in range(60):
        z, lives = rng.choice(par.z_grid.size, count, p=par.z_ergodic), rng.random(count) < 0.9
        P = np.where(lives, P * par.psi_grid[z], 1.0)
        m = 1.03 * lives * a / (par.G * par.psi_grid[z]) + par.z_grid[z]
        a = np.interp(m, cash, saving)
    for mean, sample in ((model.ss.A_hh, P * a), (model.ss.a_mean, a), (model.ss.c_mean, m - a)):
        assert mean == approx(sample.mean(), abs=4 * sample.std() / count**0.5)
    assert model.ss.a_mean - model.ss.A_hh > 10 * (P * a).std() / count**0.5
    assert model.ss.C_hh == approx(1 + (0.9 * 1.03 / 1.01 - 1) * model.ss.A_hh)
