"""Retirement, indivisible labour and the floor, against outside figures and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro.analysis import plot_choice_probabilities, welfare_gain
from hetmacro.household import Budget, Option, retirement_closed_form
from hetmacro.models import (
    GridWarning,
    HANCModel,
    HouseholdModel,
    IncomeFluctuationModel,
    IndivisibleLabourModel,
    Parameter,
    ParameterError,
    RetirementModel,
)

SHOCKS = ("J", "beta", "sigma", "chi", "taste", "b", "sigma_eta", "r")
slow = pytest.mark.slow


def test_the_closed_form_gives_the_outside_figures(figures):
    case = figures["retirement_no_shocks"]
    for j, values in case["values"].items():
        plan = retirement_closed_form(case["parameters"]["m"], int(j))
        for name, expected in values.items():
            assert_allclose(getattr(plan, name), expected, rtol=0, atol=1e-9)


def test_retirement_without_shocks(figures):
    case, model = figures["retirement_no_shocks"], RetirementModel()
    for j, values in case["values"].items():
        m = case["parameters"]["m"]
        assert_allclose(model.consumption_at_cash(m, int(j)), values["c"], rtol=1e-4)
        assert_allclose(model.choices_at(m=m, i_age=int(j)).V, values["V"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("par", [{}, {"J": 12, "beta": 0.93, "r": 0.03, "chi": 0.7, "y": 15.0}])
@pytest.mark.parametrize("j", [0, 7])
def test_consumption_drops_where_the_closed_form_says_and_by_as_much(par, j):
    model, plan = RetirementModel(par=par), retirement_closed_form(1.0, j, **par)
    for threshold, drop in list(zip(plan.thresholds, plan.drops, strict=True))[:6]:
        m = threshold * np.array([1 - 3e-4, 1 + 3e-4])
        exact = retirement_closed_form(m, j, **par)
        assert exact.years_worked[0] == exact.years_worked[1] + 1
        assert_allclose(model.consumption_at_cash(m, j), exact.c, rtol=1e-4)
        assert -np.diff(model.consumption_at_cash(m, j))[0] == approx(drop, rel=0.03)


def test_retirement_with_shocks(figures):
    case = figures["retirement_shocks"]
    model = RetirementModel(par={name: case["parameters"][name] for name in SHOCKS})
    for j, values in case["values"].items():
        table = model.choices_at(m=case["parameters"]["m"], i_age=int(j))
        for name, expected in values.items():
            assert_allclose(table[name], expected, rtol=2e-4 if name[0] == "c" else 1e-6, atol=1e-7)


def test_small_taste_shocks_tend_to_none():
    m, none = np.linspace(5, 300, 200), RetirementModel(par={"a_initial": 150.0}).simulate()
    gaps = []
    for taste in (1e-2, 1e-3, 1e-5):
        model = none.copy(par={"taste": taste}).simulate()
        gap = np.abs(model.consumption_at_cash(m) - none.consumption_at_cash(m)).mean()
        gaps.append([gap, np.abs(model.choices_at(m=m).V - none.choices_at(m=m).V).max()])
    assert np.all(np.diff(gaps, axis=0) < 0) and np.max(gaps[-1]) < 1e-3
    assert approx(none.ss.A_hh, rel=1e-3) == model.ss.A_hh


def test_with_a_prohibitive_cost_of_work_retirement_is_a_released_model():
    par = {"J": 10, "beta": 0.95, "r": 0.03, "sigma": 2.5, "a_initial": 30.0, "Na": 200}
    model = RetirementModel(par=par | {"chi": 1e6, "taste": 0.1, "grid": "log"}).simulate()
    plain = IncomeFluctuationModel(par=par | {"Nz": 1, "efficiency": [20] + [0] * 9}).simulate()
    assert_allclose(model.profiles().consumption, plain.profiles().consumption, rtol=1e-10)
    assert model.statistics().share_work == 0


@slow
def test_indivisible_labour(figures):
    case = figures["indivisible_labour"]
    model, allowed = IndivisibleLabourModel().solve_ss(), case["tolerance"]
    given = model.copy()
    given.ss.r, given.ss.w = 0.01, case["values"]["households_at_r_fixed"]["w"]
    for one, expected in zip((model, given.simulate()), case["values"].values(), strict=True):
        assert one.ss.r == approx(expected["r"], abs=allowed["r"])
        for name, ours in (("w", "w"), ("A_hh", "A_hh"), ("L", "L_hh"), ("C_hh", "C_hh")):
            assert getattr(one.ss, ours) == approx(expected[name], rel=allowed[f"{name}_rel"])
        assert one.ss.employment == approx(expected["employment"], abs=allowed["employment"])
        assert one.statistics().gini_wealth == approx(expected["wealth_gini"], abs=2e-3)
        by_z = np.average(one.sol.P[0, :, 1], weights=one.sim.D[0], axis=1)
        assert_allclose(by_z, expected["employment_by_z"], atol=allowed["employment_by_z"])


@slow
@pytest.mark.parametrize("taste", [0.0, 0.05])
def test_where_work_is_a_pleasure_indivisible_labour_is_hanc(taste):
    par = {"sigma": 1.5, "a_min": 0.0, "Na": 200, "a_max": 600.0, "Nz": 5, "delta": 0.05}
    par |= {"rho_z": 0.9, "sigma_psi": 0.2, "Gamma": 1.0}
    own = {"beta": 0.96, "chi": -50.0, "h_bar": 1.0, "taste": taste}
    model = IndivisibleLabourModel(par=par | own).solve_ss()
    plain = HANCModel(par=par | {"Nfix": 1, "beta_mean": 0.96}).solve_ss()
    assert (model.ss.r, model.ss.employment) == approx((plain.ss.r, 1.0), abs=1e-9)
    richer = [one.copy(par={"Gamma": 1.05}).solve_ss() for one in (model, plain)]
    assert welfare_gain(model, richer[0]) == approx(welfare_gain(plain, richer[1]), rel=1e-6)


@slow
def test_the_equilibrium_with_small_taste_shocks_tends_to_that_without():
    model = IndivisibleLabourModel(par={"taste": 0.0, "Na": 500}).solve_ss()
    gaps = [
        abs(model.copy(par={"taste": t}).solve_ss().ss.L - model.ss.L) for t in (0.02, 1e-3, 1e-6)
    ]
    assert gaps[0] > gaps[1] > gaps[2] and gaps[2] < 1e-6


@slow
@pytest.mark.parametrize("name", ["floor", "search", "indivisible", "home_work"])
def test_value_iteration_and_a_sample_agree(economies, name):
    model = economies[name]().copy(par={"Na": 1500, "Na_dist": None}).solve_ss()
    searched = model.copy(par={"solver": "vfi"}).simulate()
    assert_allclose(searched.value(), model.value(), rtol=2e-4, atol=1e-3)
    assert approx(model.ss.A_hh, rel=3e-3) == searched.ss.A_hh
    assert searched.statistics().mean_mpc == approx(model.statistics().mean_mpc, rel=0.02)
    sample = model.copy(par={"simulator": "monte_carlo", "N_agents": 40_000}).simulate()
    assert abs(sample.ss.A_hh - model.ss.A_hh) < 4 * sample.sim.A_hh_se
    assert approx(model.ss.U_hh, abs=0.02) == sample.ss.U_hh
    if name in ("search", "indivisible"):
        for option, share in sample.panel().option.value_counts(normalize=True).items():
            assert share == approx(model.statistics()[f"share_{option}"], abs=0.01)


@slow
def test_a_sample_finds_the_same_equilibrium():
    par = {"Na": 300, "Nz": 3, "beta": 0.9, "a_min": 0.0, "a_max": 60.0}
    model = IndivisibleLabourModel(par=par).solve_ss()
    sample = model.copy(par={"simulator": "monte_carlo", "N_agents": 20_000}).solve_ss()
    assert sample.ss.r == approx(model.ss.r, abs=1e-3)
    assert sample.ss.employment == approx(model.ss.employment, abs=0.01)


def test_the_plot_of_chances_shows_the_logit_of_the_values():
    model = RetirementModel(par={"taste": 0.2, "Na": 200})
    (line,) = plot_choice_probabilities(model, "work", i_age=15).axes[0].lines
    table = model.choices_at(line.get_xdata(), i_age=15)
    assert_allclose(line.get_ydata(), 1 / (1 + np.exp((table.v_retire - table.v_work) / 0.2)))
    assert np.ptp(line.get_ydata()) > 0.2


class TwoPeriodFloor(HouseholdModel):
    parameters = {"floor": Parameter(0.5, "in old age")}
    defaults = {"sigma": 1.0, "Nz": 1, "Na": 2000, "a_max": 10.0, "grid": "linear"}

    def budget(self, x):
        return Budget(1.0, 1.0, 0.0, J=2, c_floor=[[0.0], [x.floor]])


@slow
@pytest.mark.parametrize("solver", ["egm", "vfi"])
def test_a_floor_makes_the_poor_save_nothing(solver):
    """``log m + log floor`` equals ``2 log(m / 2)`` at ``m = 4 floor``."""
    m = np.array([0.3, 1.0, 1.99, 2.01, 5.0])
    c = TwoPeriodFloor(par={"solver": solver}).consumption_at_cash(m)
    assert_allclose(c, np.where(m < 2, m, m / 2), rtol=1e-10 if solver == "egm" else 3e-3)


class Ticket(HouseholdModel):
    """A fee of 1 in the second period buys an income of 30 in the third."""

    defaults = {"sigma": 0.5, "Na": 41, "a_max": 4.0, "grid": "linear"}
    defaults |= {"z_values": [1.0, 2.0], "z_matrix": np.full((2, 2), 0.5)}

    def budget(self, x):
        buy = Option(y=-0.999, z_trans=[[0, 1]] * 2, available=[[False], [True], [False]])
        options = {"wait": Option(z_trans=[[1, 0]] * 2), "buy": buy}
        return Budget(1.0, 1.0, [[0, 0], [0, 0], [0.0, 30]], J=3, options=options, taste=1e-3)


@slow
def test_where_the_value_jumps_households_save_just_enough():
    """They consume next to nothing when they buy, so that is worth about ``2 sqrt(30)``."""
    with pytest.warns(GridWarning, match="value jumps"):
        model = Ticket().solve()
    table = model.choices_at(m=[0.9, 1.0005])
    assert table.a_next.to_numpy() == approx([0.6, 1.0], abs=1e-6)
    assert table.V.to_numpy() == approx(2 * np.sqrt([9 * 0.3, 30]) + [0, 0.108], abs=2e-3)
    assert np.isnan(model.statistics().mean_mpc)
    with pytest.raises(ParameterError, match="as soon as it can be paid for"):
        model.intertemporal_mpcs(3)


def test_an_option_that_leaves_nothing_is_not_picked():
    class Idle(HouseholdModel):
        def budget(self, x):
            options = {"rest": Option(), "work": Option(y=1.0, utility=-5.0)}
            return Budget(1.0, 1.0, 0.0, J=1, options=options, taste=0.1)

    with pytest.warns(GridWarning, match="value jumps"):
        assert Idle(par={"sigma": 0.5}).choices_at(a=0.0).P_rest.item() == 0


def test_savings_far_beyond_the_grid_are_named():
    with pytest.warns(GridWarning, match="Raise a_max"):
        RetirementModel(par={"Na": 100}).choices_at(m=4000.0)


class Bequests(IncomeFluctuationModel):
    parameters = {"with_options": Parameter(False, "whether two equal options are stated")}

    def budget(self, x):
        budget = super().budget(x)
        budget.bequest, budget.bequest_shift, budget.p_c, budget.p = 0.3, 0.5, 1.2, 1.01
        if x.with_options:
            budget.y = budget.y - 0.1
            budget.options, budget.taste = {"one": Option(y=0.1), "other": Option(y=0.1)}, 0.2
        return budget


@slow
def test_two_equal_options_only_add_a_constant_to_utility():
    plain = Bequests(par={"J": 6, "Na": 800, "a_max": 50}).simulate()
    model = plain.copy(par={"with_options": True}).simulate()
    assert_allclose(model.sol.c[:, :, 1], plain.sol.c, rtol=1e-10)
    assert_allclose(model.sol.P, 0.5)
    bonus = 0.2 * np.log(2) * np.sum(0.96 ** np.arange(6))
    assert_allclose(model.value()[0], plain.value()[0] + bonus, atol=2e-4)
    assert model.mpc(0.3) == approx(plain.mpc(0.3), rel=1e-9)
    assert model.accuracy().euler_error_mean < 1e-5


@slow
@pytest.mark.parametrize("solver", ["egm", "vfi"])
def test_an_options_hours_earn_what_the_same_income_would(solver):
    """The tax is worked out by hand here, and consumption has a price."""
    wage, hours = np.array([0.6, 1.0, 2.5]), np.array([0.0, 0.4, 1.0])
    earned = hours[:, None] * wage
    with np.errstate(divide="ignore"):
        progressive = 0.3 * (earned - (earned**-0.8 + 1.0) ** (-1 / 0.8))

    class Working(HouseholdModel):
        defaults = {"Nz": 3, "Na": 80, "a_max": 30.0, "solver": solver}

        def budget(self, x):
            options = {"rest": Option(hours=0), "part": Option(utility=-0.4, hours=0.4)}
            options["full"] = Option(utility=-1.2)
            work = {"wage": wage, "tax": (0.1, 1.0, 0.8, 0.3), "options": options}
            return Budget(0.93, 1.02, 0.2, J=10, p_c=1.1, taste=0.2, **work)

    class Paid(Working):
        def budget(self, x):
            budget, net = super().budget(x), 0.9 * earned - progressive
            options = {
                name: Option(y, one.utility)
                for y, (name, one) in zip(net, budget.options.items(), strict=True)
            }
            return Budget(0.93, 1.02, 0.2, J=10, p_c=1.1, taste=0.2, options=options)

    working, paid = Working().simulate(), Paid().simulate()
    assert_allclose(working.sol.c, paid.sol.c, atol=1e-6)
    picked = (paid.sim.D[:, :, None] * paid.sol.P).sum(axis=(0, 3)).T
    assert picked.sum(axis=1).min() > 0.05
    profiles = working.profiles().mean()
    assert profiles.hours == approx(picked.sum(axis=1) @ hours, rel=1e-6)
    assert profiles.earnings == approx((picked * earned).sum(), rel=1e-6)
    table = working.choices_at([0.0, 25.0], i_z=1)
    assert table.h.tolist() == [1.0, 0.0] and table.h_part.tolist() == [0.4, 0.4]
