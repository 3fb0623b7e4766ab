import dataclasses

import numpy as np
import pytest
from pytest import approx

from hetmacro import analysis
from hetmacro.models import (
    FiscalOLGModel,
    HANCModel,
    IncomeFluctuationModel,
    LifeCycleOLGModel,
    NoEquilibriumError,
    ParameterError,
)

pytestmark = pytest.mark.slow

SLACK = {"Nz": 1, "a_min": -np.inf}
CUT = {"final": {"replacement": 0.25}, "T": 36}


@pytest.mark.parametrize(
    ("par", "at_once"),
    [
        ({}, False),
        ({"sigma": 1.0, "tau_k": 0.3, "tau_c": 0.1}, True),
        ({"sigma": 0.7, "closure": "tau_c", "debt": 0.1, "spending": 0.1}, False),
        ({"cls": LifeCycleOLGModel}, True),
    ],
)
def test_without_risk_or_hours_a_pension_cut_only_redistributes(fiscal, par, at_once):
    model = fiscal(**SLACK, **par).solve_transition(**CUT)
    assert analysis.transition_welfare(model).by_group.gain.iloc[-1] > 0.01
    assert analysis.efficiency_gain(model, at_once=at_once) == approx(0, abs=2e-6)


@pytest.mark.parametrize("sigma", [1.0, 2.0])
def test_a_windfall_is_shared_among_later_cohorts_by_their_present_value(fiscal, sigma):
    """In an efficient economy, changes in prices only redistribute at first order."""
    par = SLACK | {"sigma": sigma, "survival": np.ones(8), "closure": "transfer"}
    model = fiscal(**par).solve_transition({"spending": [-1e-4]}, T=36)
    ss, c, discount = model.ss, model.sim.consumption_profile, 1.05 / (1 + model.ss.r)
    newborns = model.sim.D[0].sum() * 1.03 * discount / (1 - 1.03 * discount)
    expected = 1e-4 * ss.Y / (newborns * c @ discount ** np.arange(8))
    assert analysis.efficiency_gain(model) == approx(expected, rel=0.01)


def test_a_distortion_costs_its_square_and_insurance_has_a_value(fiscal):
    par = SLACK | {"nu": 0.5, "Gamma": 3.0, "closure": "transfer", "replacement": 0.0}
    par["survival"] = np.ones(8)
    taxed = [fiscal(**par).solve_transition(final={"tau_l": t}, T=36) for t in (0.02, -0.02, 0.04)]
    small, subsidy, large = map(analysis.efficiency_gain, taxed)
    assert (
        small < -1e-5 and subsidy == approx(small, rel=0.1) and large == approx(4 * small, rel=0.1)
    )
    assert analysis.efficiency_gain(fiscal().solve_transition(**CUT)) < -1e-3


def test_with_a_slack_limit_the_timing_of_the_sums_does_not_matter(fiscal):
    par = SLACK | {"nu": 0.5, "Gamma": 3.0, "closure": "tau_l", "tau_k": 0.3, "spending": 0.1}
    model = fiscal(**par).solve_transition(final={"tau_k": 0.15}, T=36)
    spread, at_once = (analysis.efficiency_gain(model, at_once=flag) for flag in (False, True))
    assert abs(spread) > 1e-3 and at_once == approx(spread, abs=1e-5)


def test_a_tax_on_capital_is_a_loss_whatever_the_government_spends(fiscal):
    par = SLACK | {"survival": np.ones(8), "closure": "transfer", "spending": 0.2}
    assert analysis.efficiency_gain(fiscal(**par).solve_transition(final={"tau_k": 0.2}, T=36)) < 0


def test_no_reform_has_no_gain_while_the_population_ages(fiscal, by_type):
    model = fiscal(**by_type, bequest=0.5, shift=0.3, closure="tau_l", debt=0.05, tau_k=0.2)
    ageing = {"final": {"survival": by_type["survival"] ** 0.5}, "population": np.ones(8), "T": 40}
    base = model.solve_transition(**ageing)
    assert analysis.efficiency_gain(base, base) == approx(0, abs=1e-7)
    with (
        pytest.raises(ParameterError, match="same ageing"),
        pytest.warns(match="another population"),
    ):
        analysis.efficiency_gain(base)


