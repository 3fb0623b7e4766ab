"""Paths of users' own economies: determinate, checked, and true to what the hooks state."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.equilibrium import Unknown, capital_demand, firm
from hetmacro.household import markov_chain
from hetmacro.models import (
    AggregateModel,
    HANCModel,
    HuggettModel,
    NoEquilibriumError,
    NotSolvedError,
    Parameter,
    ParameterError,
    RamseyModel,
)

FADING = 0.6 ** np.arange(60)
RATE_CUT, BOOM = {"epsilon": -0.0025 * FADING}, {"Gamma": 1 + 0.01 * FADING}


def assert_linear_is_the_limit(model, name, changes, variables, T=120):
    """Against central differences of two nonlinear paths."""
    level = getattr(model.par, name)
    up, down = (
        vars(model.copy().solve_transition({name: level + s * changes}, T=T).path)
        for s in (0.01, -0.01)
    )
    linear = model.solve_transition({name: level + changes}, T=T, linear=True).path
    for variable in variables:
        slope = (up[variable] - down[variable]) / 0.02
        response = getattr(linear, variable) - getattr(model.ss, variable)
        assert_allclose(response, slope, atol=2e-3 * np.abs(slope).max())


# --- determinacy


@pytest.mark.parametrize("linear", [True, False])
def test_a_weak_taylor_rule_is_refused(hank, linear):
    model = hank(par={"phi_pi": 0.8}).solve_ss()
    with pytest.raises(NoEquilibriumError, match="not determinate"):
        model.solve_transition(RATE_CUT, linear=linear)
    assert not vars(model.path)
    assert hank().solve_transition(RATE_CUT, T=120, linear=linear).path.Y[0] > 1


@pytest.mark.parametrize("phi_y", [0.0, 0.5, 2.0])
@pytest.mark.parametrize("T", [60, 300])
def test_the_taylor_principle(new_keynesian, phi_y, T):
    bound = 1 - (1 - 0.99) / 0.1 * phi_y
    new_keynesian(par={"phi_pi": bound + 0.002, "phi_y": phi_y}).solve_transition(RATE_CUT, T=T)
    with pytest.raises(NoEquilibriumError, match="not determinate"):
        new_keynesian(par={"phi_pi": bound - 0.002, "phi_y": phi_y}).solve_transition(RATE_CUT, T=T)


@pytest.mark.parametrize("T", [10, 60])
def test_a_short_horizon_does_not_hide_it(hank, T):
    with pytest.raises(NoEquilibriumError, match="not determinate"):
        hank(par={"phi_pi": 0.95}).solve_transition({"epsilon": [0.001]}, T=T)


@pytest.mark.parametrize("risk", [{"Nz": 1}, {"rho_z": 0.0, "sigma_psi": 0.1}, {"sigma_psi": 0.01}])
def test_households_whose_responses_hardly_fade_are_determinate(risk):
    """With next to no risk, the economy is Ramsey's."""
    model, ramsey = HANCModel(par={"Nfix": 1, "Nz": 3, "Na": 100} | risk), RamseyModel()
    one, other = (m.solve_transition({"Gamma": [1.09]}, T=200).path.A for m in (model, ramsey))
    assert one[:3] - model.ss.A == approx(other[:3] - ramsey.ss.A, rel=0.02)


@pytest.mark.parametrize("phi_pi", [0.5, 0.95])
def test_a_price_level_does_not_hide_it(hank, new_keynesian, phi_pi):
    for base in (hank, new_keynesian):

        class Level(base):
            path_unknowns, path_targets = (*base.path_unknowns, "p"), (*base.path_targets, "level")

            def steady_state(self, x):
                super().steady_state(x)
                x.p = 0.0

            def markets(self, x):
                super().markets(x)
                x.level = x.lag("p") + x.pi - x.p

        for linear in (True, False):
            with pytest.raises(NoEquilibriumError, match="not determinate"):
                Level(par={"phi_pi": phi_pi}).solve_transition(RATE_CUT, linear=linear)
            assert Level().solve_transition(RATE_CUT, T=120, linear=linear).path.p[-1] > 1e-4


def test_a_fixed_real_rate_is_allowed(new_keynesian):
    """Its root on the circle looks ahead, and the return to the steady state picks the path."""

    class Peg(new_keynesian):
        def markets(self, x):
            super().markets(x)
            x.demand = x.lead("gap") - x.epsilon / 2 - x.gap

    assert Peg().solve_transition(RATE_CUT).path.gap[0] == approx(0.0025 / 2 / (1 - 0.6))


