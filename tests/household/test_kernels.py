import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hetmacro.household import asset_grid, gauss_hermite, product, rouwenhorst
from hetmacro.household.hours import net_earnings, split_all, split_spending
from hetmacro.household.measures.inequality import Tally
from hetmacro.household.numerics import linear
from hetmacro.household.numerics.lottery import expect, forward, make_lottery, mix, sparse_matrix
from hetmacro.household.numerics.power import HUGE, power
from hetmacro.household.numerics.saving import cells_between, save
from hetmacro.household.problem import EarningsTax, Preferences

GRID, CHAIN = asset_grid(-1, 20, 40), rouwenhorst(0.8, 0.2, 5)
SAVINGS = np.clip(0.9 * GRID + CHAIN.values[:, None] - 0.9, -1, 20)


@pytest.mark.parametrize("exponent", [-1, -2, -0.5, -2.5, -0.1, -10, 0.7])
def test_power_equals_numpy(exponent):
    x, out = np.geomspace(1e-12, 1e12, 1001), np.empty(1001)
    power(x, float(exponent), out)
    assert_allclose(out, x**exponent, rtol=1e-13)


@pytest.mark.parametrize("exponent", [-1.0, -2.0, -3.0])
def test_marginal_utility_of_nothing_is_huge_but_finite(exponent):
    out = np.empty(1)
    power(np.zeros(1), exponent, out)
    assert out[0] == pytest.approx(HUGE)


@pytest.mark.parametrize("spacing", ["log", "power", "linear"])
def test_grids_span_their_interval(spacing):
    grid = asset_grid(-2, 50, 30, spacing)
    assert (grid[0], grid[-1], grid.size) == (-2, 50, 30)
    assert np.all(np.diff(grid, 2) > (-1e-12 if spacing == "linear" else 0))


@given(st.integers(0, 10_000))
def test_the_lottery_keeps_mass_and_mean_and_expect_is_its_transpose(seed):
    rng = np.random.default_rng(seed)
    a, D, f = rng.uniform(-1, 20, (5, 40)), rng.random((5, 40)), rng.random((5, 40))
    lottery, moved, mean = make_lottery(a, GRID), np.empty((5, 40)), np.empty((5, 40))
    forward(lottery, CHAIN.matrix, D, moved)
    expect(lottery, CHAIN.matrix, f, mean)
    assert moved.min() >= 0
    assert moved.sum() == pytest.approx(D.sum())
    assert (moved * GRID).sum() == pytest.approx((D * a).sum())
    assert (moved * f).sum() == pytest.approx((D * mean).sum())
    assert_allclose(D.ravel() @ sparse_matrix(lottery, CHAIN.matrix), moved.ravel())


@given(st.integers(0, 10_000))
def test_a_lottery_that_is_used_once_is_the_same_for_savings_in_any_order(seed):
    rng = np.random.default_rng(seed)
    coarse = GRID if seed % 2 else asset_grid(-1, 20, 9)
    a, D = rng.uniform(-3, rng.uniform(0, 25), (1, coarse.size)), rng.random((1, 40))
    saved, on_grid = np.zeros((1, 40)), np.empty(a.shape)
    reach = save(cells_between(GRID, coarse), a, D, 40, GRID, saved, on_grid)
    chosen = np.interp(GRID, coarse, a[0])
    assert_allclose(saved[0], [D[0] @ np.interp(chosen, GRID, k) for k in np.eye(40)], atol=1e-12)
    assert_allclose((on_grid * a).sum(), D[0] @ chosen, atol=1e-11)
    assert not saved[:, reach:].any()


@pytest.mark.parametrize("nodes", [1, 2, 5, 6])
@pytest.mark.parametrize("is_product", [True, False])
def test_a_chain_with_a_transitory_shock_mixes_as_its_whole_matrix(nodes, is_product):
    matrix = product(product(CHAIN._replace(matrix=np.eye(5)), CHAIN), gauss_hermite(0.2, nodes))[1]
    matrix[-1, -1] += 0 if is_product else 1e-9
    rows, out = np.random.default_rng(0).random((len(matrix), 30)), np.zeros((len(matrix), 30))
    for weights in (matrix, matrix.T.copy()):
        mix(weights, rows, out, 20)
        assert_allclose(out[:, :20], weights @ rows[:, :20], rtol=1e-14)
        assert not out[:, 20:].any()


