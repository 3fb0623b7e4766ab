import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import analysis
from hetmacro.models import (
    ConvergenceError,
    GridWarning,
    KrusellSmithModel,
    KrusellSmithOLGModel,
    LifeCycleOLGModel,
    ParameterError,
    StochasticOLGModel,
    load,
)

QUICK = {"T_sim": 1500, "T_burn": 300, "Na": 150, "Na_dist": None}
LIVES = {"J": 20, "J_work": 14, "Nz": 3, "rho_z": 0.8, "Na": 80, "Na_dist": 200, "a_max": 50}
LIVES |= {"discretization": "rouwenhorst"}
LIVES |= {"survival": np.linspace(0.99, 0.9, 20), "n": 0.01, "g": 0.01, "tau_k": 0.2, "t2": 0.1}


@pytest.fixture(scope="module")
def krusell_smith():
    return KrusellSmithModel().solve_dynamics()


def test_krusell_and_smith_1998(krusell_smith):
    assert krusell_smith.sol.forecast[:, 1] == approx([0.965, 0.962], abs=0.003)
    assert krusell_smith.sim.K.mean() == approx(11.61, rel=0.01)
    checks = krusell_smith.accuracy()
    assert checks.R2.min() > 0.99999
    assert checks.den_haan_mean_pct < checks.den_haan_max_pct < 0.3
    assert checks.euler_error_mean < 1e-4 and checks.clearing_Y < 1e-8


def test_den_haan_2010():
    # Maliar, Maliar and Valli's working paper, histogram simulation.
    model = KrusellSmithModel(par={"l_bar": 1 / 0.9, "benefit": 0.15}).solve_dynamics()
    assert model.sol.forecast[:, 1] == approx([0.965942, 0.963582], abs=0.003)
    assert model.sim.K.mean() == approx(39.037, rel=0.015)
    assert model.accuracy().den_haan_max_pct < 0.3 and model.accuracy().clearing_Y < 1e-8


def test_unemployment_is_exact_in_every_period(krusell_smith):
    assert_allclose(krusell_smith.sim.u, np.where(krusell_smith.sim.state, 0.04, 0.1), atol=1e-11)


def test_results_after_a_solve(krusell_smith, tmp_path):
    model, sim = load(krusell_smith.save(tmp_path / "model")), krusell_smith.sim
    assert model.statistics().mean_wealth == approx(sim.K[-1])
    assert model.statistics().mean_consumption == approx(sim.C_hh[-1], rel=1e-5)
    assert model.consumption(10, 1, K=12, state=1) > model.consumption(10, 1, K=12, state=0)
    moments = model.business_cycle()
    assert approx(100 * np.log(sim.Y).std(), rel=1e-3) == moments.sd_pct.Y
    assert moments.sd_pct.I > moments.sd_pct.Y > model.business_cycle(1600).sd_pct.Y
    assert len(analysis.plot_forecast(model).axes[0].lines) == 2
    assert "den_haan" in model.summary()
    with pytest.raises(ParameterError, match="constant prices"):
        model.value()


def test_equal_states_give_the_stationary_equilibrium():
    par = {"tfp_values": [1, 1], "unemployment": [0.07] * 2, "spell": [2, 2], "stay_ratio": [1, 1]}
    model = KrusellSmithModel(par=QUICK | par).solve_dynamics()
    assert_allclose(model.sim.K, model.copy().solve_ss().ss.K, rtol=1e-7)


def test_a_sample_gives_the_histograms_rule_and_repeats():
    par = QUICK | {"simulator": "monte_carlo", "N_agents": 5000}
    histogram, sample = (KrusellSmithModel(par=p).solve_dynamics() for p in (QUICK, par))
    assert sample.sol.forecast[:, 1] == approx(histogram.sol.forecast[:, 1], abs=0.003)
    assert_allclose(sample.sim.K, histogram.sim.K, rtol=0.01)
    assert np.array_equal(sample.copy().solve_dynamics().sim.K, sample.sim.K)