@pytest.mark.parametrize("linear", [True, False])
def test_a_fixed_taylor_rule_turns_a_new_real_rate_into_inflation(linear):
    class Fisher(AggregateModel):
        parameters = {"rho": Parameter(0.02, "rate of time preference")}
        targets, path_unknowns = ("euler",), ("pi",)

        def unknowns(self, x):
            return {"r": Unknown(0.01)}

        def steady_state(self, x):
            x.pi = 0.0

        def prices(self, x):
            x.r = 0.02 + 1.5 * x.pi - x.lead("pi")

        def markets(self, x):
            x.euler = x.r - x.rho

    path = Fisher().solve_transition(final={"rho": 0.021}, T=40, linear=linear).path
    assert path.pi == approx(0.001 / 0.5, rel=1e-5)


def test_the_goods_market_can_be_the_target(aiyagari, hank):
    goods = type("Goods", (aiyagari,), {"path_targets": ("clearing_Y",)})
    one, other = (cls().solve_transition(BOOM, T=120).path.K for cls in (goods, aiyagari))
    assert one == approx(other, rel=1e-6)
    weak = type("Weak", (hank,), {"path_targets": ("clearing_Y", "phillips")})
    with pytest.raises(NoEquilibriumError, match="not determinate"):
        weak(par={"phi_pi": 0.8}).solve_transition(RATE_CUT)


def test_debt_that_nothing_repays_has_no_bounded_path():
    class Debt(AggregateModel):
        parameters = {
            "deficit": Parameter(0.0, "deficit"),
            "repaid": Parameter(0.0, "share repaid"),
        }
        path_unknowns, path_targets = ("B",), ("government",)

        def steady_state(self, x):
            x.B = 0.0

        def markets(self, x):
            x.government = (1.03 - x.repaid) * x.lag("B") + x.deficit - x.B

    with pytest.raises(NoEquilibriumError, match="no bounded path"):
        Debt().solve_transition({"deficit": [0.1]})
    B = Debt(par={"repaid": 0.13}).solve_transition({"deficit": [0.1]}).path.B
    assert B[:9] == approx(0.1 * 0.9 ** np.arange(9))


@pytest.mark.parametrize("linear", [True, False])
def test_a_stock_dated_by_its_use_is_not_pinned(aiyagari, linear):
    class Early(aiyagari):
        supply = "K"

        def steady_state(self, x):
            x.K = capital_demand(x)

        def prices(self, x):
            x.L = 1.0
            x.Y, x.r, x.w = firm(x)
            x.tau = x.G / x.w

        def markets(self, x):
            x.clearing_A = x.lead("K") - x.A_hh

    class Pinned(Early):
        def markets(self, x):
            x.clearing_A = x.K - x.lag("A_hh")

    with pytest.raises(NoEquilibriumError, match=r"pins K at date 0.*x\.lag\('K'\)"):
        Early().solve_transition(BOOM, T=120, linear=linear)
    one, other = (cls().solve_transition(BOOM, T=120, linear=linear) for cls in (Pinned, aiyagari))
    assert one.path.K[:60] == approx(other.path.K[:60], rel=1e-6)


def test_an_unknown_that_moves_nothing_is_named(new_keynesian):
    class Idle(new_keynesian):
        path_unknowns, path_targets = ("gap", "pi", "m"), ("demand", "phillips", "i")

        def steady_state(self, x):
            x.gap = x.pi = x.m = 0.0

    with pytest.raises(NoEquilibriumError, match="unknown m moves no target"):
        Idle().solve_transition(RATE_CUT)


# --- calibrated parameters


def test_a_calibrated_parameter_keeps_its_value(hank):
    model = hank().solve_transition(T=50)
    assert abs(model.ss.beta - model.par.beta) > 0.01
    assert approx(1, abs=1e-8) == model.path.Y
    assert model.statistics().mean_wealth == approx(1)
    shocked = model.solve_transition({"beta": [model.ss.beta + 0.001]}, T=120).path
    assert shocked.Y[0] < 1 and shocked.Y[-1] == approx(1, abs=1e-7)
    assert shocked.beta[1:] == approx(model.ss.beta)


