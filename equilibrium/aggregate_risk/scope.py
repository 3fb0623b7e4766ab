"""What forecast rules cannot carry. Each is refused by name, as it would be left out unnoticed."""

from contextlib import suppress

import numpy as np

from ...household.errors import NoEquilibriumError, ParameterError
from ...household.problem import Problem, has_selection
from ...household.terms import named_features
from ..economy import Economy
from ..households import Households, Outcome
from ..tracing import traced
from ..variables import Variables
from .forecast_economy import Risk, average_chain


def check_scope(economy: Economy, households: Households, risk: Risk) -> None:
    """What shows without a solution, and may be the reason why there is none."""
    x = economy.first_guess()
    _check_unknowns(economy, risk, x)
    if households.income.moves_with(vars(x)):
        raise _refuse("An income(x) that reads variables", "where it follows income_by_state()")
    if x.z_trans.ndim > 2:
        raise _refuse("An income chain by type or age", "whose simulation has one for all")
    _check_income(risk, x)
    with suppress(NoEquilibriumError):
        _check_households(households, risk, x, households.problem(x))


def check_solved_scope(
    economy: Economy, households: Households, risk: Risk, steady: Outcome
) -> None:
    """The rest, which shows in the ``steady`` economy without aggregate risk."""
    _check_households(households, risk, steady.x, steady.problem)
    _check_dates(economy, households, risk, steady)
    x, supply = steady.x, str(economy.equations.supply)
    if not np.isclose(x.K * households.equations.population_growth(x), getattr(x, supply), 1e-9, 0):
        why = f"where K is all that households hold: x.lag({supply!r}) over population_growth"
        raise _refuse(f"A supply {supply} that is not all capital", why)


def _refuse(what: str, why: str) -> ParameterError:
    return ParameterError(f"{what} cannot be used with aggregate risk, {why}.")


def _check_unknowns(economy: Economy, risk: Risk, x: Variables) -> None:
    if not (economy.equations.supply and {"K", "Y"} <= vars(x).keys()):
        raise ParameterError(
            "With aggregate risk, prices must assign the capital x.K from the lagged supply, and "
            "the output x.Y."
        )
    calibrated = economy.calibrated(x)
    for name in calibrated.keys() & risk.equations.parameters_in_state(0).keys():
        raise _refuse(f"A calibrated {name}", "as the aggregate state moves it. Set it in par")
    known = {risk.equations.bequest, *calibrated}
    for name in list(economy.unknowns)[1:]:
        if name not in known:
            raise _refuse(f"The unknown {name}", "where prices must follow from K and the state")


def _check_dates(economy: Economy, households: Households, risk: Risk, steady: Outcome) -> None:
    x, supply = steady.x, economy.equations.supply
    moving = {*vars(x), *risk.equations.parameters_in_state(0)} - {*economy.calibrated(x)}
    with np.errstate(all="ignore"):
        prices, markets = traced(economy.equations.prices, x), traced(economy.equations.markets, x)
    choices = households.trace(x)
    only_K = "where households know only K and the state"
    if supply in [*prices.read, *choices.read]:
        raise _refuse(f"x.{supply}, in prices or budget,", f"{only_K}. Read x.lag({supply!r})")
    for name in [*prices.lagged, *choices.lagged]:
        if name in moving and name != supply:
            raise _refuse(f"x.lag({name!r}), in prices or budget,", only_K)
    for trace in (prices, choices, markets):
        for name in moving.intersection(trace.led):
            raise _refuse(f"x.lead({name!r})", "where the next date is not known")
        for name in moving.intersection(trace.steady):
            raise _refuse(f"x.ss.{name}", "which leaves no steady state. Make it a parameter")


def _check_households(households: Households, risk: Risk, x: Variables, problem: Problem) -> None:
    if problem.death_prob:
        raise _refuse("The budget's death_prob", "whose simulation has no deaths before age J")
    if problem.margins:
        why = "where households choose only their savings"
        raise _refuse(f"The budget's {problem.margins.name}", why)
    for name in [*named_features(problem.periods.terms), *["growth"] * bool(problem.unweighted)]:
        raise _refuse(name, "where utility must be CRRA, and the budget linear and in goods")
    if has_selection(problem.periods):
        raise _refuse("The budget's selection", "whose simulation has one survival rate an age")
    if np.ptp(problem.periods.R, axis=1).any():
        raise _refuse("A return R that differs by income state", "where all hold the same capital")
    if problem.period(0).preferences.nu < 1:
        raise _refuse("A choice of hours, as preferences states,", "where labour is exogenous")
    if risk.sample and (problem.finite or len(problem) > 1):
        why = "except for one type that lives for ever. The simulator must be 'histogram'"
        raise _refuse("simulator = 'monte_carlo'", why)
    for name, (choice, weights, by_state) in (
        problem.outputs.sums if problem.outputs else {}
    ).items():
        if choice != name and np.ptp(weights, axis=1).any():
            raise _refuse(f"The output {name}", "as its weights differ by income state")
        if choice == name and (
            by_state is None or (problem.finite and np.ptp(by_state, axis=1).any())
        ):
            why = "which has only means of a choice, and for lives without an end those of states"
            raise _refuse(f"The output {name}", why)


def _check_income(risk: Risk, x: Variables) -> None:
    """The chains by aggregate state must be those that ``income()`` gives on average."""
    if "z_trans" in vars(x):
        raise _refuse("x.z_trans from prices", "where the chain follows income_by_state()")
    average, own = average_chain(risk.equations, risk.matrix), x.z_trans
    if average.shape != own.shape or not np.allclose(average, own, rtol=0, atol=1e-9):
        raise ParameterError(
            "With aggregate risk, households' income follows income_by_state(), but income() gives "
            "a chain that is not its average. Define income_by_state and income_shares for your "
            "own chain."
        )
