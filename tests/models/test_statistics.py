"""Each figure against a separate calculation from its definition."""

import rlcompleter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.analysis import path_distribution, path_inequality
from hetmacro.household import Budget, rouwenhorst
from hetmacro.models import (
    HANCGovModel,
    HANCModel,
    HouseholdModel,
    HuggettModel,
    IncomeFluctuationModel,
    LifeCycleOLGModel,
    ParameterError,
    ThreePeriodModel,
    TwoPeriodModel,
)

LIVES = {"J": 24, "J_work": 16, "Nz": 3, "discretization": "rouwenhorst", "Na": 70, "Na_dist": 70}
LIVES |= {"a_max": 40.0, "nu": 0.4, "g": 0.02, "n": 0.01, "tau_k": 0.2, "tau_l": 0.1}


def gini(values, mass):
    """Half the mean difference between two households, over the mean."""
    values, mass = values.ravel(), mass.ravel() / mass.sum()
    differences = sum(m * (mass @ np.abs(values - v)) for v, m in zip(values, mass, strict=True))
    return differences / (2 * mass @ values)


def top_share(values, mass, share):
    """The least, over thresholds, of what those above have plus the threshold for the rest."""
    values, mass = values.ravel(), mass.ravel() / mass.sum()
    return min(share * v + mass @ np.maximum(values - v, 0) for v in values) / (mass @ values)


def hanc_with_debt():
    par = {"a_min": -0.5, "tau_k": 0.3, "tau_l": 0.2, "Na": 120, "Nfix": 2}
    model = HANCModel(par=par).solve_ss()
    ss, par = model.ss, model.par
    return model, 0.7 * ss.r * par.a_grid + 0.8 * ss.w * par.z_grid[:, None] + ss.transfer


def bonds():
    model = HANCGovModel(par={"Na": 120}).solve_ss()
    return model, (1 - model.ss.pB) * model.par.a_grid + 0.88 * model.par.z_grid[:, None]


def credit():
    model = HuggettModel(par={"Na": 200, "a_min": -4}).solve_ss()
    return model, (1 - model.ss.pB) * model.par.a_grid + model.par.z_grid[:, None]


def earnings(model):
    par = model.par
    return model.ss.w * np.outer(par.efficiency_by_age, par.z_grid)[..., None] * model.sol.h


def lives_with_hours_and_growth():
    model = LifeCycleOLGModel(par=LIVES).solve_ss()
    ss, retired = model.ss, (np.arange(24) >= 16)[:, None, None]
    capital_income = 0.8 * ss.r * (model.par.a_grid + ss.b) + ss.b
    return model, capital_income + (0.9 - ss.tau_ss) * earnings(model) + retired * ss.pension


@pytest.mark.parametrize("case", [hanc_with_debt, bonds, credit, lives_with_hours_and_growth])
def test_inequality_follows_its_definitions(case):
    model, income = case()
    stats, D = model.statistics(), model.sim.D
    variables = {"wealth": model.par.a_grid, "income": income, "consumption": model.sol.c}
    for name, values in variables.items():
        values = np.broadcast_to(values, D.shape)
        mean = (D * values).sum()
        assert stats[f"mean_{name}"] == approx(mean, abs=1e-10)
        assert stats[f"sd_{name}"] == approx(np.sqrt((D * (values - mean) ** 2).sum()))
        if case is credit and name == "wealth":
            assert np.isnan(stats.gini_wealth) and np.isnan(stats.top10_wealth)
        else:
            assert stats[f"gini_{name}"] == approx(gini(values, D))
            assert stats[f"top10_{name}"] == approx(top_share(values, D, 0.1))
            assert stats[f"lorenz_{name}"][50] == approx(1 - top_share(values, D, 0.5))
        # Within a cell of the step function's percentile.
        ends = np.pad(values, [(0, 0), (0, 0), (1, 1)], "edge")
        neighbours = np.array([ends[..., :-2], values, ends[..., 2:]])
        for p in (1, 10, 50, 90, 99):
            level = stats[f"p{p}_{name}"]
            assert D[neighbours.max(axis=0) < level - 1e-9].sum() <= p / 100
            assert D[neighbours.min(axis=0) <= level + 1e-9].sum() >= p / 100


def test_interest_on_bonds_is_income_and_a_trend_is_no_price():
    stats = HANCGovModel().solve_ss().statistics()
    assert stats.mean_income == approx(1 - 0.1)  # output less what the government uses
    ss = (growing := LifeCycleOLGModel(par={"g": 0.02, "Na_dist": 300}).solve_ss()).ss
    assert growing.statistics().mean_income == approx(ss.Y - 0.08 * ss.K + ss.b)


