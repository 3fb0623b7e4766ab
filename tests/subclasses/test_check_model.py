"""check_model passes right models, and names the slip in wrong ones."""

from dataclasses import replace

import numpy as np
import pytest

from hetmacro.analysis import check_model
from hetmacro.analysis.cli import MODELS
from hetmacro.equilibrium import capital_demand, firm
from hetmacro.household import Budget
from hetmacro.models import HANCModel, LifeCycleOLGModel, Model, ParameterError

LARGE = ("olg-fiscal", "olg", "krusell-smith-olg", "olg-accounts", "indivisible-labour")
LARGE += ("two-asset", "hank-two-asset", "hanc-labour", "hank-prices", "stochastic-olg")
LIFE = {"J": 14, "J_work": 10, "Nz": 3, "discretization": "rouwenhorst", "Na_dist": 200}


@pytest.mark.parametrize(
    "command", [pytest.param(k, marks=[pytest.mark.slow] * (k in LARGE)) for k in MODELS]
)
def test_every_stock_model_passes(command):
    model = MODELS[command][0](par=LIFE if command == "olg-accounts" else {})
    report = check_model(model, progress=False)
    assert report.ok is True and report, report
    assert [k for k, v in report.items() if str(v).startswith("skipped")] in ([], ["backward_step"])
    assert not vars(model.ss)


@pytest.mark.parametrize(
    "model",
    [
        LifeCycleOLGModel(par=LIFE | {"nu": 0.4, "t2": 0.2, "g": 0.02, "n": 0.01, "tau_k": 0.2}),
        HANCModel(par={"Nfix": 1, "death_prob": 0.03, "a_min": -0.5, "a_max": None, "Nz": 3}),
        HANCModel(par={"Nfix": 1, "solver": "vfi_discrete", "simulator": "monte_carlo", "Nz": 3}),
        Model(),
    ],
)
@pytest.mark.slow
def test_so_do_other_parameters(model):
    assert check_model(model, progress=False)


def test_and_users_own_models(aiyagari, hank, new_keynesian):
    for cls in (aiyagari, hank, new_keynesian):
        assert check_model(cls(), progress=False)
    assert "Assign x.clearing_Y" in check_model(new_keynesian()).steady_markets


def after(hook, change):
    """A hook that first does what its base does."""

    def slip(base):
        def method(self, x):
            return change(self, x, getattr(base, hook)(self, x))

        return {hook: method}

    return slip


def prices(capital=lambda x: x.lag("A"), spending=lambda self, x: x.G):
    def method(self, x):
        x.K, x.L = capital(x), x.z_mean
        x.Y, x.r, x.w = firm(x)
        x.tau = spending(self, x) / (x.w * x.L)

    return lambda base: {"prices": method}


def step_without_return(self, period, Va_next):
    c_at = (period.beta * period.z_trans @ Va_next) ** -0.5
    cash = period.R[:, None] * period.a_grid + period.y[:, None]
    rows = zip(cash, c_at, strict=True)
    a = np.array([np.interp(m, c + period.a_next, period.a_next) for m, c in rows])
    return a, cash - a, (cash - a) ** -2.0


def step_in_the_wrong_order(self, period, Va_next):
    a, c, Va = step_without_return(self, period, Va_next)
    return c, a, period.R[:, None] * Va


def wrong_demand(self, x):
    x.A = 0.9 * capital_demand(x)


def only_assets(self, x):
    x.clearing_A = x.A - x.A_hh


def drawn(self):
    self.par.shift = np.random.default_rng().uniform(0, 0.01)


def unseeded(base):
    budget = after("budget", lambda self, x, budget: replace(budget, beta=x.beta + x.shift))
    return {"allocate": drawn} | budget(base)


def early(base):
    market = after("markets", lambda self, x, _: setattr(x, "clearing_A", x.lead("A") - x.A_hh))
    return prices(capital=lambda x: x.A)(base) | market(base)


def in_budget(**fields):
    return after("budget", lambda self, x, b: replace(b, **{k: f(x) for k, f in fields.items()}))


