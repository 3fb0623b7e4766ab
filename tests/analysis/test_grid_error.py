import json
import tracemalloc

import numpy as np
import pytest
from pytest import approx

from hetmacro import models
from hetmacro.analysis import grid_error
from hetmacro.analysis.cli import main
from hetmacro.analysis.grids.extrapolation import extrapolate
from hetmacro.household import Budget, rouwenhorst, tauchen, two_period_savings
from hetmacro.models import (
    GridWarning,
    HANCGovModel,
    HANCModel,
    HuggettModel,
    IncomeFluctuationModel,
    LifeCycleOLGModel,
    NotSolvedError,
    ParameterError,
    RamseyModel,
    TwoPeriodModel,
)

OWN_CHAIN = {"z_values": [0.5, 1.5], "z_matrix": [[0.9, 0.1], [0.1, 0.9]]}


def errors(model):
    return grid_error(model, progress=False)


def assert_within_2(table, name, limit):
    assert 0.5 < table.error[name] / (table.value[name] - limit) < 2, table.loc[name]


def test_extrapolation_of_known_sequences():
    h = np.array([[1], [0.5], [0.25]])
    levels = list(3 + np.hstack([h**2, h, h * [[1], [-1], [1]]]))
    error, doubt = extrapolate(levels[0], levels, expected=4)
    assert error[:2] == approx([1, 1]) and doubt[0] == approx(0)
    assert doubt[2] > 0.5 * abs(error[2])


def test_the_table():
    model = HANCGovModel(par={"Na": 60}).solve_ss()
    D, table = model.sim.D.copy(), errors(model)
    figures = {k: v for k, v in (model.statistics() | vars(model.ss)).items() if type(v) is float}
    assert table.value.to_dict() == figures
    assert table.columns.tolist() == ["value", "error", "Na", "Na_dist", "a_max", "chain", "note"]
    assert table.error.to_numpy() == approx(table[["Na", "Na_dist", "a_max", "chain"]].sum(axis=1))
    assert model.par.Na == 60 and np.array_equal(model.sim.D, D)
    assert table.note["pB"] == "" and table.note.str.startswith("irregular in chain").any()


def test_the_default_life_cycle():
    table = errors(LifeCycleOLGModel().solve_ss())
    assert table.value["r"] == approx(0.0358, abs=5e-5)
    assert table.value["r"] - table.error["r"] == approx(0.0371, abs=1e-4)


@pytest.mark.parametrize(
    "par", [{"Na": 60}, {"Na": 60, "Na_dist": 2000}, {"solver": "vfi_discrete"}]
)
def test_asset_points_against_a_far_finer_grid(par):
    table = errors(HANCGovModel(par=OWN_CHAIN | par).solve_ss())
    fine = HANCGovModel(par=OWN_CHAIN | {"Na": 8000}).solve_ss()
    assert_within_2(table, "pB", fine.ss.pB)
    assert_within_2(table, "sd_wealth", fine.statistics().sd_wealth)
    assert not table.chain.any()


def test_against_closed_forms():
    model = TwoPeriodModel(par={"Na": 20})
    par = model.par
    saved = two_period_savings(0, par.beta, par.sigma, par.r, par.y, par.pension)
    assert_within_2(errors(model), "sd_wealth", saved / 2)
    # Without interest, income is the log-normal itself.
    par = {"r": 0, "rho_z": 0.5, "sigma_psi": 0.3, "sigma_xi": 0.4, "Nxi": 2, "Na": 50}
    variance = 0.3**2 / 0.75 + 0.4**2
    for how in ({"Nz": 3}, {"discretization": "tauchen", "Nz": 41, "tauchen_width": 2}):
        table = errors(IncomeFluctuationModel(par=par | how))
        assert table.error["sd_income"] == approx(
            table.value["sd_income"] - np.sqrt(np.expm1(variance)), rel=0.2
        )


@pytest.mark.parametrize("par", [{"a_max": 9.0}, {"a_max": 9.0, "grid": "power"}])
def test_a_top_that_is_too_low(par):
    with pytest.warns(GridWarning):
        table = errors(HANCModel(par=OWN_CHAIN | par).solve_ss())
    assert_within_2(table, "r", HANCModel(par=OWN_CHAIN | {"Na": 2000}).solve_ss().ss.r)
    assert table.a_max["r"] == approx(table.error["r"], rel=0.1)


def test_a_chain_and_newborns_of_your_own():
    class Own(models.HouseholdModel):
        def income(self):
            return rouwenhorst(0.0, 0.5, self.par.Nz)

        def budget(self, x):
            return Budget(beta=0.9, R=1.0, y=x.z_grid)

    assert_within_2(errors(Own()), "sd_income", np.sqrt(np.expm1(0.25)))
    life = IncomeFluctuationModel(par={"J": 1, "Nz": 3, "z_initial": [0, 0, 1], "Na": 20})
    assert_within_2(errors(life), "C_hh", np.exp(0.3 * np.sqrt(2) - 0.3**2 / 2))


