import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.analysis import transition_welfare, welfare_gain
from hetmacro.models import (
    HANCGovModel,
    HANCModel,
    IncomeFluctuationModel,
    LifeCycleOLGModel,
    ParameterError,
)

SMALL = {"Nz": 3, "discretization": "rouwenhorst", "rho_z": 0.8, "Na_dist": 1000}


@pytest.mark.parametrize("sigma", [1, 1 + 1e-12, 0.99, 0.5, 4])
@pytest.mark.parametrize("J", [None, 20])
def test_scaling_all_goods_is_worth_that_scale(sigma, J):
    base = IncomeFluctuationModel(par={"sigma": sigma, "J": J, "grid": "power", "Nz": 3})
    assert welfare_gain(base, base.copy(par={"w": 1.1, "a_max": 550})) == approx(0.1, abs=1e-9)


def test_with_hours_only_consumption_is_scaled():
    base = LifeCycleOLGModel(par=SMALL | {"nu": 0.4, "grid": "power"}).solve_ss()
    richer = base.copy(par={"Gamma": 1.2 ** (1 - 0.377), "a_max": 480}).solve_ss()
    assert welfare_gain(base, richer) == approx(0.2, abs=1e-7)


def test_gain_is_continuous_at_log_utility_when_growth_changes():
    def gain(sigma):
        par = SMALL | {"sigma": sigma}
        return welfare_gain(*(LifeCycleOLGModel(par=par | {"g": g}).solve_ss() for g in (0, 0.01)))

    assert gain(1) == approx(gain(1 + 1e-6), abs=1e-5)


def test_by_state_follows_the_value_functions():
    base, reform = (HANCModel(par={"tau_l": tau}).solve_ss() for tau in (0, 0.2))
    gains = welfare_gain(base, reform, by_state=True)
    assert_allclose(gains, base.value() / reform.value() - 1, atol=1e-12)
    assert np.all(gains[:, 0, 0] > 0) and np.all(gains[:, -1, 0] < 0)


def test_different_preferences_are_refused():
    with pytest.raises(ParameterError, match="same preferences"):
        welfare_gain(IncomeFluctuationModel(), IncomeFluctuationModel(par={"sigma": 3}))


def test_a_later_retirement_does_not_make_everyone_more_productive():
    base = LifeCycleOLGModel(par={"Na_dist": 300}).solve_ss()
    assert welfare_gain(base, base.copy(par={"J_work": 50}).solve_ss()) == approx(0.029, abs=5e-4)


def newborns_utility(model, scale):
    """Discounted utility of goods that are not detrended, summed over the distribution by age."""
    par, ages = model.par, np.arange(model.par.J)
    c = scale * model.sol.c * ((1 + par.g) ** ages)[:, None, None]
    bundle = c**par.nu * (1 - model.sol.h) ** (1 - par.nu)
    u = np.log(bundle) if par.sigma == 1 else bundle ** (1 - par.sigma) / (1 - par.sigma)
    alive = np.append(1, np.cumprod(par.survival_by_age[:-1]))
    by_age = (model.sim.D * u).sum(axis=(1, 2)) / model.sim.D.sum(axis=(1, 2))
    return (par.beta**ages * alive) @ by_age


@pytest.mark.parametrize("sigma", [1, 3])
def test_gain_with_hours_and_growth_makes_newborns_indifferent(sigma):
    par = SMALL | {"Na_dist": None, "nu": 0.4, "g": 0.01, "sigma": sigma}
    base = LifeCycleOLGModel(par=par).solve_ss()
    reform = base.copy(par={"g": 0.02, "replacement": 0.3, "n": 0.01}).solve_ss()
    gain = welfare_gain(base, reform)
    assert newborns_utility(base, 1 + gain) == approx(newborns_utility(reform, 1), rel=1e-10)


def test_gain_with_bonds_and_debt_follows_mean_utility():
    base, reform = (HANCGovModel(par={"a_min": -1, "tau": tau}).solve_ss() for tau in (0.11, 0.13))
    assert welfare_gain(base, reform) == approx(base.ss.U_hh / reform.ss.U_hh - 1, rel=1e-8)


@pytest.mark.parametrize(
    ("cls", "par", "change", "named"),
    [
        (LifeCycleOLGModel, SMALL, {"survival": [0.99] * 80, "tau_l": 0.1}, "survival"),
        (LifeCycleOLGModel, SMALL | {"sigma": 1}, {"beta": 0.98, "g": 0.01}, "beta"),
        (LifeCycleOLGModel, SMALL, {"J": 70}, "J"),
        (HANCModel, {"Na": 80}, {"beta_delta": 0.005, "Gamma": 1.1}, "beta_delta"),
    ],
)
def test_other_weights_on_the_future_are_named(cls, par, change, named):
    base, reform = cls(par=par).solve_ss(), cls(par=par | change).solve_ss()
    with pytest.warns(UserWarning, match=f"differ in {named}, so"):
        welfare_gain(base, reform)


@pytest.mark.parametrize("label", ["paths", "final"])
def test_other_weights_along_a_path_are_named(label):
    changes = {"beta": [0.96, 0.962], "G": [0.101]} if label == "paths" else {"beta": 0.961}
    model = HANCGovModel(par={"Na": 80}).solve_transition(**{label: changes})
    with pytest.warns(UserWarning, match="differ in beta, so"):
        transition_welfare(model)
    assert transition_welfare(model, base=model).by_group.gain[0] == 0
