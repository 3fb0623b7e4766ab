import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import analysis
from hetmacro.models import FiscalOLGModel, ParameterError, RamseyModel

pytestmark = pytest.mark.slow

AGES = range(20, 28)
DYING = np.linspace(0.01, 0.2, 8)
TABLES = pd.DataFrame({2000: DYING, 2004: DYING / 4}, AGES)


def shares_by_age(model, dates):
    return analysis.path_distribution(model, dates).sum(axis=(2, 3))


def test_the_stable_population_changes_nothing(fiscal, by_type):
    model = fiscal(**by_type, nu=0.5, Gamma=3.0, debt=0.1, bequest=0.5, shift=0.2).solve_ss()
    model.solve_transition(population=model.sim.D.sum(axis=(1, 2)), D0=model.sim.D, T=20)
    for name in ("K", "B", "b", "C_hh"):
        assert_allclose(getattr(model.path, name), getattr(model.ss, name), atol=1e-7)


def test_a_population_ages_by_its_life_tables(fiscal):
    sizes = pd.Series(np.linspace(5.0, 9.0, 12), range(18, 30))
    ageing = {"population": sizes, "life_tables": TABLES, "first_year": 2001, "last_year": 2003}
    model = fiscal(closure="tau_l", debt=0.05).solve_transition(**ageing, T=40)
    heads = [sizes[AGES].to_numpy()]
    for year in (1, 2, 3, 3):
        survivors = heads[-1] * (1 - DYING * 0.25 ** (year / 4))
        heads.append(np.append(1.03 * heads[-1][0], survivors[:-1]))
    assert_allclose(shares_by_age(model, range(5)), heads / np.sum(heads, axis=1, keepdims=True))
    assert np.abs(model.path.clearing_Y).max() < 1e-7
    assert model.path.debt_ratio[0] == approx(0.05)


def test_each_fixed_effect_is_thinned_by_its_own_mortality(fiscal, by_type):
    model = fiscal(**by_type, bequest=0.5, shift=0.2)
    old, new = by_type["survival"], 1 - (1 - by_type["survival"]) * [0.3, 0.8, 1]
    model.solve_transition(final={"survival": new, "sigma_psi": 0.25}, T=40)
    D = analysis.path_distribution(model, [2])[0]
    for found, survival in ((model.sim.D, old[:5]), (D, [*old[:3], *new[3:5]])):
        alive = np.array([1, 4, 1]) * np.prod(survival, axis=0)
        assert_allclose(found[5].reshape(3, -1).sum(axis=1) / found[5].sum(), alive / alive.sum())
    assert np.abs(model.path.clearing_Y).max() < 1e-7
    causes = analysis.decompose(model)
    assert causes.other.abs().max() < 0.2 * causes.total.abs().max()


def test_fixed_effects_together_die_as_the_life_table_says(fiscal, by_type):
    model = fiscal(**by_type).use_life_table(TABLES[2000]).solve_ss()
    assert_allclose(model.par.survival_by_age[:-1], 1 - DYING[:-1])
    assert (1 - model.par.survival[3]) / (1 - model.par.survival[3, 1]) == approx([1.8, 1, 0.4])
    model.solve_transition(life_tables=TABLES, first_year=2003, last_year=2004, T=40)
    shares = shares_by_age(model, [3, 4])
    assert_allclose(model.path.growth[4] * shares[1, 1:] / shares[0, :-1], 1 - DYING[:-1] / 4)


def test_a_long_path_sets_the_horizon_for_life_tables_too(fiscal):
    with pytest.raises(ParameterError, match="needs them until 2399"):
        fiscal().solve_transition({"tau_l": [0.0] * 400}, life_tables=TABLES, first_year=2000)


def test_equal_columns_are_the_same_as_one(fiscal):
    par = {"sigma_fixed": 0.3, "bequest": 0.5, "shift": 0.2}
    risk, survival = np.linspace(0.3, 0.1, 8), 1 - DYING
    one = fiscal(**par, sigma_psi=risk, survival=survival).solve_ss()
    three = fiscal(**par, sigma_psi=np.tile(risk, (3, 1)).T, survival=np.tile(survival, (3, 1)).T)
    assert_allclose(three.solve_ss().sim.D, one.sim.D, atol=1e-8)


def test_value_iteration_agrees_on_bequests_by_type(fiscal, by_type):
    par = by_type | {"bequest": 2.0, "shift": 0.2, "Na": 200, "Na_dist": 200}
    egm, vfi = (fiscal(**par, solver=name).solve_ss() for name in ("egm", "vfi"))
    assert approx(egm.ss.K, rel=1e-3) == vfi.ss.K
    assert_allclose(vfi.value(), egm.value(), rtol=1e-3)