def test_results_are_repeated_as_they_were_made():
    model = HANCGovModel(par=OWN_CHAIN | {"Na": 60}).solve_ss()
    model.ss.pB = 0.99
    with pytest.raises(NotSolvedError, match="outdated"):
        errors(model)
    table, fine = errors(model.simulate()), model.copy(par={"Na": 5000}).simulate()
    assert table.error["pB"] == 0
    assert_within_2(table, "A_hh", fine.ss.A_hh)
    assert_within_2(errors(model.simulate(T=5)), "A_hh", fine.simulate(T=5).ss.A_hh)
    with pytest.raises(ParameterError, match="D0 of your own"):
        errors(model.simulate(D0=model.sim.D, T=5))


def test_monte_carlos_noise_is_a_source():
    par = OWN_CHAIN | {"simulator": "monte_carlo", "N_agents": 500}
    table = errors(IncomeFluctuationModel(par=par))
    assert_within_2(table, "A_hh", IncomeFluctuationModel(par=OWN_CHAIN).simulate().ss.A_hh)


def test_the_horizon():
    with pytest.warns(UserWarning, match="too short"):
        short = RamseyModel().solve_transition(final={"Gamma": 1.2}, T=20)
    long = RamseyModel().solve_transition(final={"Gamma": 1.2})
    table = errors(short)
    assert table["T"]["path.A[19]"] == approx(short.path.A[19] - long.path.A[19], rel=0.01)
    assert table.error["r"] == 0


def test_a_paths_response():
    def solved(Na):
        return HANCModel(par=OWN_CHAIN | {"Na": Na}).solve_transition({"Gamma": [1.2]}, T=200)

    table, fine = errors(solved(40)), solved(2000)
    assert_within_2(table, "path.K[1] - ss.K", fine.path.K[1] - fine.ss.K)


def test_the_memory_limit_is_kept():
    par = OWN_CHAIN | {"Na": 20_000, "max_memory_gb": 0.025}
    model = IncomeFluctuationModel(par=par).simulate()
    errors(model)  # loads the libraries
    tracemalloc.start()
    table, peak = errors(model), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25e6 and 0 < abs(table.error["A_hh"]) < 1e-6


def test_a_source_that_cannot_be_measured_is_named():
    model = IncomeFluctuationModel(par={"max_memory_gb": 0.002}).simulate()
    with pytest.warns(GridWarning, match="from chain is left out.*max_memory_gb"):
        assert errors(model).note["A_hh"] == "leaves out chain"


@pytest.mark.slow
def test_aggregate_risk():
    par = {"T_sim": 1500, "T_burn": 300, "Na": 60, "Na_dist": 120, "NK": 3}
    table = errors(models.KrusellSmithModel(par=par))
    fine = models.KrusellSmithModel(par=par | {"Na": 800, "Na_dist": 4000, "NK": 7})
    assert_within_2(table, "K", fine.solve_dynamics().ss.K)
    par = {"J": 4, "sigma": 3, "labour": [1, 1, 0.5, 0], "T_sim": 600}
    coarse, fine = (models.StochasticOLGModel(par=par | {"level": n}) for n in (1, 4))
    assert_within_2(errors(coarse), "K", fine.solve_dynamics().ss.K)


def test_progress_is_shown(capsys):
    grid_error(TwoPeriodModel())
    assert "grid error" in capsys.readouterr().err


def test_the_command(capsys):
    assert main(["huggett", "--check"]) == 0
    assert "Grid error" in capsys.readouterr().out
    assert main(["huggett", "--check", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)["grid_error"]
    assert printed["pB"]["error"] == errors(HuggettModel()).error["pB"]
    assert printed["gini_wealth"]["note"] == "undefined"


@pytest.mark.parametrize(
    "chain", [lambda par: rouwenhorst(0.9, 0.1, 5), lambda par: tauchen(0.9, 0.1, par.Nz)]
)
def test_an_ar1_that_cannot_be_refined_is_named(chain):
    class Own(HANCGovModel):
        def income(self):
            return chain(self.par)

    with pytest.warns(GridWarning, match="cannot be refined"):
        assert errors(Own(par={"Na": 50})).note["pB"] == "leaves out chain"


def test_a_natural_limit_does_not_settle():
    table = errors(IncomeFluctuationModel(par={"a_min": -np.inf, "J": 20, "Na": 60}))
    assert table.note["A_hh"].startswith("does not settle") and table.note["r"] == ""


def test_a_poor_asset_grid_does_not_distort_the_chains_error():
    with pytest.warns(GridWarning, match="first cell"):
        poor, good = (errors(HANCGovModel(par={"grid": grid})) for grid in ("linear", "log"))
    assert_within_2(poor, "sd_wealth", good.value["sd_wealth"] - good.error["sd_wealth"])


def test_newborns_in_the_middle_who_hardly_save():
    par = {"J": 15, "Nz": 5, "Na": 100, "z_initial": "middle"}
    model = IncomeFluctuationModel(par=par).simulate()
    rho, sigma = model.par.rho_z, model.par.sigma_psi
    logs = np.linspace(-1.8, 1.8, 61)  # six sds of a quadrature of the AR(1) itself
    matrix = np.exp(-0.5 * ((logs - rho * logs[:, None]) / sigma) ** 2)
    dense = {"z_values": np.exp(logs - 0.045), "z_matrix": matrix / matrix.sum(axis=1)[:, None]}
    assert_within_2(errors(model), "A_hh", model.copy(par=dense | {"Na": 1500}).simulate().ss.A_hh)
