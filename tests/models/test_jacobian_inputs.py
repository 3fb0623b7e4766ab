"""Jacobians with respect to parameters, and with other solvers."""

import dataclasses
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.equilibrium.paths.scenario import Scenario
from hetmacro.equilibrium.paths.transition import Transition
from hetmacro.equilibrium.variables import by_date
from hetmacro.models import (
    GridWarning,
    HANCGovModel,
    HANCModel,
    HuggettModel,
    LifeCycleOLGModel,
    Parameter,
    ParameterError,
)
from hetmacro.models.base.economies.economy_model import steady_state_of

SMALL = {"Na": 80, "Nz": 3, "rho_z": 0.7, "sigma_psi": 0.2, "a_max": 200}
LIVES = {"J": 12, "J_work": 8, "Nz": 5, "rho_z": 0.7, "Na": 50, "Na_dist": 150, "a_max": 20}
LIVES |= {"survival": np.linspace(0.99, 0.8, 12), "n": 0.01, "g": 0.02, "tau_k": 0.2}
STEEP = {"efficiency": [0.1, 0.2, 0.3, 1, 2, 2, 2, 2]}


class Heirs(HANCModel):
    """Newborns inherit, and start in the lowest income state."""

    parameters = {"gift": Parameter(0.3, "newborns' assets")}

    def budget(self, x):
        lowest = np.eye(x.z_grid.size)[0]
        return dataclasses.replace(super().budget(x), a_initial=x.gift, z_initial=lowest)


def brute_force(model, name, s, dates, step):
    """Differences of households along two paths, with the variables at their steady state."""
    steady = steady_state_of(model)
    held = {k: v for k, v in vars(steady.x).items() if np.ndim(v) == 0}

    def totals(size):
        path = getattr(model.par, name) + size * (np.arange(s + 1) == s)
        transition = Transition(steady, Scenario(dates, {name: path}))
        x = by_date(transition.prices(held))
        return transition.households.sums(transition.households.paths(x))

    up, down = totals(step[0]), totals(step[1])
    return {output: (up[output] - down[output]) / (step[0] - step[1]) for output in up}


CASES = {
    "hanc": (HANCModel, SMALL | {"sigma_xi": 0.1, "Nxi": 2, "a_min": -0.2}),
    "tauchen": (HANCModel, SMALL | {"discretization": "tauchen", "Nz": 5, "Na_dist": 200}),
    "euler": (HANCModel, SMALL | {"solver": "euler", "Nfix": 1, "a_min": -0.1}),
    "youth": (Heirs, SMALL | {"death_prob": 0.05, "a_min": -0.5, "a_max": 1e5, "Nfix": 1}),
    "huggett": (HuggettModel, {"Na": 150}),
    "olg": (LifeCycleOLGModel, LIVES | {"z_initial": "stationary", "t2": 0.1}),
    "debts": (LifeCycleOLGModel, LIVES | STEEP | {"a_min": -0.05, "Na_dist": None}),
    "hours": (LifeCycleOLGModel, LIVES | {"nu": 0.4, "t2": 0.2, "sigma_fixed": 0.2, "Nfixed": 2}),
}


@pytest.mark.parametrize(
    ("case", "inputs"),
    [
        ("hanc", ["sigma_psi", "rho_z", "sigma_xi", "beta_mean", "beta_delta", "a_min"]),
        ("tauchen", ["sigma_psi", "rho_z"]),
        ("euler", ["sigma_psi", "a_min"]),
        ("youth", ["death_prob", "sigma_psi", "a_min", "gift"]),
        ("huggett", ["a_min"]),
        ("olg", ["n", "g", "h_bar", "sigma_psi", "rho_z", "t2"]),
        ("debts", ["a_min"]),
        ("hours", ["n", "h_bar", "sigma_psi", "sigma_fixed", "tau_l", "tau_k", "t0"]),
    ],
)
@pytest.mark.filterwarnings("ignore:clearing_Y")  # nobody pays for the gift to heirs
@pytest.mark.slow
def test_a_parameter_acts_as_it_does_along_a_path(case, inputs):
    T, (kind, par) = 15, CASES[case]
    model = kind(par=par)
    J = model.jacobian(T, inputs)
    for name in inputs:
        for s in (0, 1, T - 1):
            for output, slope in brute_force(model, name, s, 40, (1e-6, -1e-6)).items():
                found, size = J[output, name], np.abs(J[output, name]).max()
                if (output, name) == ("T_hh", "g"):  # fixed hours: growth moves no tax
                    assert size < 1e-9 and np.abs(slope).max() < 1e-9
                    continue
                assert size > 0
                assert_allclose(found[:, s], slope[:T], atol=1e-4 * size, err_msg=name + output)


def test_a_limit_on_two_grids_converges_to_the_path():
    model = LifeCycleOLGModel(par=LIVES | STEEP | {"Na": 1000, "Na_dist": 2500})
    J = model.jacobian(10, ["a_min"])["A_hh", "a_min"]
    slope = brute_force(model, "a_min", 3, 10, (1e-7, -1e-7))["A_hh"]
    assert_allclose(J[:, 3], slope, atol=1e-4 * J.max())


