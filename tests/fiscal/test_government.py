import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import analysis
from hetmacro.models import (
    ConvergenceError,
    FiscalOLGModel,
    LifeCycleOLGModel,
    NoEquilibriumError,
    ParameterError,
    load,
)

CLOSURES = ["G", "tau_l", "tau_c", "tau_k", "transfer"]
TAXED = {"debt": 0.1, "tau_l": 0.15, "tau_c": 0.05, "tau_k": 0.1, "nu": 0.5, "t2": 0.1}
CUT = {"final": {"replacement": 0.3}, "T": 40}


def closed_by(closure):
    return TAXED | {"closure": closure, "spending": 0.15 * (closure != "G"), "Gamma": 3.0}


@pytest.mark.parametrize("par", [{}, {"nu": 0.4, "t2": 0.2, "tau_k": 0.2, "sigma_fixed": 0.2}])
def test_with_its_defaults_it_is_the_life_cycle_model(fiscal, par):
    old, new = (
        fiscal(cls, **par).solve_transition(**CUT) for cls in (LifeCycleOLGModel, FiscalOLGModel)
    )
    for place in ("ss", "path"):
        for name, value in vars(getattr(old, place)).items():
            assert_allclose(getattr(getattr(new, place), name), value, atol=1e-7, err_msg=name)


def test_the_defaults_themselves_are_the_same():
    assert FiscalOLGModel().solve_ss().ss.r == approx(
        LifeCycleOLGModel().solve_ss().ss.r, abs=1e-10
    )


@pytest.mark.parametrize("closure_from", [0, 3])
@pytest.mark.parametrize("closure", CLOSURES)
def test_the_budget_and_the_goods_market_hold_at_every_date(fiscal, closure, closure_from):
    model = fiscal(**closed_by(closure), repayment=0.5)
    final = {"replacement": 0.3, "debt": 0.12, "n": 0.0}
    model.solve_transition(final=final, T=50, closure_from=closure_from)
    g, delta = model.par.g, model.par.delta
    rest = {name: np.full(2, value) for name, value in vars(model.ss).items()}
    for values in (rest, vars(model.path)):
        x = type("Values", (), vars(model.par) | values)
        revenue = x.tau_c * x.C_hh + x.tau_l * x.w * x.L + x.tau_k * x.r * (x.K + x.B) + x.T_hh
        owed = (1 + x.r) * x.B + x.G + x.transfer - revenue
        assert_allclose((1 + g) * (x.growth * x.B)[1:], owed[:-1], atol=1e-8)
        investment = (1 + g) * (x.growth * x.K)[1:] - (1 - delta) * x.K[:-1]
        assert_allclose((x.Y - x.C_hh - x.G)[:-1], investment, atol=1e-7)
        assert_allclose((x.K + x.B)[1:], x.A_hh[:-1] / x.growth[1:], atol=1e-8)
        assert closure == "G" or np.allclose(x.G, 0.15 * x.Y)
    path, name = model.path, "spending" if closure == "G" else closure
    assert path.B[0] == approx(model.ss.B) and approx(0.1 * model.ss.Y) == model.ss.B
    assert_allclose(getattr(path, name)[:closure_from], getattr(model.ss, name), atol=1e-8)
    excess = (path.B / path.Y - 0.12)[closure_from:]
    assert_allclose(excess[1:-1], 0.5 * excess[:-2] * (closure_from > 0), atol=1e-7)


def test_a_consumption_tax_that_is_spent_only_scales_consumption(fiscal):
    plain, taxed = (fiscal(tau_c=rate).solve_transition(**CUT) for rate in (0.0, 0.25))
    assert_allclose(1.25 * taxed.sol.c, plain.sol.c, rtol=1e-7)
    assert_allclose(taxed.path.K, plain.path.K, rtol=1e-7)
    assert_allclose(taxed.path.G, 0.2 * plain.path.C_hh, rtol=1e-6)


def test_all_closures_give_one_economy_at_the_same_rates(fiscal):
    spent = fiscal(**closed_by("G")).solve_ss()
    for closure in CLOSURES[1:]:
        changes = {"closure": closure, "spending": spent.ss.spending, closure: 0.0}
        found = fiscal(**closed_by("G") | changes).solve_ss().ss
        assert getattr(found, closure) == approx(getattr(spent.par, closure), abs=1e-7)


def test_an_instrument_follows_its_path_until_it_must_balance(fiscal):
    model = fiscal(**closed_by("tau_l"), repayment=0.5)
    model.solve_transition({"tau_l": [0.15]}, T=50, first_year=2020, closure_from=2022)
    assert model.path.tau_l[:2] == approx([0.15, model.ss.tau_l])
    assert model.path.tau_l[2] > model.ss.tau_l + 0.01


@pytest.fixture(scope="module")
def laffer(fiscal):
    """The most that a tax on earnings leaves to spend, and its rate, by a plain scan."""
    par, rates = {"debt": 0.15, "Gamma": 6.0}, np.linspace(0.3, 0.78, 25)
    left = [fiscal(**par, tau_l=rate).solve_ss().ss.spending for rate in rates]
    assert 0 < np.argmax(left) < 24
    return par | {"closure": "tau_l"}, max(left), rates[np.argmax(left)]


@pytest.mark.filterwarnings("ignore::hetmacro.models.GridWarning")
def test_of_two_rates_that_balance_the_budget_it_finds_the_lower(fiscal, laffer):
    par, most, top = laffer
    models = [fiscal(**par, spending=most - 0.01, tau_l=guess) for guess in (0.0, top + 0.08)]
    low, again = (model.solve_ss().ss.tau_l for model in models)
    assert low < top and again == approx(low, abs=1e-7)


