import numpy as np
import pytest
from consav import markov, quadrature
from numpy.testing import assert_allclose

from hetmacro.household import gauss_hermite, markov_chain, product, rouwenhorst, tauchen
from hetmacro.models import ParameterError


@pytest.mark.parametrize(("rho", "n"), [(0.95, 7), (0.0, 2), (-0.5, 4), (0.995, 25)])
def test_rouwenhorst_equals_consav(rho, n):
    for ours, theirs in zip(
        rouwenhorst(rho, 0.1, n), markov.log_rouwenhorst(rho, 0.1, n)[:3], strict=True
    ):
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def test_tauchen_equals_consav():
    logs, matrix, weights, *_ = markov.tauchen(0, 0.9, 0.2, m=2.5, n=9)
    chain = tauchen(0.9, 0.2, 9, width=2.5)
    assert_allclose(chain.matrix, matrix, atol=1e-14)
    assert_allclose(chain.values, np.exp(logs) / (weights @ np.exp(logs)))


def test_gauss_hermite_equals_consav():
    values, weights = quadrature.log_normal_gauss_hermite(0.2, 9)
    assert_allclose(gauss_hermite(0.2, 9).values, values)
    assert_allclose(gauss_hermite(0.2, 9).weights, weights)


@pytest.mark.parametrize("n", [1, 5])
def test_no_risk_gives_an_income_of_one(n):
    for chain in (rouwenhorst(0.9, 0, n), tauchen(0.9, 0, n), gauss_hermite(0, n)):
        assert_allclose(chain.values, np.ones(n))
        assert_allclose(chain.matrix.sum(axis=1), np.ones(n))


def test_a_chain_that_hardly_moves_has_accurate_weights():
    chain = tauchen(0.999, 0.01, 5)
    assert_allclose(chain.weights, chain.weights[::-1])
    up, down = np.diag(chain.matrix, 1), np.diag(chain.matrix, -1)
    assert_allclose(chain.weights[:-1] * up, chain.weights[1:] * down)  # detailed balance


def test_product_adds_the_variances_of_the_logs():
    chain = product(rouwenhorst(0.8, 0.3, 5), gauss_hermite(0.2, 3))
    logs = np.log(chain.values)
    assert chain.weights @ (logs - chain.weights @ logs) ** 2 == pytest.approx(0.25 + 0.04)
    assert_allclose(chain.weights @ chain.matrix, chain.weights)


def test_a_transient_state_has_no_weight():
    assert_allclose(markov_chain([1, 2], [[0.5, 0.5], [0, 1]]).weights, [0, 1])


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0.5, 0.4], [0.5, 0.5]], "Row 0 of z_matrix sums to 0.9"),
        ([[1, 0], [0, 1]], "no unique stationary"),
        ([[1.5, -0.5], [0.5, 0.5]], "not a probability"),
        ([[1.0]], "shape"),
    ],
)
def test_bad_chains_are_refused(matrix, cause):
    with pytest.raises(ParameterError, match=cause):
        markov_chain([1, 2], matrix)
