"""From the options, floor or second state that budgets state to their `Margins`, by date."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .budget import Budget
from .errors import InvalidAtPrices, ParameterError, cannot_move
from .filling import filled, positive
from .hours import net_earnings
from .margins import RULED_OUT, Accounts, Margins, Options, TwoAssets, cannot_move_grid
from .numerics.compiling import Array
from .options import Option
from .problem import EarningsTax
from .second_state import Account, LiquidAsset, usual_multipliers


def lay_out_margins(
    budgets: Sequence[Budget], chains: Array, p_c: Array, h_bar: Array
) -> Margins | None:
    """In units of consumption, whose price ``p_c`` is by (date, type or age); ``h_bar`` by date."""
    first, shape = budgets[0], (p_c.shape[1], chains.shape[-1])
    if first.liquid is not None:
        return _two_assets(budgets, shape, p_c)
    if first.account is not None:
        return _accounts(budgets, shape, p_c)
    if first.options is None and np.any(first.taste):
        raise ParameterError("The budget's taste has no effect without options. Leave it at 0.")
    if first.options is None and first.c_floor is None:
        return None
    return _options(budgets, shape, chains, p_c, h_bar)


def count_layers(budget: Budget) -> int:
    """Of the policy, before anything is laid out."""
    second = budget.liquid or budget.account
    return int(np.size(getattr(second, "grid", 1))) if second else len(option_names(budget)) or 1


def _options(
    budgets: Sequence[Budget], shape: Any, chains: Array, p_c: Array, h_bar: Array
) -> Options:
    names = option_names(budgets[0])
    if any(option_names(budget) != names for budget in budgets[1:]):
        raise cannot_move("Which options there are")
    if len(set(map(options_state_hours, budgets))) > 1:
        raise cannot_move("Whether options state their hours")
    dates = {f"options[{k!r}]": [(one.options or {})[k] for one in budgets] for k in names}
    dates = dates or {"": [Option()] * len(budgets)}
    for label, (option, *_) in dates.items():
        if np.any(np.isinf(np.asarray(option.utility, dtype=float))):
            raise ParameterError(f"The budget's {label}.utility is infinite. Use available=False.")
        if not np.isin(option.available, (0, 1)).all():
            raise ParameterError(f"The budget's {label}.available must be True or False by state.")
    y, utility, available = (
        np.stack([filled(v, name, shape, label=f"{k}.{name}") for k, v in dates.items()], axis=2)
        for name in ("y", "utility", "available")
    )
    for _, j, z in np.argwhere(~available.any(axis=2))[:1]:
        raise InvalidAtPrices(
            f"No choice is feasible in income state {z} of type or age {j}: none of the options "
            f"{', '.join(names)} is available there. Make one available in every state."
        )
    taste, floor = filled(budgets, "taste", shape[:1]), filled(budgets, "c_floor", shape, -1.0)
    if taste.min() < 0:
        raise ParameterError(f"The budget's taste = {taste.min():g} must not be negative.")
    if budgets[0].c_floor is not None and floor.min() < 0:
        raise InvalidAtPrices(f"The budget's c_floor = {floor.min():g} must not be negative.")
    own = _own_chains(dates, shape, chains)
    for name in ("beta_by_state", "selection") if own.size else ():
        if getattr(budgets[0], name) is not None:
            raise ParameterError(f"An option's z_trans cannot be used with the budget's {name}.")
    hours = np.empty((len(budgets), shape[0], 0, shape[1]))
    if options_state_hours(budgets[0]):
        hours, further_earnings = _work(budgets, dates, shape, h_bar)
        y = y + further_earnings
    y, utility = y / p_c[:, :, None, None], np.where(available, utility, RULED_OUT)
    return Options(names, y, utility, hours, own, taste, floor)


def options_state_hours(budget: Budget) -> bool:
    return any((budget.options or {})[name].hours is not None for name in option_names(budget))


def _work(
    budgets: Sequence[Budget], dates: dict[str, list[Option]], shape: Any, h_bar: Array
) -> tuple[Array, Array]:
    """Each option's hours, and by how much their net earnings exceed those of ``h_bar`` hours."""
    if budgets[0].wage is None:
        raise ParameterError(
            "An option states its hours, but the budget has no wage. Give earnings per hour as "
            "Budget(wage=...)."
        )
    wage = filled(budgets, "wage", shape)[:, :, None]
    hours = np.stack([filled(v, "hours", shape, label=f"{k}.hours") for k, v in dates.items()], 2)
    if hours.min() < 0:
        raise InvalidAtPrices(f"An option's hours = {hours.min():g} must not be negative.")
    further = np.empty(hours.shape)
    for t, budget in enumerate(budgets):
        hours[t][:, [options[t].hours is None for options in dates.values()]] = h_bar[t]
        tax = EarningsTax(*map(float, budget.tax))
        further[t] = net_earnings(wage[t] * hours[t], tax) - net_earnings(wage[t] * h_bar[t], tax)
    return hours * wage.any(axis=3, keepdims=True), further  # an age without a wage does not work


