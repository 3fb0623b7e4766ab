import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

from hetmacro import analysis
from hetmacro.models import HANCModel, IncomeFluctuationModel, RamseyModel, TwoPeriodModel

HOUSEHOLD_PLOTS = ["plot_policies", "plot_distribution", "plot_lorenz", "plot_euler_errors"]


@pytest.mark.parametrize("plot", [*HOUSEHOLD_PLOTS, "plot_profiles"])
@pytest.mark.parametrize("simulator", ["histogram", "monte_carlo"])
@pytest.mark.parametrize(
    ("model_class", "par"), [(IncomeFluctuationModel, {"J": 20, "a_min": -1}), (TwoPeriodModel, {})]
)
def test_plots_draw_on_the_given_axes_and_label_them(plot, simulator, model_class, par):
    figure, ax = pyplot.subplots()
    model = model_class(par=par | {"simulator": simulator, "N_agents": 1000})
    assert getattr(analysis, plot)(model, ax=ax) is figure
    assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()


def test_the_range_is_where_the_mass_is():
    model = HANCModel().solve_ss()
    ax = analysis.plot_distribution(model).axes[0]
    assert 0.99 < sum(bar.get_height() for bar in ax.patches) < 1
    assert ax.get_xlim()[1] < 30
    assert analysis.plot_policies(model, "a").axes[0].get_xlim()[1] < 10


def test_policies_without_a_stationary_distribution():
    assert analysis.plot_policies(IncomeFluctuationModel(par={"r": 0.05})).axes[0].has_data()


def test_supply_and_demand_cross_at_the_equilibrium():
    model = HANCModel().solve_ss()
    supply, demand, _ = analysis.plot_capital_market(model).axes[0].lines
    crossing = np.interp(0, supply.get_xdata() - demand.get_xdata(), supply.get_ydata())
    assert crossing == approx(model.ss.r, abs=1e-4)


@pytest.mark.slow
def test_solver_table():
    table = analysis.compare_solvers(IncomeFluctuationModel(par={"Na": 100, "Nz": 3}))
    assert "iid" in table.note["egm_cash"]
    assert (
        table.euler_error_mean["egm"]
        < table.euler_error_mean["vfi"]
        < table.euler_error_mean["vfi_discrete"]
    )
    assert (table.seconds.drop("egm_cash") > 0).all()


def test_paths_and_responses_of_several_models_in_percent():
    models = [RamseyModel("low"), RamseyModel("high", par={"sigma": 5})]
    for model in models:
        model.solve_transition({"Gamma": [1.082 * 1.0001]})
    paths = analysis.plot_transition(models, ["Y", "r"], percent=True, horizon=12)
    linear = analysis.plot_impulse_response(
        [models[0], models[1].linearize()],
        "Gamma",
        1.082e-4,
        0.0,
        ["Y", "r"],
        percent=True,
        horizon=12,
    )
    for figure in (paths, linear):
        assert [ax.get_ylabel() for ax in figure.axes] == ["Y, percent", "r, percentage points"]
        assert [text.get_text() for text in figure.axes[0].get_legend().texts] == ["low", "high"]
        assert figure.axes[0].lines[0].get_ydata()[0] == pytest.approx(0.01)
    one, other = (figure.axes[1].lines[1].get_ydata() for figure in (paths, linear))
    assert len(one) == 12 and one == pytest.approx(other, rel=1e-3)