def test_leaving_the_capital_grid_is_reported():
    with pytest.warns(GridWarning, match="K_width"):
        assert (
            KrusellSmithModel(par=QUICK | {"K_width": 0.045})
            .solve_dynamics()
            .accuracy()
            .share_off_K_grid
            > 0
        )


def test_life_cycle_without_shocks_is_the_steady_state():
    model = KrusellSmithOLGModel(par=LIVES | {"tfp_values": [1, 1], "T_sim": 400}).solve_dynamics()
    ss = LifeCycleOLGModel(par=LIVES).solve_ss().ss
    for name in ("K", "b", "r", "C_hh", "G"):
        assert_allclose(getattr(model.sim, name), getattr(ss, name), rtol=1e-6)


def test_life_cycle_follows_the_impulse_response_to_small_shocks():
    model = KrusellSmithOLGModel(
        par=LIVES | {"tfp_values": [0.999, 1.001], "T_sim": 1200}
    ).solve_dynamics()
    plain = LifeCycleOLGModel(par=LIVES).solve_transition(
        {"Gamma": 1 + 0.001 * 0.8 ** np.arange(100)}, T=100
    )
    shock = 2 * model.sim.state - 1  # an AR(1) with persistence 0.9 - 0.1
    implied = np.convolve(shock[1:] - 0.8 * shock[:-1], plain.path.K - plain.ss.K)[
        100 : len(shock) - 1
    ]
    assert_allclose(model.sim.K[101:] - plain.ss.K, implied, atol=0.03 * np.ptp(implied))
    assert np.abs(model.sim.clearing_Y).max() < 1e-8
    states = [model.sim.state[-1]] + [1] * 30
    assert model.simulate_states(states).K.iloc[[0, -1]].tolist() == approx(
        [model.sim.K[-1], model.sim.K.max()], rel=1e-4
    )


@pytest.mark.slow
def test_life_cycle_at_its_defaults():
    checks = KrusellSmithOLGModel().solve_dynamics().accuracy()
    assert checks.den_haan_max_pct < 1 and checks.clearing_Y < 1e-8


@pytest.mark.parametrize("par", [{}, {"J": 9, "beta": 0.9, "level": 1}, {"J": 2}])
def test_generations_with_log_utility(par):
    model = StochasticOLGModel(par=par | {"T_sim": 1000}).solve_dynamics()
    sim, beta, left = model.sim, model.par.beta, model.par.J - np.arange(model.par.J - 1)
    resources = np.column_stack([sim.w, (1 + sim.r)[:, None] * sim.wealth[:, :-1]])
    assert_allclose(
        sim.capital, resources * beta * (1 - beta ** (left - 1)) / (1 - beta**left), rtol=1e-6
    )
    assert_allclose(sim.bonds, 0, atol=1e-7)