# name: (the wrong hooks, the identity that must fail, words of its verdict)
SLIPS = {
    "a tax that nobody pays": (
        in_budget(y=lambda x: x.w * x.z_grid),
        "steady_markets",
        "two budgets",
    ),
    "capital without its lag": (prices(capital=lambda x: x.A), "path_markets", "x.lag"),
    "a stock dated by its use": (early, "no_shock", "pins A at date 0"),
    "spending that is not financed": (
        prices(spending=lambda s, x: x.ss.G),
        "path_markets",
        "G may be in one",
    ),
    "self.par in one equation": (
        prices(spending=lambda s, x: s.par.G),
        "path_markets",
        "self.par.G",
    ),
    "an if on a variable": (
        prices(spending=lambda s, x: x.G if x.Y > 0 else 0),
        "no_shock",
        "np.where",
    ),
    "a mean over time": (
        prices(spending=lambda s, x: x.G * np.mean(x.Y) / x.ss.Y),
        "dates",
        "axis=-1",
    ),
    "a steady state that prices contradicts": (
        lambda base: {"steady_state": wrong_demand, "markets": only_assets},
        "no_shock",
        "contradict",
    ),
    "a kink at the steady state": (
        after("markets", lambda self, x, _: setattr(x, "boom", np.maximum(x.Y, x.ss.Y))),
        "linear",
        "kink",
    ),
    "Va without the return": (
        lambda base: {"backward_step": step_without_return},
        "backward_step",
        "period.R",
    ),
    "shares that are counts": (
        in_budget(beta=lambda x: [0.9, x.beta], shares=lambda x: [1, 1]),
        "budgets",
        "sum to 2",
    ),
    "newborns who are not average": (
        in_budget(beta=lambda x: 0.97, death_prob=lambda x: 0.005, z_initial=lambda x: [1, 0, 0]),
        "budgets",
        "z_mean",
    ),
    "a misspelt hook": (
        lambda base: {"preference": lambda self, x: None},
        "hook_names",
        "Did you mean preferences",
    ),
    "consumption before savings": (
        lambda base: {"backward_step": step_in_the_wrong_order},
        "backward_step",
        "order",
    ),
    "draws without a seed": (unseeded, "copying", "seed"),
    "a grid of eight points": (lambda base: {"defaults": {"Na": 8}}, "monte_carlo", "coarse"),
    "a top that cuts off": (lambda base: {"defaults": {"a_max": 9.0}}, "steady_markets", "a_max"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_named(aiyagari, slip):
    hooks, identity, words = SLIPS[slip]
    report = check_model(type("Wrong", (aiyagari,), hooks(aiyagari))(), progress=False)
    assert report.ok is False and not report
    assert report[identity].startswith("FAILED") and words in report[identity], report


def test_a_parameter_that_is_read_only_from_par(aiyagari):
    class Wrong(aiyagari):
        def budget(self, x):
            return Budget(beta=self.par.beta, R=1 + x.r, y=(1 - x.tau) * x.w * x.z_grid)

    assert "Read x.beta" in check_model(Wrong(), progress=False).parameters_from_x


def test_a_steady_state_that_misses_a_target(new_keynesian):
    report = check_model(new_keynesian(par={"epsilon": 0.01}))
    assert "demand is -0.005" in report.steady_markets and report.linear.startswith("skipped")


def test_a_weak_taylor_rule(hank):
    assert "not determinate" in check_model(hank(par={"phi_pi": 0.8}), progress=False).no_shock


def test_an_attribute_that_is_not_saved(aiyagari):
    class Wrong(aiyagari):
        impatience = 0.0

        def budget(self, x):
            return replace(super().budget(x), beta=x.beta - self.impatience)

    model = Wrong()
    model.impatience = -0.01
    assert "into par" in check_model(model, progress=False).saving


def test_a_jacobian_that_misses_a_channel(aiyagari):
    class Wrong(aiyagari):
        def prices(self, x):
            super().prices(x)
            x._soon = x.lead("w")
            x._later = x.lead("_soon")

        def budget(self, x):
            return replace(super().budget(x), beta=x.beta * x._later / x.ss.w)

    assert "more than a date ahead" in check_model(Wrong(), progress=False).jacobians


def test_a_model_without_a_solution_is_reported_not_raised(aiyagari):
    report = check_model(aiyagari(par={"G": 5}), progress=False)
    assert (
        list(report) == ["ok", "hook_names", "backward_step", "solves"]
        and "NoEquilibriumError" in report.solves
    )
    with pytest.raises(ParameterError, match="takes a model"):
        check_model(aiyagari)


def test_what_could_not_be_shocked_is_named(aiyagari):
    class Branching(aiyagari):
        def markets(self, x):
            super().markets(x)
            x.spent = max(x.G, 0)

    assert check_model(Branching()).path_markets.startswith("passed, but without a shock to G")


def test_the_natural_limit_is_no_slip():
    assert check_model(HANCModel(par={"a_min": -np.inf, "Na": 80, "Nfix": 1}), progress=False)
