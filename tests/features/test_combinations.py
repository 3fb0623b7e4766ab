"""Places where two features meet, or a feature meets a tool that was made without it."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from hetmacro import analysis
from hetmacro.household import (
    GHH,
    Budget,
    IncomeTax,
    Separable,
    Utility,
    iid,
    markov_chain,
    rouwenhorst,
    rouwenhorst_by_age,
)
from hetmacro.models import (
    BufferStockModel,
    GridWarning,
    HANCModel,
    HouseholdModel,
    LifeCycleOLGModel,
    NoEquilibriumError,
    Parameter,
    ParameterError,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The horizon")]
SMALL = {"Nfix": 1, "beta_mean": 0.95, "Nz": 3, "Na": 80}
LIFE = {"J": 10, "J_work": 7, "Nz": 3, "Na": 80, "Na_dist": None, "a_max": 30.0, "beta": 0.9}
LIFE |= {"survival": np.linspace(0.99, 0.8, 10), "efficiency": np.linspace(1, 1.5, 7)}
LIFE |= {"delta": 0.2, "discretization": "rouwenhorst", "rho_z": 0.8, "sigma_psi": 0.2}
FEW_NODES = {"N_perm": 3, "N_tran": 3}


def own(base, **hooks):
    return type("Own", (base,), hooks)


# --- discounting and growth by state


@pytest.mark.parametrize("solver", ["egm", "vfi", "vfi_discrete"])
def test_only_the_product_of_the_two_discount_factors_matters(bonds, solver):
    def solved(beta):
        fields = {"beta": beta, "beta_by_state": np.array([0.88, 0.9, 0.92]) / beta}
        model = own(bonds, fields=staticmethod(lambda x: fields))(par={"solver": solver})
        model.ss.q = 1.0
        return model.simulate()

    one, other = solved(0.9), solved(1.0)
    assert other.ss.A_hh == approx(one.ss.A_hh, rel=1e-6) and other.value() == approx(one.value())


def test_the_natural_limit_pairs_each_income_with_its_own_return():
    class Correlated(HouseholdModel):
        def income(self):
            return iid([0.3, 1.2], [0.2, 0.8])

        def budget(self, x):
            return Budget(0.9, 1.04, x.z_grid, growth=[1.02, 0.96])

    limit = max(-0.3 / (1.04 / 1.02 - 1), -1.2 / (1.04 / 0.96 - 1))
    assert Correlated(par={"a_min": -np.inf}).solve().par.a_grid[0] == approx(limit)


def test_growth_can_make_up_for_a_discount_factor_above_one():
    par = {"N_tran": 3, "sigma_perm": 0.0, "survival": 1.0}
    growing = BufferStockModel(par=par | {"beta": 1.01, "G": 1.05}).simulate()
    twin = BufferStockModel(par=par | {"beta": 1.01 / 1.05, "G": 1.0, "r": 1.03 / 1.05 - 1})
    assert growing.ss.A_hh == approx(twin.simulate().ss.A_hh)
    assert growing.value() == approx(twin.value())


def test_profiles_times_permanent_income_add_up_to_goods():
    saving = own(BufferStockModel, outputs=lambda self, x, hh: {"root": np.sqrt(hh.a_next)})
    model = saving(par=FEW_NODES | {"J": 30, "G": 1.03, "survival": 1.0}).simulate()
    table = model.profiles()
    assert table.permanent_income.to_numpy() == approx(1.03 ** np.arange(30))
    goods = np.average(table[["consumption", "root_hh"]], axis=0, weights=table.permanent_income)
    assets, savings = (table[name] * table.permanent_income for name in ("assets", "savings"))
    assert assets[1:].to_numpy() == approx(savings[:-1].to_numpy())
    plotted = analysis.plot_profiles(model, "savings").axes[0].lines[0].get_ydata()
    assert plotted == approx(savings.to_numpy())
    assert goods == approx([model.ss.C_hh, model.ss.root_hh])
    assert table.gini_wealth_ratio[9] == approx(model.statistics().by_age[9].gini_wealth)


def test_welfare_with_a_bequest_needs_one_trend():
    def budget(self, x):
        return replace(LifeCycleOLGModel.budget(self, x), bequest=5 * (1 - x.survival_by_age))

    model = own(LifeCycleOLGModel, budget=budget)(par=LIFE | {"sigma": 1.0, "g": 0.02})
    with pytest.raises(ParameterError, match=r"a bequest.*same trend_growth"):
        analysis.transition_welfare(model.solve_transition({"g": [0.07]}, T=30))
    near = model.copy(par={"sigma": 1.0001})
    log, power = (
        analysis.transition_welfare(one.solve_transition({"Gamma": [1.1] * 3}, T=30)).by_group.gain
        for one in (model, near)
    )
    assert log.to_numpy() == approx(power.to_numpy(), abs=1e-4) and log.max() > 0.01


def test_grid_error_refines_the_nodes_of_an_own_shock():
    model = BufferStockModel(par=FEW_NODES).simulate()
    finer = model.copy(par={"N_perm": 25, "N_tran": 25}).simulate()
    error = analysis.grid_error(model, progress=False).error["A_hh"]
    assert 0.5 < error / (model.ss.A_hh - finer.ss.A_hh) < 2


def test_the_share_by_age_and_its_plot():
    par = FEW_NODES | {"J": 8, "share": None, "N_R": 3, "sigma": 8.0}
    model = BufferStockModel(par=par).simulate()
    assert model.profiles().share[3] == approx(np.average(model.sol.share[3], None, model.sim.D[3]))
    cash, share = analysis.plot_policies(model, "share", i_age=3).axes[0].lines[0].get_data()
    assert share == approx(model.share_at_cash(cash, 3), abs=0.01)


# --- hours


def smooth_tax(income, rate):
    return rate * max(income - 0.3, 0) ** 2 / (1 + max(income - 0.3, 0))


def test_a_windfall_is_not_taxed_when_hours_respond_to_the_tax():
    class TwoPeriods(HouseholdModel):
        defaults = {"Na": 800, "Nz": 1, "a_max": 6.0}

        def preferences(self, x):
            return GHH(2.0, 1.0, 1.0)

        def budget(self, x):
            budget = Budget(0.9, 1.3, 0.1, wage=1.0, J=2, a_initial=1.0, shares=[1.0, 0.0])
            return replace(budget, income_tax=IncomeTax(smooth_tax, [0.6]))

    def first_consumption(windfall):
        def consumption(plan):
            saved, h, h_next = plan
            first = 1.4 + windfall + h - smooth_tax(0.4 + h, 0.6) - saved
            second = 1.3 * saved + 0.1 + h_next - smooth_tax(0.3 * saved + 0.1 + h_next, 0.6)
            return np.array([first, second])

        def loss(plan):
            return [1, 0.9] @ (1 / (consumption(plan) - plan[1:] ** 2 / 2))

        options = {"xatol": 1e-10, "fatol": 1e-15}
        return consumption(
            minimize(loss, [0.5, 0.6, 0.6], method="Nelder-Mead", options=options).x
        )[0]

    mpc = first_consumption(1.0) - first_consumption(0.0)
    assert TwoPeriods().simulate().mpc(1.0) == approx(mpc, abs=1e-5)


def test_hours_need_a_wage(bonds):
    idle = own(
        bonds,
        tastes=staticmethod(lambda x: Separable(2.0, 1.0, 0.5)),
        budget=lambda self, x: Budget(0.9, 1.0, x.z_grid, x.q),
    )
    with pytest.raises(ParameterError, match="wage"):
        idle().solve_ss()


def test_a_tax_on_earnings_needs_four_numbers_and_a_wage():
    def taxed(tax):
        return own(HouseholdModel, budget=lambda self, x: Budget(0.9, 1.0, x.z_grid, tax=tax))()

    for tax in (0.2, (0.2,)):
        with pytest.raises(ParameterError, match="must be four numbers"):
            taxed(tax).solve()
    with pytest.warns(UserWarning, match="falls only on its wage"):
        taxed((0.2, 0, 1, 0)).solve()


def test_a_bound_that_a_tax_makes_too_tight_is_named():
    def budget(self, x):
        return replace(HANCModel.budget(self, x), income_tax=IncomeTax(smooth_tax, [0.6]))

    with pytest.raises(NoEquilibriumError, match="may be too narrow"):
        own(HANCModel, budget=budget)(par=SMALL).solve_ss()


def test_a_price_of_consumption_by_age_leaves_the_progressive_tax_in_goods():
    class Taxed(LifeCycleOLGModel):
        parameters = {"p_c": Parameter(1.3, "price of consumption")}

        def budget(self, x):
            return replace(super().budget(x), p_c=x.p_c * np.linspace(1, 1.5, x.J))

        def outputs(self, x, hh):
            e = x.w * x.efficiency_by_age[hh.group] * hh.z * hh.h + 1e-300
            return super().outputs(x, hh) | {"due": x.t2 * (e - (e**-x.t1 + x.t0) ** (-1 / x.t1))}

    model = Taxed(par=LIFE | {"t2": 0.2, "nu": 0.5})
    with pytest.warns(UserWarning, match="clearing_Y"):  # nobody spends the revenue
        model.solve_ss()
    assert model.ss.T_hh == approx(model.ss.due_hh) and model.ss.T_hh > 1e-3


# --- an own backward step


def stone_geary(c, least):
    return -1 / (c - least)


def test_an_own_step_sees_the_income_that_the_budget_states():
    class Needy(HouseholdModel):
        defaults = {"Nz": 3, "a_max": 50.0}

        def preferences(self, x):
            return Utility(stone_geary, [0.1], c_min=0.1)

        def budget(self, x):
            return Budget(0.95, 1.02, x.z_grid)

    def backward_step(self, period, Va_next):
        c_at = 0.1 + (period.beta * period.z_trans @ Va_next) ** -0.5
        cash = period.R[:, None] * period.a_grid + period.y[:, None]
        rows = zip(cash, c_at + period.a_next, strict=True)
        a = np.array([np.interp(*row, period.a_next) for row in rows])
        return a, cash - a, period.R[:, None] / (cash - a - 0.1) ** 2

    stock, stepped = Needy().simulate(), own(Needy, backward_step=backward_step)().simulate()
    assert stepped.mpc(0.1) == approx(stock.mpc(0.1))
    assert stepped.consumption_at_cash(2.0, i_z=1) == approx(stock.consumption_at_cash(2.0, i_z=1))


# --- chains that move, or differ by age


class Cyclical(HANCModel):
    defaults = SMALL

    def income(self, x):
        return rouwenhorst(x.rho_z, 0.1 / x.Y, x.Nz)


def test_nothing_may_rest_on_the_chain_that_stands_in_until_there_are_prices():
    def derive_parameters(self):
        Cyclical.derive_parameters(self)
        self.par.incidence = self.par.z_grid / self.par.z_mean

    def count_the_poor(self):
        Cyclical.derive_parameters(self)
        self.par.poor = self.par.z_ergodic[0]

    def budget(self, x):
        return replace(Cyclical.budget(self, x), y=x.w * self.par.z_grid)

    with pytest.raises(ParameterError, match=r"not known when par\.incidence"):
        own(Cyclical, derive_parameters=derive_parameters)().solve_ss()
    with pytest.raises(ParameterError, match=r"not known when par\.poor"):
        own(Cyclical, derive_parameters=count_the_poor)().solve_ss()
    with pytest.raises(ParameterError, match=r"not known when par\.z_grid"):
        own(Cyclical, budget=budget)().solve_ss()


def test_the_indirect_method_is_checked_against_a_subclass():
    def income(self, x):
        finds = 0.5 * x.w / (1 + 0.5 * x.w)
        return markov_chain([0.3, 1.0], [[1 - finds, finds], [0.1, 0.9]])

    with pytest.raises(ParameterError, match="'indirect' leaves clearing_A"):
        own(Cyclical, income=income)(par={"r_target": 0.02, "w_target": 1.5}).solve_ss("indirect")


def test_risk_by_age_keeps_each_cohorts_history():
    class ByAge(LifeCycleOLGModel):
        def income(self, x):
            return rouwenhorst_by_age(0.9, np.full(x.J, x.sigma_psi), 3)

        def outputs(self, x, hh):
            at_4 = (hh.group == 4) * np.ones_like(hh.c)
            moments = {"n": at_4, "m1": at_4 * np.log(hh.z), "m2": at_4 * np.log(hh.z) ** 2}
            return super().outputs(x, hh) | moments

    path = ByAge(par=LIFE).solve_transition({"sigma_psi": [0.2, 0.3]}, T=30).path
    variance = path.m2_hh / path.n_hh - (path.m1_hh / path.n_hh) ** 2
    steady, extra = 0.2**2 * (0.81 ** np.arange(5)).sum(), 0.3**2 - 0.2**2
    assert variance[:7] == approx(steady + np.r_[0, extra * 0.81 ** np.arange(5), 0])


@pytest.mark.parametrize(
    ("chain", "defaults", "newborns"),
    [
        (rouwenhorst_by_age(0.9, [0.2] * 10, 3), {}, [0.25, 0.5, 0.25]),
        (rouwenhorst_by_age(0.9, [0.2] * 10, 3), {"z_initial": [1, 0, 0]}, [1, 0, 0]),
        (iid([1.5, 0.4, 1.0], [0.2, 0.3, 0.5]), {}, [0, 0, 1]),  # the middle one by value
    ],
)
def test_newborns_states(chain, defaults, newborns):
    model = own(LifeCycleOLGModel, income=lambda self: chain, defaults=defaults)(par=LIFE)
    D = model.solve_ss().sim.D[0]
    assert D.sum(axis=1) / D.sum() == approx(newborns)


@pytest.mark.parametrize("threshold", [lambda x, hh: x.lines[hh.state], lambda x, hh: hh.z])
def test_a_threshold_that_can_move_warns_in_any_form(threshold):
    class Thresholds(Cyclical):
        def prices(self, x):
            super().prices(x)
            x.lines = np.multiply.outer(x.w, [1, 2, 3])

        def outputs(self, x, hh):
            return {"rich": hh.a > threshold(x, hh)}

    with pytest.warns(GridWarning, match="rich_hh jumps"):
        Thresholds().jacobian(5, ["w"])


def test_an_output_may_ask_whether_assets_equal_a_number():
    def outputs(self, x, hh):
        return {"equal": (hh.a == 0) * hh.c, "below": (hh.a <= 0) * hh.c}

    ss = own(HANCModel, outputs=outputs)(par=SMALL).solve_ss().ss
    assert ss.equal_hh == ss.below_hh > 0.01


def test_an_output_may_not_branch_on_all_ages_at_once():
    def outputs(self, x, hh):
        young = hh.c * (1.0 if np.all(hh.group < 3) else 0.0)
        return LifeCycleOLGModel.outputs(self, x, hh) | {"young": young}

    with pytest.raises(ParameterError, match="young_hh of one household depends on the others"):
        own(LifeCycleOLGModel, outputs=outputs)(par=LIFE).solve_ss()


def test_a_target_that_moves_once_utility_is_known_is_refused():
    def markets(self, x):
        HANCModel.markets(self, x)
        x.clearing_A += 0.01 * getattr(x, "U_hh", 0.0)

    with pytest.raises(ParameterError, match="clearing_A is met in the search, but not once"):
        own(HANCModel, markets=markets)(par=SMALL).solve_ss()