@pytest.mark.slow
def test_generations_that_trade_bonds(tmp_path):
    par = {"sigma": 3, "labour": [1, 1.2, 1.2, 1, 0, 0], "T_sim": 1500}
    models = [
        StochasticOLGModel(par=par | {"level": level}).solve_dynamics() for level in (1, 2, 3)
    ]
    errors, sim = [model.accuracy().euler_error_mean for model in models], models[2].sim
    assert errors[2] < errors[1] < min(errors[0], 1e-3)
    assert np.abs(sim.bonds.sum(axis=1)).max() < 1e-10 < 0.1 < np.abs(sim.bonds).max()
    assert np.abs(sim.clearing_Y).max() < 1e-10
    assert np.mean(1 + sim.r[1:] - 1 / sim.q[:-1]) > 0  # capital pays a premium

    # The Euler equation of bonds, from the public policy alone.
    model = load(models[2].save(tmp_path / "model"))
    today, K = model.policy(sim.wealth[-1], sim.state[-1]), sim.capital[-1].sum()
    R = 1 + 0.3 * model.par.tfp_values * (K / 4.4) ** -0.7 - model.par.delta_values
    c_next = np.array([model.policy(today.capital + today.bonds / R[s], s).c[1:] for s in range(4)])
    assert_allclose(0.7 * np.mean((c_next / today.c[:-1]) ** -3, axis=0), today.q, rtol=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("labour", [[0.5, 1, 1.5, 1.2, 0.5, 0], [0.2, 1, 1.5, 1, 0, 0]])
def test_generations_whose_young_borrow(labour):
    model = StochasticOLGModel(par={"sigma": 3, "labour": labour}).solve_dynamics()
    assert np.median(model.sim.wealth[:, 0]) < 0
    assert model.accuracy().euler_error_mean < 1e-3
    assert np.all((model.sol.low < model.sim.wealth) & (model.sim.wealth < model.sol.high))


@pytest.mark.slow
@pytest.mark.parametrize(
    "par",
    [
        {"labour": [1] * 14 + [0] * 6, "T_sim": 1500},
        {"labour": np.interp(np.linspace(0, 5, 20), range(6), [0.5, 1, 1.5, 1.2, 0.5, 0])},
    ],
)
def test_twenty_generations(par):
    model = StochasticOLGModel(par=par | {"J": 20, "sigma": 3}).solve_dynamics()
    assert model.accuracy().euler_error_mean < 1e-3


@pytest.mark.slow
def test_a_fit_that_throws_the_simulation_off_is_tried_again():
    model = StochasticOLGModel(par={"sigma": 4, "labour": [0.6, 1, 1.2, 1.1, 0, 0]})
    assert model.solve_dynamics().accuracy().euler_error_mean < 1e-3


def test_generations_too_deep_in_debt_are_named():
    with pytest.raises(ConvergenceError, match=r"left with 9% of the lifetime wealth"):
        StochasticOLGModel(par={"sigma": 3, "labour": [0, 0.5, 1.5, 1, 0, 0]}).solve_dynamics()


def test_generations_without_risk_stay_put():
    model = StochasticOLGModel(
        par={"tfp_values": [1], "delta_values": [0.5], "sigma": 2, "T_sim": 400}
    )
    sim = model.solve_dynamics().sim
    assert_allclose(sim.c[:, 1:] / sim.c[:, :-1], (0.7 * (1 + sim.r[0])) ** 0.5)


@pytest.mark.parametrize(
    ("model_class", "par"), [(KrusellSmithModel, QUICK), (StochasticOLGModel, {"sigma": 3})]
)
def test_no_convergence_comes_with_its_history(model_class, par):
    with pytest.raises(ConvergenceError, match="max_iter_dynamics = 2") as caught:
        model_class(par=par | {"max_iter_dynamics": 2}).solve_dynamics()
    assert len(caught.value.history) == 2


@pytest.mark.parametrize(
    ("model_class", "par", "cause"),
    [
        (KrusellSmithModel, {"tfp_matrix": [[0.9, 0.2], [0.1, 0.9]]}, "Row 0 of tfp_matrix"),
        (KrusellSmithModel, {"tfp_matrix": np.eye(2)}, "no unique"),
        (KrusellSmithModel, {"spell": [20, 20]}, "must lie in"),
        (KrusellSmithModel, {"T_sim": 500}, "T_burn"),
        (KrusellSmithModel, {"solver": "vfi"}, "needs solver"),
        (KrusellSmithOLGModel, {"tfp_values": [1, 2, 3]}, "shape"),
        (KrusellSmithOLGModel, {"nu": 0.4}, "exogenous"),
        (StochasticOLGModel, {"delta_values": [0.5]}, "needs 4"),
        (StochasticOLGModel, {"J": 60, "level": 4}, "max_memory_gb"),
    ],
)
def test_bad_input_names_its_cause(model_class, par, cause):
    with pytest.raises(ParameterError, match=cause):
        model_class(par=par).solve_dynamics()
