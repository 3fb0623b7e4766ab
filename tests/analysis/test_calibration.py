import numpy as np
import pytest
from pytest import approx

from hetmacro.analysis import calibrate, estimate, maximize, welfare_gain
from hetmacro.models import (
    ConvergenceError,
    HANCModel,
    IncomeFluctuationModel,
    LifeCycleOLGModel,
    ParameterError,
    RamseyModel,
)


@pytest.mark.slow
def test_known_parameters_are_recovered():
    truth = HANCModel(par={"beta_mean": 0.96, "sigma_psi": 0.15}).solve_ss()
    targets = {"r": truth.ss.r, "gini_wealth": truth.statistics().gini_wealth}
    start = HANCModel()
    for extra in ({}, {"wage": (lambda m: m.ss.w, truth.ss.w)}):
        model, fit = calibrate(start, ["beta_mean", "sigma_psi"], targets | extra)
        assert (model.par.beta_mean, model.par.sigma_psi) == approx((0.96, 0.15), abs=1e-6)
        assert fit.difference.abs().max() < 1e-7
    assert start.par.beta_mean == 0.975


def test_beta_for_a_capital_output_ratio():
    model, _ = calibrate(LifeCycleOLGModel(), "beta", {lambda m: m.ss.K / m.ss.Y: 3})
    assert LifeCycleOLGModel(par={"beta": model.par.beta}).solve_ss().ss.r == approx(
        0.377 / 3 - 0.08
    )


def test_beta_for_a_mean_mpc():
    model, _ = calibrate(HANCModel(), {"beta_mean": (0.9, 0.989)}, {"mean_mpc": 0.3})
    fresh = HANCModel(par={"beta_mean": model.par.beta_mean}).solve_ss()
    assert fresh.statistics().mean_mpc == approx(0.3, abs=1e-6)


def test_weights_decide_between_targets():
    targets = {"r": 0.02, "again": (lambda m: m.ss.r, 0.06)}
    assert calibrate(RamseyModel(), ["beta"], targets, [1, 3]).model.ss.r == approx(0.05)


@pytest.mark.parametrize(
    ("unknowns", "targets", "error", "cause"),
    [
        ({"beta": (0.9, 0.99)}, {"r": 0.2}, ConvergenceError, "cannot be reached.*beta stopped"),
        (["beta"], {"r": -0.1}, ConvergenceError, "cannot be reached"),
        (["sigma"], {"r": 0.2}, ConvergenceError, "cannot be reached"),
        (["bta"], {"r": 0.2}, ParameterError, "Did you mean beta"),
        (["beta"], {"K_over_y": 2}, ParameterError, "Did you mean K_over_Y"),
        (["beta"], {"r": np.nan}, ParameterError, "finite"),
        ({"beta": 0.9}, {"r": 0.2}, ParameterError, "pair"),
    ],
)
def test_trouble_is_reported(unknowns, targets, error, cause):
    with pytest.raises(error, match=cause):
        calibrate(RamseyModel(), unknowns, targets)


@pytest.mark.parametrize("efficient", [True, False])
@pytest.mark.slow
def test_standard_errors_are_the_spread_of_estimates(efficient):
    par = {"Nz": 3, "Na": 80, "beta": 0.965}
    truth, estimates, errors = IncomeFluctuationModel(par=par).simulate(), [], []
    outcomes = {
        "A": lambda m: m.sol.a,
        "C": lambda m: m.sol.c**2,
        "log": lambda m: np.log(1 + m.sol.a),
    }
    values, rng = np.array([f(truth).ravel() for f in outcomes.values()]), np.random.default_rng(0)
    for _ in range(60):
        sample = values[:, rng.choice(values.shape[1], 4000, p=truth.sim.D.ravel())]
        moments = {
            name: (lambda m, f=f: (m.sim.D * f(m)).sum(), mean)
            for (name, f), mean in zip(outcomes.items(), sample.mean(axis=1), strict=True)
        }
        found = estimate(
            truth, ["beta", "w"], moments, np.cov(sample) / 4000, None if efficient else np.eye(3)
        )
        estimates.append(found.estimates.estimate)
        errors.append(found.estimates.standard_error)
    assert np.std(estimates, axis=0) == approx(np.mean(errors, axis=0), rel=0.25)
    assert np.all(np.abs(np.mean(estimates, axis=0) - [0.965, 1]) < 0.5 * np.mean(errors, axis=0))


@pytest.mark.parametrize(
    ("unknowns", "lost"),
    [(["beta", "sigma"], ["sigma"]), (["beta", "alpha", "Gamma"], ["alpha", "Gamma"])],
)
def test_parameters_that_are_not_identified(unknowns, lost):
    moments = {"r": 0.03, "K": 2.5, "twice": (lambda m: 2 * m.ss.K, 5.0)}
    with pytest.warns(UserWarning, match=f"Not identified: {' and '.join(lost)} "):
        errors = estimate(
            RamseyModel(), unknowns, moments, [1e-6, 0.01, 0.01]
        ).estimates.standard_error
    assert errors.index[np.isinf(errors)].tolist() == lost


def test_the_best_policy_by_welfare():
    par = {"Nz": 3, "discretization": "rouwenhorst", "rho_z": 0.8, "Na_dist": 300, "beta": 1.03}
    base = LifeCycleOLGModel(par=par).solve_ss()
    best = maximize(base, "replacement", (0, 1.5))
    for step in (-0.02, 0.02):
        near = base.copy(par={"replacement": best.value + step}).solve_ss()
        assert welfare_gain(base, near) < best.outcome
    with pytest.warns(UserWarning, match="at the bound"):
        assert maximize(RamseyModel(), "Gamma", (1, 2), "Y").value == 2


def test_a_percentile_has_a_slope():
    def figures(beta):
        stats = IncomeFluctuationModel(par={"beta": beta}).statistics()
        return np.array([stats.p90_wealth, stats.gini_consumption])

    names, noise = ["p90_wealth", "gini_consumption"], np.array([0.02, 0.001])
    slopes = (figures(0.9655) - figures(0.9645)) / 0.001
    moments = dict(zip(names, figures(0.965), strict=True))
    for count in (1, 2):
        some = {name: moments[name] for name in names[:count]}
        found = estimate(IncomeFluctuationModel(), ["beta"], some, noise[:count] ** 2).estimates
        assert found.estimate["beta"] == approx(0.965, abs=1e-7)
        expected = 1 / np.linalg.norm((slopes / noise)[:count])
        assert found.standard_error["beta"] == approx(expected, rel=0.05)


def test_a_moment_that_moves_in_steps_is_not_read_as_flat():
    moments = {"rounded": (lambda model: round(model.ss.r, 4), 0.04)}
    found = estimate(RamseyModel(), ["beta"], moments, [0.002**2]).estimates
    assert found.estimate["beta"] == approx(1 / 1.04, abs=1e-4)
    assert found.standard_error["beta"] == approx(0.002 / 1.04**2, rel=0.05)


def test_a_moment_that_is_flat_on_one_side_does_not_identify():
    moments = {"kinked": (lambda m: max(m.par.beta, 0.9), 0.9)}
    with pytest.warns(UserWarning, match="Not identified: beta"):
        found = estimate(RamseyModel(par={"beta": 0.9}), ["beta"], moments, [1e-6])
    assert found.estimates.standard_error["beta"] == np.inf
