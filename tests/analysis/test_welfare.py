import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.analysis import welfare_gain
from hetmacro.models import HANCModel, IncomeFluctuationModel, LifeCycleOLGModel, ParameterError

SMALL = {"Nz": 3, "rho_z": 0.8, "Na_dist": 1000}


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
