"""What an economy inherits at date 0 from a population that is not the stable one."""

from typing import Any

import numpy as np

from ....household.errors import ParameterError
from ....household.numerics.compiling import Array
from ....household.simulators.simulation import on_dist_grid
from ....household.terms import entry
from ..economies.economy_model import steady_state_of
from ..sizes import checked_distribution, checked_profile


def inherited(model: Any, population: Any, D0: Any) -> dict[str, Any]:
    """The cohorts' shares at date 0, and the assets, bequests and debt that go with them.

    Each age is distributed as in ``D0``, or else the steady state. For every survivor there were
    ``(1 - survival) / survival`` alike who died, and left their savings.
    """
    par, ss = model.par, model.ss
    steady = steady_state_of(model)
    x, problem, policy, simulation = steady.outcome()
    if problem.margins:
        raise ParameterError(
            f"A population or a D0 of your own cannot be used with the budget's "
            f"{problem.margins.name} in this economy, which infers the bequests before date 0."
        )
    mu = x.mu if population is None else _shares(population, par)
    D = simulation.D if D0 is None else checked_distribution(D0, problem, by_age=True)
    assets = np.array([mass @ entry(problem.dist_grids, j) for j, mass in enumerate(D)])
    survival = par.survival_table.reshape(par.J, -1)[:-1]
    by_type = assets[1:].reshape(*survival.shape, -1).sum(axis=2)
    left = mu[1:] @ (by_type * (1 - survival) / survival).sum(axis=1)
    # The oldest of the date before are gone. They stood to the next age as they do at rest.
    oldest = (simulation.D[-1] * on_dist_grid(problem, par.J - 1, policy.a[-1])).sum()
    left += mu[-1] * oldest / ss.growth
    wealth = mu @ assets.sum(axis=1) + left
    before = {"A": ss.growth * wealth, "Q_hh": ss.growth * left}
    if "A_hh" in steady.economy.trace(x).lagged:
        before["A_hh"] = before["A"]
    if population is None:
        return before

    hours = policy.h if policy.h.size else np.ones(policy.a.shape)
    earned = np.atleast_2d(x.z_grid)[:, :, None] * par.efficiency_by_age[:, None, None] * hours

    def labour(mass: Array) -> list[float]:
        return [(mass[j] * on_dist_grid(problem, j, earned[j])).sum() for j in range(par.J)]

    B = _debt_at_steady_ratio(wealth, (mu @ labour(D)) / (x.mu @ labour(simulation.D)), ss, par)
    return before | {"mu": mu, "bonds": ss.growth * B}


def _debt_at_steady_ratio(wealth: float, relative_labour: float, ss: Any, par: Any) -> float:
    """The root of ``B = debt Y``, where capital is the ``wealth`` that is not ``B``."""
    from scipy.optimize import brentq

    def excess(B: float) -> float:
        return B - ss.B * ((wealth - B) / ss.K) ** par.alpha * relative_labour ** (1 - par.alpha)

    if wealth <= 0 or relative_labour <= 0:
        raise ParameterError("This population has no net assets or no labour to produce with.")
    return brentq(excess, -1e3 * (wealth + abs(ss.B)), wealth, xtol=1e-14) if ss.B else 0.0


def _shares(population: Any, par: Any) -> Array:
    ages = range(par.age_min, par.age_min + par.J)
    if hasattr(population, "columns"):
        if len(population.columns) != 1:
            raise ParameterError(
                f"population has {len(population.columns)} columns. Pick one, or add them up, with "
                "the ages as its index."
            )
        population = population.iloc[:, 0]
    try:
        if hasattr(population, "items"):
            by_age = {int(k) if str(k).isdigit() else k: size for k, size in population.items()}
            if len(by_age) < len(population):
                raise ParameterError("population lists an age twice. Add up the sexes or regions.")
            sizes = np.array([by_age.get(age, np.nan) for age in ages], dtype=float)
        else:
            sizes = np.array(population, dtype=float)
    except ParameterError:
        raise
    except (TypeError, ValueError):
        raise ParameterError(
            "population must be numbers by age: a Series, a dictionary or an array."
        ) from None
    checked_profile("population", sizes, par.J, f"age from {ages[0]} to {ages[-1]}")
    if missing := [age for age, size in zip(ages, sizes, strict=True) if np.isnan(size)]:
        listed = ", ".join(map(str, missing[:12])) + " and more" * (len(missing) > 12)
        raise ParameterError(
            f"population lacks the ages {listed}, but the model needs each from {ages[0]} to "
            f"{ages[-1]}. Spread age groups to single ages, or change age_min or J."
        )
    if not (np.isfinite(sizes).all() and sizes.min() >= 0 and sizes[0] > 0):
        raise ParameterError(
            f"population must be finite and not negative, and above 0 at age {ages[0]}, from which "
            "all later cohorts grow."
        )
    return sizes / sizes.sum()
