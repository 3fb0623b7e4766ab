"""What cannot be solved, or used together, is refused by name."""

from dataclasses import replace

import numpy as np
import pytest

from hetmacro import analysis
from hetmacro.household import GHH, Account, Budget, CobbDouglas, LiquidAsset, Option
from hetmacro.models import (
    FiscalOLGModel,
    GridWarning,
    HANCModel,
    HouseholdModel,
    IndivisibleLabourModel,
    KrusellSmithModel,
    NoEquilibriumError,
    ParameterError,
    PensionAccountsOLGModel,
    RetirementModel,
    TwoAssetHANKModel,
    TwoAssetModel,
)

pytestmark = pytest.mark.slow

GRID, BOTH = np.linspace(0, 5, 6), {"rest": Option(), "work": Option(y=1.0, utility=-1.0)}
CASH, SKILL = LiquidAsset(1.0, GRID, 0.25, 5.0), Account(GRID, 0.1 * GRID, keep=0.5, inflow=1.0)
SMALL = {"Na": 30, "Nb": 15, "a_max": 1000.0}


def stating(tastes=None, par=None, **fields):
    class Stated(HouseholdModel):
        def budget(self, x):
            return replace(Budget(0.9, 1.02, x.z_grid), **fields)

        def preferences(self, x):
            return tastes or super().preferences(x)

    return Stated(par={"Na": 40, "Nz": 2} | (par or {}))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (stating(options={"a": Option(available=[True, False])}), "No choice is feasible .* 1"),
        (stating(options=BOTH, y=-2.0, R=1.0), "cannot stay at or above a_min"),
        (stating(options=BOTH, y=-2.0, J=3), "Newborns .* nothing to consume"),
        (stating(liquid=replace(CASH, R=1.1, grid=GRID - 50)), "No choice is feasible"),
        (stating(options=[Option()]), "must be a dictionary"),
        (stating(options={"a": Option(y=[1, 2, 3])}), r"options\['a'\].y has shape"),
        (stating(options={"a": Option(z_trans=np.ones((2, 2)))}), "z_trans sums to 2"),
        (stating(options={"a": Option(utility=-np.inf)}), "available=False"),
        (stating(options={"a": Option(available=[0, 2])}), "True or False"),
        (stating(options=BOTH, taste=-1.0), "taste = -1"),
        (stating(taste=0.1), "no effect without options"),
        (stating(c_floor=-0.5), "c_floor = -0.5"),
        (stating(c_floor=0.5, par={"a_min": -np.inf}), "finite a_min"),
        (stating(options=BOTH, R_debt=1.1), "options cannot be used with R_debt"),
        (stating(GHH(2, 1, 1), options=BOTH, wage=1.0), "options cannot be used with"),
        (stating(options=BOTH, liquid=CASH), "liquid cannot be used with options"),
        *[
            (stating(options=BOTH, par={"solver": name}), "cannot take the budget's options")
            for name in (
                "euler",
                "egm_cash",
                "projection",
                "vfi_discrete",
                "finite_elements",
                "pea",
            )
        ],
        (stating(options=BOTH, par={"interpolation": "cubic"}), "interpolation = 'linear'"),
        (stating(liquid=CASH, par={"solver": "vfi"}), "cannot take the budget's liquid"),
        (stating(liquid=replace(CASH, chi2=1.0)), "chi2 = 1 must be above 1"),
        (stating(liquid=replace(CASH, grid=GRID[::-1])), "rising numbers"),
        (stating(liquid=CASH, par={"a_min": -1}), "a_min = -1 must not be negative"),
        (stating(liquid=CASH, p=1.01), "p or p_c other than 1"),
        (stating(account=replace(SKILL, inflow=-1.0)), "can fall to -1"),
        (stating(CobbDouglas(2, 0.5), account=replace(SKILL, y=GRID**2), wage=1.0), "ever less"),
        (stating(liquid=replace(CASH, grid=np.arange(1e6))), "max_memory_gb"),
    ],
)
def test_a_budget_is_refused(model, cause):
    with pytest.raises((ParameterError, NoEquilibriumError), match=cause):
        model.solve()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: TwoAssetModel(par={"Na": 5000, "Nb": 5000}), "max_memory_gb"),
        (lambda: PensionAccountsOLGModel(par={"Ne": 5000}), "max_memory_gb"),
        (lambda: PensionAccountsOLGModel(par={"bends": [1.0, 0.5, 2.0]}), "must rise"),
        (lambda: RetirementModel(par={"b": [1.0, 2.0]}), "three numbers"),
        (lambda: TwoAssetHANKModel(par={"B": 5.0}).solve_ss(), "no markup"),
        (lambda: TwoAssetModel(par=SMALL | {"rb": 0.03}).solve_ss(), "never settles"),
        (lambda: TwoAssetModel(par=SMALL | {"chi1": 200.0}).solve_ss(), "withdraw only a share"),
        (lambda: TwoAssetModel(par=SMALL).consumption(1.0), "second state"),
        (lambda: TwoAssetModel(par=SMALL).choices_at(1.0, b=1e3), "on its grid"),
        (lambda: RetirementModel().consumption_at_cash(-1.0), "at least 0"),
        (lambda: analysis.consumption_insurance(RetirementModel()), "options"),
    ],
)
def test_a_model_is_refused(make, cause):
    with pytest.raises((ParameterError, NoEquilibriumError), match=cause):
        make()