def test_risk_follows_its_table(fiscal):
    sd = np.outer(np.linspace(0.3, 0.1, 8), [1.5, 1, 0.5])
    model = fiscal(sigma_fixed=0.2, sigma_psi=sd).solve_ss()
    mass, logs = (v.reshape(8, 3, 3) for v in (model.sim.D.sum(axis=2), np.log(model.par.z_grid)))
    variance = np.zeros(3)
    for j in range(8):
        variance = 0.6**2 * variance + sd[j] ** 2
        assert [np.cov(logs[j, k], aweights=mass[j, k], ddof=0) for k in range(3)] == approx(
            variance
        )


def test_the_oldest_leave_what_the_closed_form_says(fiscal):
    model = fiscal(bequest=3.0, shift=0.1, tau_c=0.2).solve_ss()
    a, c = model.sol.a[-1, 0], model.sol.c[-1, 0]
    assert (a > 0).any()
    assert_allclose((c**-2 * 1.05 / 1.2)[a > 0], (3 * (a + 0.1) ** -2)[a > 0])


def test_retirement_rises_cohort_by_cohort(fiscal):
    model = fiscal().solve_transition(retirement={1977: 25.5, 1979: 26.5}, first_year=2000, T=40)
    by_birth = {1977: 25.5, 1978: 26.0}
    for t, shares in enumerate(shares_by_age(model, range(8))):
        births = 2000 + t - np.array(AGES)
        ages = [by_birth.get(year, 25 if year < 1977 else 26.5) for year in births]
        retired = 1 - np.clip(np.subtract(ages, AGES), 0, 1)
        assert model.path.tau_ss[t] == approx(0.5 * shares @ retired)
    assert np.abs(model.path.clearing_Y).max() < 1e-7
    assert model.path.r[-1] == approx(fiscal(retirement_age=26.5).solve_ss().ss.r, abs=1e-6)


def test_a_whole_retirement_age_is_a_number_of_working_ages(fiscal):
    assert fiscal(retirement_age=26).solve_ss().ss.r == approx(fiscal(J_work=6).solve_ss().ss.r)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"population": pd.Series(1.0, [20, 21, 22, 24, 25, 26])}, "lacks the ages 23, 27"),
        ({"population": [1, 1, 1, np.nan, 1, 1, 1, 1]}, "lacks the ages 23"),
        ({"population": np.ones(5)}, "needs 8: one for each age from 20 to 27"),
        ({"population": pd.Series(1.0, [*AGES, 20])}, "an age twice"),
        ({"population": np.arange(8)}, "above 0 at age 20"),
        ({"life_tables": TABLES, "first_year": 2000}, "end in 2004, but the path needs them until"),
        ({"life_tables": TABLES, "first_year": 2000, "last_year": 2005}, "end in 2004"),
        ({"life_tables": TABLES}, "starts in first_year = 0"),
        ({"life_tables": TABLES[:5], "first_year": 2000, "last_year": 2004}, "lacks ages"),
        ({"life_tables": 100 * TABLES, "first_year": 2000, "last_year": 2004}, "Check its unit"),
        ({"life_tables": 1 - TABLES, "first_year": 2000, "last_year": 2004}, "of surviving"),
        ({"life_tables": TABLES[2000]}, "a DataFrame by age and year"),
        ({"final": {"survival": np.full((8, 3), 0.9)}}, "must have the shape"),
        ({"last_year": 3}, "without life_tables"),
        ({"retirement": {-26: 27}}, "would have to work again"),
        ({"retirement": {1980: 27}}, "retire after the path"),
        ({"retirement": [26]}, "by year of birth"),
        ({"retirement": {-20: 26}, "final": {"J_work": 6}}, "J_work has no effect"),
        ({"retirement": {-20: 6}}, "must be above age_min"),
    ],
)
def test_bad_demography_is_refused(fiscal, arguments, message):
    with pytest.raises(ParameterError, match=message):
        fiscal().solve_transition(**arguments, T=30)


@pytest.mark.parametrize(
    ("par", "message"),
    [
        ({"survival": np.full((8, 3), 0.9)}, "only one while sigma_fixed = 0"),
        ({"survival": np.full((3, 8), 0.9), "sigma_fixed": 0.2}, "a row for each age"),
        ({"sigma_psi": [0.1, 0.2, 0.3], "sigma_fixed": 0.2}, "give one row"),
        ({"sigma_psi": [0.1] * 8, "z_initial": [0, 1, 0]}, "newborns' log income"),
        ({"retirement_age": 26, "efficiency": [1, 1, 1, 1, 1, 0, 0, 0]}, "is 0 at age 25"),
        ({"retirement_age": 26, "efficiency": np.ones(5)}, "efficiency has 5 entries"),
    ],
)
def test_bad_profiles_are_refused(fiscal, par, message):
    with pytest.raises(ParameterError, match=message):
        fiscal(**par)


