"""Paths of income risk: past shocks keep their size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import analysis
from hetmacro.analysis.transitions import along_path
from hetmacro.equilibrium.variables import by_date
from hetmacro.household import Chain, markov_chain, product, rouwenhorst
from hetmacro.models import (
    HANCGovModel,
    HANCModel,
    LifeCycleOLGModel,
    Parameter,
    ParameterError,
    load,
)

RHO, SIGMA, T = 0.8, 0.15, 150
SMALL = {"Na": 60, "Nz": 5, "Nfix": 1, "beta_mean": 0.9, "a_max": 200}
SMALL |= {"rho_z": RHO, "sigma_psi": SIGMA}
LIVES = {"J": 10, "J_work": 7, "Nz": 5, "Na": 40, "Na_dist": 80, "a_max": 30, "nu": 0.5}
LIVES |= {"rho_z": RHO, "sigma_psi": SIGMA, "discretization": "rouwenhorst"}
PATHS = {"sigma_psi": [0.3, 0.0, 0.1, 0.25], "rho_z": [0.7, 0.9, -0.2]}
FINAL = {"sigma_psi": 0.2, "rho_z": 0.6}
SIGMAS, RHOS = (np.r_[PATHS[k], np.full(T, FINAL[k])][:T] for k in ("sigma_psi", "rho_z"))


class Jobless(HANCModel):
    def income(self):
        return product(markov_chain([0.5, 1], [[0.4, 0.6], [0.1, 0.9]]), super().income())


class OwnNames(HANCModel):
    parameters = {"sd": Parameter(SIGMA, "sd of the innovation")}

    def income(self):
        return rouwenhorst(RHO, self.par.sd, 4)


class OwnFormula(HANCModel):
    def income(self):
        values = 1 + self.par.sigma_psi * np.array([-1, 1])
        return Chain(values, np.array([[0.9, 0.1], [0.1, 0.9]]), np.array([0.5, 0.5]))


def chains(model):
    return by_date(along_path(model)[1])


def moments(model, count=12):
    """The variance of log income in the distribution, and its covariance with the next date's."""
    shares = analysis.path_distribution(model, range(count)).sum(axis=(1, 3))
    dates, variances, covariances = chains(model), [], []
    for t, weights in enumerate(shares):
        today = np.log(dates[t].z_grid) - weights @ np.log(dates[t].z_grid)
        variances.append(weights @ today**2)
        covariances.append((weights * today) @ dates[t].z_trans @ np.log(dates[t + 1].z_grid))
    return np.array(variances), np.array(covariances)


def recursion(rhos, sigmas, start=SIGMA**2 / (1 - RHO**2)):
    variances = [start]
    for rho, sigma in zip(rhos, sigmas, strict=True):
        variances.append(rho**2 * variances[-1] + sigma**2)
    return np.array(variances[1:])


@pytest.mark.parametrize(
    ("kind", "par"),
    [
        (HANCModel, {}),
        (HANCModel, {"sigma_xi": 0.1, "Nxi": 3, "Na_dist": 100}),
        (HANCModel, {"death_prob": 0.03, "a_max": 1e5}),
        (Jobless, {}),
    ],
)
def test_log_income_follows_the_recursion(kind, par):
    model = kind(par=SMALL | par).solve_transition(PATHS, FINAL, T=T)
    variance, covariance = moments(model)
    # Other shocks add a constant to each.
    steady = moments(kind(par=SMALL | par).solve_transition(T=20))
    start, expected = SIGMA**2 / (1 - RHO**2), recursion(RHOS, SIGMAS)[:12]
    assert_allclose(variance - steady[0], expected - start, atol=1e-10)
    assert_allclose(covariance - steady[1], RHOS[1:13] * expected - RHO * start, atol=1e-10)
    assert_allclose(model.path.L, model.ss.L)
    assert np.abs(model.path.clearing_Y).max() < 1e-7