def test_what_has_no_efficiency_gain_is_refused(fiscal):
    with pytest.raises(ParameterError, match="not a HANCModel"):
        analysis.efficiency_gain(HANCModel())
    with pytest.raises(ParameterError, match="linear=False"):
        analysis.efficiency_gain(fiscal().solve_transition(**CUT, linear=True))
    with pytest.raises(NoEquilibriumError, match="rolled over"):
        analysis.efficiency_gain(fiscal(beta=2.5, delta=0.9).solve_transition(**CUT))
    with pytest.warns(UserWarning, match="base with the same n"):
        analysis.efficiency_gain(fiscal(**SLACK).solve_transition({"n": [0.0]}, T=36))
    with pytest.warns(UserWarning, match="no household values G"):
        analysis.efficiency_gain(fiscal(**SLACK).solve_transition({"tau_c": [0.05]}, T=36))


def test_the_default_life_cycle_without_risk_has_no_gain():
    model = LifeCycleOLGModel(par=SLACK | {"Na_dist": 2000}).solve_transition(final=CUT["final"])
    assert analysis.efficiency_gain(model) == approx(0, abs=1e-5)


def test_insurance_equals_a_regression_on_a_panel(fiscal):
    model = fiscal(sigma_xi=0.15, Nxi=3, Na=300, Na_dist=300).solve_ss()
    table = analysis.consumption_insurance(model)
    sample = model.copy(par={"simulator": "monte_carlo", "N_agents": 200_000}).simulate(panel=True)
    logs = np.log(model.par.z_grid).reshape(3, 3)
    lasting, fleeting = np.divmod(sample.sim.i_z[:, 0], 3)
    lasting, fleeting = logs[:, 1][lasting] - logs[1, 1], logs[1][fleeting]
    growth = np.diff(np.log(sample.sim.c[:, 0]), axis=0)
    for name, shocks in (
        ("persistent", lasting[1:] - 0.6 * lasting[:-1]),
        ("transitory", fleeting[1:]),
    ):
        slopes = [np.polyfit(shocks[j], growth[j], 1)[0] for j in range(4)]
        assert table[name].loc[21:24].tolist() == approx(1 - np.array(slopes), abs=0.006)
    assert table.loc[[20, 25, 26, 27]].isna().all(axis=None)


def test_those_who_do_not_save_have_no_insurance():
    model = IncomeFluctuationModel(par={"beta": 0.01, "sigma_xi": 0.1})
    table = analysis.consumption_insurance(model)
    assert [*table.loc[0], *table.attrs.values()] == approx([0] * 4, abs=1e-9)


class WealthTax(FiscalOLGModel):
    on_supply, on_holdings = 0.03, 0.0

    def budget(self, x):
        budget, rate = super().budget(x), self.on_supply + self.on_holdings
        return dataclasses.replace(budget, R=budget.R - rate, y=budget.y - rate * x.b)

    def outputs(self, x, hh):
        return super().outputs(x, hh) | {"Held": hh.a_next}

    def revenue(self, x):
        held = x.lag("Held_hh") / x.growth
        return super().revenue(x) + self.on_supply * (x.K + x.B) + self.on_holdings * held


class TaxOnHoldings(WealthTax):
    on_supply, on_holdings = 0.0, 0.03


class TwoSmallTaxes(WealthTax):
    on_supply, on_holdings = 0.002, 0.002


@pytest.mark.parametrize(("cls", "tau_c"), [(WealthTax, 0), (WealthTax, 0.2), (TaxOnHoldings, 0)])
def test_a_pension_cut_only_redistributes_under_a_wealth_tax(fiscal, cls, tau_c):
    model = fiscal(cls, **SLACK, closure="tau_l", spending=0.1, tau_c=tau_c, tau_k=0.1)
    assert analysis.efficiency_gain(model.solve_transition(**CUT)) == approx(0, abs=2e-6)


def test_a_small_tax_that_the_authoritys_debt_escapes_is_refused(fiscal):
    model = fiscal(TwoSmallTaxes, **SLACK, closure="tau_l").solve_transition(**CUT)
    with pytest.raises(ParameterError, match=r"goods market is off by 0\.000"):
        analysis.efficiency_gain(model)
