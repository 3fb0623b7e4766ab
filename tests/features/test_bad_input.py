"""What has no solution, or none that the methods can find, gets an error that names the cause."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hetmacro.household import (
    GHH,
    Budget,
    Chain,
    EpsteinZin,
    IncomeTax,
    Leisure,
    Separable,
    Utility,
    markov_chain,
    rouwenhorst,
)
from hetmacro.models import BufferStockModel, GridWarning, NoEquilibriumError, ParameterError

ERRORS = (ParameterError, NoEquilibriumError)
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The horizon")]


def stated(bonds, tastes=None, fields=None, par=None, **hooks):
    """The economy at a bond price of 1, with other hooks."""
    if tastes:
        hooks["tastes"] = staticmethod(lambda x: tastes)
    if fields:
        hooks["fields"] = staticmethod(fields if callable(fields) else lambda x: fields)
    model = type("Stated", (bonds,), hooks)(par=par)
    model.ss.q = 1.0
    return model


def power(c, exponent):
    return c**exponent / exponent


def wavy(c):
    return np.log(c) + 1e-3 * c**2


def with_absolute_value(c):
    return -1 / np.abs(c)


def loves_work(c, h):
    return np.log(c) - np.sqrt(h + 0.1)


def not_compiled(c):
    return math.log(c)


def bracket(income, low, high):
    return low * min(income, 1.0) + high * max(income - 1, 0.0)


@pytest.mark.parametrize(
    ("tastes", "message"),
    [
        (Separable(2.0, 1.0, -0.5), "frisch > 0.* not concave"),
        (Leisure(2.0, 1.0, -1.0), "eta > 0.* not concave"),
        (GHH(0.0, 1.0, 1.0), "sigma > 0"),
        (EpsteinZin(2.0, [1.0, 2.0]), "single numbers"),
        (Utility(power, [1.5]), "not concave at c = "),
        (Utility(wavy), r"not concave at c = 2\d"),  # only the rich get there
        (Utility(with_absolute_value), "derivative"),
        (Utility(loves_work, h_bar=1.0), "not concave at c = .* and h = "),
        (Utility(not_compiled), "cannot compile .* np.log"),
        (Utility(power), r"takes \(c, exponent\)"),
        (Utility(power, np.ones((2, 2))), "single numbers"),
        ("log", "must return CRRA"),
    ],
)
def test_preferences(bonds, tastes, message):
    with pytest.raises(ParameterError, match=message):
        stated(bonds, tastes, par={"J": 5}).simulate()


def test_a_utility_cannot_read_what_compiling_would_freeze(bonds):
    def preferences(self, x):
        return Utility(lambda c: c ** (1 - x.sigma))

    with pytest.raises(ParameterError, match="reads x from the code around it"):
        stated(bonds, preferences=preferences).simulate()


def test_a_utility_that_stops_being_concave_along_a_path_names_the_date(bonds):
    def preferences(self, x):
        return Utility(power, [-0.5 * x.k])

    with pytest.raises(ERRORS, match=r"not concave .* at date 3"):
        stated(bonds, preferences=preferences).solve_transition({"k": [1, 1, 1, -3]}, T=20)


@pytest.mark.parametrize(
    ("fields", "par", "message"),
    [
        ({"R_debt": 1.0}, {"a_min": -1, "J": 30}, "R_debt is below R at age index"),
        (
            {"R_debt": 1.04, "R": [1.0, 1.1, 1.1]},
            {"a_min": -1, "beta": 0.8},
            "below what households expect",
        ),
        ({"R_debt": 1.1}, {"a_min": -1, "interpolation": "cubic"}, "kinks"),
        (
            {"income_tax": IncomeTax(bracket, [0.3, 0.1])},
            {},
            "falling marginal rate at an income of (0.9|1)",
        ),
        ({"income_tax": IncomeTax(bracket, [0.3, 1.1])}, {}, "takes all"),
        ({"income_tax": IncomeTax(bracket, [0.1, 0.3])}, {"a_min": -np.inf}, "natural limit"),
        ({"income_tax": bracket}, {}, "must be an IncomeTax"),
        ({"bequest": -1.0}, {}, "not concave"),
        ({"bequest": 1.0, "bequest_shift": 0.2}, {"a_min": -1}, "no utility below"),
        ({"bequest": 50.0}, {}, "with this bequest .* grows without bound"),
        ({"bequest": 0.1}, {"solver": "euler"}, "cannot take bequest"),
        ({"beta_by_state": [1.2, 1.1, 1.1]}, {}, "compound to"),
        ({"beta_by_state": [1.1, 1.09, 1.1]}, {}, "beta_by_state .* grows without bound"),
        ({"beta_by_state": [1.0, 1.0]}, {}, "beta_by_state has shape"),
        ({"growth": [0.9, 1.0, 1.1]}, {}, "must not depend on today's state"),
        ({"p_c": 0.0}, {}, "p_c = 0 must be positive"),
        ({"R_risky": [0.9, 1.1, 1.2]}, {}, "needs an iid chain"),
        ({"R_risky": [0.9, 1.1, 1.2]}, {"rho_z": 0, "a_min": -1}, "with debt"),
    ],
)
def test_budgets(bonds, fields, par, message):
    with pytest.raises(ERRORS, match=message):
        stated(bonds, fields=fields, par=par).simulate()


@pytest.mark.parametrize(
    ("tastes", "field"),
    [
        (Separable(2.0, 1.0, 1.0), "growth"),
        (EpsteinZin(2.0, 5.0), "bequest"),
        (EpsteinZin(2.0, 5.0), "beta_by_state"),
        (Leisure(2.0, 1.0, 1.0), "R_risky"),
    ],
)
def test_what_cannot_go_together_is_named(bonds, tastes, field):
    with pytest.raises(ParameterError, match=f"{field} cannot be used with"):
        stated(bonds, tastes, {field: 1.0}).simulate()


def test_unbounded_hours_have_no_natural_limit(bonds, J):
    with pytest.raises(ParameterError, match="any debt can be repaid"):
        stated(bonds, Separable(2.0, 1.0, 1.0), {"wage": 1.0}, {"a_min": -np.inf, "J": J}).solve()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (lambda x: {"growth": x.k}, "growth cannot change"),
        (lambda x: {"bequest": 0.1 if x.k != 1 else None}, "None at some dates"),
        (lambda x: {"R_risky": [0.9, 1.05, 1.15]}, "R_risky cannot be used in Jacobians"),
    ],
)
def test_what_cannot_follow_a_path_is_named(bonds, fields, message):
    model = stated(bonds, fields=fields, par={"rho_z": 0}).solve_ss()
    for call in (
        lambda: model.solve_transition({"k": [1.01]}, T=20),
        lambda: model.solve_transition(final={"k": 1.01}, T=20),
        lambda: model.jacobian(10, ["k"]),
    ):
        with pytest.raises(ParameterError, match=message):
            call()


@pytest.mark.parametrize(
    ("par", "call", "message"),
    [
        ({"beta": 1.05}, "solve", "must be below 1"),
        ({"sigma": 8, "G": 1}, "solve", r"beta E\[growth\^\(1 - sigma\)\] = 1\.2"),
        ({"sigma": 0.5, "r": 0.2}, "solve", "return impatience"),
        ({"r": 0.08, "survival": 1}, "simulate", "growth impatience"),
        ({"y_unemp": 0, "p_unemp": 0.9, "r": -0.3}, "solve", "minus infinity"),
        ({"p_unemp": 0.5, "y_unemp": 2}, "solve", "no income for the employed"),
    ],
)
def test_impatience_and_growth(par, call, message):
    with pytest.raises(ERRORS, match=message):
        getattr(BufferStockModel(par=par), call)()


def test_goods_can_add_up_where_the_mean_ratio_does_not():
    with pytest.warns(UserWarning, match="not household by household"):
        model = BufferStockModel(par={"survival": 1, "beta": 0.976, "a_max": 1e9}).simulate()
    assert "a_mean" not in vars(model.ss) and "A_hh" in str(model)
    with pytest.raises(NoEquilibriumError, match="not household by household"):
        model.statistics()


@pytest.mark.parametrize("simulator", ["histogram", "monte_carlo"])
def test_an_output_that_is_not_finite_names_the_age(bonds, simulator):
    def outputs(self, x, hh):
        return {"bad": hh.c / (hh.group - 3)}

    model = stated(bonds, par={"J": 6, "simulator": simulator, "N_agents": 99}, outputs=outputs)
    with pytest.raises(ParameterError, match="bad_hh is inf at age index 3"):
        model.simulate()


@pytest.mark.parametrize(
    "output", [lambda x, hh: np.log(hh.c * x.k), lambda x, hh: hh.c * np.log(x.k)]
)
def test_an_output_that_is_not_finite_along_a_path_names_the_date(bonds, J, output):
    model = stated(bonds, par={"J": J}, outputs=lambda self, x, hh: {"bad": output(x, hh)})
    with pytest.raises(ParameterError, match="bad_hh is nan at date 2"):
        model.solve_transition({"k": [1, 1, -1]}, T=20)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (lambda hh: hh.c / hh.c.mean(), "depends on the others"),
        (lambda hh: np.ones(5), "must be numbers that broadcast"),
        (lambda hh: "c", "must be numbers"),
    ],
)
def test_an_output_must_be_a_function_of_one_household(bonds, output, message):
    with pytest.raises(ParameterError, match=message):
        stated(bonds, outputs=lambda self, x, hh: {"bad": output(hh)}).simulate()


def test_the_linear_response_of_an_output_that_jumps_warns(bonds):
    def outputs(self, x, hh):
        return {
            "held_back": hh.a_next <= 0,
            "poor": x.wage * (hh.a <= 0),
            "below_the_line": hh.a < 0.3 * x.k,
            "debt": np.maximum(0.2 - hh.a_next, 0),
        }

    model = stated(bonds, outputs=outputs).solve_ss()
    model.jacobian(5, outputs=["poor_hh", "debt_hh"])
    for name in ("held_back_hh", "below_the_line_hh"):
        with pytest.warns(GridWarning, match=f"{name} jumps"):
            model.jacobian(5, outputs=[name])
    with pytest.warns(GridWarning, match="_hh jumps"):
        model.solve_transition({"wage": [1.01]}, T=30, linear=True)


def leaking(keeps):
    return Chain(np.array([0.5, 1.5]), np.array([[0.8 * keeps, 0.2], [0.2, 0.8]]), np.full(2, 0.5))


def prices_with_leak(self, x):
    x.keeps = x.k


def prices_with_matrix(self, x):
    x.z_trans = x.z_trans * np.reshape(x.k, (*np.shape(x.k), 1, 1))


@pytest.mark.parametrize(
    "hooks",
    [
        {"income": lambda self: leaking(self.par.k)},
        {"income": lambda self, x: leaking(x.keeps), "prices": prices_with_leak},
        {"income": lambda self, x: markov_chain(*leaking(x.keeps)[:2]), "prices": prices_with_leak},
        {"prices": prices_with_matrix},
    ],
)
def test_rows_that_stop_summing_to_one_name_the_date(bonds, hooks):
    with pytest.raises(ParameterError, match=r"(?i)at date 4.* row 0 .*sums to 0\.9"):
        stated(bonds, **hooks).solve_transition({"k": [1, 1, 1, 1, 0.9]}, T=20)


def test_a_bad_row_names_the_age(bonds):
    with pytest.raises(ParameterError, match=r"for type or age 2 sums to 0\.92"):
        stated(bonds, par={"J": 3}, income=lambda self: [leaking(1), leaking(1), leaking(0.9)])
    hooks = {
        "income": lambda self: [leaking(1)] * 2,
        "budget": lambda self, x: Budget(0.9, 1, 1, J=3),
    }
    with pytest.raises(ParameterError, match="2 chains, but the budget has 3 ages"):
        stated(bonds, **hooks).solve()


def test_mean_income_of_unequal_types_is_not_guessed(bonds):
    def income(self):
        chain = rouwenhorst(0.7, 0.3, 3)
        return [chain, chain._replace(values=2 * chain.values)]

    def markets(self, x):
        x.clearing_A = 0.3 * x.z_mean - x.A_hh

    assert stated(bonds, income=income, markets=markets).solve_ss().ss.A_hh == pytest.approx(0.45)
    with pytest.raises(ParameterError, match=r"z_mean = 1\.5, but the households' mean is 1\.1"):
        stated(bonds, fields={"shares": [0.9, 0.1]}, income=income, markets=markets).solve_ss()


def test_an_own_step_cannot_ignore_a_term_of_the_budget(bonds):
    def budget(self, x):
        return replace(bonds.budget(self, x), bequest=1.0)

    model = stated(bonds, budget=budget, backward_step=lambda self, period, Va: None)
    with pytest.raises(ParameterError, match="backward_step cannot be used with bequest"):
        model.solve()