@pytest.mark.parametrize("linear", [True, False])
def test_it_stays_in_the_final_steady_state(aiyagari, linear):
    class Calibrated(aiyagari):
        given = ()

        def unknowns(self, x):
            return {"beta": Unknown(0.9, 0.5, 1 / 1.03)}

        def steady_state(self, x):
            x.r = 0.03
            super().steady_state(x)

    model = Calibrated().solve_transition(final={"delta": 0.09}, T=150, linear=linear)
    twin = aiyagari(par={"beta": model.ss.beta})
    twin.solve_transition(final={"delta": 0.09}, T=150, linear=linear)
    assert model.path.r == approx(twin.path.r, abs=1e-6) and abs(model.path.r[-1] - 0.03) > 1e-4


def test_with_a_taylor_rule_inflation_then_takes_the_strain(hank):
    model = hank().solve_transition(final={"G": 0.21}, T=150)
    assert abs(model.path.pi[-1]) > 1e-4 and model.accuracy().path_end_gap < 1e-6
    assert model.path.Y[-1] - 1 == approx(0.02 / 0.2 * model.path.pi[-1], rel=1e-4)


@pytest.mark.parametrize("final", [{"B": 1.1}, {"sigma_psi": 0.11}])
def test_a_calibration_is_turned_round_where_rules_refer_to_ss(hank, final):
    class Given(hank):
        path_unknowns, path_targets = ("Y", "pi", "debt"), ("clearing_A", "phillips", "government")

        def unknowns(self, x):
            return {"r": Unknown(0.01, -0.5, 1 / x.beta - 1)}

        def steady_state(self, x):
            x.Y, x.pi, x.debt, x.tax = 1.0, 0.0, x.B, x.G + x.r * x.B

        def prices(self, x):
            x.i = x.ss.r + x.phi_pi * x.pi
            x.r = (1 + x.lag("i")) / (1 + x.pi) - 1
            x.tax = x.ss.tax + 0.2 * (x.lag("debt") - x.ss.debt)

        def markets(self, x):
            super().markets(x)
            x.government = (1 + x.r) * x.lag("debt") + x.G - x.tax - x.debt
            x.clearing_A = x.debt - x.A_hh

    class Calibrated(Given):
        unknowns = hank.unknowns

        def steady_state(self, x):
            x.r = x.r_target
            super().steady_state(x)

    model = Calibrated().solve_transition(final=final, T=150)
    twin = Given(par={"beta": model.ss.beta}).solve_transition(final=final, T=150)
    assert model.path.r == approx(twin.path.r, abs=1e-7) and abs(model.path.r[-1] - 0.02) > 1e-4


def test_setting_a_calibrated_parameter_is_warned_of(hank):
    with pytest.warns(UserWarning, match=r"par\.beta = 0\.9 has no effect"):
        hank(par={"beta": 0.9}).solve_ss()


def test_a_final_steady_state_that_is_not_determined_is_refused(hank):
    class Relative(hank):
        def markets(self, x):
            super().markets(x)
            x.phillips = 0.2 * (x.Y - x.ss.Y) + 0.98 * (x.lead("pi") - x.ss.pi) - x.pi + x.ss.pi

    with pytest.raises(NoEquilibriumError, match="do not determine the final steady state"):
        Relative().solve_transition(final={"G": 0.21})


def test_a_price_that_is_not_given_cannot_be_set(aiyagari):
    class Forgetful(aiyagari):
        given = ()

    assert Forgetful().solve_ss().statistics().mean_wealth == approx(aiyagari().solve_ss().ss.A)
    with pytest.raises(NotSolvedError, match="list r in the class's given"):
        Forgetful().simulate()


# --- what households see


def test_a_parameter_behind_what_is_derived_cannot_be_assigned(aiyagari):
    class Search(aiyagari):
        parameters = {"f": Parameter(0.5, "job-finding rate", "(0, 1)")}

        def income(self):
            return markov_chain([0.3, 1], [[1 - self.par.f, self.par.f], [0.05, 0.95]])

        def prices(self, x):
            super().prices(x)
            x.f = 0.3 * x.Y

    class Patience(HANCModel):
        def unknowns(self, x):
            return {"beta_mean": Unknown(0.975, 0.5, 0.98)}

        def steady_state(self, x):
            x.r = 0.01
            super().steady_state(x)

    with pytest.raises(ParameterError, match=r"x\.f .* z_trans"):
        Search().solve_ss()
    with pytest.raises(ParameterError, match=r"x\.beta_mean .* beta_grid"):
        Patience().solve_ss()


def test_what_allocate_derives_from_an_assigned_parameter_is_warned_of(aiyagari):
    class Stale(aiyagari):
        def allocate(self):
            self.par.patience = self.par.beta

        def prices(self, x):
            super().prices(x)
            x.beta = 0.9

        def budget(self, x):
            return replace(super().budget(x), beta=x.patience)

    with pytest.warns(UserWarning, match="patience does not follow"):
        Stale().solve_ss()


