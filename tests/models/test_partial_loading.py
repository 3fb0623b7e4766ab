"""Whatever is skipped or dropped, an answer belongs to one economy or is refused."""

import itertools
import warnings

import numpy as np
import pytest

from hetmacro.analysis import path_inequality
from hetmacro.models import HANCModel, IncomeFluctuationModel, NotSolvedError, OutdatedWarning

SMALL = {"Na": 40, "Nz": 2, "a_max": 5000}
NAMESPACES = ["par", "sol", "sim", "ss", "path"]
SUBSETS = [list(names) for n in range(6) for names in itertools.combinations(NAMESPACES, n)]
QUESTIONS = [
    lambda m: m.consumption(5),
    lambda m: m.sol.c.sum(),
    lambda m: m.statistics().gini_wealth,
    lambda m: m.ss.A_hh,
]


def answers(model):
    """None where the model says that it cannot answer."""
    found = []
    for question in QUESTIONS:
        with warnings.catch_warnings():
            warnings.simplefilter("error", OutdatedWarning)
            try:
                found.append(question(model.copy()))
            except (NotSolvedError, OutdatedWarning, AttributeError):
                found.append(None)
    return found


def at_another_price():
    model = HANCModel(par=SMALL).solve_ss()
    model.ss.r = 0.0
    return model.simulate()


def after_three_dates():
    return HANCModel(par=SMALL).solve_ss().simulate(T=3)


@pytest.mark.parametrize(
    ("own", "saved"),
    [
        (
            lambda: HANCModel(par=SMALL).solve_ss(),
            lambda: HANCModel(par=SMALL | {"beta_mean": 0.96}).solve_ss(),
        ),
        (lambda: HANCModel(par=SMALL).solve_ss(), at_another_price),
        (lambda: HANCModel(par=SMALL).solve_ss(), after_three_dates),
        (
            lambda: IncomeFluctuationModel(par=SMALL).simulate(),
            lambda: IncomeFluctuationModel(par=SMALL | {"sigma": 3}).simulate(),
        ),
    ],
)
@pytest.mark.parametrize("how", ["skip", "drop"])
def test_two_economies_are_never_mixed(own, saved, how, tmp_path):
    own, saved = own(), saved()
    own.savefolder = tmp_path
    economies = answers(own), answers(saved)
    for names in SUBSETS:
        saved.save(tmp_path / "m.npz", drop=names if how == "drop" else None)
        model = own.copy("m")
        model.load(skip=names if how == "skip" else None)
        found = answers(model)
        assert any(
            all(one in (None, other) for one, other in zip(found, economy, strict=True))
            for economy in economies
        ), names
        if how == "skip" and {"par", "sol", "sim", "ss"} <= set(names):
            assert found == economies[0]


@pytest.mark.parametrize("dropped", [["sol"], ["sim"], ["ss"], ["sol", "sim", "ss"]])
def test_loading_a_part_of_itself_changes_nothing(dropped, tmp_path):
    model = HANCModel(par=SMALL).solve_ss()
    model.savefolder, before = tmp_path, answers(model)
    model.save(drop=dropped)
    model.load()
    assert answers(model) == before


def test_a_path_keeps_its_own_scenario(tmp_path):
    model = HANCModel(par=SMALL).solve_ss()
    model.savefolder = tmp_path
    model.solve_transition({"Gamma": [1.1]}, T=150).save()
    before = path_inequality(model.solve_transition({"Gamma": [1.06]}, T=150), [1]).gini_income
    model.load(skip=["path"])
    assert np.array_equal(path_inequality(model, [1]).gini_income, before)
