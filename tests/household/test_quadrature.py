"""Chains on Gaussian nodes, and the table of what each chain hits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import norm

from hetmacro.analysis import compare_discretizations
from hetmacro.household import gauss_legendre, tauchen_hussey
from hetmacro.models import IncomeFluctuationModel, ParameterError


@pytest.mark.parametrize(("rho", "sigma", "n"), [(0.95, 0.17, 5), (0.6, 0.1, 8), (-0.5, 0.3, 3)])
def test_tauchen_hussey_is_its_formula(rho, sigma, n):
    weight = 0.5 + rho / 4
    base = weight * sigma + (1 - weight) * sigma / np.sqrt(1 - rho**2)
    nodes, weights = np.polynomial.hermite.hermgauss(n)
    x = np.sqrt(2) * base * nodes
    odds = weights * norm.pdf(x, rho * x[:, None], sigma) / norm.pdf(x, 0, base)
    chain = tauchen_hussey(rho, sigma, n)
    assert_allclose(chain.matrix, odds / odds.sum(axis=1, keepdims=True), atol=1e-13)
    assert_allclose(np.diff(np.log(chain.values)), np.diff(x))
    assert chain.mean == approx(1)


def test_tauchen_hussey_without_risk():
    assert tauchen_hussey(0.9, 0.1, 1).values.tolist() == [1.0]
    assert_allclose(tauchen_hussey(0.9, 0.0, 4).values, 1.0)
    with pytest.raises(ParameterError, match="weights underflow"):
        tauchen_hussey(0.9, 0.1, 1000)


def test_gauss_legendre_is_exact_for_polynomials_in_the_rank():
    chain = gauss_legendre(0.2, 4)
    logs = np.log(chain.values)
    ranks = norm.cdf((logs - chain.weights @ logs) / 0.2)
    assert [chain.weights @ ranks**k for k in range(8)] == approx(1 / np.arange(1, 9))
    assert chain.mean == approx(1)


def test_the_table_of_moments():
    table = compare_discretizations(0.9, 0.2, 9).drop(columns="note")
    exact, rouwenhorst = table.loc["exact"], table.loc["rouwenhorst"]
    assert_allclose(rouwenhorst.iloc[:3], exact.iloc[:3])
    assert rouwenhorst["kurtosis"] == approx(3 - 2 / 8)  # a binomial's
    fine = compare_discretizations(0.9, 0.2, 100).drop(columns="note")
    assert_allclose(fine.loc["tauchen_hussey"], exact, rtol=1e-6)
    iid = compare_discretizations(0, 0.2, 3)
    assert iid["kurtosis"].gauss_hermite == approx(3) and iid.sd.gauss_legendre < 0.2
    assert "never left" in compare_discretizations(0.9999, 0.1, 3).note.tauchen


def test_a_model_takes_tauchen_hussey_and_says_when_it_is_poor():
    par = {"discretization": "tauchen_hussey", "rho_z": 0.8, "Nz": 15}
    finer = IncomeFluctuationModel(par={"rho_z": 0.8, "Nz": 101}).simulate()
    assert IncomeFluctuationModel(par=par).simulate().ss.A_hh == approx(finer.ss.A_hh, rel=0.02)
    with pytest.warns(UserWarning, match="another risk|misses the sd"):
        IncomeFluctuationModel(par=par | {"rho_z": 0.99, "Nz": 7}).solve()
