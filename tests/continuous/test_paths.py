"""Transitions in continuous time."""

import dataclasses

import numpy as np
import pytest
from pytest import approx

from hetmacro import analysis
from hetmacro.equilibrium import Unknown
from hetmacro.equilibrium.variables import changed
from hetmacro.models import ContinuousAiyagariModel as Aiyagari
from hetmacro.models import ContinuousHuggettModel as Huggett
from hetmacro.models import GridWarning, Parameter
from hetmacro.models.base.economies.economy_model import transition_of

SMALL = {"Na": 300, "dt": 0.5}
BOOM = {"Gamma": 0.1 + 0.005 * 0.8 ** np.arange(60)}


class TaxOnTheRich(Aiyagari):
    """A tax on the income of the rich state pays for a transfer, which is a second unknown."""

    parameters = {"tau": Parameter(0.1, "tax rate", "[0, 1)")}
    targets = ("clearing_A", "deficit")

    def unknowns(self, x):
        return super().unknowns(x) | {"transfer": super().unknowns(x)["r"]._replace(guess=0.004)}

    def budget(self, x):
        y = x.w * x.z_grid * [1, 1 - x.tau] + x.transfer
        return dataclasses.replace(super().budget(x), y=y)

    def outputs(self, x, hh):
        return {"Tax": x.tau * x.w * hh.z * (hh.state == 1), "S": hh.s}

    def markets(self, x):
        super().markets(x)
        x.deficit = x.transfer - x.Tax_hh


@pytest.mark.parametrize(
    ("cls", "asked"),
    [
        (Aiyagari, {"paths": BOOM}),
        (Aiyagari, {"final": {"Gamma": 0.12, "rho": 0.06}}),
        (Aiyagari, {"final": {"z_rates": [[-0.2, 0.2], [0.11, -0.11]]}}),
        (Aiyagari, {"paths": {"z_values": [[0.8, 2.0]] * 4}}),
        (Aiyagari, {"final": {"a_min": -0.1}}),
        (Huggett, {"paths": {"a_min": np.linspace(-0.15, -0.1, 17)}, "final": {"a_min": -0.1}}),
        (Huggett, {"paths": {"z_rates": [[[-1, 1], [1.2, -1.2]]] * 3}}),
        (TaxOnTheRich, {"final": {"tau": 0.2}}),
    ],
)
def test_markets_clear_on_the_way_to_the_final_steady_state(cls, asked):
    model = cls(par=SMALL).solve_transition(**asked)
    final = model.copy(par=asked.get("final", {})).solve_ss()
    assert np.abs([model.path.clearing_A, model.path.clearing_Y]).max() < 1e-8
    assert np.ptp(model.path.r) > 1e-4
    assert model.path.r[-1] == approx(final.ss.r, abs=2e-5)
    if cls is not Huggett:
        assert model.path.K[0] == model.ss.K


def test_the_shares_of_the_income_states_follow_their_own_equation():
    model = Aiyagari(par={"Na": 300, "dt": 0.1, "horizon": 160})
    model.solve_transition(final={"z_rates": [[-0.33, 0.33], [0.11, -0.11]]})
    time = model.path_table().index.to_numpy() + 0.1
    assert approx(1.75 - 0.25 * np.exp(-0.44 * time), abs=3e-3) == model.path.L


@pytest.mark.slow
def test_a_boom_is_that_of_short_periods(in_periods):
    model, h = Aiyagari(par={"Na": 4000, "dt": 0.1}), 0.1
    shock = {"Gamma": 0.1 + 0.01 * np.exp(-0.3 * h * np.arange(600))}
    ours, twin = (one.solve_transition(shock, T=1500) for one in (model, in_periods(model, h)))
    response = twin.path.K - twin.ss.K
    assert approx(response, abs=0.01 * response.max()) == ours.path.K - ours.ss.K


@pytest.mark.slow
def test_a_credit_crunch_is_that_of_short_periods(in_periods):
    h = 0.05
    limits = -0.1 - 0.05 * np.exp(-((h * np.arange(1, 15 / h) / 3) ** 2))
    asked = {"paths": {"a_min": limits}, "final": {"a_min": -0.1}, "T": 1000}
    ours = Huggett(par={"Na": 6000, "dt": h}).solve_transition(**asked)
    twin = in_periods(ours, h, 1000)
    plain = twin.budget
    twin.budget = lambda x: dataclasses.replace(plain(x), R=1.0, p=1 / (1 + x.r * h))
    response = twin.solve_transition(**asked).path.r - twin.ss.r
    assert ours.path.r - ours.ss.r == approx(response, abs=0.02 * np.abs(response).max())


@pytest.mark.parametrize(("cls", "a_min"), [(Aiyagari, -0.1), (Huggett, -0.17)])
def test_a_looser_limit_is_the_looser_economy_started_from_the_old_wealth(cls, a_min):
    old = cls(par=SMALL).solve_transition(final={"a_min": a_min})
    new = old.copy(par={"a_min": a_min}).solve_ss()
    tents = np.array([np.interp(old.par.a_grid, new.par.a_grid, row) for row in np.eye(300)])
    new.solve_transition(D0=old.sim.D @ tents.T)
    assert old.path.r == approx(new.path.r, abs=1e-6)
    sds = [analysis.path_inequality(one, [1, 9]).sd_wealth.to_numpy() for one in (old, new)]
    assert sds[0] == approx(sds[1], rel=1e-6)
    assert analysis.transition_welfare(old).by_state[0, 0, 0] > 0  # the constrained gain
    with pytest.warns(GridWarning, match=f"date 9 .* a_min = {a_min}"):
        D = analysis.path_distribution(old, [0, 9])
    assert D[1] == approx(analysis.path_distribution(new, [9])[0], abs=1e-7)


