"""Steady states against outside figures, closed forms and discrete time."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.optimize import brentq

from hetmacro.analysis import grid_error
from hetmacro.models import ContinuousAiyagariModel as Aiyagari
from hetmacro.models import ContinuousHuggettModel as Huggett

EVEN = {"grid": "linear", "Na": 1000}

# From a separate upwind solver. Its limits are Richardson's, from 16,000 and 32,000 quadratic
# cells. The columns are r, the sd of assets, c_1 and c_2 at the limit, nu, and the mass there.
ON_EVEN_GRID = {
    Huggett: [
        0.0339348337068,
        0.0958224259745,
        0.094909774944,
        0.127756029543,
        0.0262799082173,
        0.0203577034601,
    ],
    Aiyagari: [
        0.0460598003628,
        0.244806057106,
        0.0395843781153,
        0.0610573324895,
        0.00168730633046,
        0.0877951417541,
    ],
}
LIMITS = {
    Huggett: [
        0.0360995007563,
        0.0950488441553,
        0.0945850748866,
        0.126591145936,
        0.0257264470667,
        0.0105448044593,
    ],
    Aiyagari: [
        0.0465970154585,
        0.24100511754,
        0.039475795177,
        0.05897586946,
        0.00157010757734,
        0.0491255916274,
    ],
}
TOPS = {Huggett: 3.11619235322, Aiyagari: 3.60900062509}  # where the high incomes stop saving


def nu(model):
    par, (low, high) = model.par, model.sol.c[0, :, 0]
    return (
        low
        / par.sigma
        * (par.rho - model.ss.r + par.z_rates[0, 1] * (1 - (low / high) ** par.sigma))
    )


def figures(model):
    sd = model.statistics().sd_wealth
    return [model.ss.r, sd, *model.sol.c[0, :, 0], nu(model), model.sim.D[0, 0, 0]]


@pytest.mark.parametrize("cls", ON_EVEN_GRID)
def test_even_grids(cls):
    assert figures(cls(par=EVEN).solve_ss()) == approx(ON_EVEN_GRID[cls], rel=1e-7)


@pytest.mark.parametrize("cls", LIMITS)
def test_the_limit(cls):
    fine = cls(par={"Na": 100_000}).solve_ss()
    assert fine.ss.r == approx(LIMITS[cls][0], abs=1e-5)
    assert figures(fine) == approx(LIMITS[cls], rel=1e-3)
    assert fine.par.a_grid[np.argmax(fine.sol.s[0, 1] <= 0)] == approx(TOPS[cls], rel=0.01)


@pytest.mark.parametrize("cls", LIMITS)
def test_the_default_grid_is_within_two_hundredths_of_a_point(cls):
    assert cls().solve_ss().ss.r == approx(LIMITS[cls][0], abs=2e-4)


@pytest.mark.parametrize("cls", LIMITS)
@pytest.mark.parametrize("par", [{}, EVEN, {"grid": "log"}], ids=["power", "even", "log"])
def test_grid_error_finds_the_limit(cls, par):
    table = grid_error(cls(par=par).solve_ss(), progress=False)
    limit, (r, sd, *_, mass) = table.value - table.error, LIMITS[cls]
    assert limit.r == approx(r, abs=1e-5)
    assert limit.sd_wealth == approx(sd, rel=1e-3)
    assert limit.constrained_share == approx(mass, rel=0.02)


@pytest.mark.parametrize(
    ("par", "w", "assets", "tolerance"),
    [
        (EVEN, 0.0395843781107, 0.304447591636, 1e-5),
        ({"Na": 100_000}, 0.0394757951724, 0.301923956909, 1e-3),
    ],
)
def test_aiyagaris_wage_and_capital(par, w, assets, tolerance):
    """From the same solver, on its grid and in the limit."""
    ss = Aiyagari(par=par | {"a_min": 1e-10}).solve_ss().ss
    assert [ss.w, ss.A_hh] == approx([w, assets], rel=tolerance)


def test_ahn_and_moll():
    """The stored output of aiyagari_continuous_time.ipynb, in QuantEcon's notebooks."""
    model = Aiyagari(par=EVEN | {"a_min": 1e-10}).solve_ss()
    assert model.ss.r == approx(0.0460597991943, abs=1e-6)
    for r, w, assets in [
        (0.02, 1, 0.692746413409),
        (0.02, 0.9, 0.623237205348),
        (0.03, 0.9, 1.12983330884),
    ]:
        model.ss.r, model.ss.w = r, w
        assert model.simulate().ss.A_hh == approx(assets, abs=1e-6)


@pytest.mark.parametrize(("a_max", "r"), [(1.5, 0.0187338653494), (1.0, 0.0187235650504)])
def test_a_port_of_molls_code(a_max, r):
    """The stored output of the course greimel/distributional-macroeconomics, spring 2024."""
    par = {"a_min": -0.1, "a_max": a_max, "z_rates": [[-0.02, 0.02], [0.03, -0.03]]}
    assert Huggett(par=par | EVEN | {"Na": 500}).solve_ss().ss.r == approx(r, abs=1e-7)