def test_a_parameter_at_the_end_of_its_range_has_a_one_sided_derivative():
    model = HANCModel(par=SMALL)
    J = model.jacobian(10, ["death_prob"])["A_hh", "death_prob"]
    slope = brute_force(model, "death_prob", 3, 10, (1e-7, 0))["A_hh"]
    assert_allclose(J[:, 3], slope, atol=1e-4 * np.abs(J).max())


def test_the_dead_take_their_assets_with_them():
    d = 0.02
    model = HANCModel(par={"death_prob": d, "Nfix": 1, "a_max": 5000})
    J = model.jacobian(30, ["death_prob", "beta_mean"])
    # Mortality is impatience, as households discount by beta (1 - d), and then the deaths.
    impatience = -model.par.beta_mean / (1 - d) * J["A_hh", "beta_mean"]
    deaths = J["A_hh", "death_prob"] - impatience
    saved = model.sim.D[0] * model.sol.a[0]
    newborn = model.par.z_ergodic @ model.sol.a[0, :, 0]
    assert deaths[1, 0] == approx((newborn - saved.sum()) / (1 - d), rel=1e-6)
    assert np.abs(np.triu(deaths)).max() < 1e-5
    assert J["A_hh", "death_prob"][1, 0] == approx(-2.94, abs=0.005)


def test_a_jacobian_does_not_depend_on_its_horizon():
    model = HANCModel(par={"Na": 80, "Nz": 3, "Nfix": 1})
    short, long = (model.jacobian(T, ["sigma_psi"])["A_hh", "sigma_psi"] for T in (3, 200))
    assert_allclose(short, long[:3, :3], rtol=1e-5)


def test_lasting_risk_adds_up_to_the_change_in_the_steady_state():
    model = HANCModel(par=SMALL | {"Nfix": 1, "beta_mean": 0.9}).solve_ss()
    J = model.jacobian(400, ["sigma_psi"])["A_hh", "sigma_psi"]

    def assets(step):
        other = model.copy(par={"sigma_psi": 0.2 + step})
        other.ss.r, other.ss.w = model.ss.r, model.ss.w
        return other.simulate().ss.A_hh

    assert J[250].sum() == approx((assets(1e-6) - assets(-1e-6)) / 2e-6, rel=2e-3)


@pytest.mark.parametrize(
    ("model", "name", "cause"),
    [
        (HANCModel(par=SMALL), "Gamma", r"does not reach households while .*\(.*w.*\) are held"),
        (HANCModel(par=SMALL), "sigma_xi", "sigma_xi from 0 to .* number of income states"),
        (HANCModel(par=SMALL), "a_max", "a_max cannot change from date to date"),
        (HANCModel(par=SMALL), "z_grid", "follows from the parameters"),
        (HANCModel(par=SMALL), "sigma_phi", "Did you mean sigma_psi"),
        (HANCModel(par={"Nfix": 1, "a_min": -np.inf}), "a_min", "one finite number"),
        (HANCModel(par={"Nfix": 1, "a_min": -1e3}), "a_min", "natural limit"),
        (HuggettModel(par={"Na": 150}), "rho_z", "does not reach households"),
        (LifeCycleOLGModel(par=LIVES | {"a_min": -100}), "a_min", "natural limit"),
        (LifeCycleOLGModel(par=LIVES), "replacement", "pension"),
        (LifeCycleOLGModel(par=LIVES), "sigma", "sigma cannot change from date to date"),
        (LifeCycleOLGModel(par=LIVES), "survival", "one finite number"),
        (LifeCycleOLGModel(par=LIVES), "J_work", "small step"),
    ],
)
def test_an_input_that_cannot_work_is_refused_with_its_cause(model, name, cause):
    with warnings.catch_warnings(), pytest.raises(ParameterError, match=cause):
        warnings.simplefilter("ignore", GridWarning)
        model.jacobian(5, [name])


def response(model):
    path = model.solve_transition({"G": [0.11]}, T=80, linear=True).path
    return path.r - model.ss.r


BONDS = {"Nz": 3, "rho_z": 0.8, "sigma_psi": 0.2, "a_max": 30, "Na": 150, "phi": 0.3}


def test_value_function_iteration_can_give_the_linear_response():
    found = response(HANCGovModel(par=BONDS | {"solver": "vfi", "interpolation": "cubic"}))
    reference = response(HANCGovModel(par=BONDS))
    assert_allclose(found, reference, atol=0.005 * np.abs(reference).max())


@pytest.mark.parametrize("derivative", [response, lambda model: model.jacobian(10)])
def test_a_solver_whose_derivatives_are_off_warns(derivative):
    with pytest.warns(GridWarning, match=r"differs by \d.*'vfi'.*plain 'egm'"):
        derivative(HANCGovModel(par=BONDS | {"solver": "vfi", "Na": 50}))
