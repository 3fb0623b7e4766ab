"""Two assets against sequence-jacobian, on its grids and by its scheme; and on our own."""

import functools
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize

from hetmacro.analysis import grid_error
from hetmacro.household import Budget, LiquidAsset
from hetmacro.models import (
    GridWarning,
    HouseholdModel,
    IncomeFluctuationModel,
    TwoAssetHANKModel,
    TwoAssetModel,
)

T = 300
HOUSEHOLDS = ["two_asset_household_small", "two_asset_household"]
ECONOMIES = ["two_asset_small", "two_asset"]
# At T = 300 the slowest responses have not quite died out, there as here.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:.*has not died out", "ignore:.*Raise T"),
]


@functools.cache
def _solved(name, par):
    model = (TwoAssetModel if "household" in name else TwoAssetHANKModel)(par=dict(par))
    with pytest.warns(GridWarning, match="too coarse") if model.par.Nk == 4 else nullcontext():
        return model.solve_ss()


@pytest.fixture
def case(figures, name):
    return figures[name]


@pytest.fixture
def model(case, name):
    return _solved(name, tuple(case["par"].items())).copy()


def check(group, found):
    """Each gap is relative to the largest of its figures."""
    for name, expected in group["values"].items():
        gap = np.abs(np.subtract(found(name), expected)).max()
        assert gap <= group["tolerance"] * np.abs(expected).max(), name


def check_responses(group, dates, respond):
    for shock, values in group["values"].items():
        name, size, _, fading = shock.split()
        table = respond(name, float(size), float(fading.removesuffix("^t")))
        check(group | {"values": values}, lambda name, table=table: table[name][dates])


def nonlinear(model, name, size, rho):
    level = getattr(model.ss if name in vars(model.ss) else model.par, name)
    path = {name: level + size * rho ** np.arange(T)}
    return model.solve_transition(path, T=T).path_table(deviations=True)


def entries(figures, matrix):
    return [matrix[t, s] for t, s in figures["about"]["entries_t_s"]]


@pytest.mark.parametrize("name", HOUSEHOLDS + ECONOMIES)
def test_the_steady_state_and_its_jacobians(figures, case, model):
    check(case["steady_state"], lambda name: getattr(model.ss, name))
    D, stats = model.sim.D, model.statistics()
    ours = {"share_choosing_b_0": stats.hand_to_mouth, "mass_at_b_0": D[:, :, 0].sum()}
    ours |= {"mass_at_a_0": D[..., 0].sum(), "sd_a": stats.sd_illiquid}
    assert ours == approx(case["distribution"]["values"], abs=case["distribution"]["tolerance"])
    J = model.jacobian(T)
    check(case["household_jacobian"], lambda pair: entries(figures, J[*pair.split("/")]))


@pytest.mark.parametrize("name", HOUSEHOLDS)
def test_households_after_a_change_in_one_price(figures, case, model):
    respond = functools.partial(nonlinear, model)
    check_responses(case["household_nonlinear"], figures["about"]["dates"], respond)


@pytest.mark.parametrize("name", ECONOMIES)
def test_the_economy_after_a_shock(figures, case, model):
    linear, dates = model.linearize(T), figures["about"]["dates"]
    check(case["ge_jacobian"], lambda pair: entries(figures, linear.jacobian(*pair.split("/"))))
    check_responses(case["linear_irf"], dates, linear.impulse_response)
    check_responses(case["nonlinear_irf"], dates, functools.partial(nonlinear, model))


@pytest.mark.parametrize("name", ECONOMIES)
def test_moments_and_likelihoods(figures, case, model):
    linear, (observed, shocks, scales, errors) = model.linearize(T), case["estimation"].values()
    shocks, lags = list(map(tuple, shocks)), figures["about"]["lags"]
    covariances = np.asarray(linear.autocovariances(shocks, observed, max(lags)))
    covariances = covariances.reshape(-1, 3, 3)[lags]
    check(case["autocovariance"], lambda k: covariances[:, *map(observed.index, k.split(","))])
    t, j = np.arange(40)[:, None], np.arange(3)
    values = scales * (np.sin(0.3 * (j + 1) * t + j) + 0.5 * np.cos(0.1 * t**2 + 2 * j))
    data = pd.DataFrame(values, columns=observed)
    ours = {"with_error": linear.log_likelihood(data, shocks, errors)}
    ours["Y_alone_no_error"] = linear.log_likelihood(data[["Y"]], shocks)
    ours["all_observed"] = linear.log_likelihood(data, shocks)
    for group in (case["log_likelihood"], case["log_likelihood_no_error"]):
        for name, expected in group["values"].items():
            assert ours[name] == approx(expected, abs=group["tolerance"])


def test_the_default_grids_are_within_three_percent_and_grid_error_knows():
    model = TwoAssetModel().solve_ss()
    fine = TwoAssetModel(par={"Na": 700, "Nb": 200, "Nk": 200}).solve_ss()
    for name in ("A_hh", "B_hh", "C_hh", "Psi_hh", "UZ_hh"):
        assert getattr(model.ss, name) == approx(getattr(fine.ss, name), rel=0.02)
    coarse = TwoAssetModel(
        par={"Na": 60, "Nb": 20, "z_values": model.par.z_grid, "z_matrix": model.par.z_trans}
    )
    table = grid_error(coarse, progress=False)
    for name in ("A_hh", "B_hh"):
        error = table.value[name] - getattr(fine.ss, name)
        assert 0.5 < table.error[name] / error < 2