def test_a_model_of_your_own_can_state_its_trend():
    class Growing(HouseholdModel):
        def budget(self, x):
            return Budget(beta=0.94, R=1.03, y=x.z_grid, p=1.02 * 0.99)

        def trend_growth(self, x):
            return 0.02

    model = Growing().simulate()
    assert model.statistics().mean_income == approx(1 + (1.03 - 0.99) * model.ss.A_hh)


def test_many_points_are_counted_as_well_as_few():
    model = LifeCycleOLGModel(par={"Nz": 5, "rho_z": 0.8, "Na_dist": 2000}).solve_ss()
    par, D = model.par, model.sim.D.ravel()
    c = np.apply_along_axis(lambda row: np.interp(par.a_grid_dist, par.a_grid, row), 2, model.sol.c)
    order = np.argsort(c, axis=None)
    mass, c = D[order], c.ravel()[order]
    rank = np.cumsum(mass) - mass / 2
    stats = model.statistics()
    assert stats.gini_consumption == approx(2 * (mass * c) @ rank / (mass @ c) - 1, abs=1e-6)
    assert stats.p75_consumption == approx(np.interp(0.75, rank, c), abs=2e-4)


def test_profiles_follow_their_definitions():
    model = lives_with_hours_and_growth()[0]
    table, sol = model.profiles(), model.sol
    for j in (1, 10, 20):
        row, D = table.loc[20 + j], model.sim.D[j] / model.sim.D[j].sum()
        earned, wealth = earnings(model)[j], np.broadcast_to(model.par.a_grid, D.shape)
        means = {"assets": wealth, "savings": sol.a[j], "consumption": sol.c[j]}
        for name, values in (means | {"hours": sol.h[j], "earnings": earned}).items():
            assert row[name] == approx((D * values).sum(), abs=1e-12)
        assert row.gini_wealth == approx(gini(wealth, D))
        for name, values in [("consumption", sol.c[j])] + [("earnings", earned)] * (j < 16):
            assert row[f"gini_{name}"] == approx(gini(values, D))
            logs, mass = np.log(values[values > 0]), D[values > 0]
            assert row[f"var_log_{name}"] == approx(np.cov(logs, aweights=mass, ddof=0))
    assert np.isnan(table.gini_earnings[40]) and np.isnan(table.var_log_earnings[40])


def spent(model, size, R):
    """The mean share of a windfall that is spent, by way of ``consumption()``."""
    D, grid = model.sim.D, model.par.a_grid_dist
    group = "i_age" if isinstance(model, LifeCycleOLGModel) else "i_fix"
    total = 0.0
    for j, z in np.ndindex(D.shape[:2]):
        before, after = (model.consumption(a, z, **{group: j}) for a in (grid, grid + size / R))
        total += D[j, z] @ (after - before) / size
    return total


@pytest.mark.parametrize("case", [hanc_with_debt, bonds, credit, lives_with_hours_and_growth])
def test_mpcs_follow_the_consumption_function(case):
    model = case()[0]
    R = 1 if hasattr(model.ss, "pB") else 1 + (1 - model.par.tau_k) * model.ss.r
    for size in (1e-4, 0.05, 2, -0.01):
        assert model.mpc(size) == approx(spent(model, size, R), rel=1e-9)
    assert model.mpc(0) == model.statistics().mean_mpc == approx(spent(model, 1e-7, R), rel=0.01)


@pytest.mark.parametrize(
    "par",
    [{"Na": 100}, {}, {"Na": 1500}] + [{"solver": name} for name in ("euler", "projection")],
    ids=str,
)
def test_the_mean_mpc_is_the_same_on_any_grid(par):
    assert HANCModel(par=par).solve_ss().statistics().mean_mpc == approx(0.297, abs=0.002)


@pytest.mark.parametrize(
    "par", [{"Na": 90}, {"Na_dist": 3000}, {"solver": "vfi"}, {"solver": "vfi_discrete"}]
)
def test_the_mean_mpc_with_bonds(par):
    fine = spent(HANCGovModel(par={"Na": 3000}).solve_ss(), 1e-7, 1)
    model = HANCGovModel(par=par).solve_ss()
    assert (model.statistics().mean_mpc, model.mpc(1e-3)) == approx((fine, fine), rel=0.02)