def test_the_limit_of_that_economy():
    """From the separate upwind solver."""
    par = {"a_min": -0.1, "a_max": 1.5, "z_rates": [[-0.02, 0.02], [0.03, -0.03]], "Na": 30_000}
    model = Huggett(par=par).solve_ss()
    assert model.ss.r == approx(0.0186996564634, abs=1e-5)
    assert model.sim.D[0, 0, 0] == approx(0.458445347271, abs=0.002)


@pytest.mark.parametrize(("grid", "tolerance"), [(EVEN, 0.02), ({"Na": 30_000}, 1e-4)])
def test_the_reference_values_without_risk(grid, tolerance):
    """The closed form of the next test, as evaluated with the separate solver."""
    model = Huggett(par={"z_values": [1], "z_rates": [[0]], "a_min": 0, "a_max": 20} | grid)
    model.ss.r = 0.03
    exact = [1.01431018236, 1.04643200969, 1.15950983002, 1.41590373941, 1.66053245087]
    assert model.solve().consumption([0.01, 0.1, 1, 5, 10]) == approx(exact, rel=tolerance)


@pytest.mark.parametrize(("sigma", "r"), [(2.0, 0.03), (1.0, -0.02), (0.5, 0.04), (1.02, 0.01)])
@pytest.mark.parametrize(("grid", "tolerance"), [(EVEN, 0.02), ({"Na": 30_000}, 1e-4)])
def test_without_risk(sigma, r, grid, tolerance):
    par = {"z_values": [1], "z_rates": [[0]], "a_min": 0, "a_max": 20, "sigma": sigma}
    model, q = Huggett(par=par | grid), (0.05 - r) / sigma
    model.ss.r = r
    model.solve()

    def run_down_in(T):
        return (np.exp(q * T) - np.exp(-r * T)) / (q + r) - (1 - np.exp(-r * T)) / r

    for a in (0.01, 0.1, 1, 5, 10):
        T = brentq(lambda T, a=a: run_down_in(T) - a, 0, 500)
        assert model.consumption(a) == approx(np.exp(q * T), rel=tolerance)
    assert model.statistics().constrained_share == 1
    assert model.value()[0, 0, 0] == approx(0 if sigma == 1 else 1 / (1 - sigma) / 0.05, abs=1e-9)


@pytest.fixture(params=[{}, {"sigma": 3.5, "z_rates": [[-0.5, 0.5], [0.2, -0.2]], "rho": 0.08}])
def fine(request):
    return Huggett(par=request.param | {"Na": 40_000}).solve_ss()


def test_saving_near_the_limit_is_a_square_root(fine):
    above = np.array([1e-8, 1e-7, 1e-6])
    assert fine.saving(fine.par.a_min + above) == approx(-np.sqrt(2 * nu(fine) * above), rel=0.02)


def test_the_density_and_the_mass_at_the_limit(fine):
    last = np.searchsorted(fine.sim.D[0].sum(axis=0).cumsum(), 1 - 1e-7)
    a, s = fine.par.a_grid[1:last], fine.sol.s[0, :, 1:last]
    leaving = -np.diag(fine.par.z_rates)
    F = np.exp(-cumulative_trapezoid(leaving @ (1 / s), a, initial=0))
    M = 1 / (leaving.sum() * trapezoid(F / s[1], a))
    assert fine.statistics().constrained_share == approx(M, rel=5e-3)
    density = fine.sim.D[0, :, 1:last] / np.gradient(fine.par.a_grid)[1:last]
    bulk = (a > -0.14) & (a < 0.1)
    assert density[:, bulk] == approx((leaving[0] * M * F / np.abs(s))[:, bulk], rel=5e-3)


@pytest.mark.parametrize(
    "model",
    [
        Huggett(),
        Aiyagari(),
        pytest.param(Aiyagari(par={"z_process": "diffusion", "Nz": 7}), marks=pytest.mark.slow),
    ],
)
def test_discrete_time_tends_to_it_as_the_period_shrinks(model, in_periods):
    limit = model.copy(par={"Na": 50_000}).solve_ss()
    twins = [in_periods(model, h, 8000).solve_ss() for h in (0.8, 0.2, 0.05, 0.0125)]
    gaps = np.abs([twin.ss.r - limit.ss.r for twin in twins])
    assert (gaps[1:] < gaps[:-1] / 2).all() and gaps[-1] < 2e-5
    for name in ("sd_wealth", "p50_wealth", "gini_consumption"):
        assert twins[-1].statistics()[name] == approx(limit.statistics()[name], rel=0.01)


def test_the_mpc_without_risk():
    """A windfall that is spent within the period is spent whole; a large one is not."""
    par = {"z_values": [1], "z_rates": [[0]], "a_min": 0, "a_max": 20, "Na": 20_000}
    model = Huggett(par=par)
    model.ss.r = 0.0
    model.simulate()
    q, T = 0.025, 6.0
    size = np.expm1(q * T) / q - T  # it lasts until T, and c = exp(q (T - t))
    assert model.mpc(size, duration=2) == approx(
        ((np.exp(q * T) - np.exp(q * (T - 2))) / q - 2) / size, rel=1e-3
    )
    assert model.mpc(0) == approx(1, abs=1e-4)


def test_autarky():
    model = Huggett(par={"a_min": 0}).solve_ss()
    assert model.ss.r == approx(0.05 - 1.2 * (4 - 1))
    assert model.statistics().constrained_share == approx(1)
    model.ss.r += 0.5
    assert model.simulate().ss.A_hh > 0
