"""The two HANK economies: their steady states, and the zero lower bound."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import analysis
from hetmacro.models import NoEquilibriumError, StickyPriceHANKModel, StickyWageHANKModel

SMALL = {"Nz": 3, "Na": 100}


@pytest.mark.parametrize(
    "par",
    [
        {"B": 0.3},
        {"B": 30.0, "a_max": 2000.0, "r_target": 0.001},
        {"sigma": 0.7, "frisch": 2.0, "mu": 1.05},
        {"sigma": 5.0, "Gamma": 2.0, "r_target": 0.02},
        {"div_power": 0.0, "tax_power": 2.0, "a_min": -0.5},
        {"r_target": -0.002, "sigma_xi": 0.2},
        {"sigma_psi": 0.02},
    ],
    ids=str,
)
def test_sticky_prices_need_no_guess(par):
    model = StickyPriceHANKModel(par=SMALL | par).solve_ss()
    ss, par = model.ss, model.par
    assert (ss.A_hh, ss.L_hh, ss.C_hh, ss.r) == approx(
        (par.B, 1, par.Gamma, par.r_target), abs=1e-8
    )
    assert ss.beta * (1 + ss.r) < 1


@pytest.mark.parametrize(
    "par", [{"r_target": -0.005}, {"debt": 8.0}, {"debt": 0.02, "sigma": 6.0}], ids=str
)
def test_sticky_wages_calibrate_beta_or_take_it(par):
    model = StickyWageHANKModel(par=SMALL | par).solve_ss()
    given = model.copy(par={"r_target": None, "beta": model.ss.beta}).solve_ss()
    assert given.ss.r == approx(model.par.r_target, abs=1e-9) and model.ss.A_hh == approx(
        model.par.debt
    )


@pytest.mark.parametrize(
    ("cls", "size"),
    [(StickyPriceHANKModel, 0.006), (StickyPriceHANKModel, 0.009), (StickyWageHANKModel, 0.03)],
)
@pytest.mark.slow
def test_the_zero_lower_bound_deepens_a_recession(cls, size):
    free = cls(par=SMALL).solve_ss()
    shock = {"beta": free.ss.beta + size * 0.8 ** np.arange(100)}
    bound = free.copy(par={"i_min": 0.0}).solve_transition(shock, T=300)
    free.solve_transition(shock, T=300)
    rule = free.ss.r + 1.5 * bound.path.pi
    assert free.path.i.min() < 0 and (rule < 0).sum() >= 2
    assert_allclose(bound.path.i, np.maximum(rule, 0), atol=1e-12)
    assert (
        bound.path.Y[0] - getattr(bound.path, "Phi", [0])[0]
        < free.path.Y[0] - getattr(free.path, "Phi", [0])[0]
    )
    assert np.abs(bound.path.clearing_Y).max() < 1e-7
    # The same path follows from announced shocks that hold the rate at zero.
    free.solve_transition(shock | {"epsilon": np.maximum(-rule, 0)}, T=300)
    assert_allclose(free.path.Y, bound.path.Y, atol=1e-6)


@pytest.mark.parametrize(
    ("cls", "par", "message"),
    [
        (StickyPriceHANKModel, {"B": 0.0}, "must be above a_min"),
        (StickyPriceHANKModel, {"i_min": 0.01}, "below i_min"),
        (StickyWageHANKModel, {"G": 0.9, "debt": 5.0}, "take all of output"),
    ],
)
def test_no_steady_state(cls, par, message):
    with pytest.raises(NoEquilibriumError, match=message):
        cls(par=par).solve_ss()


@pytest.mark.slow
@pytest.mark.parametrize("cls", [StickyPriceHANKModel, StickyWageHANKModel])
def test_the_identities_hold(cls):
    report = analysis.check_model(cls(par=SMALL))
    assert report.ok and report.linearize == "passed", report


@pytest.mark.slow
def test_interpolated_hours_have_the_same_limit():
    class Solved(StickyPriceHANKModel):
        def preferences(self, x):
            return type(super().preferences(x))(x.sigma, x.varphi, x.frisch)

    gaps = [
        StickyPriceHANKModel(par={"Na": Na}).solve_ss().ss.beta
        - Solved(par={"Na": Na}).solve_ss().ss.beta
        for Na in (200, 800)
    ]
    assert 10 < gaps[0] / gaps[1] < 25  # the square of the step