def test_households_equal_a_plain_solver():
    model = HANCModel(par=SMALL | {"Nz": 2}).solve_transition(PATHS, FINAL, T=T)
    end, grid = model.copy(par=FINAL).solve_ss(), model.par.a_grid
    sd = np.sqrt(np.r_[SIGMA**2 / (1 - RHO**2), recursion([*RHOS, 0.6], [*SIGMAS, 0.2])])
    keep = (1 + np.r_[RHOS, 0.6] * sd[:-1] / sd[1:]) / 2
    into = [np.array([[k, 1 - k], [1 - k, k]]) for k in keep]
    Va, savings = (1 + end.ss.r) * end.sol.c[0] ** -2, []
    for t in reversed(range(T)):
        z = np.exp([-sd[t + 1], sd[t + 1]]) / np.cosh(sd[t + 1])
        cash = (1 + model.path.r[t]) * grid + model.path.w[t] * z[:, None]
        knots = (0.9 * into[t + 1] @ Va) ** -0.5 + grid
        savings.insert(0, np.array([np.interp(cash[i], knots[i], grid) for i in (0, 1)]))
        Va = (1 + model.path.r[t]) * (cash - savings[0]) ** -2
    D, before = model.sim.D[0], model.sol.a[0]
    for t in range(20):
        hats = np.array([np.interp(before, grid, unit) for unit in np.eye(grid.size)])
        D, before = into[t].T @ np.einsum("kzi,zi->zk", hats, D), savings[t]
        assert (D * savings[t]).sum() == approx(model.path.A_hh[t], abs=1e-9)


@pytest.mark.parametrize(
    ("par", "final"),
    [
        ({"discretization": "tauchen", "tauchen_width": 4.5}, {}),
        ({"discretization": "tauchen", "tauchen_width": 4}, {"tauchen_width": 5}),
        ({"discretization": "tauchen", "tauchen_width": 4.5}, {"discretization": "rouwenhorst"}),
        ({}, {"discretization": "tauchen", "tauchen_width": 4.5}),
        ({"discretization": "tauchen_hussey"}, {}),
        ({}, {"discretization": "tauchen_hussey"}),
    ],
)
def test_tauchen_follows_the_recursion_up_to_its_own_error(par, final):
    model = HANCModel(par=SMALL | par | {"Nz": 51, "Na": 30, "a_max": 2000})
    model.solve_transition({"sigma_psi": [0.3, 0.1]}, FINAL | final, T=100)
    expected = recursion([0.6] * 12, [0.3, 0.1] + [0.2] * 10)
    variance, covariance = moments(model)
    assert_allclose(variance, expected, rtol=0.01)
    assert_allclose(covariance, 0.6 * expected, rtol=0.01)
    assert_allclose(model.path.L, 1)


def test_uneven_states_cannot_lead_to_rouwenhorsts():
    model = HANCModel(par=SMALL | {"discretization": "tauchen_hussey"})
    with pytest.raises(ParameterError, match="needs even states"):
        model.solve_transition(final={"discretization": "rouwenhorst"}, T=20)


def test_an_own_call_of_rouwenhorst_has_a_history_too():
    model = OwnNames(par=SMALL).solve_transition({"sd": [0.3, 0.1]}, T=T)
    assert_allclose(moments(model)[0], recursion([RHO] * 12, [0.3, 0.1] + [SIGMA] * 10))


@pytest.mark.parametrize("z_initial", ["middle", "stationary"])
def test_each_cohort_follows_the_recursion(z_initial):
    model = LifeCycleOLGModel(par=LIVES | {"z_initial": z_initial})
    model.solve_transition(PATHS, FINAL, T=70)
    D, dates = analysis.path_distribution(model, range(12)).sum(axis=3), chains(model)

    def by_age(mass, z_grid):
        weights = mass / mass.sum(axis=1, keepdims=True)
        return weights @ np.log(z_grid) ** 2 - (weights @ np.log(z_grid)) ** 2

    before, everyone = by_age(model.sim.D.sum(axis=2), model.par.z_grid), recursion(RHOS, SIGMAS)
    for t in range(12):
        now = by_age(D[t], dates[t].z_grid)
        assert_allclose(now[1:], RHOS[t] ** 2 * before[:-1] + SIGMAS[t] ** 2, atol=1e-12)
        assert now[0] == approx(0 if z_initial == "middle" else everyone[t])
        before = now
    assert np.abs(model.path.clearing_Y).max() < 1e-7


