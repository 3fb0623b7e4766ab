import tracemalloc

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.models import (
    ConvergenceError,
    HANCModel,
    IncomeFluctuationModel,
    NotSolvedError,
    ParameterError,
    ThreePeriodModel,
)

SAMPLE = {"simulator": "monte_carlo", "N_agents": 20_000}


def both(model_class, par, **how):
    return (model_class(par=par | extra).simulate(**how) for extra in ({"Na_dist": 3000}, SAMPLE))


@pytest.mark.filterwarnings("ignore:The grid's first cell")
@pytest.mark.parametrize(
    "par", [{}, {"a_min": -2, "sigma_xi": 0.2}, {"grid": "linear", "a_max": 99}]
)
def test_stationary_sample_agrees_with_the_histogram(par):
    histogram, sample = both(IncomeFluctuationModel, par)
    assert abs(sample.ss.A_hh - histogram.ss.A_hh) < 3 * sample.sim.A_hh_se
    assert abs(sample.ss.C_hh - histogram.ss.C_hh) < 3 * sample.sim.C_hh_se
    assert sample.statistics().sd_wealth == approx(histogram.statistics().sd_wealth, rel=0.03)


@pytest.mark.parametrize(
    ("par", "how"), [({"J": 25, "a_min": -1}, {}), ({"a_initial": 3}, {"T": 25})]
)
def test_sample_profiles_agree_with_the_histogram(par, how):
    histogram, sample = (model.profiles() for model in both(IncomeFluctuationModel, par, **how))
    for name in ("assets", "savings", "consumption"):
        assert np.all(abs(sample[name] - histogram[name]) <= 4 * sample[f"{name}_se"] + 1e-9)


@pytest.mark.parametrize("par", [{"J": 10}, {"beta": 0.9}])
def test_standard_errors_are_the_spread_over_seeds(par):
    par = par | {"simulator": "monte_carlo", "N_agents": 500, "Na": 50}
    models = [IncomeFluctuationModel(par=par | {"seed": seed}).simulate() for seed in range(60)]
    spread = np.std([model.ss.C_hh for model in models])
    assert spread == approx(models[0].sim.C_hh_se, rel=0.25)


def test_the_sample_depends_on_the_seed_and_not_on_threads(monkeypatch):
    def sample(threads, seed=0):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        return IncomeFluctuationModel(par=SAMPLE | {"seed": seed}).simulate(T=3).simulate().sim.a

    assert np.array_equal(sample(1), sample(3))
    assert not np.array_equal(sample(1), sample(1, seed=1))


def test_equilibrium_with_a_sample():
    model = HANCModel(par=SAMPLE | {"N_agents": 5000}).solve_ss()
    assert abs(model.ss.clearing_A) < 1e-8  # possible only with the same draws at all prices
    slope = 550  # of excess demand in r
    assert abs(model.ss.r - 0.0099924) * slope < 3 * model.sim.A_hh_se
    assert abs(np.corrcoef(model.sim.i_z[0])[0, 1:]).max() < 0.05


def test_a_sample_that_has_not_settled_is_refused():
    with pytest.raises(ConvergenceError, match="max_periods"):
        IncomeFluctuationModel(par=SAMPLE | {"r": 0.04, "max_periods": 50}).simulate()


def test_memory_does_not_grow_with_periods():
    model, peaks = IncomeFluctuationModel(par=SAMPLE).simulate(T=2), []
    for T in (10, 200):
        tracemalloc.start()
        model.simulate(T=T)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_panel_follows_each_household():
    model = IncomeFluctuationModel(par=SAMPLE | {"J": 6, "N_agents": 50}).simulate(panel=True)
    table = model.panel()
    assert len(table) == 300
    assert_allclose(table.c + table.a, 1.02 * table.assets + table.z)
    assert_allclose(table.groupby("household").a.shift(fill_value=0), table.assets, atol=1e-12)
    assert set(model.simulate().panel().i_age) == {5}
    assert len(IncomeFluctuationModel(par=SAMPLE).simulate(panel=True).panel()) == 20 * 20_000
    with pytest.raises(NotSolvedError, match="monte_carlo"):
        IncomeFluctuationModel().panel()


@pytest.mark.parametrize("par", [{}, SAMPLE])
def test_risk_at_one_age_shows_at_that_age_only(par):
    variance = ThreePeriodModel(par=par).profiles().var_log_earnings
    assert_allclose(variance, [0, np.log(1.5) ** 2 / 4, 0], atol=1e-4)


def test_dates_from_any_distribution():
    model = IncomeFluctuationModel(par={"Na": 60, "Na_dist": 200}).simulate()
    stationary, A_hh = model.sim.D, model.ss.A_hh
    assert_allclose(model.simulate(D0=stationary, T=5).sim.savings_profile, A_hh)
    D0 = np.zeros((7, 200))
    D0[2, 120] = 1
    by_date = model.simulate(D0=D0, T=1500).sim.D_by_date
    assert_allclose(by_date[1].ravel(), D0.ravel() @ model.transition_matrix(), atol=1e-15)
    assert_allclose(by_date[-1], stationary, atol=1e-10)
    model.par.simulator = "monte_carlo"
    assert model.simulate(D0=D0, T=1).ss.A_hh == approx((by_date[1] * model.par.a_grid_dist).sum())


def test_an_outdated_policy_is_solved_first():
    model = IncomeFluctuationModel().simulate()
    model.par.r = 0.03
    assert model.simulate().ss.A_hh == IncomeFluctuationModel(par={"r": 0.03}).simulate().ss.A_hh


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"D0": np.ones((7, 300)), "T": 2}, "sum to 1"),
        ({"D0": np.ones(3), "T": 2}, "shape"),
        ({"D0": np.ones((7, 300)) / 2100}, "give T"),
        ({"T": 0}, "positive whole number"),
        ({"T": 10**7}, "max_memory_gb"),
        ({"panel": True}, "monte_carlo"),
    ],
)
def test_bad_requests(how, cause):
    with pytest.raises(ParameterError, match=cause):
        IncomeFluctuationModel().simulate(**how)
