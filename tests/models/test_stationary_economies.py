import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.analysis import maximize
from hetmacro.models import HANCGovModel, HANCModel, HuggettModel, NoEquilibriumError, RamseyModel

# The figures for HANCGov come from Druedahl and Moran's course code, run with GEModelTools.


@pytest.mark.parametrize(
    ("tau", "pB", "B", "U_hh"),
    [
        (0.11, 0.98276999784, 0.58038298001, -1.2078465243),
        (0.12, 0.97840022027, 0.92593536811, -1.206754204),
        (0.13, 0.97581525245, 1.2404512365, -1.2065137),
        (0.14, 0.97399740082, 1.538307756, -1.2067561322),
        (0.15, 0.97260890293, 1.8254106386, -1.2073282502),
    ],
)
def test_bond_economy(tau, pB, B, U_hh):
    ss = HANCGovModel(par={"tau": tau}).solve_ss().ss
    assert ss.pB == approx(pB, abs=1e-8)
    assert (ss.B, ss.U_hh) == approx((B, U_hh), abs=1e-6)
    assert abs(ss.C_hh + 0.1 - 1) < 1e-8


def test_bond_economy_at_a_fixed_price():
    model = HANCGovModel()
    model.ss.pB = 0.975
    assert model.simulate().ss.A_hh == approx(1.3868691961, abs=1e-6)
    model.ss.pB = 1
    assert model.simulate().ss.C_hh == approx(0.88)


def test_the_best_tax():
    assert maximize(HANCGovModel(), "tau", (0.05, 0.2), "U_hh").value == approx(0.12924, abs=1e-4)


@pytest.mark.parametrize("method", ["direct_K", "bisection", "damped"])
def test_bond_economy_by_any_method(method):
    assert HANCGovModel().solve_ss(method).ss.pB == approx(0.97840022027, abs=1e-8)


@pytest.mark.parametrize("tau", [0.1, 0.05])
def test_no_surplus_means_no_bonds(tau):
    with pytest.raises(NoEquilibriumError, match="no surplus"):
        HANCGovModel(par={"tau": tau}).solve_ss()


@pytest.mark.parametrize(
    ("sigma", "a_min", "pB"),
    [  # Robert Kirkby's replication of Huggett (1993), Tables 1 and 2.
        *[(1.5, -2, 1.0128), (1.5, -4, 0.9981), (1.5, -6, 0.995), (1.5, -8, 0.9938)],
        *[(3, -2, 1.0459), (3, -4, 1.0075), (3, -6, 0.9987), (3, -8, 0.9955)],
    ],
)
def test_huggett(sigma, a_min, pB):
    ss = HuggettModel(par={"sigma": sigma, "a_min": a_min}).solve_ss().ss
    assert ss.pB == approx(pB, abs=6e-4)
    assert abs(ss.C_hh - (0.1 * 0.075 + 0.5) / 0.575) < 1e-8


def test_huggett_at_the_ends_of_credit():
    autarky = 0.99322 * (0.925 + 0.075 * 0.1**-1.5)
    assert HuggettModel(par={"a_min": 0}).solve_ss().ss.pB == approx(autarky)
    assert 0.99322 < HuggettModel(par={"a_min": -np.inf, "a_max": 1000}).solve_ss().ss.pB < 0.9938
    with pytest.raises(NoEquilibriumError, match="nobody can borrow"):
        HuggettModel(par={"a_min": 1}).solve_ss()


def test_ramsey_closed_form():
    ss = RamseyModel(par={"beta": 0.9, "delta": 1, "sigma": 1, "Gamma": 2}).solve_ss().ss
    assert approx((0.36 * 0.9 * 2) ** (1 / 0.64), rel=1e-13) == ss.K
    assert ss.C_hh == approx((1 - 0.36 * 0.9) * ss.Y, rel=1e-13)


def test_hanc_approaches_ramsey_as_risk_vanishes():
    K = RamseyModel().solve_ss().ss.K
    gaps = [
        HANCModel(par={"Nfix": 1, "sigma_psi": sd}).solve_ss().ss.K - K
        for sd in (0.1, 0.01, 0.001, 0)
    ]
    assert gaps[0] > 10 * gaps[1] > 30 * gaps[2] > 0
    assert gaps[3] == approx(0, abs=1e-12)


@pytest.mark.parametrize("par", [{}, {"tau_k": 0.2, "a_min": -1}, {"Nz": 1}, {"death_prob": 0.1}])
def test_perpetual_youth(par):
    model = HANCModel(par={"death_prob": 0.02, "a_max": 1e6} | par).solve_ss()
    ss, D = model.ss, model.sim.D
    assert abs(ss.Y - ss.C_hh - 0.193 * ss.K) < 1e-8
    assert (D * model.par.a_grid).sum() == approx((1 - model.par.death_prob) * ss.K)
    assert_allclose(D[2].ravel() @ model.transition_matrix(2), D[2].ravel(), atol=1e-14)


def test_perpetual_youth_in_a_sample_and_over_dates():
    model = HANCModel(par={"death_prob": 0.05, "a_max": 1e5}).solve_ss()
    assert model.copy().simulate(T=600).ss.A_hh == approx(model.ss.A_hh)
    sample = model.copy(par={"simulator": "monte_carlo", "N_agents": 20_000}).simulate()
    assert abs(sample.ss.A_hh - model.ss.A_hh) < 3 * sample.sim.A_hh_se