def option_names(budget: Budget) -> tuple[str, ...]:
    options = budget.options
    if options is None:
        return ()
    is_named = isinstance(options, Mapping) and all(isinstance(name, str) for name in options)
    if not (is_named and options and all(isinstance(one, Option) for one in options.values())):
        raise ParameterError(
            "The budget's options must be a dictionary with strings as keys, such as {'rest': "
            f"Option(), 'work': Option(y=1, utility=-1)}}, not {options!r}."
        )
    return tuple(options)


def _own_chains(dates: dict[str, list[Option]], shape: Any, chains: Array) -> Array:
    T, (n, Nz) = len(next(iter(dates.values()))), shape
    if all(option.z_trans is None for options in dates.values() for option in options):
        return np.empty((T, n, 0, Nz, Nz))
    matrices = np.empty((T, n, len(dates), Nz, Nz))
    for d, (label, options) in enumerate(dates.items()):
        own = filled(options, "z_trans", (n, Nz, Nz), label=f"{label}.z_trans")
        is_given = np.array([option.z_trans is not None for option in options])
        matrices[:, :, d] = own = np.where(is_given[:, None, None, None], own, chains)
        for t, j, z in np.argwhere((np.abs(own.sum(axis=3) - 1) > 1e-8) | (own.min(3) < 0))[:1]:
            raise InvalidAtPrices(
                f"Row {z} of the budget's {label}.z_trans sums to {own[t, j, z].sum():.10g}, and "
                f"its least entry is {own[t, j, z].min():.3g}. It must hold probabilities."
            )
    return matrices


def _two_assets(budgets: Sequence[Budget], shape: Any, p_c: Array) -> TwoAssets:
    assets = _of_kind(budgets, "liquid", LiquidAsset)
    if np.any(p_c != 1) or np.any(filled(budgets, "p", shape[:1]) != 1):
        raise ParameterError(
            "The budget's liquid cannot be used with a p or p_c other than 1. Divide the budget by "
            "the price, and put any trend in the returns."
        )
    chi = [positive(assets, f"chi{k}", shape[:1], f"liquid.chi{k}") for k in range(3)]
    if chi[2].min() <= 1:
        raise ParameterError(
            f"The budget's liquid.chi2 = {chi[2].min():g} must be above 1, so that the cost is "
            "convex and has no kink."
        )
    multipliers = usual_multipliers(100)
    if assets[0].multipliers is not None:
        multipliers = _grid(assets, "liquid", "multipliers")
    if multipliers[0] != 0:
        raise ParameterError("The budget's liquid.multipliers must start at 0.")
    R = positive(assets, "R", shape, "liquid.R")
    grid, is_exact = _grid(assets, "liquid", "grid"), bool(assets[0].exact_cost)
    return TwoAssets(grid, multipliers, R, np.stack(chi, axis=2), is_exact)


def _accounts(budgets: Sequence[Budget], shape: Any, p_c: Array) -> Accounts:
    accounts = _of_kind(budgets, "account", Account)
    grid = _grid(accounts, "account", "grid")
    is_by_state = any(np.shape(one.y)[-2:-1] > (1,) for one in accounts)
    y = filled(
        accounts, "y", (shape[0], shape[1] if is_by_state else 1, grid.size), label="account.y"
    )
    keep, inflow, per_hour = (
        filled(accounts, name, shape, label=f"account.{name}")
        for name in ("keep", "inflow", "per_hour")
    )
    if min(keep.min(), per_hour.min()) < 0:
        raise InvalidAtPrices("The budget's account.keep and per_hour must not be negative.")
    if (least := (keep * grid[0] + inflow).min()) < grid[0] - 1e-12:
        raise InvalidAtPrices(
            f"The account's balance can fall to {least:.6g}, below its grid, which starts at "
            f"{grid[0]:g}. Start the grid lower."
        )
    return Accounts(grid, y / p_c[:, :, None, None], keep, inflow, per_hour)


def _of_kind(budgets: Sequence[Budget], field: str, kind: type) -> list[Any]:
    stated = [getattr(budget, field) for budget in budgets]
    if not isinstance(stated[0], kind):
        raise ParameterError(
            f"The budget's {field} must be {kind.__name__}(...), not {stated[0]!r}."
        )
    return stated


def _grid(dates: Sequence[Any], field: str, name: str) -> Array:
    first = getattr(dates[0], name)
    grid = np.array(first, dtype=float)
    if not (
        grid.ndim == 1 and grid.size > 1 and np.isfinite(grid).all() and all(np.diff(grid) > 0)
    ):
        raise ParameterError(f"The budget's {field}.{name} must be two or more rising numbers.")
    for other in (getattr(date, name) for date in dates):
        if other is not first and not np.array_equal(other, grid):
            raise cannot_move_grid(field) if name == "grid" else cannot_move(f"The budget's {name}")
    return grid
