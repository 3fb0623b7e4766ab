"""An outcome changes nothing but its own column."""

import pytest
from pytest import approx

from hetmacro.analysis import calibrate, estimate, maximize, sweep
from hetmacro.models import HANCModel, IncomeFluctuationModel, ParameterError, RamseyModel

SMALL = {"Na": 40, "Nz": 2, "a_max": 5000}


def destructive_rate(model):
    r = model.ss.r
    for results in (model.sol, model.sim):
        for array in vars(results).values():
            array[:] = float("nan")
    model.par.alpha = 0.1
    return r


@pytest.mark.parametrize("Na_dist", [40, 100_000])
def test_each_point_and_each_outcome_is_on_its_own(Na_dist):
    model = HANCModel(par=SMALL | {"Na_dist": Na_dist})
    grid, outcomes = {"sigma": [1, 2]}, {"mass": lambda m: m.sim.D.sum() * m.par.alpha}
    plain = sweep(model, grid, outcomes, progress=False)
    table = sweep(model, grid, {"own": destructive_rate} | outcomes, progress=False)
    assert table.drop(columns="own").equals(plain)


def test_a_solve_that_changes_a_parameter_does_not_reach_the_next_point():
    class Mine(RamseyModel):
        def solve_ss(self):
            self.par.Gamma *= 2
            return super().solve_ss()

    table = sweep(Mine(), {"beta": [0.9, 0.9]}, progress=False)
    assert table.K[0] == table.K[1]


@pytest.mark.parametrize(
    "search",
    [
        lambda model: calibrate(model, ["beta"], {destructive_rate: 0.25}),
        lambda model: estimate(model, ["beta"], {destructive_rate: 0.25}, [1e-4]),
        lambda model: maximize(
            model, "beta", (0.7, 0.95), lambda m: -abs(destructive_rate(m) - 0.25)
        ),
    ],
)
def test_a_search_returns_the_model_that_it_measured(search):
    found = search(RamseyModel(par={"alpha": 0.3})).model
    assert (found.par.alpha, found.ss.r) == approx((0.3, 0.25), abs=1e-4)


@pytest.mark.parametrize("name", ["beta", "error", "warning"])
@pytest.mark.parametrize("outcome", ["r", lambda m: 1.0])
def test_an_outcome_cannot_take_another_columns_name(name, outcome):
    with pytest.raises(ParameterError, match=f"named '{name}'"):
        sweep(RamseyModel(), {"beta": [0.9]}, {name: outcome}, progress=False)


def test_a_swept_price_can_be_asked_for():
    table = sweep(IncomeFluctuationModel(par=SMALL), {"r": [0.0, 0.01]}, ["r"], progress=False)
    assert table.r.tolist() == [0.0, 0.01]
    assert "ss.r" not in table


def test_a_variable_is_not_hidden_by_a_column():
    class Mine(RamseyModel):
        def markets(self, x):
            super().markets(x)
            x.error = 3.0

    assert sweep(Mine(), {"beta": [0.9]}, progress=False)["ss.error"][0] == 3
