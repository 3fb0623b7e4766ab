"""Each margin goes through every method, which is checked by an identity or a second way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import analysis
from hetmacro.analysis.plots.overview import overview
from hetmacro.equilibrium.paths import totals
from hetmacro.equilibrium.paths.scenario import Scenario
from hetmacro.equilibrium.paths.transition import Transition
from hetmacro.equilibrium.variables import by_date, reported
from hetmacro.household import Account, Budget, Option
from hetmacro.models import EquilibriumModel, Parameter, ParameterError, load
from hetmacro.models.base.economies.economy_model import steady_state_of
from hetmacro.models.base.households.results import results_of

pytestmark = pytest.mark.slow
T = 150


def test_the_identities_hold(economy):
    report = analysis.check_model(economy[0], progress=False)
    assert report.ok, report
    assert {report.jacobians, report.linearize, report.path_markets[:6]} == {"passed"}, report


def test_statistics_agree_with_the_aggregates(economy):
    model, _ = economy
    stats = model.statistics(outputs=True)
    assert stats.mean_consumption == approx(model.ss.C_hh, rel=1e-3)
    for name in (name for name in vars(model.ss) if f"mean_{name}" in stats):
        assert stats[f"mean_{name}"] == approx(getattr(model.ss, name), rel=3e-3, abs=1e-4)
    assert model.mpc(1e-5) == approx(stats.mean_mpc, abs=2e-3)
    assert model.intertemporal_mpcs(20)[0, 0] == approx(stats.mean_mpc, abs=1e-3)
    assert model.accuracy().euler_error_mean < 0.02
    assert "Behaviour" in model.summary()


def test_values_add_up_to_utility(economy):
    model, _ = economy
    model = model.copy(par={"Na_dist": None, "Na": 3 * model.par.Na}).solve_ss()
    problem, v = results_of(model).solution().problem, model.value()
    assert v.shape == model.sim.D.shape
    if not (problem.finite or problem.death_prob):
        beta = problem.period(0).beta
        assert (1 - beta) * (model.sim.D * v).sum() == approx(model.ss.U_hh, rel=2e-3)
        matrix = model.transition_matrix()
        assert_allclose(model.sim.D.ravel() @ matrix, model.sim.D.ravel(), atol=1e-10)


@pytest.mark.filterwarnings("ignore:.*Raise T")
def test_a_lasting_change_and_who_gains_from_it(economy):
    model, name = economy
    richer = {name: 1.03 * getattr(model.par, name)}
    final = model.copy(par=richer).solve_ss()
    model.solve_transition(final=richer, T=T)
    assert model.path.C_hh[-1] == approx(final.ss.C_hh, rel=0.01)
    first, last = analysis.path_distribution(model, [0, T - 1])
    assert_allclose(first, model.sim.D, atol=1e-12)
    assert np.abs(last - final.sim.D).sum() < 0.03
    at_start = analysis.path_inequality(model, [0])
    assert at_start.gini_wealth[0] == approx(model.statistics().gini_wealth, abs=1e-9)
    parts = analysis.decompose(model)
    assert np.abs(parts.other).max() < 0.1 * np.abs(parts.total).max()
    gains = analysis.transition_welfare(model)
    assert gains.by_state.shape == model.value().shape and gains.share_gaining > 0.9
    in_the_end = analysis.welfare_gain(model, final)
    assert 0 < in_the_end < 0.1
    if gains.by_group.index.name == "cohort":
        assert gains.by_group.gain.iloc[-20] == approx(in_the_end, rel=1e-3)
    by_state = analysis.welfare_gain(model, final, by_state=True)
    assert by_state.shape == gains.by_state.shape
    if name != "Gamma":  # prices are given, so the final economy's hold from date 0
        held = model.sim.D > 1e-6
        assert_allclose(gains.by_state[held], by_state[held], atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*Raise T")
def test_a_path_from_another_distribution(economy):
    model, name = economy
    if model.supply is None:
        is_life = results_of(model).solution().problem.finite
        start = (
            {"D0": model.sim.D[0] / model.sim.D[0].sum()}
            if is_life
            else {"D0": model.sim.D, "T": 3}
        )
        assert_allclose(model.copy().simulate(**start).sim.D, model.sim.D, atol=1e-10)
        return
    other = model.copy(par={name: 0.97 * getattr(model.par, name)}).solve_ss()
    model.solve_transition(D0=other.sim.D, T=T)
    other.solve_transition(final={name: getattr(model.par, name)}, T=T)
    assert_allclose(model.path.r, other.path.r, atol=1e-6)


@pytest.mark.parametrize(
    ("case", "inputs"),
    [
        ("search", ["finding", "dying", "taste"]),
        ("indivisible", ["chi", "taste", "sigma_psi", "beta", "a_min"]),
        ("floor", ["floor", "rho_z"]),
        ("home_work", ["side", "taste", "sigma_psi", "n"]),
        ("early_retirement", ["half", "effort", "t2", "h_bar"]),
        ("accounts_hours", ["link", "sigma_psi", "h_bar"]),
        ("two_assets", ["chi0", "chi1", "chi2", "sigma_psi"]),
    ],
)
def test_a_parameter_acts_as_it_does_along_a_path(economies, case, inputs):
    model, n = economies[case](), 12
    horizon = 300 if case == "two_assets" else 60  # in which a shock to risk must fade
    if case == "accounts_hours":
        model.par.e_max = 3.0
    steady = steady_state_of(model)
    fixed = {k: v for k, v in reported(steady.x).items() if not k.endswith("_hh")}

    def moved(name, s, step):
        path = getattr(model.par, name) + step * (np.arange(s + 1) == s)
        transition = Transition(steady, Scenario(horizon, {name: path}))
        households = transition.households
        return households.sums(households.paths(by_date(transition.prices(fixed))))

    J = model.jacobian(n, inputs)
    for name, s in [(name, s) for name in inputs for s in (0, 1, 6)]:
        up, down = moved(name, s, 1e-6), moved(name, s, -1e-6)
        for output in (output for output, other in J if other == name):
            slope, peak = (up[output] - down[output])[:n] / 2e-6, np.abs(J[output, name]).max()
            allowed = (0.03 if name == "a_min" else 1e-3) * peak + 1e-6
            assert_allclose(
                J[output, name][:, s], slope, atol=allowed, err_msg=f"{output} {name} {s}"
            )


def test_saving_and_the_overview(economy, tmp_path):
    model, _ = economy
    opened = load(model.save(tmp_path / "model.npz"))
    assert opened.statistics().mean_mpc == model.statistics().mean_mpc
    assert len(overview(opened).axes) >= 4
    assert analysis.plot_euler_errors(opened).axes[0].lines


@pytest.mark.filterwarnings("ignore:.*Raise T")
@pytest.mark.parametrize("case", ["home_work", "accounts"])
def test_a_path_on_a_fine_distribution_is_close_to_that_on_a_coarse_one(economies, case):
    models = [economies[case]().copy(par={"Na_dist": points}) for points in (1000, 1500)]
    coarse, fine = (one.solve_transition(final={"Gamma": 1.02}, T=40).path for one in models)
    assert_allclose(fine.r, coarse.r, atol=1e-4)
    assert np.abs(fine.clearing_Y).max() < 1e-6


@pytest.mark.parametrize("case", ["home_work", "early_retirement", "accounts_hours", "floor"])
def test_totals_by_layer_are_those_at_the_grid_points(economies, case, monkeypatch):
    model = economies[case]()
    transition = Transition(steady_state_of(model), Scenario(30, {"Gamma": np.array([1.1, 0.9])}))
    households = transition.households
    paths = households.paths(by_date(transition.prices(transition.levels(transition.guess()))))
    assert (totals._weights_by_layer(paths) is None) == (case == "floor")
    quick = households.sums(paths)
    monkeypatch.setattr(totals, "_weights_by_layer", lambda paths: None)
    for name, values in households.sums(paths).items():
        assert_allclose(quick[name], values, rtol=1e-11, err_msg=name)


class AtTheNaturalLimit(EquilibriumModel):
    """Impatient households, with a margin that changes nothing."""

    parameters = {"pay": Parameter(1.0, "mean income"), "R": Parameter(1.03, "gross return")}
    defaults = {"Nz": 3, "rho_z": 0.6, "sigma_psi": 0.3, "a_min": -np.inf, "a_max": 30.0, "Na": 60}
    path_unknowns, further = ("A",), {}

    def unknowns(self, x):
        return {}

    def prices(self, x):
        x.y = x.pay

    def budget(self, x):
        return Budget(0.5 if "J" in self.further else 0.8, x.R, x.y * x.z_grid, **self.further)

    def markets(self, x):
        x.A = x.A_hh
        x.clearing_A = x.A - x.A_hh


IDLE = [{"options": {"only": Option()}, "taste": 0.1}, {"account": Account([0, 1.0], 0.0)}]


def with_fields(**fields):
    return type("Stated", (AtTheNaturalLimit,), {"further": fields})


@pytest.mark.filterwarnings("ignore:.*Raise T")
@pytest.mark.parametrize("life", [{}, {"J": 12}, {"J": 12, "bequest": 0.1, "bequest_shift": 20.0}])
@pytest.mark.parametrize("margin", IDLE)
def test_an_idle_margin_changes_nothing_at_the_natural_limit(margin, life):
    if "bequest" in life and "account" in margin:
        with pytest.raises(ParameterError, match="bequest"):
            with_fields(**life, **margin)().solve_ss()
        return
    plain, other = (
        with_fields(**life, **fields)().solve_transition({"pay": [1.001]}, T=80)
        for fields in ({}, margin)
    )
    assert plain.sim.D[:, 0, 0].sum() > 1e-4
    assert_allclose(other.path.U_hh, plain.path.U_hh, rtol=1e-6)
    gains = [analysis.transition_welfare(one).by_group.gain for one in (plain, other)]
    assert_allclose(*gains, atol=1e-7)
    assert gains[0].min() > -1e-9
    linear = [one.solve_transition({"pay": [1.001]}, T=80, linear=True) for one in (plain, other)]
    assert_allclose(*(one.path.C_hh for one in linear), atol=1e-7)


@pytest.mark.parametrize("margin", [{}, *IDLE])
def test_rounding_in_the_natural_limit_does_not_reach_utility(margin):
    kind = with_fields(J=12, **margin)
    U = [kind(par={"R": R}).solve_ss().ss.U_hh for R in np.linspace(1.01, 1.06, 11)]
    assert np.abs(np.diff(U)).max() < 0.05 * abs(U[0])