def test_a_linear_path_sees_a_limit_that_moves(aiyagari):
    class Collateral(aiyagari):
        def prices(self, x):
            super().prices(x)
            x.a_min = -0.5 * x.Y

    assert_linear_is_the_limit(Collateral(), "Gamma", 0.01 * FADING, ["K", "C_hh"])


def test_a_linear_path_mends_a_channel_that_its_jacobian_misses(aiyagari):
    class FarSighted(aiyagari):
        def prices(self, x):
            super().prices(x)
            x._next = x.lead("Y")
            x._after = x.lead("_next")
            x._beta = x.beta * (x.lead("_after") / x.ss.Y) ** 0.05

        def budget(self, x):
            return replace(super().budget(x), beta=x._beta)

    assert_linear_is_the_limit(FarSighted(), "Gamma", 0.01 * FADING, ["K", "C_hh"])


def test_the_budget_sees_the_steady_state_as_ss(aiyagari):
    class InBudget(aiyagari):
        def budget(self, x):
            return replace(super().budget(x), beta=x.beta * (x.Y / x.ss.Y) ** 0.1)

    class InPrices(aiyagari):
        def prices(self, x):
            super().prices(x)
            x.beta = x.beta * (x.Y / x.ss.Y) ** 0.1

    for linear in (True, False):
        K = [
            c().solve_transition(BOOM, T=120, linear=linear).path.K
            for c in (InBudget, InPrices, aiyagari)
        ]
        assert K[0] == approx(K[1], rel=1e-7) and K[0] != approx(K[2], rel=1e-5)


def test_what_markets_assigns_comes_too_late_for_households(aiyagari):
    class Late(aiyagari):
        def markets(self, x):
            super().markets(x)
            x.beta = x.beta * x.Y / x.ss.Y

    class Later(aiyagari):
        def markets(self, x):
            super().markets(x)
            x.a_min = -1.0

    with pytest.raises(ParameterError, match=r"markets assigns x\.beta"):
        Late().solve_ss().solve_transition(BOOM)
    with pytest.raises(ParameterError, match=r"markets assigns x\.a_min"):
        Later().solve_ss()


def test_a_chain_that_prices_moves_must_keep_its_mean(aiyagari):
    class Spread(aiyagari):
        def prices(self, x):
            super().prices(x)
            x.z_grid = 1 + np.multiply.outer(x.ss.Y / x.Y, x.z_grid - 1)

    class Lifted(aiyagari):
        def prices(self, x):
            super().prices(x)
            x.z_grid = np.multiply.outer(x.Y / x.ss.Y, x.z_grid)

    assert_linear_is_the_limit(Spread(), "Gamma", 0.01 * FADING, ["K"])
    for linear in (True, False):
        with pytest.raises(ParameterError, match=r"x\.z_mean cannot follow"):
            Lifted().solve_transition(BOOM, T=120, linear=linear)


@pytest.mark.parametrize(("read", "shocked"), [("beta_grid", "beta_mean"), ("tau_l", "tau_l")])
def test_a_path_that_an_equation_misses_is_warned_of(read, shocked):
    class Mixed(HANCModel):
        defaults = {"Nfix": 1, "Nz": 3, "Na": 100}

        def markets(self, x):
            super().markets(x)
            x.report = np.sum(getattr(self.par, read))

    model = Mixed()
    with pytest.warns(UserWarning, match=rf"reads self\.par\.{read}"):
        model.solve_transition({shocked: [getattr(model.par, shocked) + 0.001]})


def test_a_start_that_no_equation_inherits_is_refused():
    class Renamed(RamseyModel):
        def prices(self, x):
            x.saved = 1.0 * x.A
            x.K, x.L = x.lag("saved"), 1.0
            x.Y, x.r, x.w = firm(x)

    with pytest.raises(ParameterError, match=r"no equation reads x\.lag\('A'\)"):
        Renamed().solve_transition(D0=1.0)


def test_the_budget_cannot_look_at_another_date(aiyagari):
    class Yesterday(aiyagari):
        def budget(self, x):
            return replace(super().budget(x), R=1 + x.lag("r"))

    for method in (lambda m: m.solve_transition(BOOM), lambda m: m.jacobian(5, ["w"])):
        with pytest.raises(ParameterError, match=r"x\.lag\('r'\).*in prices"):
            method(Yesterday())


