import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import analysis
from hetmacro.models import HANCGovModel, HANCModel, LifeCycleOLGModel

LIVES = {"J": 12, "J_work": 8, "Nz": 3, "rho_z": 0.8, "Na": 60, "Na_dist": 200, "a_max": 20}
LIVES |= {"discretization": "rouwenhorst"}
LIVES |= {"nu": 0.4, "survival": np.linspace(0.99, 0.8, 12)}


@pytest.fixture(scope="module")
def hanc():
    model = HANCModel(par={"Na": 100, "Nz": 3})
    return model.solve_transition({"Gamma": 1.082 * (1 - 0.001 * 0.8 ** np.arange(50))}, T=400)


@pytest.fixture(scope="module")
def olg():
    return LifeCycleOLGModel(par=LIVES).solve_transition(
        final={"replacement": 0.2, "n": 0.02}, T=80
    )


@pytest.mark.parametrize("name", ["hanc", "olg"])
def test_distributions_and_inequality_agree_with_the_aggregates(name, request):
    model, dates = request.getfixturevalue(name), [30, 0, 3]
    D, table = analysis.path_distribution(model, dates), analysis.path_inequality(model, dates)
    wealth = (model.path.K - getattr(model.path, "b", 0))[dates]
    assert_allclose(D[1], model.sim.D, atol=1e-15)
    assert_allclose(D.sum(axis=(1, 2)) @ model.par.a_grid_dist, wealth, atol=1e-8)
    assert_allclose(table.mean_wealth[dates], wealth, atol=1e-8)
    assert_allclose(table.mean_consumption[dates], model.path.C_hh[dates])


def test_decomposition_follows_the_jacobians(hanc):
    table, J = analysis.decompose(hanc), hanc.jacobian(400)
    size = table.total.abs().max()
    for x in ("r", "w"):
        linear = J["C_hh", x] @ (getattr(hanc.path, x) - getattr(hanc.ss, x))
        assert_allclose(table[x], linear, atol=0.005 * size)
    assert table.other.abs().max() < 0.005 * size


def test_decomposition_of_a_lasting_change(olg):
    table = analysis.decompose(olg, "A_hh")
    assert {"r", "w", "b", "pension", "tau_ss", "mu"} <= set(table)
    assert table.pension.iloc[-1] > 0 > table.r.iloc[-1]


def test_welfare_is_the_discounted_path_of_utility():
    model = HANCModel(par={"Na": 100, "Nz": 3, "Nfix": 1}).solve_transition(final={"tau_l": 0.2})
    utility = 0.975 ** np.arange(500) @ model.path.U_hh + 0.975**500 * model.path.U_hh[-1] / 0.025
    gains = analysis.transition_welfare(model)
    assert gains.by_group.gain[0] == approx(model.ss.U_hh / 0.025 / utility - 1, abs=1e-8)
    assert gains.share_gaining == approx(model.sim.D[gains.by_state > 0].sum())
    assert 0 < gains.share_gaining < 1


def test_welfare_sees_a_change_in_risk():
    model = HANCModel(par={"Na": 100, "Nz": 3, "Nfix": 1})
    model.solve_transition({"sigma_psi": [0.2, 0.05]}, {"rho_z": 0.9})
    utility = 0.975 ** np.arange(500) @ model.path.U_hh + 0.975**500 * model.path.U_hh[-1] / 0.025
    gain = analysis.transition_welfare(model).by_group.gain[0]
    assert gain == approx(model.ss.U_hh / 0.025 / utility - 1, abs=1e-8)
    base = model.copy().solve_transition()
    assert analysis.transition_welfare(model, base).by_group.gain[0] == approx(gain, abs=1e-7)


def test_welfare_by_cohort(olg):
    gains, end = analysis.transition_welfare(olg), olg.copy(par={"replacement": 0.2, "n": 0.02})
    assert gains.by_group.index.tolist() == list(range(-11, 80))
    assert gains.by_group.gain[79] == approx(analysis.welfare_gain(olg, end.solve_ss()), abs=1e-7)
    # The oldest just consume what they have, at the new pension and prices.
    R, path = 1 + olg.path.r[0], olg.path
    c = R * (olg.par.a_grid + path.b[0]) + path.pension[0]
    assert_allclose(gains.by_state[-1, 0], c / olg.sol.c[-1, 0] - 1)
    assert analysis.transition_welfare(olg, base=olg).share_gaining == 0


@pytest.mark.parametrize("sigma", [1, 2])
def test_faster_growth_compounds_for_later_cohorts(sigma):
    model = LifeCycleOLGModel(par=LIVES | {"sigma": sigma}).solve_transition({"g": [0.1]}, T=80)
    assert analysis.transition_welfare(model).by_group.gain[79] == approx(0.1, abs=1e-6)


def test_plots(hanc, olg):
    for model in (hanc, olg):
        figures = (
            analysis.plot_transition(model),
            analysis.plot_welfare(analysis.transition_welfare(model)),
        )
        assert all(
            ax.has_data() and ax.get_xlabel() and ax.get_ylabel() for f in figures for ax in f.axes
        )
    assert analysis.plot_transition(hanc, ["r"]).axes[0].get_xlim()[1] < 200


@pytest.mark.parametrize(
    ("cls", "par", "name", "sign"),
    [
        (HANCGovModel, {"a_min": -np.inf}, "G", -1),
        (HANCGovModel, {"a_min": -np.inf, "sigma": 1.0}, "G", -1),
        (HANCModel, {"z_values": [0, 1], "z_matrix": [[0.7, 0.3], [0.1, 0.9]]}, "tau_l", 1),
    ],
)
def test_welfare_is_smooth_where_the_poorest_have_nothing(cls, par, name, sign):
    model = cls(par=par | {"Na": 100}).solve_transition(T=150)
    assert np.abs(model.path.U_hh - model.ss.U_hh).max() < 1e-7
    assert np.abs(analysis.transition_welfare(model).by_group.gain).max() < 1e-8

    def slope(size):
        model.solve_transition({name: getattr(model.par, name) + [sign * size] * np.ones(3)}, T=150)
        return analysis.transition_welfare(model).by_group.gain[0] / size

    assert slope(1e-6) == approx(slope(1e-5), rel=0.03)
    assert 0 < slope(1e-6) < 20
