"""The overlapping-generations economy with income risk."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..equilibrium import Unknown, Variables, capital_demand, firm
from ..equilibrium.demography import population, stable_shares
from ..household import Budget, Chain, CobbDouglas, product
from ..household.errors import ParameterError
from ..household.problem import EarningsTax
from .base import tables
from .base.economies.equilibrium_model import EquilibriumModel
from .base.households import age_profiles
from .base.households.income_process import count_states, fixed_effect, income_chain, newborn_states
from .base.sizes import check_memory, checked_index
from .parameters import Parameter

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class LifeCycleOLGModel(EquilibriumModel):
    """Overlapping generations with mortality, income risk, pensions, taxes and hours.

    Everything is per head and divided by the trend. At age ``j``::

        utility:   CRRA in c^nu (h_bar - h)^(1 - nu)
        discount:  survival[j] beta (1 + g)^(nu (1 - sigma))
        budget:    c + (1 + g) a' = (1 + (1 - tau_k) r) (a + b) + y
        workers:   y = (1 - tau_ss - tau_l) e - T(e),   e = w efficiency[j] z h
        retirees:  y = replacement w L
        T(e) = t2 (e - (e^-t1 + t0)^(-1 / t1))

    Firms rent ``K = A_hh / (1 + n)``. What the dead leave is shared by all as ``b``, ``tau_ss``
    pays for the pensions, and the other taxes for ``G``.

    A subclass whose options set the hours, or move the income state, sets ``has_work_options``.
    ``L`` is then found in equilibrium, as it is with ``nu < 1``.

    Examples
    --------
    >>> model = LifeCycleOLGModel().solve_ss()
    >>> round(model.ss.K_over_Y, 2)
    3.26
    """

    parameters: ClassVar[Mapping[str, Parameter | None]] = {
        "J": Parameter(81, "number of ages", "[2, inf)"),
        "J_work": Parameter(46, "number of working ages", tables.COUNT),
        "age_min": Parameter(20, "age at which life in the model starts", tables.NOT_NEGATIVE),
        "beta": Parameter(0.97, "discount factor", tables.POSITIVE),
        "nu": Parameter(1.0, "weight on consumption; below 1, hours are chosen", "(0, 1]"),
        "h_bar": Parameter(1.0, "time endowment", tables.POSITIVE),
        "survival": Parameter(
            None, "chance of reaching the next age; None is Japan in 2020", "[0, 1]", np.ndarray
        ),
        "efficiency": Parameter(
            None, "productivity by working age; None is Japan's", tables.NOT_NEGATIVE, np.ndarray
        ),
        "n": Parameter(0.0, "growth rate of newborn cohorts", "(-1, inf)"),
        "g": Parameter(0.0, "growth rate of the trend", "(-1, inf)"),
        **tables.FIRM,
        "replacement": Parameter(
            0.5, "pension, relative to earnings per head", tables.NOT_NEGATIVE
        ),
        **tables.TAXES,
        "t0": Parameter(1.0, "scale of the progressive tax", tables.NOT_NEGATIVE),
        "t1": Parameter(0.768, "curvature of the progressive tax", tables.POSITIVE),
        "t2": Parameter(0.0, "top rate of the progressive tax; 0 turns it off", "[0, 1)"),
        "sigma_fixed": Parameter(0.0, "sd of the permanent log fixed effect", tables.NOT_NEGATIVE),
        "Nfixed": Parameter(3, "number of fixed effects, if sigma_fixed > 0", "[1, 100]"),
        **tables.NEWBORNS,
    }
    defaults = {
        **{"alpha": 0.377, "delta": 0.08, "Gamma": 1.0, "z_initial": "middle"},
        **{"rho_z": 0.98, "sigma_psi": 0.1, "discretization": "tauchen", "Nz": 15},
        **{"a_max": 400.0, "Na": 100, "Na_dist": 10_000, "tol_ss": 3e-9, "max_iter_path": 200},
    }
    meanings = {
        "b": "accidental bequest",
        "tau_ss": "pension contribution rate",
        "pension": "pension of each retiree",
        "growth": "gross growth of the population into this period",
        "hours": "hours per head of the whole population",
        "G": "government spending",
        "L_hh": "effective labour that households supply",
        "Q_hh": "assets of those who die after this period",
        "T_hh": "revenue of the progressive tax",
        "clearing_b": "bequests paid less those left",
        "clearing_L": "labour used less that supplied",
    }
    rates: ClassVar[tuple[str, ...]] = ("tau_ss", "tau_l", "tau_k", "replacement", "n", "g")
    given: ClassVar[tuple[str, ...]] = ("r", "w", "b", "L")
    supply = "A"
    targets = ("clearing_A", "clearing_b", "clearing_L")
    constant_parameters: ClassVar[tuple[str, ...]] = ("J", "Nfixed")
    derived_profiles = {"survival": "survival_by_age", "efficiency": "efficiency_by_age"}
    drawn_at_birth = ("sigma_fixed",)
    has_work_options: ClassVar[bool] = False

    def use_life_table(self, death_probability: "Series") -> Self:
        """Set ``par.survival`` for the model's ages from the result of `read_life_table`."""
        self.par.survival = age_profiles.survival_from(death_probability, self.par)
        return self

    def income(self, x: Variables | None = None) -> Chain:
        return product(fixed_effect(x or self.par), income_chain(self.par, x))

    def derive_parameters(self) -> None:
        par, fixed = self.par, fixed_effect(self.par)
        check_memory(par, fixed.values.size * count_states(par), par.J, are_ages=True)
        super().derive_parameters()
        par.z_newborn = newborn_states(par, fixed)
        par.z_by_age = age_profiles.mean_by_age(par.z_newborn, par.z_trans, par.z_grid, par.J)
        par.efficiency_by_age = age_profiles.efficiency(par, par.J_work)
        par.survival_by_age = age_profiles.survival(par)
        par.working = 1.0 * (np.arange(par.J) < par.J_work)

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        r = max((1 + x.g) ** x.sigma / x.beta - 1, 0.01) / (1 - x.tau_k)
        L = (
            x.nu
            * x.h_bar
            * stable_shares(x.survival_by_age, x.n)
            @ (x.efficiency_by_age * x.z_by_age)
        )
        K = L * (x.alpha * x.Gamma / (r + x.delta)) ** (1 / (1 - x.alpha))
        unknowns = {"r": Unknown(r, low=-x.delta), "b": Unknown(0.01 * K)}
        return unknowns | ({"L": Unknown(L, low=0)} if chooses_labour(self, x) else {})

    def steady_state(self, x: Variables) -> None:
        assign_population(x, self.has_work_options)
        x.A = capital_demand(x) * x.L * x.growth

    def prices(self, x: Variables) -> None:
        assign_population(x, self.has_work_options)
        x.K = x.lag("A") / x.growth
        x.Y, x.r, x.w = firm(x)
        x.pension = x.replacement * x.w * x.L
        x.tau_ss = x.replacement * (x.mu * (1 - x.working)).sum(axis=-1)

    def preferences(self, x: Variables) -> CobbDouglas:
        return CobbDouglas(x.sigma, x.nu, x.h_bar)

    def budget(self, x: Variables) -> Budget:
        R = 1 + (1 - x.tau_k) * x.r
        return Budget(
            beta=x.survival_by_age * x.beta * (1 + x.g) ** (x.nu * (1 - x.sigma)),
            R=R,
            y=(R * x.b + (1 - x.working) * x.pension)[:, None],
            p=1 + x.g,
            wage=x.w * (x.efficiency_by_age[:, None] * x.z_grid),
            tax=EarningsTax(x.tau_ss + x.tau_l, x.t0, x.t1, x.t2),
            J=x.J,
            shares=x.mu,
            z_initial=x.z_newborn,
        )

    def trend_growth(self, x: Variables) -> float:
        return x.g

    def population_growth(self, x: Variables) -> float:
        return x.growth

    def outputs(self, x: Variables, hh: Any) -> dict[str, Any]:
        outputs = {"Q": (1 - x.survival_by_age[hh.group]) * hh.a_next}
        if chooses_labour(self, x):
            outputs["L"] = x.efficiency_by_age[hh.group] * hh.z * hh.h
        return outputs

    def markets(self, x: Variables) -> None:
        x.clearing_A = x.A - x.A_hh
        x.clearing_b = x.b - x.lag("Q_hh") / x.growth
        x.hours = x.H_hh if hasattr(x, "H_hh") else x.h_bar * (x.mu * x.working).sum(axis=-1)
        if chooses_labour(self, x.ss):
            x.clearing_L = x.L - x.L_hh
        elif hasattr(x, "H_hh"):
            raise ParameterError(
                "Options set the hours, but firms hire h_bar hours from all of working age. Set "
                "has_work_options = True in the class."
            )
        x.G = x.tau_l * x.w * x.L + x.tau_k * x.r * x.K + getattr(x, "T_hh", 0.0)
        x.I = (1 + x.g) * x.A - (1 - x.delta) * x.K
        x.K_over_Y = x.K / x.Y
        x.clearing_Y = x.Y - x.C_hh - x.G - x.I

    def consumption(self, a: ArrayLike, i_z: int = 0, i_age: int = 0, i_fix: int = 0) -> Any:
        """Return consumption at assets ``a``; ``i_fix`` is the fixed effect."""
        return super().consumption(a, _income_state(self.par, i_z, i_fix), i_age)

    def savings(self, a: ArrayLike, i_z: int = 0, i_age: int = 0, i_fix: int = 0) -> Any:
        """Return the savings ``a'`` at assets ``a``; ``i_fix`` is the fixed effect."""
        return super().savings(a, _income_state(self.par, i_z, i_fix), i_age)

    def choices_at(
        self,
        a: ArrayLike | None = None,
        i_z: int = 0,
        i_age: int = 0,
        i_fix: int = 0,
        **states: Any,
    ) -> "DataFrame":
        """Return all choices at assets ``a``; ``i_fix`` is the fixed effect."""
        return super().choices_at(a, _income_state(self.par, i_z, i_fix), i_age, **states)

    def profiles(self) -> "DataFrame":
        """Return means and inequality by age, from ``age_min`` on."""
        table = super().profiles()
        return table.set_axis(table.index + self.par.age_min)


def chooses_labour(model: LifeCycleOLGModel, x: Any) -> bool:
    """Whether households choose it, by their hours or by an option."""
    return x.nu < 1 or model.has_work_options


def assign_population(x: Variables, has_work_options: bool = False) -> None:
    """The cohorts' shares, their growth and, if hours are not chosen, their labour."""
    x.mu, x.growth = population(x)
    if x.ss.nu == 1 and not has_work_options:
        x.L = x.h_bar * (x.mu * x.efficiency_by_age * x.z_by_age).sum(axis=-1)


def _income_state(par: Any, i_z: int, i_fix: int) -> int:
    """The fixed effect is the slowest index of the income state."""
    count = par.Nfixed if par.sigma_fixed else 1
    return i_z + checked_index("i_fix", i_fix, count) * (par.z_grid.shape[-1] // count)