@pytest.mark.parametrize(
    ("par", "cause"),
    [
        ({"a_max": 10.0}, "Raise a_max"),
        ({"b_max": 2.0}, "Raise b_max"),
        ({"k_max": 1.0, "Nk": 50, "chi1": 0.3}, "leave k_max at None"),
        ({"k_max": 0.01}, "highest of the liquid asset's multipliers"),
        ({"chi1": 1e-3, "a_max": 1e5}, "raise Nk"),
        pytest.param({"chi2": 2.2, "k_max": 2.0}, "chi2 other than 2", marks=pytest.mark.slow),
    ],
)
def test_a_grid_that_falls_short_is_named(par, cause):
    with pytest.warns(GridWarning) as caught:
        TwoAssetModel(par=SMALL | par).solve_ss()
    assert any(cause in str(one.message) for one in caught)


def test_the_top_of_an_account_is_named(lives):
    with pytest.warns(GridWarning, match="top of the account grid.*Raise e_max"):
        PensionAccountsOLGModel(par=lives | {"Ne": 4, "e_max": 0.5}).solve_ss()


def test_an_endogenous_grid_that_is_not_monotone_is_named():
    """The risky asset pays when income is high, so its appeal rises with how much is held."""
    cash = LiquidAsset(1.0, np.linspace(0, 40, 100), 0.25, 1e-3)
    par = {"z_values": [1.0, 2.0], "z_matrix": np.full((2, 2), 0.5), "a_max": 100.0}
    model = stating(par=par, R=[0.95, 1.5], y=[[15, 15], [0.05, 3]], J=2, liquid=cash)
    with pytest.warns(GridWarning) as caught:
        model.simulate()
    assert "not monotone for a share 0.5" in str(caught[0].message)


def test_a_coarse_grid_is_not_taken_for_one_that_is_not_monotone():
    with pytest.warns(GridWarning) as caught:
        TwoAssetModel(par={"Na": 20, "Nb": 3, "a_max": 4000.0}).solve_ss()
    text = " ".join(str(one.message) for one in caught)
    assert "Use more points for both assets" in text and "not monotone" not in text


def test_an_option_that_undoes_the_wage_is_named():
    with pytest.warns(UserWarning, match="count everyone as at work"):
        stating(options={"work": Option(), "rest": Option(y=-1.0)}, wage=1.0, J=3).solve()


def test_a_fixed_cost_is_not_taken_for_leaving_work():
    cost = {"stay": Option(), "move": Option(y=-0.6, utility=1.0)}
    assert stating(options=cost, wage=[1.0, 3.0], J=3).solve().sol.P[:, :, 1].max() == 1


@pytest.mark.parametrize(
    ("fields", "cause"), [({}, "has no wage"), ({"wage": 1.0}, "hours = -1 must not be negative")]
)
def test_hours_of_an_option_need_a_wage_and_a_sign(fields, cause):
    with pytest.raises((ParameterError, NoEquilibriumError), match=cause):
        stating(options={"work": Option(), "rest": Option(hours=-1.0)}, **fields).solve()