def test_selection_is_used_or_refused(fiscal, by_type):
    class Unscaled(FiscalOLGModel):
        def budget(self, x):
            return dataclasses.replace(super().budget(x), selection=np.linspace(0.8, 1, 9))

    with pytest.raises(ParameterError, match=r"selection has a mean of 0\.9"):
        fiscal(Unscaled, sigma_fixed=0.2).solve_ss()
    with pytest.raises(ParameterError, match="needs simulator = 'histogram'"):
        fiscal(**by_type, simulator="monte_carlo").solve_ss()


def test_debt_starts_at_its_ratio_with_another_mix_of_incomes(fiscal):
    model = fiscal(closure="tau_c", debt=0.1, sigma_fixed=0.3).solve_ss()
    D = model.sim.D * np.repeat([0.3, 1, 2], 3)[:, None]
    D *= (model.sim.D.sum(axis=(1, 2)) / D.sum(axis=(1, 2)))[:, None, None]
    people = pd.DataFrame({"people": np.linspace(7, 10, 8)}, AGES)  # as read_csv gives
    assert model.solve_transition(D0=D, population=people, T=60).path.debt_ratio[0] == approx(0.1)
    with pytest.raises(ParameterError, match="2 columns"):
        model.solve_transition(population=people.assign(men=1.0))


def test_the_years_of_a_labelled_path_are_never_dropped(fiscal):
    model, rates = fiscal().solve_ss(), pd.Series([0.0, 0.0, 0.1], [2020, 2021, 2022])
    for labelled in (rates, rates.reset_index(drop=True)):
        path = model.solve_transition({"tau_l": labelled}, first_year=2020, T=60).path
        assert path.tau_l[:4].tolist() == [0.0, 0.0, 0.1, 0.0]
    for wrong in (rates[1:], rates[::2], rates[::-1]):
        with pytest.raises(ParameterError, match="each year in order from first_year = 2020"):
            model.solve_transition({"tau_l": wrong}, first_year=2020)
    with pytest.warns(UserWarning, match="labelled from 5 to 6"):
        RamseyModel().solve_transition({"Gamma": pd.Series([1.0, 1.1], [5, 6])})


def test_chances_of_dying_are_not_taken_for_survival(fiscal):
    with pytest.raises(ParameterError, match="like a chance of dying"):
        fiscal(survival=DYING).solve_ss()


def test_the_steady_life_table_moves_nothing_and_warns_of_nothing(fiscal, by_type):
    model = fiscal(**by_type).use_life_table(TABLES[2000]).solve_ss()
    model.solve_transition(life_tables=TABLES[[2000]], first_year=2000, last_year=2000, T=40)
    assert_allclose(model.path.r, model.ss.r, atol=1e-8)


def test_unnamed_copies_are_told_apart_in_a_plot_of_debt_and_its_tax(fiscal):
    model = fiscal(closure="tau_c", debt=0.05).solve_ss()
    paths = [model.copy().solve_transition(final={"debt": debt}, T=60) for debt in (0.04, 0.06)]
    axes = analysis.plot_transition(paths).axes
    assert [ax.get_ylabel() for ax in axes[:2]] == ["debt_ratio", "tau_c"]
    assert [text.get_text() for text in axes[0].get_legend().texts] == ["model 1", "model 2"]


def test_a_constant_is_flat_and_leaves_room_for_the_next_model(fiscal):
    model = fiscal(closure="tau_c", debt=0.05).solve_transition(final={"replacement": 0.4}, T=60)
    (ax,) = analysis.plot_transition(model, "debt_ratio").axes
    ax.figure.canvas.draw()
    assert ax.get_ylim() == approx((0.0475, 0.0525))
    model.solve_transition(final={"debt": 0.07}, T=60)
    analysis.plot_transition(model, "debt_ratio", ax=ax)
    assert ax.get_ylim()[1] > 0.07


def test_last_periods_savings_follow_the_population(fiscal):
    class WithWealth(FiscalOLGModel):
        def markets(self, x):
            super().markets(x)
            x.wealth = x.lag("A_hh") / x.growth

    model = fiscal(WithWealth, closure="tau_c", debt=0.05)
    path = model.solve_transition(population=np.linspace(7, 10, 8), T=60).path
    assert_allclose(path.wealth, path.K + path.B, atol=1e-7)
