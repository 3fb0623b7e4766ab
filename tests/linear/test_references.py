"""Two economies of Auclert, Bardóczy, Rognlie and Straub (2021), against sequence-jacobian.

references.json holds its figures, and says how they were made.
"""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

from hetmacro.equilibrium import Unknown
from hetmacro.household import Budget
from hetmacro.models import HANCModel, Parameter, StickyPriceHANKModel

REFERENCES = json.loads(Path(__file__).with_name("references.json").read_text())
TOLERANCES, DATES = REFERENCES["tolerances"], REFERENCES["dates"]
ENTRIES = tuple(np.transpose(REFERENCES["entries"]))


class KrusellSmith(HANCModel):
    """One type, whose beta and Gamma give r = r_target and Y = 1."""

    parameters = {"beta": Parameter(0.98, "discount factor", "(0, 1)")}
    defaults = {"Nfix": 1, "sigma": 1.0, "alpha": 0.11, "delta": 0.025, "Na": 500, "a_max": 200.0}
    defaults |= {"rho_z": 0.966, "sigma_psi": 0.12927103310486848}
    supply, path_unknowns = None, ("A",)

    def unknowns(self, x):
        return {"beta": Unknown(0.98, 0.9, 1 / (1 + x.r_target))}

    def steady_state(self, x):
        x.A = x.alpha / (x.r_target + x.delta)
        x.Gamma = x.A**-x.alpha

    def budget(self, x):
        return Budget(beta=x.beta, R=1 + x.r, y=x.w * x.z_grid)


@functools.cache
def solved(name):
    model = {"krusell_smith": KrusellSmith, "one_asset": StickyPriceHANKModel}[name]().solve_ss()
    return model, model.linearize(), REFERENCES[name]


@pytest.fixture(params=["krusell_smith", "one_asset"])
def case(request):
    return solved(request.param)


def assert_close(found, expected, group):
    assert found == approx(expected, abs=TOLERANCES[group] * np.abs(expected).max())


def shock_in(label):
    name, size, _, rho = label.removesuffix("^t").split()
    return name, float(size), float(rho)


def test_steady_state_and_distribution(case):
    model, _, reference = case
    for name, value in reference["steady_state"].items():
        assert_close(getattr(model.ss, name), value, "steady_state")
    D, grid = model.sim.D[0], model.par.a_grid
    found = {
        "share_choosing_a_min": D[model.sol.a[0] == 0].sum(),
        "mass_at_a_min": D[:, 0].sum(),
        "sd_a": np.sqrt((D * (grid - (D * grid).sum()) ** 2).sum()),
    }
    assert found == approx(reference["distribution"], abs=TOLERANCES["distribution"])


def test_household_jacobians(case):
    model, _, reference = case
    J = model.jacobian(300)
    for pair, values in reference["household_jacobian"].items():
        assert_close(J[tuple(pair.split("/"))][ENTRIES], values, "household_jacobian")


def test_general_equilibrium_jacobians(case):
    _, linear, reference = case
    for pair, values in reference["ge_jacobian"].items():
        assert_close(linear.jacobian(*pair.split("/"))[ENTRIES], values, "ge_jacobian")


def test_linear_responses(case):
    _, linear, reference = case
    for label, responses in reference["linear_irf"].items():
        table = linear.impulse_response(*shock_in(label))
        for name, values in responses.items():
            assert_close(table[name].to_numpy()[DATES], values, "linear_irf")


def test_nonlinear_responses(case):
    model, _, reference = case
    for label, responses in reference["nonlinear_irf"].items():
        name, size, rho = shock_in(label)
        level = (vars(model.par) | vars(model.ss))[name]
        path = model.copy().solve_transition({name: level + size * rho ** np.arange(300)}, T=300)
        table = path.path_table(deviations=True)
        for name, values in responses.items():
            assert_close(table[name].to_numpy()[DATES], values, "nonlinear_irf")


def test_autocovariances(case):
    _, linear, reference = case
    observed, shocks = (reference["estimation"][k] for k in ("observed", "shocks_name_rho_sd"))
    found = linear.autocovariances(shocks, observed, REFERENCES["lags"])
    for pair, values in reference["autocovariance"].items():
        j, k = map(observed.index, pair.split(","))
        assert_close(found[:, j, k], values, "autocovariance")


def test_likelihoods(case):
    _, linear, reference = case
    observed, shocks, scale, sd_error = reference["estimation"].values()
    t, j = np.arange(40)[:, None], np.arange(len(observed))
    values = np.sin(0.3 * (j + 1) * t + j) + 0.5 * np.cos(0.1 * t**2 + 2 * j)
    data = pd.DataFrame(scale * values, columns=observed)
    found = {
        "with_error": linear.log_likelihood(data, shocks, sd_error),
        "Y_alone_no_error": linear.log_likelihood(data[["Y"]], shocks),
    }
    assert found == approx(reference["log_likelihood"], abs=TOLERANCES["log_likelihood"])
    assert linear.log_likelihood(data, shocks) == approx(
        reference["log_likelihood_no_error"]["all_observed"],
        abs=TOLERANCES["log_likelihood_no_error"],
    )


def test_winding_numbers():
    _, linear, reference = solved("krusell_smith")
    assert linear.winding_number == reference["winding"]
    _, linear, reference = solved("one_asset")

    def turns(phi_pi):
        return linear.copy(par={"phi_pi": phi_pi}).winding_number

    assert {k: turns(float(k)) for k in reference["winding_by_phi_pi"]} == reference[
        "winding_by_phi_pi"
    ]
    threshold = brentq(lambda phi_pi: turns(phi_pi) + 0.5, 0.95, 1.05, xtol=1e-5)
    assert_close(threshold, reference["phi_threshold"]["phi"], "phi_threshold")
