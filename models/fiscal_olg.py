"""The life-cycle economy with a government budget."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..equilibrium import Unknown, Variables, capital_demand, demography, firm
from ..household import Budget, Chain
from ..household.errors import ParameterError
from .base import tables
from .base.fiscal import laffer, mortality, reforms
from .base.households import age_profiles
from .base.households.income_process import chain_by_age, count_states, fixed_effect, newborn_states
from .base.sizes import check_memory
from .life_cycle import LifeCycleOLGModel, assign_population, chooses_labour
from .parameters import Parameter

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class FiscalOLGModel(LifeCycleOLGModel):
    """`LifeCycleOLGModel` with a consumption tax, transfers, public debt and a bequest motive.

    ::

        households:  (1 + tau_c) c + (1 + g) a' = (1 + (1 - tau_k) r) (a + b) + y + transfer
                     utility has (1 - survival) bequest u(a' + shift) added
        assets:      K + B = A_hh(-1) / growth,    B = debt Y
        government:  (1 + g) growth(+1) B(+1) = (1 + r) B + G + transfer - revenue
                     revenue = tau_c C_hh + tau_l w L + tau_k r (K + B) + T_hh

    ``closure`` names what balances the government's budget. Unless that is ``G`` itself,
    ``G = spending Y``. With its defaults, this is `LifeCycleOLGModel`.

    Examples
    --------
    >>> model = FiscalOLGModel(par={"closure": "tau_c", "spending": 0.2, "debt": 1.5}).solve_ss()
    >>> round(model.ss.tau_c, 2)
    0.48
    """

    parameters: ClassVar[Mapping[str, Parameter | None]] = {
        "closure": Parameter(
            "G",
            "what balances the government's budget",
            ("G", "tau_l", "tau_c", "tau_k", "transfer"),
        ),
        "tau_c": Parameter(0.0, "tax rate on consumption", "(-1, inf)"),
        "transfer": Parameter(0.0, "lump sum that everyone gets"),
        "spending": Parameter(0.0, "government spending, relative to output", "(-inf, 1)"),
        "debt": Parameter(0.0, "public debt, relative to output"),
        "repayment": Parameter(
            0.05, "share of the debt from before closure_from that is repaid a period", "(0, 1]"
        ),
        "debt_absorbs": Parameter(0.0, "1 at a path's dates before closure_from", "[0, 1]"),
        "held_at": Parameter(0.0, "level of the closure's instrument at those dates"),
        "bequest": Parameter(0.0, "weight on the utility of a bequest", tables.NOT_NEGATIVE),
        "shift": Parameter(0.0, "added to a bequest, which makes it a luxury", tables.NOT_NEGATIVE),
        "retirement_age": Parameter(
            None, "age of retirement; None is age_min + J_work", kind=float, or_array=True
        ),
        "sigma_psi": Parameter(
            0.1,
            "sd of the innovation to log income, or an array by age and fixed effect",
            tables.NOT_NEGATIVE,
            or_array=True,
        ),
    }
    meanings = {
        "A": "supply of assets: next period's capital and public debt",
        "B": "public debt",
        "bonds": "public debt that is carried out of the period",
        "debt_ratio": "public debt, relative to output",
        "revenue": "taxes, without pension contributions",
        "primary_surplus": "revenue less spending and transfers, relative to output",
        "spending": "government spending, relative to output",
        "tau_c": "tax rate on consumption",
        "tau_k": "tax rate on capital income",
        "tau_l": "tax rate on labour income",
        "transfer": "lump sum that everyone gets",
        "debt_rule": "bonds less what the debt target allows",
        "clearing_G": "the government's receipts less its outlays",
    }
    rates = ("tau_c", "spending", "debt", "debt_ratio", "primary_surplus")
    constant_parameters = ("closure", "bequest", "shift")
    derived_profiles = {
        "survival": "survival_table",
        "efficiency": "efficiency_in_full",
        "retirement_age": "retirement_by_age",
    }

    @property
    def targets(self) -> tuple[str, ...]:  # type: ignore[override]
        hours, budget = chooses_labour(self, self.par), self.par.closure != "G"
        return ("clearing_A", "clearing_b", *["clearing_L"] * hours, *["clearing_G"] * budget)

    @property
    def path_unknowns(self) -> tuple[str, ...]:  # type: ignore[override]
        par = self.par
        return (
            "A",
            "b",
            *["L"] * chooses_labour(self, par),
            *[par.closure] * (par.closure != "G"),
            "bonds",
        )

    @property
    def path_targets(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.targets, "debt_rule")

    def use_life_table(self, death_probability: "Series") -> Self:
        """Set ``par.survival``. Fixed effects that differ in mortality keep their ratios."""
        self.par.survival = mortality.lasting_survival(self, death_probability)
        return self

    def income(self, x: Variables | None = None) -> Chain:
        if np.ndim(self.par.sigma_psi) == 0:
            return super().income(x)
        types = fixed_effect(self.par).values.size
        return chain_by_age(self.par, x or self.par, age_profiles.risk_table(self.par, types))

    def derive_parameters(self) -> None:
        par, fixed = self.par, fixed_effect(self.par)
        check_memory(par, fixed.values.size * count_states(par), par.J, are_ages=True)
        super(LifeCycleOLGModel, self).derive_parameters()  # whose profiles have one dimension
        par.z_newborn = newborn_states(par, fixed)

        par.retirement_by_age = age_profiles.retirement(par)
        par.working = np.clip(par.retirement_by_age - par.age_min - np.arange(par.J), 0.0, 1.0)
        source = "J_work" if par.retirement_age is None else "retirement_age"
        count = math.ceil(par.retirement_by_age.max() - par.age_min)
        par.efficiency_in_full = age_profiles.efficiency(par, count, source)
        if par.retirement_age is not None and not par.efficiency_in_full[count - 1]:
            raise ParameterError(
                f"efficiency is 0 at age {par.age_min + count - 1}, which retirement_age makes a "
                "working age. Give it for all ages at which anyone works."
            )
        par.efficiency_by_age = par.working * par.efficiency_in_full

        par.survival_table = survival = age_profiles.survival_table(par, fixed.values.size)
        par.survival_by_age, selection = survival, None
        if survival.ndim > 1:
            par.type_shares = demography.stable_composition(survival, fixed.weights)
            par.survival_by_age = (par.type_shares * survival).sum(axis=1)
            selection = _by_state(demography.relative_survival(survival, par.survival_by_age), par)
        chain = par.z_trans, par.z_grid
        par.z_by_age = age_profiles.mean_by_age(par.z_newborn, *chain, par.J, selection)

    def check_existence(self) -> None:
        reforms.check_steady_parameters(self.par)

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        unknowns = super().unknowns(x)
        if x.closure != "G":
            unknowns[x.closure] = laffer.first_guess(x, unknowns["r"].guess)
        return unknowns

    def steady_state(self, x: Variables) -> None:
        assign_population(x, self.has_work_options)
        x.K = capital_demand(x) * x.L
        x.bonds = x.growth * x.debt * firm(x)[0]
        x.A = x.growth * x.K + x.bonds

    def prices(self, x: Variables) -> None:
        if x.ss.survival_table.ndim > 1:
            x.survival_by_age = (demography.composition(x) * x.survival_table).sum(axis=-1)
            x.relative_survival = demography.relative_survival(x.survival_table, x.survival_by_age)
        assign_population(x, self.has_work_options)
        x.B = x.lag("bonds") / x.growth
        x.K = x.lag("A") / x.growth - x.B
        x.Y, x.r, x.w = firm(x)
        x.pension = x.replacement * x.w * x.L
        x.tau_ss = x.replacement * (x.mu * (1 - x.working)).sum(axis=-1)

    def budget(self, x: Variables) -> Budget:
        budget = super().budget(x)
        budget = dataclasses.replace(budget, y=budget.y + x.transfer, p_c=1 + x.tau_c)
        if x.ss.survival_table.ndim > 1:
            budget.selection = budget.beta_by_state = _by_state(x.relative_survival, x)
        if x.ss.bequest:
            budget.bequest, budget.bequest_shift = x.bequest * _dying(x), x.shift
        return budget

    def outputs(self, x: Variables, hh: Any) -> dict[str, Any]:
        outputs = super().outputs(x, hh)
        if x.ss.survival_table.ndim > 1:
            outputs["Q"] = _dying(x)[hh.group, hh.state] * hh.a_next
        return outputs

    def revenue(self, x: Variables) -> Any:
        """Return the government's taxes. A subclass adds its own, or takes off further benefits."""
        flat = x.tau_c * x.C_hh + x.tau_l * x.w * x.L + x.tau_k * x.r * (x.K + x.B)
        return flat + getattr(x, "T_hh", 0.0)

    def markets(self, x: Variables) -> None:
        super().markets(x)
        x.revenue = self.revenue(x)
        left_for_G = x.revenue + (1 + x.g) * x.bonds - (1 + x.r) * x.B - x.transfer
        if x.closure == "G":
            x.G, x.spending = left_for_G, left_for_G / x.Y
        else:
            x.G = x.spending * x.Y
        x.clearing_G = left_for_G - x.G
        x.debt_ratio, x.primary_surplus = x.B / x.Y, (x.revenue - x.G - x.transfer) / x.Y
        x.debt_rule = _debt_rule(x)
        x.I = (1 + x.g) * (x.A - x.bonds) - (1 - x.delta) * x.K
        x.clearing_Y = x.Y - x.C_hh - x.G - x.I

    def solve_ss(self, method: str = "direct", do_print: bool = False) -> Self:
        """Find the stationary equilibrium. Of two tax rates that would do, it is the lower.

        Raises
        ------
        NoEquilibriumError
            If even the top of the Laffer curve does not pay for ``spending`` and the debt.
        """
        laffer.solve_on_rising_side(self, functools.partial(super().solve_ss, method, do_print))
        return self

    def solve_transition(
        self,
        paths: Mapping[str, ArrayLike] | None = None,
        final: Mapping[str, Any] | None = None,
        D0: ArrayLike | None = None,
        T: int | None = None,
        linear: bool = False,
        *,
        before: Mapping[str, ArrayLike] | None = None,
        first_year: int = 0,
        closure_from: int | None = None,
        retirement: Mapping[int, float] | None = None,
        population: ArrayLike | None = None,
        life_tables: "DataFrame | None" = None,
        last_year: int | None = None,
    ) -> Self:
        """Find the perfect-foresight path, as for any economy. Debt at date 0 is inherited.

        Parameters
        ----------
        paths, final, D0, T, linear, before
            As in `EquilibriumModel.solve_transition`.
        first_year : int
            The year of date 0. All years below count from it, so by default they are dates.
        closure_from : int, optional
            Until this year debt absorbs the deficit, and the closure's instrument stays at its
            steady level, or follows its entry in ``paths``. From then on, each year repays a share
            ``repayment`` of the debt that is beyond ``debt``.
        retirement : dict, optional
            The retirement age by year of birth. Earlier cohorts keep the old age, those in between
            are interpolated, and later ones take the last.
        population : array or Series, optional
            The size of each age at date 0, in any unit; a Series is indexed by age. Each age holds
            what it does in the steady state, and debt starts at its steady share of output.
        life_tables : DataFrame, optional
            Death probabilities by age and year, as ``read_life_table(path, year="all")`` gives.
            Years between two columns are interpolated.
        last_year : int, optional
            The year whose life table then holds for ever. It is needed if they end before the path.

        Examples
        --------
        >>> small = {"J": 20, "J_work": 14, "Nz": 5, "rho_z": 0.6, "Na_dist": 100}
        >>> model = FiscalOLGModel(par=small | {"closure": "tau_l"})
        >>> path = model.solve_transition({"spending": [0.1]}, closure_from=5, T=200).path
        >>> bool(abs(path.tau_l[4]) < 1e-8 < path.tau_l[5])
        True
        """
        reform = reforms.Reform(self, paths, final, before, first_year, T)
        with reform.explaining():
            reform.leave_to_closure(closure_from, linear)
            reform.retire(retirement)
            reform.follow(life_tables, last_year)
            reform.start_from(population, D0)
            super().solve_transition(
                reform.paths, reform.final, D0, T, linear, before=reform.before
            )
        return self


def _dying(x: Variables) -> Any:
    """The chance of it by age or, where fixed effects differ in it, by (age, income state)."""
    if x.ss.survival_table.ndim == 1:
        return 1 - x.survival_by_age
    # Rounding must not make a certain survivor's chance negative.
    return np.maximum(1 - x.survival_by_age[:, None] * _by_state(x.relative_survival, x), 0.0)


def _by_state(by_type: Any, x: Any) -> Any:
    """The fixed effect is the slowest index of the income state."""
    return by_type.repeat(x.z_grid.shape[-1] // by_type.shape[1], axis=1)


def _debt_rule(x: Variables) -> Any:
    """Zero if debt follows its target or, while debt absorbs, the instrument is held."""
    has_absorbed = np.maximum.accumulate(x.debt_absorbs) if np.ndim(x.debt_absorbs) else 0.0
    carried_over = has_absorbed * (1 - x.repayment) * (x.debt_ratio - x.debt)
    too_much_debt = x.bonds - x.lead("growth") * x.lead("Y") * (x.lead("debt") + carried_over)
    instrument = laffer.INSTRUMENTS[x.closure]
    tightening = instrument.sign * (getattr(x, instrument.name) - x.held_at)
    return (1 - x.debt_absorbs) * too_much_debt - x.debt_absorbs * tightening
