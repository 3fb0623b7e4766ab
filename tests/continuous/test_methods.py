"""The elimination, the diffusion's grid, and what the models share with all others."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from hetmacro import analysis
from hetmacro.household.continuous.generator import factorise, stationary
from hetmacro.household.continuous.income import checked_jumps, ornstein_uhlenbeck
from hetmacro.models import ContinuousAiyagariModel as Aiyagari
from hetmacro.models import ContinuousHuggettModel as Huggett
from hetmacro.models import GridWarning, NotSolvedError, load


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 5), st.integers(2, 9), st.integers(0, 10**6))
def test_elimination_against_dense_matrices(Nz, Na, seed):
    rng = np.random.default_rng(seed)
    s, widths, rates = rng.normal(size=(Nz, Na)), rng.uniform(0.1, 2, Na - 1), rng.random((Nz, Nz))
    s[:, 0], s[:, -1] = np.abs(s[:, 0]), -np.abs(s[:, -1])
    A = np.kron(rates, np.eye(Na))
    for z in range(Nz):
        moves = np.diag(s[z, :-1].clip(0) / widths, 1) + np.diag((-s[z, 1:]).clip(0) / widths, -1)
        A[z * Na : (z + 1) * Na, z * Na : (z + 1) * Na] = moves
    A -= np.diag(A.sum(axis=1))
    rates -= np.diag(rates.sum(axis=1))
    b, factors, M = (
        rng.normal(size=s.shape),
        factorise(s, widths, rates, 0.3),
        0.3 * np.eye(s.size) - A,
    )
    assert M @ factors.backward(b).ravel() == approx(b.ravel())
    assert M.T @ factors.forward(b).ravel() == approx(b.ravel())
    D = stationary(s, widths, rates).ravel()
    assert D.min() >= 0 and D.sum() == approx(1) and approx(0, abs=1e-12) == A.T @ D


@pytest.mark.parametrize("n", [2, 3, 15, 101])
def test_the_diffusion_has_its_moments(n):
    values, rates, weights = checked_jumps(ornstein_uhlenbeck(0.3, 0.4, n, 2.0), ("z", "rates"))
    x = np.log(values) - weights @ np.log(values)
    assert weights @ values == approx(2)
    assert weights @ x**2 == approx(0.4**2 / 0.6)
    assert rates @ x == approx(-0.3 * x, abs=1e-9)
    if n >= 15:
        assert weights @ x**4 / (weights @ x**2) ** 2 == approx(3, abs=0.03)


def test_the_order_of_the_income_states_does_not_matter():
    rates = np.array([[-0.5, 0.4, 0.1], [0.2, -0.3, 0.1], [0.0, 0.6, -0.6]])
    values, order = np.array([0.5, 1.0, 3.0]), [2, 0, 1]
    one = Aiyagari(par={"z_values": values, "z_rates": rates}).solve_ss()
    other = Aiyagari(par={"z_values": values[order], "z_rates": rates[order][:, order]}).solve_ss()
    assert other.sim.D[0] == approx(one.sim.D[0, order], abs=1e-9)


def test_units_of_goods_and_of_time_change_nothing_real():
    base = Huggett().solve_ss()
    goods = Huggett(par={"z_values": [1e3, 2e3], "a_min": -1500, "a_max": 5e4}).solve_ss()
    par = {"z_values": [0.025, 0.05], "z_rates": [[-0.3, 0.3], [0.3, -0.3]], "rho": 0.0125}
    quarters = Huggett(par=par).solve_ss()
    assert [goods.ss.r, 4 * quarters.ss.r] == approx([base.ss.r] * 2, rel=1e-8)
    assert [goods.mpc(0), quarters.mpc(0, duration=4)] == approx([base.mpc(0)] * 2, rel=1e-5)


@pytest.mark.parametrize("method", ["direct_K", "bisection", "damped"])
def test_every_search(method):
    assert Aiyagari().solve_ss(method).ss.r == approx(Aiyagari().solve_ss().ss.r, abs=1e-10)


def test_the_top_is_picked_or_warned_of():
    with pytest.warns(GridWarning, match="top of the grid"):
        Aiyagari(par={"Gamma": 1.0}).solve_ss()
    picked = Aiyagari(par={"Gamma": 1.0, "a_max": None}).solve_ss()
    assert picked.ss.r == approx(Aiyagari().solve_ss().ss.r, abs=1e-5)  # Gamma is only a unit


def test_saving_sweeping_and_calibrating(tmp_path):
    model = Huggett(par={"Na": 300}).solve_transition({"rho": [0.06]}, T=300)
    again = load(model.save(tmp_path / "model.npz"))
    assert again.statistics().mean_mpc == model.statistics().mean_mpc
    assert again.path_table().equals(model.path_table())
    assert analysis.decompose(again).equals(analysis.decompose(model))
    table = analysis.sweep(model, {"a_min": [-0.1, -0.2]}, ["r"], progress=False)
    assert table.r.iloc[0] == approx(model.copy(par={"a_min": -0.1}).solve_ss().ss.r, abs=1e-9)
    fitted = analysis.calibrate(model, {"rho": (0.02, 0.08)}, {"r": 0.03})
    assert fitted.model.copy().solve_ss().ss.r == approx(0.03, abs=1e-7)
    model.par.sigma = 3.0
    with pytest.raises(NotSolvedError, match="outdated"):
        model.statistics()


def test_the_plotted_densities_and_the_mass_at_the_limit_sum_to_one():
    model = Aiyagari().solve_ss()
    lines = analysis.plot_distribution(model).axes[0].lines
    mass = sum(line.get_ydata().sum() * np.diff(line.get_xdata())[0] for line in lines)
    assert mass + model.statistics().constrained_share == approx(1, abs=5e-3)


@pytest.mark.parametrize("sigma", [1.0, 1.02, 3.0])
def test_welfare_scales_with_productivity(sigma):
    base = Aiyagari(par={"sigma": sigma, "a_max": 20.0}).solve_ss()
    richer = base.copy(par={"Gamma": 0.1 * 1.2**0.67, "a_max": 24.0}).solve_ss()
    assert analysis.welfare_gain(base, richer) == approx(0.2, abs=1e-7)