def test_a_calibrated_discount_rate_stays_after_a_large_change():
    class Calibrated(Aiyagari):
        def unknowns(self, x):
            return {"rho": Unknown(0.04, 0.03, 0.3)}

        def steady_state(self, x):
            x.r = 0.03
            super().steady_state(x)

    model = Calibrated(par=SMALL).solve_transition(final={"Gamma": 0.11})
    plain = Aiyagari(par=SMALL | {"rho": model.ss.rho}).solve_transition(final={"Gamma": 0.11})
    assert model.path.r == approx(plain.path.r, abs=1e-7)


@pytest.mark.parametrize("is_right", [True, False])
def test_check_model_finds_a_deficit_that_is_not_a_flow(is_right):
    class Bonds(Huggett):
        parameters = {"B": Parameter(0.1, "debt")}

        def prices(self, x):
            x.tax = x.r * x.lag("B") - (x.B - x.lag("B")) / (x.dt if is_right else 1)

        def budget(self, x):
            return dataclasses.replace(super().budget(x), y=x.z_grid - x.tax)

        def markets(self, x):
            super().markets(x)
            x.clearing_A = x.B - x.A_hh

    checks = analysis.check_model(Bonds(par=SMALL), progress=False)
    assert checks.ok == is_right and ("x.dt" in checks.path_markets) != is_right


def test_a_small_shock_gives_the_linear_response():
    model, small = Aiyagari(par=SMALL).solve_ss(), {"Gamma": 0.1 + 0.01 * (BOOM["Gamma"] - 0.1)}
    exact = model.copy().solve_transition(small).path.K - model.ss.K
    linear = model.solve_transition(BOOM, linear=True).path.K - model.ss.K
    assert 0.01 * linear == approx(exact, abs=3e-3 * exact.max())


@pytest.mark.parametrize("name", ["r", "w"])
def test_jacobians_against_brute_force(name):
    households = transition_of(Aiyagari(par=SMALL).solve_transition(T=12)).continuous
    J, x = households.find_jacobians([name], ["A_hh", "C_hh"], 12, exact=True), households.last.x
    for s in (0, 5):
        up, down = (
            households.totals(
                [changed(x, **{name: getattr(x, name) + h * (t == s)}) for t in range(12)]
            )
            for h in (1e-6, -1e-6)
        )
        for output in ("A_hh", "C_hh"):
            slope = (up[output] - down[output]) / 2e-6
            assert J[output, name][:, s] == approx(slope, abs=1e-3 * np.abs(slope).max())


def test_a_path_goes_on_from_its_own_distribution():
    model = Aiyagari(par=SMALL).solve_transition({"Gamma": [0.12] * 4})
    D = analysis.path_distribution(model, [6, 0])
    assert D[1] == approx(model.sim.D, abs=1e-12)
    rest = model.copy().solve_transition(D0=D[0], T=394)
    assert approx(model.path.K[6:], abs=1e-8) == rest.path.K
    table = analysis.path_inequality(model, [0, 6])
    assert table.mean_consumption.tolist() == approx(model.path.C_hh[[0, 6]])
    assert table.index.tolist() == [0, 3] and table.mean_wealth.tolist() == approx(
        model.path.K[[0, 6]]
    )


def test_welfare_is_the_discounted_sum_of_utility():
    model = Aiyagari(par={"Na": 300, "dt": 0.1, "horizon": 150}).solve_transition(BOOM)
    weights = 0.05 * 0.1 * np.exp(-0.05 * 0.1 * (np.arange(1500) + 0.5))
    gain = np.expm1(weights @ (model.path.U_hh - model.ss.U_hh))
    assert analysis.transition_welfare(model).by_group.gain[0] == approx(gain, rel=0.01)
    assert analysis.transition_welfare(model, model).share_gaining == 0
    parts = analysis.decompose(model)
    assert parts.other.abs().max() < 0.01 * parts.total.abs().max()


@pytest.mark.slow
def test_grid_error_measures_the_step():
    model = Aiyagari(par={"Na": 300, "dt": 1.0}).solve_transition({"Gamma": [0.11] * 3})
    fine = model.copy(par={"dt": 1 / 16}).solve_transition({"Gamma": [0.11] * 48})
    table = analysis.grid_error(model, progress=False)
    label = next(name for name in table.index if name.endswith("- ss.K"))
    t = int(label[label.index("[") + 1 : label.index("]")])
    gap = model.path.K[t] - fine.path.K[16 * t : 16 * t + 16].mean()
    assert table.dt[label] == approx(gap * 16 / 15, rel=0.1)


def test_a_subclass_with_two_markets_meets_the_identities():
    assert analysis.check_model(TaxOnTheRich(par=SMALL), progress=False).ok
    model = TaxOnTheRich().solve_ss()
    assert model.ss.transfer == approx(0.1 * model.ss.w * 2 * 0.5)
    assert model.ss.S_hh == approx(0, abs=1e-12)
    assert model.statistics(outputs=True).gini_Tax_hh == approx(0.5)