def test_mpcs_in_closed_form():
    model = TwoPeriodModel()
    R, beta = 1 + model.par.r, model.par.beta
    young = 1 / (1 + (beta * R) ** 0.5 / R)
    assert [age.mean_mpc for age in model.statistics().by_age] == approx([young, 1])
    assert model.mpc(0.3) == approx((young + 1) / 2)
    newborns = LifeCycleOLGModel(par={"Na_dist": 300}).solve_ss().statistics().by_age[0]
    assert (newborns.constrained_share, newborns.mean_mpc) == approx((1, 1))


@pytest.mark.parametrize(
    ("size", "cause"), [(-5, "cannot pay"), (np.nan, "finite"), ("1", "finite"), ([1, 2], "one")]
)
def test_a_windfall_that_makes_no_sense(size, cause):
    with pytest.raises(ParameterError, match=cause):
        IncomeFluctuationModel().mpc(size)


def test_the_last_age_is_not_held_back_by_a_limit():
    assert TwoPeriodModel().statistics().constrained_share == 0
    assert ThreePeriodModel().statistics().constrained_share == 0
    assert TwoPeriodModel(par={"pension": 3}).statistics().constrained_share == 0.5


def test_no_gini_of_a_total_that_is_only_noise():
    par = {"simulator": "monte_carlo", "N_agents": 2000, "Na": 200}
    for seed in range(2):
        assert np.isnan(HuggettModel(par=par | {"seed": seed}).solve_ss().statistics().gini_wealth)


@pytest.mark.parametrize(
    "model",
    [HANCGovModel(par={"Na": 60, "Na_dist": 500}), LifeCycleOLGModel(par=LIVES | {"Na_dist": 900})],
    ids=["bonds", "lives"],
)
def test_a_path_without_a_shock_has_the_steady_states_statistics(model):
    table, stats = path_inequality(model.solve_transition(T=30), [0, 29]), model.statistics()
    for name, values in table.items():
        assert_allclose(values, stats[name], rtol=1e-6, atol=1e-8, err_msg=name)


def test_income_along_a_path_uses_that_dates_price():
    model = HANCGovModel(par={"Na": 80}).solve_transition({"G": [0.15, 0.15]})
    path, par, D = model.path, model.par, path_distribution(model, [1])[0]
    income = (1 - path.pB[1]) * par.a_grid + (1 - path.tau[1]) * par.z_grid[:, None]
    assert path_inequality(model, [1]).gini_income[1] == approx(gini(income, D))


def test_a_chain_with_the_wrong_risk_is_named():
    with pytest.warns(UserWarning, match=r"Nz = 5 has an innovation sd of 0\.0\d+, but sigma_psi"):
        model = LifeCycleOLGModel(par={"Nz": 5, "Na_dist": 300}).solve_ss()
    par, logs = model.par, np.log(model.par.z_grid)
    variance = par.z_ergodic @ (par.z_trans @ logs**2 - (par.z_trans @ logs) ** 2)
    assert model.accuracy().innovation_sd == approx(np.sqrt(variance))
    assert model.accuracy().innovation_sd_error == approx(np.sqrt(variance) / 0.1 - 1)


@pytest.mark.parametrize(
    ("par", "cause"),
    [
        ({"discretization": "tauchen", "tauchen_width": 1, "Nz": 15}, "cuts off the tails"),
        ({"sigma_xi": 0.2, "Nxi": 1}, "no effect with Nxi = 1"),
    ],
)
def test_other_ways_to_lose_risk(par, cause):
    with pytest.warns(UserWarning, match=cause):
        IncomeFluctuationModel(par=par).solve()


def test_the_chains_risk_is_always_reported():
    exact = IncomeFluctuationModel(par={"sigma_psi": 0.1, "sigma_xi": 0.2}).accuracy()
    assert exact.innovation_sd == approx(0.1)
    assert (exact.innovation_sd_error, exact.log_z_sd_error) == approx((0, 0))
    assert IncomeFluctuationModel(par={"Nz": 1}).accuracy().innovation_sd_error == -1

    class OwnChain(HouseholdModel):
        defaults = {"discretization": "tauchen", "Nz": 2}

        def income(self):
            return rouwenhorst(0.5, 0.3, 2)

        def budget(self, x):
            return Budget(beta=0.9, R=1.0, y=x.z_grid)

    own = OwnChain().accuracy()
    assert own.innovation_sd == approx(0.3) and "innovation_sd_error" not in own


def test_statistics_complete_on_tab():
    stats = HANCModel(par={"Nz": 3, "Na": 50}).solve_ss().statistics()
    completer = rlcompleter.Completer({"stats": stats})
    assert "stats.gini_wealth" in completer.attr_matches("stats.gini_")
