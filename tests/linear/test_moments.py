"""Moments, likelihoods and decompositions, against closed forms and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from hetmacro.models import KrusellSmithModel, Parameter, ParameterError, Shock

SHOCKS = [Shock("epsilon", 0.6, 0.003), Shock("cost", 0.85, 0.001), Shock("G", -0.3, 0.005)]
RHO, SD = np.array([shock[1:] for shock in SHOCKS]).T
NAMES = ["Y", "pi", "i"]


@pytest.fixture(scope="module")
def linear(new_keynesian):
    return new_keynesian().linearize()


def loadings():
    """Without a state, each variable is a multiple of each shock: by (variable, shock)."""
    columns = []
    for (policy, cost, G), rho in zip(np.eye(3), RHO, strict=True):
        equations = [[1 - rho, -rho / 2, 1 / 2], [-0.1, 1 - 0.99 * rho, 0], [0, -1.5, 1]]
        columns.append(np.linalg.solve(equations, [(1 - rho) * G, cost, policy]))
    return np.transpose(columns)


def kalman(values, error_sd):
    smoother = KalmanSmoother(3, 3, design=loadings(), obs_cov=np.diag(error_sd**2), tolerance=0)
    smoother["transition"], smoother["selection"] = np.diag(RHO), np.eye(3)
    smoother["state_cov"] = np.diag(SD**2)
    smoother.bind(np.ascontiguousarray(values))
    smoother.initialize_stationary()
    return smoother.smooth()


def test_autocovariances_are_those_of_the_closed_form(linear):
    Z, variances = loadings(), SD**2 / (1 - RHO**2)
    expected = [Z * variances * RHO**lag @ Z.T for lag in range(5)]
    assert_allclose(linear.autocovariances(SHOCKS, NAMES, 4), expected, rtol=1e-7)
    table = linear.moments(SHOCKS, ["pi", "i"])
    assert table.sd.pi == approx(expected[0][1, 1] ** 0.5)
    assert table.autocorrelation.i == approx(expected[1][2, 2] / expected[0][2, 2])
    assert table.corr_Y.pi == approx(expected[0][0, 1] / table.sd.pi / expected[0][0, 0] ** 0.5)
    for horizon, parts in ((None, Z**2 * variances), (2, Z**2 * SD**2 * (1 + RHO**2))):
        shares = linear.variance_decomposition(SHOCKS, NAMES, horizon=horizon)
        assert_allclose(shares, parts / parts.sum(axis=1, keepdims=True), atol=1e-8)
    assert linear.variance_decomposition(SHOCKS, NAMES, horizon=[1, 2]).loc[2].equals(shares)
    assert shares.columns.tolist() == ["epsilon", "cost", "G"]


def test_moments_are_those_of_a_long_sample(small_prices):
    linear, shocks = small_prices.linearize(), [("Gamma", 0.9, 0.01), ("Gamma", 0.0, 0.01)]
    sample = linear.simulate(shocks, ["Y", "r"], periods=200_000, seed=1)
    cycles = sample.apply(lambda series: hpfilter(series, 1600)[0])
    for table, hp_lambda in ((sample, None), (cycles, 1600)):
        found = linear.moments(shocks, ["Y", "r"], hp_lambda)
        assert_allclose(found.sd, table.std(), rtol=0.02)
        assert_allclose(found.autocorrelation, table.corrwith(table.shift()), atol=0.01)
        assert found.corr_Y.r == approx(table.Y.corr(table.r), abs=0.01)
        later, earlier = linear.autocovariances(shocks, ["Y", "r"], [1, -1], hp_lambda)[:, 0, 1]
        scale = 0.015 * found.sd.prod()
        assert (later, earlier) == approx(
            [table.Y.cov(table.r.shift(k)) for k in (-1, 1)], abs=scale
        )
    shares = linear.variance_decomposition(shocks, hp_lambda=1600)
    assert shares.columns.tolist() == ["Gamma", "Gamma 2"] and shares.loc["A_hh"].isna().all()
    assert linear.moments(shocks).loc[["Phi", "A_hh"], "corr_Y"].isna().all()


def test_a_seed_fixes_the_history(linear):
    long = linear.simulate(SHOCKS, NAMES, periods=90, seed=3)
    assert_allclose(
        linear.simulate(SHOCKS, ["pi"], periods=40, seed=3).pi, long.pi[:40], atol=1e-15
    )
    assert not np.allclose(linear.simulate(SHOCKS, NAMES, periods=90, seed=4), long)


@given(
    periods=st.sampled_from([1, 2, 37, 420]),
    error=st.sampled_from([0.0, 0.002]),
    missing=st.sampled_from([0.0, 0.03, 0.3]),
    seed=st.integers(0, 99),
)
def test_the_likelihood_is_the_kalman_filters(linear, periods, error, missing, seed):
    error_sd = error * np.array([1.0, 0.5, 0.0])
    data = linear.simulate(SHOCKS, NAMES, periods, seed, error_sd)
    data.iloc[1:] = data.iloc[1:].mask(
        np.random.default_rng(seed).random((periods - 1, 3)) < missing
    )
    expected = kalman(data.to_numpy(), error_sd).llf
    assert linear.log_likelihood(data, SHOCKS, error_sd) == approx(expected, abs=1e-5)


def test_the_historical_decomposition_is_the_kalman_smoothers(linear):
    error_sd = np.array([0.002, 0.001, 0.0])
    data = linear.simulate(SHOCKS, NAMES, 60, 5, error_sd).set_axis(range(1960, 2020))
    data.loc[1970:1975, "Y"] = np.nan
    states = kalman(data.to_numpy(), error_sd).smoothed_state.T
    table = linear.historical_decomposition(data, SHOCKS, error_sd, ["Y", "i", "cost"])
    assert_allclose(table["cost"].sum(axis=1), states[:, 1], atol=1e-9)
    assert_allclose(
        table["Y"].sum(axis=1),
        data.Y.fillna(pd.Series(states @ loadings()[0], data.index)),
        atol=1e-9,
    )
    assert np.abs(table["i"].measurement).max() < 1e-10 < table["Y"].measurement.std()
    # What came before the sample has faded by its end.
    assert_allclose(table["Y"].iloc[-1, :3], loadings()[0] * states[-1], atol=1e-6)
    assert abs(table["Y"].initial.iloc[0]) > 1e-4


def test_dates_may_be_labelled_in_any_regular_way(linear):
    data, (years, quarters) = linear.simulate(SHOCKS, NAMES, 40), divmod(np.arange(40), 4)
    labels = [
        years + (quarters + 1) / 10,
        [f"{1990 + y}Q{q + 1}" for y, q in zip(years, quarters, strict=True)],
    ]
    labels += [pd.bdate_range("1990", periods=40), pd.MultiIndex.from_arrays([years, quarters])]
    found = {linear.log_likelihood(data.set_axis(index), SHOCKS) for index in labels}
    assert found == {linear.log_likelihood(data, SHOCKS)}


def test_an_indeterminate_economy_has_zero_likelihood(linear):
    data = linear.simulate(SHOCKS, NAMES)
    with pytest.warns(UserWarning, match="not determinate"):
        assert linear.copy(par={"phi_pi": 0.5}).log_likelihood(data, SHOCKS) == -np.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign(C_hh=data.Y), "more observables without measurement error"),
        (lambda data: data.rename(columns={"pi": "infl"}), "Unknown column 'infl'"),
        (lambda data: data[["Y"]].assign(C_hh=data.Y), "C_hh does not move .* or follows exactly"),
        (lambda data: data[["Y"]].assign(C_hh=data.Y).mask(data.Y > 0.01), "singular"),
        (lambda data: data[["Y"]].assign(A_hh=0.0), "A_hh does not move"),
        (lambda data: data.drop(index=7), "8 follows 6"),
        (lambda data: data[:3].set_axis(["1970Q1", "1970Q2", "1970Q4"]), "1970Q4 follows 1970Q2"),
        (lambda data: data[::-1], "successive dates"),
        (lambda data: data.assign(i=np.nan), "i has no observations"),
        (lambda data: data.assign(i=np.inf), "i is inf at 0"),
        (lambda data: data.assign(i="n/a"), "must hold numbers"),
        (lambda data: data.to_numpy(), "must be a DataFrame"),
    ],
)
def test_bad_data(small_prices, change, message):
    linear, shocks = (
        small_prices.linearize(),
        [("epsilon", 0.6, 0.0025), ("Gamma", 0.9, 0.01), ("mu", 0.5, 0.02)],
    )
    with pytest.raises(ParameterError, match=message):
        linear.log_likelihood(change(linear.simulate(shocks, NAMES)), shocks)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("slip", ["levels", "percent"])
def test_data_that_are_no_deviations_warn(small_prices, name, slip):
    linear, shocks = small_prices.linearize(), [("epsilon", 0.6, 0.0025), ("Gamma", 0.8, 0.005)]
    data = linear.simulate(shocks, [name])
    data = 100 * data if slip == "percent" else data + (linear.ss[name] or 0.01)
    with pytest.warns(UserWarning, match=f"column {name} looks like {slip}"):
        linear.log_likelihood(data, shocks)


@pytest.mark.slow
@pytest.mark.parametrize("hp_lambda", [None, 1600])
def test_krusell_and_smiths_moments_are_nearly_linear(hp_lambda):
    """Two levels of TFP with a persistence of 0.75 have the autocovariances of that AR(1)."""
    par = {"unemployment": [0.07, 0.07], "spell": [2.0, 2.0], "stay_ratio": [1.0, 1.0]}
    model = KrusellSmithModel(par=par | {"benefit": 0.05, "T_sim": 60_000, "Na_dist": None})
    expected = model.solve_dynamics().business_cycle(hp_lambda)
    shock = ("Gamma", 0.75, 0.01 * (1 - 0.75**2) ** 0.5)
    found = model.linearize().moments([shock], expected.index, hp_lambda)
    assert_allclose(found.sd_pct, expected.sd_pct, rtol=0.03)
    assert_allclose(
        found[["autocorrelation", "corr_Y"]], expected[["autocorrelation", "corr_Y"]], atol=0.02
    )
    assert "forecast" in vars(model.sol)


@pytest.mark.slow
def test_so_are_those_with_unemployment_that_moves():
    class Cycle(KrusellSmithModel):
        """One shock moves TFP and labour as the two states do. It leaves out cyclical risk."""

        parameters = {"state": Parameter(0.0, "-1 in bad times, and 1 in good")}

        def prices(self, x):
            x.Gamma, x.l_bar = 1 + 0.01 * x.state, 0.3271 * (1 + 0.03 / 0.93 * x.state)
            super().prices(x)

    par = {"T_sim": 60_000, "Na_dist": None}
    expected = KrusellSmithModel(par=par).solve_dynamics().business_cycle()
    shock = ("state", 0.75, (1 - 0.75**2) ** 0.5)
    found = Cycle(par=par).linearize().moments([shock], expected.index)
    assert_allclose(found.sd_pct, expected.sd_pct, rtol=0.05)
    assert_allclose(found.corr_Y, expected.corr_Y, atol=0.05)