def test_firms_must_know_that_options_set_the_hours(economies):
    class Unaware(economies["early_retirement"]):
        has_work_options = False

    with pytest.raises(ParameterError, match="has_work_options = True"):
        Unaware().solve_ss()


def test_an_unpaid_floor_is_named():
    class Unpaid(HANCModel):
        def budget(self, x):
            return replace(super().budget(x), c_floor=0.45)

    par = {"Nfix": 1, "Nz": 3, "Na": 120, "beta_mean": 0.93, "rho_z": 0.8, "sigma_psi": 0.4}
    with pytest.warns(UserWarning, match="as large as Tr_hh"):
        Unpaid(par=par).solve_ss()


def test_welfare_is_not_compared_across_taste_shocks():
    base, other = (RetirementModel(par={"Na": 100, "taste": taste}) for taste in (0.1, 0.2))
    with pytest.raises(ParameterError, match=r"taste shocks is 0\.1 in the base and 0\.2"):
        analysis.welfare_gain(base, other)


def test_welfare_with_options_is_not_compared_across_trends(economies):
    base, other = (economies["home_work"]().copy(par={"g": g}).solve_ss() for g in (0.01, 0.02))
    with pytest.raises(ParameterError, match="options and a sigma other than 1"):
        analysis.welfare_gain(base, other)


@pytest.mark.filterwarnings("ignore:.*Raise T")
def test_a_working_age_at_which_nobody_can_work_is_named(lives):
    class Stuck(FiscalOLGModel):
        has_work_options = True

        def budget(self, x):
            work = Option(utility=-1.0, available=np.arange(x.J)[:, None] < 4)
            options = {"work": work, "rest": Option(hours=0)}
            return replace(super().budget(x), options=options, taste=0.3)

    model = Stuck(par=lives | {"J_work": 4, "replacement": 0.2}).solve_ss()
    with pytest.warns(UserWarning, match="a wage at age index 4, but no option with hours"):
        model.solve_transition(retirement={0: 25}, T=40)
    with pytest.warns(UserWarning, match="a wage at age index 4"):
        model.copy(par={"retirement_age": 25}).solve_ss()


def test_a_choice_is_no_boolean():
    class Negating(IndivisibleLabourModel):
        def outputs(self, x, hh):
            return super().outputs(x, hh) | {"idle": ~hh.chooses("work")}

    with pytest.raises(ParameterError, match="is 1 or 0"):
        Negating(par={"Na": 50}).solve_ss()


def test_grid_error_names_newborns_that_it_cannot_refine(economies):
    with pytest.warns(GridWarning, match="cannot follow Nz"):
        table = analysis.grid_error(economies["early_retirement"]().solve_ss(), progress=False)
    assert table.chain.isna().all() and table.Na.notna().any()


def test_states_that_are_never_left_are_named():
    """Each of two careers is for life, so it matters which one is picked at the start."""
    careers = [[0, 1, 0], [0, 1, 0], [0, 0, 1]], [[0, 0, 1], [0, 1, 0], [0, 0, 1]]
    options = {name: Option(z_trans=matrix) for name, matrix in zip("ab", careers, strict=True)}
    with pytest.warns(UserWarning, match="not unique"):
        stating(par={"Nz": 3}, options=options, taste=1.0).simulate()


def test_derivatives_need_taste_shocks():
    model = IndivisibleLabourModel(par={"taste": 0.0, "Na": 200}).solve_ss()
    for ask in (model.jacobian, model.linearize, lambda T: model.solve_transition(T=T)):
        with pytest.raises(ParameterError, match="need taste shocks"):
            ask(20)
    assert analysis.check_model(model, progress=False).ok


def test_aggregate_risk_is_refused():
    class Risky(KrusellSmithModel):
        def budget(self, x):
            return replace(super().budget(x), c_floor=0.1)

    with pytest.raises(ParameterError, match="c_floor cannot be used with aggregate risk"):
        Risky().solve_dynamics()