def test_the_hand_to_mouth_are_those_who_carry_over_no_liquid_wealth():
    model = TwoAssetModel(par={"Na": 30, "Nb": 15, "a_max": 1000.0})
    stats, D, sol = model.statistics(), model.sim.D, model.sol
    assert stats.poor_hand_to_mouth == approx(D[(sol.b == 0) & (sol.a == 0)].sum())
    assert stats.wealthy_hand_to_mouth == approx(D[(sol.b == 0) & (sol.a > 0)].sum())
    assert stats.mean_wealth == approx(model.ss.A_hh + model.ss.B_hh)
    assert stats.mean_liquid == approx(model.ss.B_hh)
    assert stats.mean_income == approx(model.ss.C_hh)
    at = model.choices_at(model.par.a_grid[5:8], i_z=1, b=model.par.b_grid[3])
    assert at.b_next.to_numpy() == approx(sol.b[0, 1, 3, 5:8])


def test_where_selling_is_cheap_there_is_one_asset():
    model = TwoAssetModel(par={"chi1": 0.02, "Na": 600, "Nb": 10, "Nk": 500, "rb": 0.0}).solve_ss()
    names = ("beta", "rho_z", "sigma_psi", "Nz", "Na", "a_max")
    par = {name: getattr(model.par, name) for name in names} | {"r": 0.0125, "w": 0.425}
    assert model.ss.wealth == approx(IncomeFluctuationModel(par=par).simulate().ss.A_hh, rel=0.01)


@pytest.mark.parametrize(("chi1", "chi2"), [(0.3, 1.3), (0.5, 2.0), (2.0, 3.5)])
def test_any_cost_against_a_direct_search_over_three_periods(chi1, chi2):
    y, Ra, Rb = np.array([1.0, 1.2, 0.2]), 1.3, 1.05

    class Saver(HouseholdModel):
        def budget(self, x):
            cash = LiquidAsset(Rb, np.linspace(0, 2, 200), 0.25, chi1, chi2)
            return Budget(0.9, Ra, y[:, None], J=3, liquid=cash)

    def consumption(plan):
        a, b = np.r_[0, plan[:3]], np.r_[0, plan[3:], 0]
        x = Ra * a[:-1]
        cost = chi1 / chi2 * np.abs(a[1:] - x) ** chi2 / (x + 0.25) ** (chi2 - 1)
        return y + x + Rb * b[:-1] - a[1:] - b[1:] - cost

    def loss(plan):
        return 0.9 ** np.arange(3) @ (1 / np.maximum(consumption(plan), 1e-6))

    best = minimize(loss, np.full(5, 0.05), method="SLSQP", bounds=[(0, 2)] * 5, tol=1e-15)
    table = Saver(par={"Nz": 1, "Na": 200, "a_max": 2.0}).profiles()
    assert table.consumption.to_numpy() == approx(consumption(best.x), abs=3e-4)


def test_a_sample_with_deaths_agrees_with_the_histogram():
    class Mortal(TwoAssetModel):
        def budget(self, x):
            return replace(super().budget(x), death_prob=0.02)

    model = Mortal(
        par={"beta": 0.99, "Na": 300, "Nb": 80, "a_max": 1000.0, "b_max": 60.0}
    ).simulate()
    sample = model.copy(par={"simulator": "monte_carlo", "N_agents": 50_000}).simulate()
    assert abs(sample.ss.A_hh - model.ss.A_hh) < 4 * sample.sim.A_hh_se
    for name in ("B_hh", "Psi_hh", "UZ_hh"):
        assert getattr(sample.ss, name) == approx(getattr(model.ss, name), rel=0.03)
    for name in ("hand_to_mouth", "gini_wealth", "gini_liquid"):
        assert sample.statistics()[name] == approx(model.statistics()[name], abs=0.01)
    assert sample.statistics().mean_liquid == approx(sample.panel().second_state.mean())


def test_a_lasting_change_keeps_what_was_calibrated():
    model = TwoAssetHANKModel(par={"Nb": 15, "Na": 50, "a_max": 1000.0}).solve_ss()
    path = model.solve_transition(final={"Gamma": 1.01 * model.ss.Gamma}, T=T).path
    assert np.abs(path.clearing_Y).max() < 1e-6
    assert path.ra[1:] == approx(path.r[1:], abs=1e-8) and path.ra[0] > path.r[0] + 1e-3
    assert 1.005 < path.Y[-1] < 1.02


def test_a_life_has_profiles_of_both_assets(economies):
    model = economies["two_asset_lives"]().solve_ss()
    table, stats = model.profiles(), model.statistics()
    held = model.sim.D.sum(axis=(1, 3)) @ model.par.b_grid
    assert table.liquid.to_numpy() == approx(12 * held)
    assert table.wealth.mean() == approx(stats.mean_wealth) == (table.assets + table.liquid).mean()
    assert table.hand_to_mouth.iloc[-1] == 0 and stats.hand_to_mouth == stats.constrained_share


def test_an_asset_that_can_hardly_be_sold_is_as_good_as_none():
    """It outgrows its grid, which must not harm the liquid choices."""
    y = np.array([0.3, 2, 2, 0.3, 0.3])[:, None]

    class Liquid(HouseholdModel):
        defaults = {"z_values": [1.0], "z_matrix": [[1.0]], "a_max": 20.0, "Na": 100}

        def budget(self, x):
            return Budget(0.95, 1.01, y, J=5)

    class Locked(Liquid):
        def budget(self, x):
            cash = LiquidAsset(1.01, np.linspace(0, 10, 200), 0.25, 10.0, 1.1)
            return Budget(0.95, 1.08, y, J=5, a_initial=1.0, liquid=cash)

    locked, liquid = (kind().profiles().consumption.to_numpy() for kind in (Locked, Liquid))
    assert locked == approx(liquid, abs=1e-4)