@pytest.mark.parametrize("nu", [0.5, 1])
def test_those_alive_keep_their_fixed_effect(nu):
    model = LifeCycleOLGModel(par=LIVES | {"sigma_fixed": 0.2, "Nz": 1, "nu": nu, "t2": 0.3})
    model.solve_transition({"sigma_fixed": [0.5, 0.1]}, {"sigma_fixed": 0.3}, T=70)
    households, x = along_path(model)
    wages, weights = households.paths(by_date(x)).fields.wage, np.array([1, 4, 1]) / 6
    for t in range(12):
        for age in range(7):
            logs = np.log(wages[t, age])
            drawn = {0: 0.5, 1: 0.1}.get(t - age, 0.2 if age > t else 0.3)
            assert weights @ (logs - weights @ logs) ** 2 == approx(drawn**2)
    assert np.abs(model.path.clearing_Y).max() < 1e-7
    assert analysis.decompose(model).z_grid.abs().max() > 1e-4


@pytest.mark.parametrize("sigma", [0.1, 0.3])
@pytest.mark.parametrize("par", [{}, {"sigma_xi": 0.1, "Nxi": 2, "discretization": "tauchen"}])
def test_a_start_near_the_steady_state_gives_a_path_near_its_path(par, sigma):
    model = HANCModel(par=SMALL | par).solve_ss()
    D0 = (1 - 1e-8) * model.sim.D
    D0[:, :, 0] += 1e-8 * model.sim.D.sum(axis=2)
    usual, near = (
        model.solve_transition({"sigma_psi": [sigma]}, D0=D, T=T).path.C_hh for D in (None, D0)
    )
    assert_allclose(near, usual, atol=1e-7)


def test_equal_households_receive_only_the_extra_risk_at_date_0():
    model = HANCModel(par=SMALL).solve_ss()
    D0 = np.zeros(model.sim.D.shape)
    D0[0, 1, 20] = 1
    model.solve_transition(final={"sigma_psi": 0.25}, D0=D0, T=T)
    expected = recursion([RHO] * 11, [0.25] * 11, 0.25**2 - SIGMA**2)
    assert_allclose(moments(model)[0], [0.25**2 - SIGMA**2, *expected])
    assert np.abs(model.path.clearing_Y).max() < 1e-7
    with pytest.raises(ParameterError, match="D0 cannot be combined"):
        model.solve_transition(final={"sigma_psi": 0.1}, D0=D0, T=T)


def test_a_small_change_in_risk_gives_the_linear_response():
    model, how = HANCModel(par=SMALL), {"paths": {"sigma_psi": [SIGMA + 1e-4]}, "T": T}
    linear, exact = (model.solve_transition(**how, linear=flag).path.K for flag in (True, False))
    assert_allclose(linear, exact, atol=2e-3 * np.ptp(exact))


def test_inequality_rises_by_the_new_shock_and_fades():
    model = HANCModel(par={"Nfix": 1, "Na": 100})
    s = model.par.sigma_psi
    model.solve_transition({"sigma_psi": [s, 2 * s]})
    gini = analysis.path_inequality(model, [0, 1, 2]).gini_income
    assert 1.08 < gini[2] / gini[0] < gini[1] / gini[0] < 1.15


def test_risk_is_one_cause_in_the_decomposition():
    model = HANCModel(par=SMALL).solve_transition({"sigma_psi": [SIGMA + 1e-3]}, T=T)
    table = analysis.decompose(model, "A_hh")
    assert set(table) == {"r", "w", "z_grid", "other", "total"}
    assert table.other.abs().max() < 0.005 * table.z_grid.abs().max()


@pytest.mark.parametrize(
    ("model", "how", "cause"),
    [
        (OwnFormula(par=SMALL), {"paths": {"sigma_psi": [0.2]}}, "sigma_psi cannot move"),
        (OwnFormula(par=SMALL), {"final": {"sigma_psi": 0.2}}, "formula of its own"),
        (HANCModel(par=SMALL), {"paths": {"sigma_xi": [0.1]}}, "sigma_xi from 0 to 0.1"),
        (LifeCycleOLGModel(par=LIVES), {"final": {"sigma_fixed": 0.1}}, "sigma_fixed from 0"),
        (
            HANCModel(par=SMALL | {"rho_z": 0, "solver": "egm_cash"}),
            {"paths": {"rho_z": [0, 0.5]}},
            "needs iid income",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(model, how, cause):
    with pytest.raises(ParameterError, match=cause):
        model.solve_transition(**how, T=T)


def test_a_saved_path_keeps_its_chains(tmp_path):
    model = HANCGovModel(par={"Na": 60}).solve_transition({"sigma_psi": [0.1]})
    same = load(model.save(tmp_path / "new"))
    assert analysis.decompose(same).equals(analysis.decompose(model))