@given(st.integers(0, 10_000))
def test_hours_under_a_progressive_tax_meet_their_first_order_condition(seed):
    rng = np.random.default_rng(seed)
    tastes = Preferences(rng.uniform(0.5, 6), rng.uniform(0.1, 0.9), rng.uniform(0.5, 3))
    tax = EarningsTax(rng.uniform(-0.1, 0.4), rng.uniform(0, 9), rng.uniform(0.3, 2), 0.5)
    wage, spending = np.exp(rng.normal()), np.append(0.0, np.geomspace(1e-4, 100, 60))
    c, h = spending.copy(), np.empty(61)
    split_all(wage, tastes, tax, c, h)
    one_by_one = np.array([split_spending(one, wage, tastes, tax, 0.0) for one in spending])
    assert_allclose(np.column_stack([c, h]), one_by_one, rtol=1e-10, atol=1e-12)
    works, (_, nu, h_bar) = (h > 0) & (c > 0), tastes
    slope = net_earnings(wage * (h[works] + 1e-30j), tax).imag / 1e-30
    assert_allclose((1 - nu) * c[works], nu * (h_bar - h[works]) * slope, rtol=1e-9)


@pytest.mark.parametrize("iterations_fail", [False, True])
def test_linear_solves_equal_dense_algebra(iterations_fail, monkeypatch):
    if iterations_fail:
        monkeypatch.setattr(linear, "_bicgstab", lambda *_: 1.0)
    lottery, b = make_lottery(SAVINGS, GRID), np.random.default_rng(0).normal(size=(5, 40))
    b -= b.mean(axis=1, keepdims=True)
    scale = np.linspace(0.5, 1, 200).reshape(5, 40)
    P = sparse_matrix(lottery, 0.95 * CHAIN.matrix).toarray()
    x = linear.solve_backward(lottery, 0.95 * CHAIN.matrix, b, 1e-13, scale)
    assert_allclose(x.ravel(), np.linalg.solve(np.eye(200) - P * scale.ravel(), b.ravel()), 1e-8)
    x = linear.solve_forward(lottery, 0.95 * CHAIN.matrix, b, 1e-13, np.full(b.shape, 1 / 200))
    assert_allclose(x.ravel(), np.linalg.solve(np.eye(200) - P.T, b.ravel()), 1e-8)


@pytest.mark.parametrize(("kept", "spread"), [(0.9, 0.5), (1.0, 0.01), (0.0, 0.1), (1.0, 30.0)])
def test_many_iid_states_are_solved_through_their_mean(kept, spread):
    """The savings give bands that are narrow, one-sided and whole."""
    draws, chances = np.random.default_rng(0), np.full((20, 20), 0.95 / 20)
    savings = np.clip(kept * GRID + spread * np.linspace(-1, 1, 20)[:, None], -1, 20)
    lottery, b = make_lottery(savings, GRID), draws.normal(size=(20, 40))
    scale, P = draws.uniform(0.5, 1, b.shape), sparse_matrix(lottery, chances).toarray()
    x = linear.solve_backward(lottery, chances, b, 1e-2, scale)
    assert_allclose(x.ravel(), np.linalg.solve(np.eye(800) - P * scale.ravel(), b.ravel()), 1e-9)


def described(values, weights):
    """Each value on a row of its own, as a mass point."""
    tally = Tally(values)
    tally.add(values[:, None], weights[:, None])
    return tally.describe()


def test_inequality_against_its_definitions():
    rng = np.random.default_rng(1)
    values, weights = rng.lognormal(size=300), rng.random(300)
    stats, p = described(values, weights), weights / weights.sum()
    assert stats["gini"] == pytest.approx(
        p @ np.abs(values[:, None] - values) @ p / (2 * p @ values)
    )
    two = described(np.array([3.0, 1.0]), np.array([0.25, 0.75]))
    assert (two["p50"], two["p75"], two["p90"]) == (1, 1, 3)
    assert two["top10"] == pytest.approx(0.1 * 3 / 1.5)
    assert two["lorenz"][75] == pytest.approx(0.5)
    assert np.isnan(described(np.array([-1.0, 1.001]), np.ones(2))["gini"])


@pytest.mark.parametrize("sign", [1, -1])
def test_percentiles_of_a_density_are_of_second_order(sign):
    grid = np.linspace(0, 20, 401)
    tally = Tally(sign * grid)
    tally.add(sign * grid[None], np.exp(-grid)[None] * np.r_[0.5, np.ones(400)])
    for p in (25, 50, 75):
        exact = -np.log(1 - p / 100) if sign > 0 else np.log(p / 100)
        assert tally.describe()[f"p{p}"] == pytest.approx(exact, abs=2e-3)  # a cell is 0.05
