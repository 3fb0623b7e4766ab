"""Each feature against the same economy stated in another way, or against pen and paper."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize

from hetmacro import analysis
from hetmacro.household import (
    CRRA,
    GHH,
    Budget,
    CobbDouglas,
    EpsteinZin,
    IncomeTax,
    Leisure,
    Separable,
    Utility,
    markov_chain,
    product,
    rouwenhorst,
    rouwenhorst_by_age,
)
from hetmacro.models import (
    HANCLabourModel,
    HANCModel,
    HouseholdModel,
    KrusellSmithModel,
    LifeCycleOLGModel,
    Parameter,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The horizon")]
SMALL = {"Nfix": 1, "beta_mean": 0.95, "Nz": 3, "Na": 100}
LIFE = {"J": 20, "J_work": 14, "Nz": 3, "rho_z": 0.6, "Na": 60, "Na_dist": None, "a_max": 60}
LIFE |= {"discretization": "rouwenhorst"}
SHOCK = {"Gamma": [1.05, 1.06]}


def own(base, **hooks):
    return type("Own", (base,), hooks)


def households(tastes, budget, **par):
    hooks = {"preferences": lambda self, x: tastes, "budget": lambda self, x: budget(x)}
    return own(HouseholdModel, **hooks)(par=par).simulate()


# --- a life without risk, against a direct maximisation


def additive(c, h, sigma, varphi, frisch):
    return c ** (1 - sigma) / (1 - sigma) - varphi * h ** (1 + 1 / frisch) / (1 + 1 / frisch)


def quadratic_tax(income, rate):
    return rate * income**2 / (1 + 0.2 * abs(income))


UTILITIES = {
    Separable(2.0, 1.5, 0.7): lambda c, h: additive(c, h, 2.0, 1.5, 0.7),
    Leisure(1.0, 0.4, 1.0): lambda c, h: np.log(c) + 0.4 * np.log(1 - h),
    GHH(0.5, 1.5, 0.5): lambda c, h: 2 * np.sqrt(c - 0.5 * h**3),
    CobbDouglas(3.0, 0.5): lambda c, h: -0.5 / (c * (1 - h)),
}


@pytest.mark.parametrize("tastes", UTILITIES, ids=lambda tastes: type(tastes).__name__)
def test_a_whole_life_with_every_term_of_the_budget(tastes):
    wage, p_c, glow = (
        np.array([0.3, 1.5, 1.2, 0.1]),
        np.array([1.0, 1.1, 1.2, 1.3]),
        np.array([0, 0, 0.1, 0.8]),
    )
    sigma, beta, tax = tastes.sigma, 0.9, (0.1, 1.0, 0.8, 0.2)

    def consumption(saved, h):
        a, e = np.append(0.0, saved[:-1]), wage * h
        interest = np.where(a < 0, 0.15, 0.05) * a
        taxes = 0.1 * e + 0.2 * (e - (e**-0.8 + 1) ** (-1 / 0.8))
        taxes += quadratic_tax(interest + 0.2 + e, 0.05)
        return (a + interest + 0.2 + e - taxes - 1.02 * saved) / p_c

    def loss(plan):
        saved, h = plan[:4], plan[4:]
        c = np.maximum(consumption(saved, h), 0.5 * h**3 * isinstance(tastes, GHH) + 1e-3)
        return -(beta ** np.arange(4)) @ (
            UTILITIES[tastes](c, h) + glow * CRRA(sigma).utility(saved + 0.3)
        )

    most = 3 if isinstance(tastes, Separable) else 0.99
    bounds = [(-0.1, 3)] * 3 + [(0, 3)] + [(1e-9, most)] * 4
    start = [-0.02, 0.1, 0.1, 0.05, 0.3, 0.5, 0.5, 0.2]
    best = minimize(
        loss, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-14, "maxiter": 500}
    )
    budget = Budget(beta, 1.05, 0.2, 1.02, wage[:, None], tax, J=4, R_debt=1.15, p_c=p_c)
    budget = replace(
        budget, income_tax=IncomeTax(quadratic_tax, [0.05]), bequest=glow, bequest_shift=0.3
    )
    model = households(tastes, lambda x: budget, Nz=1, Na=3000, a_min=-0.1, a_max=5)
    table = model.profiles()
    assert np.r_[table.savings, table.hours] == approx(best.x, abs=2e-4)
    assert np.interp(0, model.par.a_grid.reshape(-1, 3000)[0], model.value()[0, 0]) == approx(
        -best.fun, rel=1e-5
    )


# --- preferences


def workers(tastes, **par):
    return households(tastes, lambda x: Budget(0.95, 1.02, 0.1, wage=x.z_grid), Nz=3, Na=100, **par)


def test_an_own_utility_is_the_family_that_it_spells_out():
    stock, spelt = (
        workers(Separable(2.0, 1.5, 0.7)),
        workers(Utility(additive, [2, 1.5, 0.7], h_bar=5)),
    )
    assert spelt.sol.c == approx(stock.sol.c, rel=1e-9) and spelt.sol.h == approx(
        stock.sol.h, abs=1e-9
    )
    assert spelt.ss.U_hh == approx(stock.ss.U_hh) and spelt.value() == approx(stock.value())


def test_ghh_is_crra_in_what_is_left_after_effort():
    model = workers(GHH(2.0, 1.0, 1.0))
    twin = households(CRRA(2.0), lambda x: Budget(0.95, 1.02, 0.1 + x.z_grid**2 / 2), Nz=3, Na=100)
    assert model.sol.a == approx(twin.sol.a) and model.ss.U_hh == approx(twin.ss.U_hh)


@pytest.mark.parametrize(
    "tastes", [Separable(2.0, 1.0, 0.5), Leisure(2.0, 1.0, 2.0), CobbDouglas(2.0, 0.4)]
)
def test_hours_take_newtons_few_steps(tastes):
    """Plain steps would need about 20,000 at this patience."""
    budget = lambda x: Budget(0.999, 1.0005, 0.0, wage=x.z_grid)  # noqa: E731
    assert (
        households(tastes, budget, max_iter_solve=600, a_max=1e4).accuracy().euler_error_mean < 1e-5
    )


@pytest.mark.parametrize("utility", ["separable", "leisure", "ghh", "cobb_douglas"])
def test_hanc_labour_without_risk_is_the_ramsey_economy(utility):
    ss = HANCLabourModel(par=SMALL | {"Nz": 1, "utility": utility, "Na": 3000}).solve_ss().ss
    K_over_L = (0.36 * 1.082 / (1 / 0.95 - 1 + 0.193)) ** (1 / 0.64)
    w, c_over_h = 0.64 * 1.082 * K_over_L**0.36, 1.082 * K_over_L**0.36 - 0.193 * K_over_L
    price_of_an_hour = {
        "separable": lambda h: h * (c_over_h * h) ** 2,
        "leisure": lambda h: (c_over_h * h / (1 - h)) ** 2,
        "ghh": lambda h: h,
        "cobb_douglas": lambda h: 1.5 * c_over_h * h / (1 - h),
    }[utility]
    top = 3 if utility in ("separable", "ghh") else 0.999
    assert approx(brentq(lambda h: price_of_an_hour(h) - w, 0, top), rel=1e-6) == ss.L
    assert ss.r == approx(1 / 0.95 - 1) and abs(ss.clearing_Y) < 1e-7


# --- welfare


@pytest.mark.parametrize(
    "tastes",
    [
        CRRA(1.0),
        EpsteinZin(1.5, 6.0),
        CobbDouglas(2.0, 0.5),
        Separable(1.0, 1.0, 0.5),
        Leisure(1.0, 1.0, 3.0),
    ],
)
def test_cheaper_consumption_is_that_much_more_of_it(tastes, J):
    """With these preferences, hours do not respond to its price."""
    base, reform = (
        households(tastes, lambda x, p=p: Budget(0.95, 1.02, 0.1, wage=x.z_grid, J=J, p_c=p), Nz=3)
        for p in (1.1, 1.0)
    )
    assert analysis.welfare_gain(base, reform) == approx(0.1)
    assert analysis.welfare_gain(base, reform, by_state=True) == approx(0.1)
    assert reform.ss.C_hh == approx(1.1 * base.ss.C_hh) and reform.mpc(0.11) == approx(
        base.mpc(0.1)
    )


@pytest.mark.parametrize("tastes", [*UTILITIES, Utility(additive, [2, 1.5, 0.7], h_bar=5)])
def test_a_gain_is_the_rise_in_consumption_that_is_as_good(tastes):
    utility = (
        UTILITIES.get(tastes) if not isinstance(tastes, Utility) else next(iter(UTILITIES.values()))
    )
    base, reform = (
        households(
            tastes,
            lambda x, w=w: Budget(0.9, 1.05, 0.2, wage=[[w], [0.6]], J=2),
            Nz=1,
            Na=3000,
            a_max=5,
        )
        for w in (1.0, 1.4)
    )

    def value(model, rise):
        table = model.profiles()
        return [1, 0.9] @ utility((1 + rise) * table.consumption, table.hours)

    rise = brentq(lambda rise: value(base, rise) - value(reform, 0), 0, 1)
    assert analysis.welfare_gain(base, reform) == approx(rise, abs=2e-5)


@pytest.mark.parametrize("sigma", [1.0, 1.02, 2.0])
def test_growth_without_risk_is_a_rising_income(sigma):
    levels = np.cumprod([1, 1.2, 1.1, 0.7, 0.9])[:, None]
    par = {"Nz": 1, "Na": 2000, "a_max": 10}
    growth = levels / np.vstack([1, levels[:-1]])
    scaled = households(CRRA(sigma), lambda x: Budget(0.98, 1.3, 1.0, J=5, growth=growth), **par)
    plain = households(CRRA(sigma), lambda x: Budget(0.98, 1.3, levels, J=5), **par)
    assert scaled.ss.A_hh * levels.mean() == approx(plain.ss.A_hh, rel=1e-6)
    assert scaled.value()[0, 0, 0] == approx(plain.value()[0, 0, 0], rel=1e-5)


def test_a_trend_counts_in_log_utility_for_ever():
    class Growing(HouseholdModel):
        parameters = {"g": Parameter(0.0, "growth")}
        defaults = {"sigma": 1.0, "Nz": 1}

        def budget(self, x):
            return Budget(0.9, 1.0, 1.0, p=1 + x.g)

        def trend_growth(self, x):
            return x.g

    assert analysis.welfare_gain(Growing(), Growing(par={"g": 0.01})) == approx(1.01**9 - 1)


# --- income


def test_types_can_be_states_that_never_change():
    chains = [rouwenhorst(0.9, 0.1, 3), rouwenhorst(0.5, 0.4, 3)]
    types = own(HANCModel, income=lambda self: chains)(par=SMALL | {"Nfix": 2}).solve_ss()
    for j, chain in enumerate(chains):
        budget = Budget(types.par.beta_grid[j], 1 + types.ss.r, types.ss.w * chain.values)
        alone = own(
            HouseholdModel, income=lambda self, c=chain: c, budget=lambda self, x, b=budget: b
        )
        assert 2 * types.sim.D[j] == approx(alone(par={"Na": 100}).simulate().sim.D[0], abs=1e-9)


def test_risk_by_age_has_the_variances_of_its_recursion():
    sigmas = np.linspace(0.3, 0.05, 20)
    by_age = own(LifeCycleOLGModel, income=lambda self: rouwenhorst_by_age(0.95, sigmas, 5))
    model, variance = by_age(par=LIFE).solve_ss(), 0.0
    for sigma, found in zip(sigmas[:14], model.profiles().var_log_earnings, strict=False):
        variance = 0.95**2 * variance + sigma**2
        assert found == approx(variance)
    assert abs(model.ss.clearing_Y) < 1e-7


@pytest.mark.parametrize("linear", [False, True])
def test_risk_that_follows_output_is_the_path_of_risk_that_it_takes(linear):
    def prices(self, x):
        HANCModel.prices(self, x)
        x.sigma_psi = x.sigma_psi * (x.ss.Y / x.Y) ** 3

    model = own(HANCModel, prices=prices)(par=SMALL).solve_transition(SHOCK, T=60, linear=linear)
    shocks = SHOCK | {"sigma_psi": model.path.sigma_psi}
    twin, plain = (
        HANCModel(par=SMALL).solve_transition(s, T=60, linear=linear).path for s in (shocks, SHOCK)
    )
    assert approx(twin.K, abs=1e-5) == model.path.K and np.abs(twin.K - plain.K).max() > 2e-4


@pytest.mark.parametrize("linear", [False, True])
def test_mean_income_follows_a_chain_that_depends_on_it(linear):
    def income(self, x):
        finds = 0.4 * x.Y
        return markov_chain([0.3, 1], [[1 - finds, finds], [0.05, 0.95]])

    model = own(HANCModel, income=income)(par=SMALL)
    model.solve_transition({"Gamma": [1.08, 1.081]}, T=60, linear=linear)
    u = 0.05 / (0.05 + 0.4 * model.ss.Y)
    assert approx(1 - 0.7 * u) == model.ss.L and model.par.z_ergodic[0] == approx(u)
    for L, Y in zip(model.path.L, model.path.Y, strict=True):
        assert approx(1 - 0.7 * u, abs=1e-7 if linear else 1e-8) == L
        u = (1 - 0.4 * Y) * u + 0.05 * (1 - u)
    assert np.ptp(model.path.L) > 5e-5


def test_risk_can_be_calibrated_as_an_unknown():
    def unknowns(self, x):
        return {"sigma_psi": HANCModel.unknowns(self, x)["r"]._make((0.1, 0.01, 0.5))}

    def steady_state(self, x):
        x.r = 0.045
        HANCModel.steady_state(self, x)

    model = own(HANCModel, unknowns=unknowns, steady_state=steady_state)(par=SMALL).solve_ss()
    twin = HANCModel(par=SMALL | {"sigma_psi": model.ss.sigma_psi})
    assert twin.solve_ss().ss.r == approx(0.045)
    assert (
        approx(twin.solve_transition(SHOCK, T=60).path.K)
        == model.solve_transition(SHOCK, T=60).path.K
    )


# --- outputs


@pytest.mark.parametrize(
    "output",
    [
        lambda hh: hh.c**2,
        lambda hh: hh.a,
        lambda hh: hh.z,
        lambda hh: hh.h,
        lambda hh: np.log(hh.c),
        lambda hh: hh.a_next == 0,
        lambda hh: np.array([3, 1, 2])[hh.state] * hh.c * hh.group,
        lambda hh: hh.z * hh.c,  # which the retired do not have in common
    ],
)
def test_an_output_is_its_mean_over_the_distribution(output):
    def outputs(self, x, hh):
        return LifeCycleOLGModel.outputs(self, x, hh) | {"X": output(hh)}

    model = own(LifeCycleOLGModel, outputs=outputs)(par=LIFE).solve_transition(T=25)
    sol, par, ages = model.sol, model.par, np.arange(20)[:, None, None]
    states = {
        "z": par.z_grid[:, None],
        "state": np.arange(3)[:, None],
        "group": ages,
        "a": par.a_grid,
    }
    hh = type("States", (), states | {"a_next": sol.a, "c": sol.c, "h": sol.h})
    totals = (model.sim.D * output(hh)).sum(axis=(1, 2))
    assert model.ss.X_hh == approx(totals.sum()) and model.path.X_hh == approx(
        totals.sum(), abs=1e-7
    )
    by_age = totals / model.sim.D.sum(axis=(1, 2))
    assert model.profiles().X_hh.to_numpy() == approx(by_age)
    assert [age.mean_X_hh for age in model.statistics(outputs=True).by_age] == approx(by_age)


def test_an_output_can_clear_a_market_and_be_calibrated():
    def outputs(self, x, hh):
        return {"saved": np.sqrt(hh.a_next**2), "spent": hh.c + 0}

    def markets(self, x):
        HANCModel.markets(self, x)
        x.clearing_A = x.A - x.saved_hh

    model = own(HANCModel, outputs=outputs, markets=markets)(par=SMALL).solve_transition(
        SHOCK, T=60
    )
    twin = HANCModel(par=SMALL).solve_transition(SHOCK, T=60)
    assert approx(twin.path.K) == model.path.K
    assert model.jacobian(9)["spent_hh", "r"] == approx(twin.jacobian(9)["C_hh", "r"], abs=1e-6)
    inequality = analysis.path_inequality(model, [3], outputs=True)
    assert inequality.gini_spent_hh[3] == approx(inequality.gini_consumption[3])
    calibrated, _ = analysis.calibrate(model, {"sigma_psi": (0.05, 0.2)}, {"gini_spent_hh": 0.2})
    assert calibrated.statistics().gini_consumption == approx(0.2)


# --- an own backward step


def step_with_hours(self, period, Va_next, x):
    """For Separable(1, varphi, 1), where hours at the limit solve a quadratic."""
    wage, rest = period.wage[:, None], period.R[:, None] * period.a_grid + period.y[:, None]
    if period.beta == 0:
        a = 0 * rest
    else:
        c_at = period.p / (period.beta * period.z_trans @ Va_next)
        rest_at = c_at - wage**2 / (x.k * c_at) + period.p * period.a_next
        a = np.array([np.interp(*pair, period.a_next) for pair in zip(rest, rest_at, strict=True)])
    spent = rest - period.p * a
    c = (spent + np.sqrt(spent**2 + 4 * wage**2 / x.k)) / 2
    return a, c, wage / (x.k * c), period.R[:, None] / c


def test_an_own_step_chooses_hours_and_follows_a_path(bonds, J):
    stock = own(bonds, tastes=staticmethod(lambda x: Separable(1.0, x.k, 1.0)))
    one, other = (
        cls(par={"J": J}).solve_transition({"k": [1.1, 1.05]}, T=30)
        for cls in (stock, own(stock, backward_step=step_with_hours))
    )
    for name in ("q", "H_hh", "U_hh"):
        assert getattr(other.path, name) == approx(getattr(one.path, name), abs=1e-7)
    assert other.jacobian(8, ["k"])["H_hh", "k"] == approx(
        one.jacobian(8, ["k"])["H_hh", "k"], abs=1e-6
    )


# --- aggregate risk

SHORT = {"T_sim": 300, "T_burn": 50, "Na": 100, "Na_dist": None, "NK": 3}


@pytest.mark.parametrize("is_first", [True, False])
def test_forecast_rules_keep_employment_inside_an_own_chain(is_first):
    def income(self):
        chains = markov_chain([1, 1], [[0.9, 0.1], [0.3, 0.7]]), KrusellSmithModel.income(self)
        return product(*chains[:: 1 if is_first else -1])

    def budget(self, x):
        return replace(KrusellSmithModel.budget(self, x), beta=0.9, beta_by_state=np.full(4, 1.1))

    model = own(KrusellSmithModel, income=income, budget=budget)(par=SHORT).solve_dynamics()
    stock = KrusellSmithModel(par=SHORT).solve_dynamics()
    assert approx(stock.sim.K, rel=1e-6) == model.sim.K and model.sim.u == approx(stock.sim.u)
    assert model.accuracy().euler_error_mean == approx(stock.accuracy().euler_error_mean, rel=1e-3)


def test_forecast_rules_take_any_other_chain_as_it_is():
    chain = markov_chain([0, 1], [[0.5, 0.5], [0.05, 0.95]])
    with pytest.warns(UserWarning, match="same in all aggregate states"):
        model = own(KrusellSmithModel, income=lambda self: chain)(par=SHORT).solve_dynamics()
    assert model.sim.u == approx(1 / 11) and np.abs(model.sim.clearing_Y).max() < 1e-8


def test_a_plain_economy_compiles_none_of_the_rest():
    code = """
import sys
from numba.core.caching import FunctionCache
FunctionCache.load_overload = FunctionCache.save_overload = lambda *_: None
from hetmacro.models import HANCModel
HANCModel().solve_transition({"Gamma": [1.08]}).summary()
for module in [module for name, module in sys.modules.items() if name.startswith("hetmacro")]:
    for value in vars(module).values():
        if type(value).__name__ == "CPUDispatcher" and value.signatures:
            print(value.py_func.__module__)
"""
    compiled = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "hetmacro.household.solvers.egm_step" in compiled
    assert not [
        name
        for name in compiled
        if name.endswith(("hours", "portfolio", "recursive")) or "within" in name
    ]