def test_a_variable_of_the_steady_state_only_is_explained(aiyagari):
    class Missing(aiyagari):
        def steady_state(self, x):
            super().steady_state(x)
            x.subsidy = 0.0

        def markets(self, x):
            super().markets(x)
            x.spending = x.G + x.subsidy

    with pytest.raises(AttributeError, match=r"read the constant x\.ss\.subsidy"):
        Missing().solve_transition(BOOM)


# --- the markets that are left over


def test_an_open_market_is_named_with_its_date(aiyagari):
    class Unpaid(aiyagari):
        def prices(self, x):
            super().prices(x)
            x.tau = x.ss.G / (x.w * x.L)

    class Untaxed(aiyagari):
        def budget(self, x):
            return replace(super().budget(x), y=x.w * x.z_grid)

    for linear in (True, False):
        with pytest.warns(UserWarning, match=r"clearing_Y is -0\.01 at date 3"):
            Unpaid().solve_transition({"G": [0.1, 0.1, 0.1, 0.11]}, T=120, linear=linear)
    with pytest.warns(UserWarning, match=r"clearing_Y is -0\.1 in the steady state"):
        Untaxed().solve_ss()


def test_prices_that_contradict_the_steady_state_are_named():
    class Taxed(RamseyModel):
        def prices(self, x):
            super().prices(x)
            x.r = 0.8 * x.r  # ignored in the steady state, where r is the unknown

        def markets(self, x):
            super().markets(x)
            x.clearing_Y = 0.0

    with pytest.warns(UserWarning, match=r"r is 0\.025641 in the steady state.* give 0\.0205"):
        Taxed().solve_transition(T=50)


def test_a_price_level_may_shift_for_good(hank, new_keynesian):
    class Level(hank):
        def markets(self, x):
            super().markets(x)
            x.P = np.cumprod(1 + x.pi) if np.ndim(x.pi) else 1.0

    class Unknowns(new_keynesian):
        path_unknowns, path_targets = ("gap", "pi", "p"), ("demand", "phillips", "level")

        def steady_state(self, x):
            x.gap = x.pi = x.p = 0.0

        def markets(self, x):
            super().markets(x)
            x.level = x.lag("p") + x.pi - x.p

    assert Level().solve_transition(RATE_CUT, T=120).path.P[-1] > 1.001
    path = Unknowns().solve_transition(RATE_CUT, T=120).path
    assert path.p == approx(np.cumsum(path.pi), abs=1e-12) and path.p[-1] > 1e-4
    with pytest.warns(UserWarning, match="too short"):
        RamseyModel().solve_transition(D0=0.5, T=12)
    with pytest.warns(UserWarning, match="goes in final"):
        HuggettModel(par={"Na": 100}).solve_transition({"beta": np.full(40, 0.99)}, T=40)


# --- no households


def test_the_new_keynesian_model_has_its_closed_form(new_keynesian):
    rho, kappa, beta, sigma, phi = 0.6, 0.1, 0.99, 2, 1.5
    weight = -1 / ((1 - beta * rho) * sigma * (1 - rho) + kappa * (phi - rho))
    for linear in (True, False):
        path = new_keynesian().solve_transition(RATE_CUT, T=100, linear=linear).path
        assert path.gap[:30] == approx(
            (1 - beta * rho) * weight * RATE_CUT["epsilon"][:30], abs=1e-10
        )
        assert path.pi[:30] == approx(kappa * weight * RATE_CUT["epsilon"][:30], abs=1e-10)


@pytest.mark.parametrize("linear", [True, False])
def test_a_lasting_shock_moves_a_steady_state_that_was_stated_outright(new_keynesian, linear):
    model = new_keynesian().solve_transition(final={"epsilon": 0.01}, T=50, linear=linear)
    assert model.path.pi == approx(0.01 / (1 - 1.5), rel=1e-6)
    with pytest.warns(UserWarning, match=r"demand is -0\.005 in the steady state"):
        new_keynesian(par={"epsilon": 0.01}).solve_ss()


@pytest.mark.parametrize("units", [1e-5, 1.0, 1e5])
def test_a_search_without_households_has_no_units(units):
    class Solow(AggregateModel):
        parameters = {"Z": Parameter(1.0, "productivity")}
        targets, supply = ("accumulation",), "K"

        def unknowns(self, x):
            return {"K": Unknown(1.0, low=0)}

        def markets(self, x):
            x.accumulation = 0.2 * x.Z**0.5 * x.lag("K") ** 0.5 / x.K + 0.9 * x.lag("K") / x.K - 1

    model = Solow(par={"Z": units}).solve_transition(D0=units, T=400)
    assert approx(4 * units, rel=1e-8) == model.ss.K
    assert model.path.K[0] == approx(1.1 * units, rel=1e-8)