@pytest.mark.filterwarnings("ignore::hetmacro.models.GridWarning")
def test_a_transfer_makes_a_laffer_curve_without_any_debt(fiscal):
    par = {"nu": 0.5, "closure": "tau_l", "transfer": 0.08, "replacement": 0.0}
    low, again = (fiscal(**par, tau_l=guess).solve_ss().ss.tau_l for guess in (0.0, 0.9))
    assert low < 0.6 and again == approx(low, abs=1e-7)


@pytest.mark.filterwarnings("ignore::hetmacro.models.GridWarning")
def test_debt_past_the_top_of_the_laffer_curve_is_refused(fiscal, laffer):
    par, most, _ = laffer
    model = fiscal(**par).solve_ss()
    r, model.par.spending = model.ss.r, most + 0.01
    with pytest.raises(NoEquilibriumError, match="top of the Laffer curve") as error:
        model.solve_ss()
    assert float(str(error.value).split("only ")[1].split()[0]) == approx(most, abs=2e-3)
    assert vars(model.ss)["r"] == r


@pytest.mark.slow
@pytest.mark.parametrize("closure", CLOSURES[1:])
def test_no_closure_can_service_any_debt(fiscal, closure):
    with pytest.raises(NoEquilibriumError, match="debt = 20"):
        fiscal(closure=closure, debt=20.0, spending=0.2).solve_ss()
    with pytest.raises((NoEquilibriumError, ConvergenceError), match="Laffer"):
        model = fiscal(closure=closure, debt=0.05, max_iter_path=30)
        model.solve_transition({"spending": [0.4] * 20}, closure_from=20, T=40)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"final": {"tau_c": 0.1}}, "tau_c balances the budget"),
        ({"paths": {"tau_c": [0.1] * 3}, "closure_from": 2}, "only before closure_from"),
        ({"final": {"closure": "G"}}, "closure cannot change"),
        ({"closure_from": 2035}, "must lie within the path"),
        ({"paths": {"tau_c": [-1.5]}, "closure_from": 2}, "tau_c at date 0 = -1.5 must lie"),
        ({"before": [1], "population": np.ones(8)}, "before must be a dictionary"),
        ({"closure_from": 2.5}, "whole number"),
        ({"closure_from": 2, "linear": True}, "cannot be used with linear"),
        ({"before": {"Y": 1.0}}, r"no equation reads x\.lag"),
        ({"before": {"bond": 1.0}}, "Did you mean bonds"),
    ],
)
def test_a_reform_that_contradicts_the_closure_is_refused(fiscal, arguments, message):
    with pytest.raises(ParameterError, match=message):
        fiscal(closure="tau_c", spending=0.1).solve_transition(**arguments, T=30)


def test_a_parameter_without_an_effect_is_named(fiscal):
    with pytest.warns(UserWarning, match="spending = 0.1 has no effect"):
        fiscal(spending=0.1).solve_ss()
    with pytest.raises(ParameterError, match="must be 0 in a steady state"):
        fiscal(debt_absorbs=1.0).solve_ss()


def test_what_the_budget_would_pass_over_is_refused(fiscal):
    class SpendsLate(FiscalOLGModel):
        def markets(self, x):
            super().markets(x)
            x.G = x.G + 0.01

    with pytest.raises(ParameterError, match=r"Assign x\.spending in prices"):
        fiscal(SpendsLate, closure="tau_c").solve_ss()
    model = fiscal(closure="tau_c", spending=0.1)
    with pytest.raises(ParameterError, match="the equilibrium chooses it"):
        model.linearize(40).impulse_response("tau_c", 0.01, 0.5)
    with pytest.warns(UserWarning, match="only a first guess"):
        analysis.sweep(model, {"tau_c": [0.1, 0.2]}, progress=False)


def test_a_reform_is_saved_whole(fiscal, by_type, tmp_path):
    model = fiscal(**by_type, closure="tau_c", debt=0.05, repayment=0.5)
    model.solve_transition(**CUT, population=np.linspace(2, 1, 8), closure_from=2)
    loaded = load(model.save(tmp_path / "reform.npz"))
    tables = [analysis.path_inequality(one, [0, 3]) for one in (model, loaded)]
    assert tables[0].equals(tables[1])
    with pytest.warns(UserWarning, match="another population"):
        analysis.transition_welfare(loaded)


@pytest.mark.slow
@pytest.mark.parametrize("closure", CLOSURES)
def test_it_meets_all_identities(fiscal, by_type, closure):
    par = (
        closed_by(closure)
        | by_type
        | {"bequest": 0.5, "shift": 0.3, "sigma_psi": [[0.3, 0.2, 0.1]]}
    )
    report = analysis.check_model(fiscal(**par), progress=False)
    assert report.ok, report


@pytest.mark.slow
def test_a_sample_pays_the_progressive_tax_while_prices_are_sought(fiscal):
    par = {"t2": 0.2, "closure": "tau_l", "spending": 0.15}
    exact, sample = (fiscal(**par, simulator=s).solve_ss().ss for s in ("histogram", "monte_carlo"))
    assert exact.T_hh > 0.02 * exact.Y and abs(sample.clearing_G) < 1e-7
    assert abs(sample.tau_l - exact.tau_l) < 1e-3
