"""With a_max = None a model picks the top of its grid. Any warning fails these tests."""

import numpy as np
import pytest
from pytest import approx

from hetmacro import analysis
from hetmacro.models import (
    GridWarning,
    HANCGovModel,
    HANCModel,
    IncomeFluctuationModel,
    KrusellSmithModel,
    LifeCycleOLGModel,
    NoEquilibriumError,
    ParameterError,
    load,
)

PICKED = {"a_max": None}
FAT_TAIL = {"death_prob": 0.02, "Nfix": 1, "Nz": 3, "Na": 100}
RICH = {"Gamma": 200.0, "Nfix": 1, "Nz": 3, "Na": 100}


def top(model):
    return model.par.a_grid.max()


def test_a_natural_limit_that_runs_away_does_not_hide_a_low_top():
    par = {"Na": 80, "Nz": 3, "rho_z": 0.7, "sigma_psi": 0.2, "a_min": -np.inf}
    with pytest.raises(NoEquilibriumError, match="a_max"):
        HANCModel(par=par | {"a_max": 200}).solve_ss()
    assert abs(HANCModel(par=par | PICKED | {"Gamma": 3.0}).solve_ss().ss.clearing_Y) < 1e-7


def test_a_top_that_is_high_enough_is_kept():
    assert HANCModel(par=PICKED).solve_ss().ss.r == HANCModel().solve_ss().ss.r


@pytest.mark.parametrize(
    ("cls", "par"),
    [
        (HANCModel, FAT_TAIL),
        (HANCModel, RICH),
        (HANCModel, RICH | {"Nz": 1}),
        (HANCModel, {"grid": "linear", "Nfix": 1, "Nz": 3, "Gamma": 3.0}),
        (HANCModel, RICH | {"a_min": 700.0}),
        (LifeCycleOLGModel, {"Gamma": 30.0, "Na_dist": 300}),
    ],
)
def test_the_goods_market_clears(cls, par):
    model = cls(par=par | PICKED).solve_ss()
    assert abs(model.ss.clearing_Y) < 1e-8 * model.ss.Y
    assert model.par.a_max is None
    assert cls(par=par | {"a_max": top(model)}).solve_ss().ss.r == model.ss.r


@pytest.mark.parametrize("par", [{"w": 1e4}, {"J": 10, "a_initial": 9000.0}])
def test_at_given_prices(par):
    model = IncomeFluctuationModel(par=par | PICKED)
    model.consumption(1.0)  # policies on the first grid must not outlive it
    stats = model.statistics()
    assert top(model) > 5000
    assert stats.mean_consumption + model.ss.A_hh == approx(stats.mean_income + stats.mean_wealth)
    assert stats.mean_income == approx(model.par.w + 0.02 * stats.mean_wealth)


def test_the_top_does_not_depend_on_earlier_solves():
    model = HANCModel(par=RICH | PICKED).solve_ss()
    model.par.Gamma = 1.0
    assert top(model.solve_ss()) == 500


def test_copies_and_files_keep_the_grid(tmp_path):
    model = HANCModel(par=FAT_TAIL | PICKED).solve_ss()
    for other in (model.copy(), load(model.save(tmp_path / "model.npz"))):
        assert other.statistics().gini_wealth == model.statistics().gini_wealth
        assert other.consumption(1e3) == model.consumption(1e3)


def test_a_path_gets_the_room_that_its_end_needs():
    model = HANCGovModel(par={"Na": 150, "grid": "power"} | PICKED).solve_ss()
    before = top(model)
    model.solve_transition(final={"beta": 0.965, "sigma_psi": 0.16})
    assert top(model) > before and np.abs(model.path.clearing_Y).max() < 1e-8
    table = analysis.path_inequality(model, [0, 50])
    assert table.mean_consumption.to_numpy() == approx(model.path.C_hh[[0, 50]])


def test_aggregate_risk():
    par = {"T_sim": 600, "T_burn": 100, "Na": 80, "Na_dist": None, "l_bar": 30.0}
    model = KrusellSmithModel(par=par | PICKED).solve_dynamics()
    assert top(model) > 1000 and model.accuracy().clearing_Y < 1e-6


def test_a_given_distribution_keeps_its_grid():
    model = IncomeFluctuationModel(par=PICKED | {"Nz": 1, "r": 0.1}).solve()  # wealth has no bound
    with pytest.warns(GridWarning, match="Set a_max above the 500 that was picked"):
        model.simulate(D0=np.eye(1, 300, 299), T=3)


def test_a_failure_leaves_the_model_as_it_was():
    model = HANCGovModel(par=PICKED | {"z_values": [50, 150], "z_matrix": np.full((2, 2), 0.5)})
    D, before = model.solve_ss().sim.D, top(model)
    model.par.G = 20
    with pytest.raises(NoEquilibriumError, match="no surplus"):
        model.solve_ss()
    model.par.G = 0.1
    assert top(model) == before > 500 and model.sim.D is D


def test_small_wealth_gets_a_low_top():
    par = {"Na": 100, "Nfix": 1}
    usual = HANCModel(par=par | PICKED).solve_ss()  # r does not depend on the units
    with pytest.warns(GridWarning, match="first cell"):
        tiny, wasteful = (HANCModel(par=par | {"Gamma": 0.01} | a).solve_ss() for a in (PICKED, {}))
    assert top(tiny) < 2 and abs(tiny.ss.r - usual.ss.r) < abs(wasteful.ss.r - usual.ss.r) / 3


@pytest.mark.parametrize("par", [{"r": 0.04}, {"w": 5e4, "J": 40}])
def test_policies_and_welfare_use_the_picked_top(par):
    def gain(a_max):
        base = IncomeFluctuationModel(par=par | {"a_max": a_max})
        reform = base.copy(par={"r": base.par.r + 0.001})
        return analysis.welfare_gain(base, reform), base.consumption(base.par.w, i_z=3)

    assert gain(None) == approx(gain(1e4 * par.get("w", 1)), rel=0.05)


@pytest.mark.parametrize("left_out", [["sol"], ["sim"], ["par"], ["sol", "ss"]])
def test_the_grid_is_not_lost_with_a_namespace(left_out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, other = (IncomeFluctuationModel(par=PICKED | {"w": 1000.0}) for _ in range(2))
    wealth = approx(model.statistics().mean_wealth)
    assert load(model.save("part.npz", drop=left_out)).statistics().mean_wealth == wealth
    model.save()
    other.load(skip=left_out)
    assert other.statistics().mean_wealth == wealth


def test_a_distribution_from_an_unknown_grid_is_refused():
    model = IncomeFluctuationModel(par=PICKED).simulate()
    D = model.sim.D.copy()
    assert approx(D) == model.simulate(D0=D, T=2).sim.D
    for other in (IncomeFluctuationModel(par=PICKED), model.copy(par={"w": 1000}).simulate()):
        with pytest.raises(ParameterError, match="which grid D0 lies on"):
            other.simulate(D0=D, T=2)


def test_the_top_comes_down_where_goods_are_in_small_units():
    usual = IncomeFluctuationModel().simulate().ss.A_hh
    with pytest.warns(GridWarning, match="first cell is 0.64 times mean income"):
        IncomeFluctuationModel(par={"w": 0.01}).simulate()
    picked = IncomeFluctuationModel(par=PICKED | {"w": 0.01}).simulate()
    assert picked.ss.A_hh / 0.01 == approx(usual, rel=0.05)
