"""Users' own households: nothing is guessed from a name, and nothing stated is left out."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hetmacro import analysis
from hetmacro.household import CRRA, Budget, Chain, CobbDouglas, markov_chain, product, rouwenhorst
from hetmacro.models import (
    HANCModel,
    HouseholdModel,
    IncomeFluctuationModel,
    KrusellSmithModel,
    LifeCycleOLGModel,
    NoEquilibriumError,
    OutdatedWarning,
    Parameter,
    ParameterError,
)

TWO_STATES = markov_chain([0.5, 1.5], [[0.9, 0.1], [0.3, 0.7]])
LIFE = {"J": 10, "J_work": 7, "Na_dist": 200, "discretization": "rouwenhorst", "Nz": 3}
SHORT = {"T_sim": 150, "T_burn": 30, "Na": 60, "Na_dist": None, "NK": 3}


def savers(**fields):
    class Savers(HouseholdModel):
        defaults = {"Nz": 3, "Na": 100}

        def budget(self, x):
            return Budget(**{"beta": 0.95, "R": 1.02, "y": x.z_grid} | fields)

    return Savers


# --- names


@pytest.mark.parametrize("name", ["g", "nu", "J", "Nfix", "h_bar", "growth", "sigma_fixed", "b"])
def test_a_parameter_means_nothing_by_its_name(aiyagari, name):
    def results(label):
        class Named(aiyagari):
            parameters = {label: Parameter(0.4, "weight on spending")}

            def prices(self, x):
                x.G = 0.25 * getattr(x, label)
                super().prices(x)

        model = Named().solve_transition({label: [0.45, 0.42]})
        reform = model.copy(par={label: 0.3}).solve_ss()
        gains = (
            analysis.welfare_gain(model, reform),
            analysis.transition_welfare(model).by_group.gain[0],
        )
        return [*model.path.C_hh[:5], model.path.C_hh.size, *gains, model.statistics().mean_income]

    assert results(name) == approx(results("unheard_of"), rel=1e-12)


def test_nu_with_a_wage_still_means_cobb_douglas_but_warns():
    class Implied(savers(y=0.0, wage=np.array([0.5, 1.0, 1.5]))):
        parameters = {"nu": Parameter(0.4, "weight on consumption")}

    class Stated(Implied):
        def preferences(self, x):
            return CobbDouglas(x.sigma, x.nu)

    class Inelastic(Implied):
        def preferences(self, x):
            return CRRA(x.sigma)

    with pytest.warns(UserWarning, match="preferences"):
        implied = Implied().simulate()
    assert implied.ss.H_hh == Stated().simulate().ss.H_hh < 0.5
    for model in (Inelastic(), Implied(par={"nu": 2})):
        assert model.simulate().ss.C_hh == approx(1 + 0.02 * model.ss.A_hh)


# --- own chains


def test_newborns_are_drawn_from_the_own_chain():
    class Own(IncomeFluctuationModel):
        def income(self):
            return TWO_STATES

    class OwnOLG(LifeCycleOLGModel):
        def income(self):
            return TWO_STATES

    for par in ({}, {"Nz": 2}):
        assert Own(par={"J": 5} | par).simulate().sim.D[0].sum(axis=1) * 5 == approx([0.75, 0.25])
    assert Own(par={"J": 5, "z_initial": [0, 1]}).par.z_newborn.tolist() == [0, 1]
    model = OwnOLG(par=LIFE | {"z_initial": "stationary"}).solve_ss()
    assert model.par.z_by_age == approx(0.75) and abs(model.ss.clearing_Y) < 1e-7
    with pytest.raises(ParameterError, match="2 probabilities"):
        Own(par={"J": 5, "z_initial": np.full(7, 1 / 7)})


def test_a_chain_without_a_middle_says_so():
    class Twice(LifeCycleOLGModel):
        def income(self):
            return product(TWO_STATES, super().income())

    with pytest.raises(ParameterError, match="'middle' has no meaning"):
        Twice(par=LIFE)


@pytest.mark.parametrize(
    "chain",
    [
        TWO_STATES._replace(weights=np.array([0.5, 0.5])),
        TWO_STATES._replace(matrix=TWO_STATES.matrix.T),
        tuple(TWO_STATES),
        Chain(np.ones(3), TWO_STATES.matrix, TWO_STATES.weights),
    ],
)
def test_a_chain_that_is_none_is_refused(chain):
    class Own(IncomeFluctuationModel):
        def income(self):
            return chain

    with pytest.raises(ParameterError, match="markov_chain"):
        Own().simulate()


# --- aggregate risk


def with_budget(**fields):
    def budget(self, x):
        return replace(KrusellSmithModel.budget(self, x), **{k: f(x) for k, f in fields.items()})

    return {"budget": budget}


def with_prices(**variables):
    def prices(self, x):
        KrusellSmithModel.prices(self, x)
        for name, value in variables.items():
            setattr(x, name, value(x))

    return {"prices": prices}


@pytest.mark.filterwarnings("ignore:clearing_Y")
@pytest.mark.parametrize(
    ("hooks", "named"),
    [
        ({"income": lambda self, x: rouwenhorst(0.9, 0.1 * x.Y, 3)}, "reads variables"),
        (with_budget(R_debt=lambda x: 1.1), "R_debt"),
        (with_budget(growth=lambda x: 1.001), "growth"),
        ({"outputs": lambda self, x, hh: {"Z": hh.c**2}}, "output Z_hh"),
        (with_budget(death_prob=lambda x: 0.01), "death_prob"),
        (with_budget(R=lambda x: 1 + x.r - [0.01, 0]), "R that differs"),
        (with_budget(beta=lambda x: x.beta * x.Gamma**0.01), "beta must be the same"),
        (with_budget(R=lambda x: 1 + x.lag("r")), r"lag\('r'\)"),
        (with_budget(R=lambda x: 1 + x.ss.r), r"x\.ss\.r"),
        (with_prices(z_trans=lambda x: x.z_trans), "z_trans from prices"),
        (with_prices(K=lambda x: x.lag("A") - 1), "not all capital"),
        ({"outputs": lambda self, x, hh: {"Z": hh.z * hh.c}}, "output Z_hh"),
    ],
)
def test_what_forecast_rules_cannot_carry_is_refused(hooks, named):
    with pytest.raises(ParameterError, match=named):
        type("Own", (KrusellSmithModel,), hooks)(par=SHORT).solve_dynamics()


def test_a_variable_called_b_is_no_bequest():
    class Benefits(KrusellSmithModel):
        def prices(self, x):
            super().prices(x)
            x.b, x.growth = 0.1 * x.w, 1.5

        def markets(self, x):
            super().markets(x)
            x.investment = x.A - (1 - x.delta) * x.lag("A")

    own, stock = (cls(par=SHORT).solve_dynamics().sim for cls in (Benefits, KrusellSmithModel))
    assert approx(stock.K, rel=1e-12) == own.K and own.b == approx(0.1 * own.w)
    assert own.investment == approx(own.I, rel=1e-12)


# --- own backward steps


def step_with_floor(floor):
    def backward_step(self, period, Va_next):
        c_at = floor + (period.beta * period.z_trans @ Va_next) ** -0.5
        cash = period.R[:, None] * period.a_grid + period.y[:, None]
        rows = zip(cash, c_at, strict=True)
        a = np.array([np.interp(m, c + period.a_next, period.a_next) for m, c in rows])
        return a, cash - a, period.R[:, None] * (cash - a - floor) ** -2.0

    return backward_step


def not_at_the_end(step):
    def backward_step(self, period, Va_next):
        return step(
            self, period._replace(beta=float(period.beta) ** 2 / float(period.beta)), Va_next
        )

    return backward_step


@pytest.mark.parametrize("wrapped", [lambda step: step, not_at_the_end])
def test_the_last_period_is_the_users_too(wrapped):
    cls = type("Own", (IncomeFluctuationModel,), {"backward_step": wrapped(step_with_floor(0.5))})
    model = cls(par={"J": 3, "Nz": 1, "beta": 1, "r": 0, "a_initial": 3}).simulate()
    assert model.sim.consumption_profile == approx([2, 2, 2])
    assert "U_hh" not in vars(model.ss) and np.isnan(model.accuracy().euler_error_mean)
    assert "mean_mpc" in model.summary()
    for question in (cls.value, analysis.plot_euler_errors, lambda m: analysis.welfare_gain(m, m)):
        with pytest.raises(ParameterError, match="backward_step"):
            question(model)


@pytest.mark.parametrize("J", [None, 6])
def test_an_own_step_for_crra_keeps_its_welfare(J):
    cls = type("Own", (IncomeFluctuationModel,), {"backward_step": step_with_floor(0.0)})
    own, stock = (c(par={"J": J, "Nz": 3}).simulate() for c in (cls, IncomeFluctuationModel))
    assert own.ss.U_hh == approx(stock.ss.U_hh, rel=1e-8)
    assert own.value()[..., :100] == approx(stock.value()[..., :100], rel=1e-7)
    assert own.accuracy().euler_error_mean < 1e-3


# --- budgets


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"beta": np.array([[0.9, 0.93, 0.95]])}, "beta has shape"),
        ({"beta": np.array([[0.9, 0.93, 0.95]]), "J": 3}, "beta has shape"),
        ({"beta": [0.9, 0.95], "shares": [1.5, -0.5]}, "shares"),
        ({"J": 4, "death_prob": 0.1}, "death_prob"),
        ({"J": 4, "z_initial": [0.5, 0.5]}, "z_initial"),
        ({"J": 2.5}, "J = 2.5"),
    ],
)
def test_a_budget_that_would_be_misread_is_refused(fields, named):
    with pytest.raises(ParameterError, match=named):
        savers(**fields)().simulate()


@pytest.mark.parametrize("simulator", ["histogram", "monte_carlo"])
def test_a_type_may_have_no_members(simulator):
    par = {"simulator": simulator, "N_agents": 2000}
    three = savers(beta=[0.9, 0.93, 0.95], shares=[0.5, 0.5, 0])(par=par).statistics()
    two = savers(beta=[0.9, 0.93])(par=par).statistics()
    tol = 1e-3 if simulator == "histogram" else 0.05
    assert (three.mean_wealth, three.gini_income) == approx((two.mean_wealth, two.gini_income), tol)
    assert three.by_type[2].mean_wealth == approx(savers()().statistics().mean_wealth)


@pytest.mark.parametrize("simulator", ["histogram", "monte_carlo"])
def test_risky_returns_can_make_wealth_grow_without_bound(simulator):
    """With log utility the rich save beta of their cash, so mean wealth grows by beta E[R]."""
    par = {"z_values": [0.9, 1.1], "z_matrix": np.full((2, 2), 0.5), "simulator": simulator}
    with pytest.raises(NoEquilibriumError, match=r"grows without bound, by 5\.60%"):
        savers(beta=0.96, R=[1.0, 1.2])(par=par | {"sigma": 1}).simulate()
    with pytest.raises(NoEquilibriumError, match="grows without bound"):
        savers(beta=0.96, R=[1.0, 1.2])(par=par).simulate()
    assert savers(beta=0.9, R=[1.0, 1.1])(par=par | {"N_agents": 999}).simulate().ss.A_hh < 1


def test_a_hooks_name_may_have_had_another_use():
    class Older(LifeCycleOLGModel):
        preferences = "standard"

        def outputs(self):
            return {"r": self.ss.r}

    with pytest.warns(UserWarning, match="not used as a hook"):
        model = Older(par=LIFE).solve_ss()
    assert model.outputs() == {"r": LifeCycleOLGModel(par=LIFE).solve_ss().ss.r}


def test_shares_that_are_counts_are_warned_of():
    with pytest.warns(UserWarning, match="shares sum to 2"):
        savers(beta=[0.9, 0.95], shares=[1, 1])().simulate()


def test_an_output_is_a_mean_over_the_distribution():
    class Own(savers(beta=[0.9, 0.95], shares=[0.3, 0.7])):
        def outputs(self, x, hh):
            return {"X": hh.z * hh.c * (hh.group == 1)}

    model = Own().simulate()
    assert model.ss.X_hh == approx(model.par.z_grid @ (model.sim.D[1] * model.sol.c[1]).sum(axis=1))


# --- allocate, and parameters that are containers


@pytest.mark.parametrize("name", ["a_grid", "a_grid_dist", "z_grid", "z_trans"])
def test_allocate_cannot_replace_the_grids_or_part_of_the_chain(name):
    class Own(HANCModel):
        def allocate(self):
            setattr(self.par, name, 2 * getattr(self.par, name))

    with pytest.raises(ParameterError, match=f"allocate assigns par.{name}"):
        Own()


def test_allocate_may_replace_the_whole_chain():
    class Own(HANCModel):
        def allocate(self):
            self.par.z_grid, self.par.z_trans, self.par.z_ergodic = rouwenhorst(0.9, 0.2, 5)

    twin = HANCModel(par={"rho_z": 0.9, "sigma_psi": 0.2, "Nz": 5})
    assert Own().solve_ss().ss.r == approx(twin.solve_ss().ss.r)


def test_editing_a_container_in_place_outdates_results():
    class Own(savers()):
        parameters = {"taxes": Parameter({"rates": [0.1], "credit": np.zeros(1)}, "taxes")}

        def budget(self, x):
            return replace(
                super().budget(x), y=(1 - x.taxes["rates"][0]) * x.z_grid + x.taxes["credit"]
            )

    for entry in ("rates", "credit"):
        model = Own().simulate()
        before = model.copy().ss.C_hh
        model.par.taxes[entry][0] = 0.3
        with pytest.warns(OutdatedWarning, match="taxes"):
            assert model.ss.C_hh == before
        assert model.statistics().mean_consumption != approx(before)
        assert Own().simulate().ss.C_hh == before