def test_a_subclass_of_ramsey_finds_its_own_interest_rate():
    class Taxed(RamseyModel):
        def markets(self, x):
            super().markets(x)
            x.euler = x.lead("C_hh") / x.C_hh - (x.beta * (1 + 0.6 * x.lead("r"))) ** (1 / x.sigma)

    assert Taxed().solve_ss().ss.r == approx((1 / 0.975 - 1) / 0.6, rel=1e-8)
    with pytest.raises(ParameterError, match="RamseyModel's own household"):
        Taxed().jacobian(5)


# --- first attempts


@pytest.mark.parametrize(
    "unknown", [(0.3, -0.08, 1 / 0.94 - 1), (0.0, 0.0, 0.06), (-1.0, -0.08), (0.07, -np.inf, 0.06)]
)
def test_a_guess_outside_its_interval_is_moved_inside(aiyagari, unknown):
    class Other(aiyagari):
        def unknowns(self, x):
            return {"r": Unknown(*unknown)}

    assert Other().solve_ss().ss.r == approx(aiyagari().solve_ss().ss.r, abs=1e-9)


@pytest.mark.parametrize(
    ("unknown", "error", "cause"),
    [
        ((0.01, 0.05, 0.0), ParameterError, "low < high"),
        ((0.01, 0.0, 0.02), NoEquilibriumError, "interval that unknowns gives ends there"),
    ],
)
def test_a_wrong_interval_is_named(aiyagari, unknown, error, cause):
    class Other(aiyagari):
        def unknowns(self, x):
            return {"r": Unknown(*unknown)}

    with pytest.raises(error, match=cause):
        Other().solve_ss()


def test_one_name_needs_no_tuple(aiyagari):
    class Plain(aiyagari):
        path_unknowns, path_targets = "A", "clearing_A"

    one, other = (cls().solve_transition(BOOM, T=200).path.K for cls in (Plain, aiyagari))
    assert_allclose(one, other)


def test_an_open_economy_needs_no_unknown(aiyagari):
    closed = aiyagari().solve_ss()

    class Open(aiyagari):
        def unknowns(self, x):
            return {}

        def steady_state(self, x):
            x.A = closed.ss.A

    model = Open().solve_ss()
    assert model.statistics().mean_wealth == approx(closed.ss.A, rel=1e-8)
    assert model.simulate().ss.A_hh == approx(closed.ss.A, rel=1e-8)


def test_a_search_in_the_supply_names_what_it_lacks(aiyagari):
    class Debt(aiyagari):
        def steady_state(self, x):
            super().steady_state(x)
            x.B = 0.0

        def markets(self, x):
            super().markets(x)
            x.clearing_A = x.clearing_A + x.B

    with pytest.raises(ParameterError, match="skips steady_state, which is where B is assigned"):
        Debt().solve_ss("direct_K")


def test_a_slow_return_is_not_taken_for_an_explosion():
    class Open(AggregateModel):
        parameters = {"Y": Parameter(1.0, "income")}
        path_unknowns, path_targets = ("A",), ("euler",)

        def steady_state(self, x):
            x.A = 0.0

        def markets(self, x):
            x.C = x.Y + 1.04 * x.lag("A") - x.A
            x.euler = x.lead("C") - x.C + 3e-4 * x.A

    with pytest.raises(NoEquilibriumError, match=r"one bounded path.*Raise T"):
        Open().solve_transition({"Y": [1.1]}, T=150)
    assets = Open().solve_transition({"Y": [1.1]}, T=2000).path.A
    assert assets[11] / assets[10] == approx(min(np.roots([1, -2.04 - 3e-4, 1.04])), rel=1e-6)


def test_slips_of_the_pen_are_named(aiyagari):
    with pytest.raises(ParameterError, match="goes in defaults"):
        type("Plain", (aiyagari,), {"parameters": {"Gamma": 1.0}})
    for prices, error, cause in [
        (lambda self, x: x.lag(x.A), TypeError, "variable's name"),
        (lambda self, x: x.A_hh, AttributeError, "just before markets"),
    ]:
        with pytest.raises(error, match=cause):
            type("Slip", (aiyagari,), {"prices": prices})().solve_ss()
