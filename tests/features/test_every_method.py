"""Each feature of the household under each method, for lives with and without an end."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import analysis
from hetmacro.equilibrium.paths.scenario import Scenario
from hetmacro.equilibrium.paths.transition import Transition
from hetmacro.equilibrium.variables import by_date
from hetmacro.models import ParameterError
from hetmacro.models.base.economies.economy_model import steady_state_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The horizon")]
OUTPUTS = ["A_hh", "C_hh", "M_hh"]


def test_value_function_iteration_agrees(economy):
    finer = economy.copy(par={"Na": 400}).simulate()
    other = finer.copy(par={"solver": "vfi", "interpolation": "cubic"}).simulate()
    for name in OUTPUTS:
        assert getattr(other.ss, name) == approx(getattr(finer.ss, name), rel=2e-3)
    assert (finer.sim.D * np.abs(other.sol.c / finer.sol.c - 1)).sum() < 2e-4


def test_euler_errors_are_small_and_shrink(economy):
    coarse, fine = (economy.copy(par={"Na": Na}).simulate().accuracy() for Na in (60, 960))
    assert 0 < fine.euler_error_mean < min(coarse.euler_error_mean / 10, 5e-5)


def test_a_sample_agrees_with_the_histogram(economy):
    finer = economy.copy(par={"Na": 400}).simulate()
    sample = finer.copy(par={"simulator": "monte_carlo", "N_agents": 20_000}).simulate()
    assert sample.ss.A_hh == approx(finer.ss.A_hh, abs=4 * sample.sim.A_hh_se)
    for name in vars(finer.ss).keys() & {"C_hh", "M_hh", "H_hh", "U_hh", "T_hh"}:
        assert getattr(sample.ss, name) == approx(getattr(finer.ss, name), rel=0.02, abs=0.005)


def brute_force(model, name, date, T):
    """Households' totals along two paths that differ at one date, with the price given."""
    steady, totals = steady_state_of(model), []
    for step in (1e-5, -1e-5):
        path = getattr(steady.x, name) + step * (np.arange(T + 40) == date)
        transition = Transition(steady, Scenario(T + 40, {} if name == "q" else {name: path}))
        fixed = {"q": path if name == "q" else np.full(T + 40, model.ss.q)}
        households, x = transition.households, transition.prices(fixed)
        totals.append(households.sums(households.paths(by_date(x))))
    return {key: (totals[0][key] - totals[1][key])[:T] / 2e-5 for key in totals[0]}


@pytest.mark.parametrize("name", ["q", "r", "k"])
def test_jacobians_equal_brute_force(economy, name):
    T, J = 14, economy.jacobian(14, [name])
    for date in (0, 5):
        for output, slope in brute_force(economy, name, date, T).items():
            peak = np.abs(J[output, name]).max()
            assert_allclose(J[output, name][:, date], slope, atol=1e-3 * peak + 1e-7, rtol=0)


def test_a_small_shock_gives_the_linear_path(economy):
    shock = {"wage": 1 + 1e-4 * 0.5 ** np.arange(8), "k": [1 + 1e-4]}
    exact, linear = (
        economy.copy().solve_transition(shock, T=40, linear=linear).path for linear in (False, True)
    )
    for name in ("q", "C_hh", "M_hh"):
        change = getattr(linear, name) - getattr(economy.ss, name)
        assert_allclose(getattr(exact, name), getattr(linear, name), 0, 0.02 * np.abs(change).max())
    assert np.abs(exact.clearing_A).max() < 1e-7


def test_a_lasting_change_ends_in_its_steady_state(economy):
    final = {"wage": 1.03, "k": 1.02}
    path, end = economy.solve_transition(final=final, T=70).path, economy.copy(par=final).solve_ss()
    for name in ("q", "C_hh", "M_hh"):
        assert getattr(path, name)[-15] == approx(getattr(end.ss, name), abs=2e-5)


def test_the_value_has_the_slope_of_marginal_utility(economy, feature):
    """A little more wealth is worth as much as the consumption that it buys."""
    if feature in ("growth", "epstein_zin"):
        pytest.skip("their values have closed forms and references of their own")
    model = economy.copy(par={"Na": 600}).simulate()
    v, grid = model.value(), np.broadcast_to(model.par.a_grid, model.sol.c.shape)
    other = model.copy(par={"solver": "vfi", "interpolation": "cubic", "Na": 600}).solve()
    assert (model.sim.D * np.abs(other.value() - v)).sum() < 1e-3 * (model.sim.D * np.abs(v)).sum()
    assert np.all(np.diff(v) / np.diff(grid) > -1e-4)


def test_welfare_along_a_path_without_change_is_zero(economy, feature):
    economy.solve_transition({"transfer": [0.2]}, T=20)
    if feature == "growth":
        with pytest.raises(ParameterError, match="growth"):
            analysis.transition_welfare(economy)
        return
    assert np.nanmax(np.abs(analysis.transition_welfare(economy).by_state)) < 1e-7
    economy.solve_transition({"transfer": [0.25]}, T=20)
    assert analysis.transition_welfare(economy).by_state[0, :, 0].min() > 1e-3


def test_it_meets_the_identities_of_any_model(economy):
    report = analysis.check_model(economy, progress=False)
    assert report.ok, report
