"""First-order responses, against closed forms and against small shocks to the whole model."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import models
from hetmacro.models import NoEquilibriumError, Parameter, ParameterError

SMALL = {"Nz": 3, "Na": 80}
OLG = {"J": 15, "J_work": 10, "Nz": 3, "rho_z": 0.7, "Na": 60, "Na_dist": None, "a_max": 30.0}


def test_three_equations_have_their_closed_form(new_keynesian):
    """Galí (2015), chapter 3, by undetermined coefficients."""
    beta, sigma, kappa, phi_pi, phi_y, rho = 0.98, 1.5, 0.17, 1.7, 0.2, 0.6
    par = {"beta": beta, "sigma": sigma, "kappa": kappa, "phi_pi": phi_pi, "phi_y": phi_y}
    found = new_keynesian(par=par).linearize().impulse_response("epsilon", 0.01, rho)
    scale = (1 - beta * rho) * (sigma * (1 - rho) + phi_y) + kappa * (phi_pi - rho)
    shock = 0.01 * rho ** np.arange(300)
    assert_allclose(found.Y, -(1 - beta * rho) / scale * shock, atol=1e-11)
    assert_allclose(found.pi, -kappa / scale * shock, atol=1e-11)
    assert_allclose(found.epsilon, shock)


@pytest.mark.parametrize("phi_y", [0.0, 0.5, 2.0])
def test_the_taylor_principle(new_keynesian, phi_y):
    """Bullard and Mitra (2002): kappa (phi_pi - 1) + (1 - beta) phi_y > 0."""
    linear, edge = new_keynesian(par={"phi_y": phi_y}).linearize(), 1 - 0.1 * phi_y
    turns = [
        linear.copy(par={"phi_pi": edge + gap}).winding_number for gap in (-0.5, -0.002, 0.002, 2)
    ]
    assert turns == [-1, -1, 0, 0]


def test_without_one_path_there_is_no_response(new_keynesian, small_wages):
    with pytest.raises(NoEquilibriumError, match="many bounded paths"):
        new_keynesian(par={"phi_pi": 0.9}).linearize(T=20).jacobian("Y", "epsilon")

    class Debt(new_keynesian):
        path_unknowns, path_targets = ("Y", "pi", "B"), ("demand", "phillips", "budget")

        def steady_state(self, x):
            x.Y = x.pi = x.B = 0.0

        def markets(self, x):
            super().markets(x)
            x.budget = 1.01 * x.lag("B") + x.G - x.B

    assert Debt().linearize().winding_number == 1
    with pytest.raises(NoEquilibriumError, match="no bounded path"):
        Debt().linearize().impulse_response("G", 0.01)


class Subsidy(models.HANCModel):
    """Its shock reaches households through allocate, a step in between and a lag."""

    parameters = {"rate": Parameter(0.0, "subsidy to saving, announced a date before")}

    def allocate(self):
        self.par.subsidy = 2 * self.par.rate

    def prices(self, x):
        super().prices(x)
        x._bonus = x.lag("subsidy")
        x.transfer = -x._bonus * x.K

    def budget(self, x):
        budget = super().budget(x)
        return dataclasses.replace(budget, R=budget.R + x._bonus)


class Shares(models.RamseyModel):
    """The surprise in a price is an effect of date 0 alone."""

    def markets(self, x):
        super().markets(x)
        x.expected = x.lead("Y")
        x.surprise = x.Y - x.lag("expected")
        x.euler = x.euler + 0.3 * x.surprise


CASES = [
    (models.RamseyModel, {}, ["Gamma", "beta", "delta", "alpha"]),
    (Shares, {}, ["Gamma"]),
    (models.HANCModel, SMALL, ["Gamma", "beta_mean", "tau_k", "sigma_psi"]),
    (
        models.HANCModel,
        SMALL | {"death_prob": 0.02, "a_min": -0.2, "a_max": 1e5},
        ["death_prob", "a_min"],
    ),
    (Subsidy, SMALL | {"Nfix": 1}, ["rate"]),
    (models.HANCGovModel, SMALL, ["G", "tau"]),
    (models.HuggettModel, {"Na": 150}, ["beta", "a_min"]),
    (models.HANCLabourModel, SMALL | {"Nfix": 1}, ["varphi", "tau_l"]),
    (models.StickyWageHANKModel, SMALL, ["G", "beta", "debt"]),
    (
        models.StickyPriceHANKModel,
        SMALL | {"div_power": 2.0},
        ["B", "varphi", "tax_power", "r_target"],
    ),
    (models.LifeCycleOLGModel, OLG, ["n", "replacement", "g", "rho_z"]),
    (
        models.LifeCycleOLGModel,
        OLG | {"nu": 0.4, "t2": 0.2, "sigma_fixed": 0.2},
        ["t2", "sigma_fixed"],
    ),
    (models.KrusellSmithModel, {"Na": 100, "Na_dist": None, "benefit": 0.1}, ["l_bar", "benefit"]),
]


@pytest.mark.filterwarnings("ignore:The horizon", "ignore:.*has not died out")
@pytest.mark.parametrize(
    ("cls", "par", "names"),
    [
        pytest.param(*one, marks=[pytest.mark.slow] * (n > 4), id=f"{one[0].__name__}-{one[2][0]}")
        for n, one in enumerate(CASES)
    ],
)
def test_a_jacobian_is_the_difference_of_two_paths(cls, par, names):
    T, model = 60, cls(par=par | {"tol_path": 1e-12}).solve_ss()
    linear, shape = model.linearize(T), np.zeros(T)
    shape[[0, 1, 7]] = 1.0, -0.5, 2.0
    for name in names:
        level, size = getattr(model.par, name), 3e-6
        level = vars(model.ss).get(name, level)
        up, down = (
            model.solve_transition({name: level + s * shape}, T=T).path_table()
            for s in (size, -size)
        )
        assert {*up} & {*vars(model.ss)} - {name} <= {*linear.ss}
        for variable in linear.ss:
            slope = (up[variable] - down[variable]).to_numpy() / (2 * size)
            tol = 2e-3 * np.abs(slope).max() + 1e-5
            # At T, a path cuts off what is left of a change in risk.
            found = linear.jacobian(variable, name) @ shape
            assert found[:-5] == approx(slope[:-5], abs=tol), (name, variable)


def test_a_parameter_at_the_end_of_its_range_moves_inwards():
    model = models.HANCModel(par=SMALL | {"Nfix": 2, "beta_delta": 0.0, "beta_mean": 0.95})
    path = model.solve_transition({"beta_delta": [1e-5]}, T=300, linear=True).path_table(
        deviations=True
    )
    found = model.linearize().impulse_response("beta_delta", 1.0)
    assert np.abs(found.K).max() < 1e-3 and np.abs(path.K).max() < 1e-8  # the two types cancel


def test_percent_is_of_the_level_or_else_in_points(small_prices):
    linear = small_prices.linearize()
    levels = linear.impulse_response("Gamma", 0.01, 0.9, horizon=12)
    percent = linear.impulse_response("Gamma", 0.01, 0.9, percent=True, horizon=12)
    assert len(levels) == 12
    assert_allclose(percent.w, 100 * levels.w / small_prices.ss.w)
    assert_allclose(percent[["r", "pi", "Phi"]], 100 * levels[["r", "pi", "Phi"]])
    assert (percent.attrs["units"]["w"], percent.attrs["units"]["r"]) == (
        "percent",
        "percentage points",
    )

    model = small_prices.copy().solve_transition(
        {"Gamma": 1 + 0.01 * 0.9 ** np.arange(300)}, T=300, linear=True
    )
    for name in ("w", "r", "Gamma"):
        assert_allclose(model.path_table(percent=True)[name][:12], percent[name], rtol=2e-3)
        assert_allclose(model.path_table(deviations=True)[name][:12], levels[name], rtol=2e-3)


def test_it_is_apart_from_its_model(small_wages):
    model = small_wages.copy()
    expected, linear = model.linearize().jacobian("Y", "G"), model.linearize()
    model.par.phi_pi, model.sol.__dict__["c"][:] = 3.0, 0.0
    linear.jacobian("Y", "G")[:] = 0.0
    assert_allclose(linear.jacobian("Y", "G"), expected)
    other = linear.copy(par={"kappa": 0.3})
    assert_allclose(
        pickle.loads(pickle.dumps(other)).jacobian("Y", "G"), other.jacobian("Y", "G"), atol=1e-6
    )


def test_a_kink_in_the_steady_state_is_refused(small_prices):
    at_bound = small_prices.linearize().copy(par={"i_min": 0.005})
    with pytest.raises(ParameterError, match="has no derivative in pi"):
        at_bound.impulse_response("epsilon", 0.001)


def test_a_kink_in_a_reported_variable_spoils_only_that(new_keynesian):
    class Loss(new_keynesian):
        def markets(self, x):
            super().markets(x)
            x.loss = np.abs(x.pi)

    linear = Loss().linearize()
    with pytest.warns(UserWarning, match="loss has no first-order response"):
        found = linear.impulse_response("epsilon", 0.01)
    assert found.loss.isna().all() and found.Y[0] < 0
    with pytest.raises(ParameterError, match="loss has no first-order response"):
        linear.jacobian("loss", "epsilon")


def test_slips_in_a_model_are_named(small_wages):
    class FromPar(models.StickyWageHANKModel):
        def markets(self, x):
            super().markets(x)
            x.government = x.government + self.par.G - x.G

    class Unpaid(models.StickyWageHANKModel):
        def markets(self, x):
            super().markets(x)
            x.government = x.government + x.ss.G - x.G

    with pytest.raises(ParameterError, match=r"reads self\.par\.G"):
        FromPar(par=SMALL).linearize().jacobian("Y", "G")
    with pytest.warns(UserWarning, match="to G, clearing_Y moves"):
        Unpaid(par=SMALL).linearize().jacobian("Y", "G")
    with pytest.warns(UserWarning, match="No equation of a path reads x.r_target"):
        assert not small_wages.linearize().jacobian("Y", "r_target").any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda linear: linear.jacobian("y", "G"), "Did you mean Y"),
        (lambda linear: linear.jacobian("Y", "pi"), "only a parameter can be shocked"),
        (lambda linear: linear.jacobian("Y", "Na"), "Na cannot change"),
        (lambda linear: linear.jacobian("Y", "sigma"), "sigma cannot change"),
        (lambda linear: linear.impulse_response("G", 0.01, 1.0), r"\|rho\| must be below 1"),
        (lambda linear: linear.impulse_response("G", np.nan), "size must be one finite"),
        (lambda linear: linear.impulse_response("G", 0.01, horizon=301), "beyond T = 300"),
        (lambda linear: linear.moments([("G", -1.2, 0.01)]), "rho of G = -1.2"),
        (lambda linear: linear.moments([("G", 0.5, -0.01)]), "sd of G = -0.01"),
        (lambda linear: linear.moments({"G": 0.5}), "list of Shock"),
    ],
)
def test_bad_input(small_wages, call, message):
    with pytest.raises(ParameterError, match=message):
        call(small_wages.linearize())


def test_a_response_that_is_cut_off_warns(new_keynesian):
    with pytest.warns(UserWarning, match="has not died out by T = 300"):
        new_keynesian().linearize().impulse_response("epsilon", 0.01, 0.995)
    with pytest.warns(UserWarning, match="of K to the shock to Gamma, .* not died out by T = 20"):
        models.RamseyModel().linearize(20).moments([("Gamma", 0.0, 0.01)], ["K"])


def test_a_price_level_has_a_response_but_no_moments(new_keynesian):
    class PriceLevel(new_keynesian):
        path_unknowns, path_targets = ("Y", "pi", "p"), ("demand", "phillips", "level")

        def steady_state(self, x):
            x.Y = x.pi = x.p = 0.0

        def markets(self, x):
            super().markets(x)
            x.level = x.lag("p") + x.pi - x.p

    linear = PriceLevel().linearize()
    found = linear.impulse_response("cost", 0.01, 0.5)
    assert_allclose(found.p, found.pi.cumsum(), atol=1e-10)
    assert linear.moments([("cost", 0.5, 0.01)], ["pi"]).sd.pi > 0
    with pytest.warns(UserWarning, match="response of p "):
        linear.moments([("cost", 0.5, 0.01)], ["p"])


def test_sparse_grid_generations_are_refused_by_name():
    with pytest.raises(ParameterError, match="StochasticOLGModel cannot be linearized"):
        models.StochasticOLGModel().linearize()


@pytest.mark.parametrize(
    ("par", "T", "turns"),
    [
        ({"phi_pi": 0.0}, 1000, -1),
        ({"debt": 0.1, "phi_pi": 0.0, "phi_B": 1.0}, 100, -1),
        ({"phi_B": -0.1}, 500, 1),
        ({"phi_B": 2.5}, 500, 1),
    ],
)
def test_echoes_that_outgrow_their_rounding(par, T, turns):
    assert models.StickyWageHANKModel(par=SMALL | par).linearize(T).winding_number == turns
