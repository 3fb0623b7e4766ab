"""What a model states about its households at one date, and which statements go together."""

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .budget import Budget
from .errors import ParameterError, cannot_move
from .income import Chain, groups_in
from .numerics.compiling import Array
from .problem import OwnOutputs, Periods, Preferences
from .terms import BUNDLE, FAMILY_NAMES, Tastes

_MARGINS = ("options", "c_floor", "liquid", "account")
_OPTIONAL = (
    *("R_debt", "beta_by_state", "selection", "growth", "income_tax", "bequest", "R_risky"),
    *_MARGINS,
)


class Situation(NamedTuple):
    """What households face at one date."""

    budget: Budget
    preferences: Preferences | Tastes
    chain: Chain
    a_min: float
    outputs: OwnOutputs | None = None
    variables: Any = None  # for a model's own backward step

    def newborn_states(self) -> Array:
        """Newborns' distribution over income states, in one row or by type."""
        stated = self.budget.z_initial
        weights = np.atleast_2d(self.chain.weights if stated is None else np.asarray(stated, float))
        return weights[:1] if self.budget.J else weights

    def has(self, field: str) -> bool:
        """Whether the budget gives this optional field."""
        return getattr(self.budget, field) is not None


def count_groups(budget: Budget, chain: Chain) -> int:
    """The number of ages, or else of types."""
    if not isinstance(budget, Budget):
        raise ParameterError(f"budget must return a Budget, not {budget!r}.")
    J, shape, chains = budget.J, np.shape(budget.beta), groups_in(chain)
    if J is not None and not (isinstance(J, int | np.integer) and J > 0):
        raise ParameterError(f"The budget's J = {J!r} must be a positive whole number, or None.")
    if len(shape) > 1 and shape[-1] > 1 and (J is None or shape[-1] == chain.values.shape[-1]):
        raise ParameterError(
            f"The budget's beta has shape {shape}, but it cannot differ by income state. Give one "
            "number, or a flat array with an entry for each type or age, and use beta_by_state."
        )
    count = int(J or (math.prod(shape) if shape else chains))
    if chains not in (1, count):
        raise ParameterError(
            f"income gives {chains} chains, but the budget has {count} "
            + ("ages." if J else "types: one for each entry of beta.")
        )
    return count


def check_same_kind(situations: Sequence[Situation]) -> None:
    """Refuse dates between which households become another kind, and what cannot go together."""
    first, budgets = situations[0], [situation.budget for situation in situations]
    _check_combination(first)
    if len(situations) == 1:
        return
    if len({budget.J for budget in budgets}) > 1:
        raise cannot_move("J")
    for name in _OPTIONAL:
        values = map(operator.attrgetter(name), budgets)
        if len(set(map(operator.is_, values, itertools.repeat(None)))) > 1:
            raise ParameterError(
                f"The budget's {name} is None at some dates only. Give it at all, with a value "
                "that has no effect where it should have none."
            )
    kinds = [as_tastes(preferences) for preferences in {one.preferences for one in situations}]
    labels = {"family": "The family of preferences", "has_hours": "Whether hours are chosen"}
    for name in ("family", "sigma", "nu", "has_hours"):
        if len({getattr(tastes, name) for tastes in kinds}) > 1:
            raise cannot_move(labels.get(name, name))


def check_same_growth(one: Periods, other: Periods) -> None:
    """Households count by their permanent income, so what moves that must stay as it is."""
    if one.growth.shape != other.growth.shape or np.abs(one.growth - other.growth).max() > 1e-13:
        raise cannot_move("The budget's growth")
    if np.any(one.growth != 1):  # under the weighted chain, 1 / growth has the mean 1 / E[growth]
        old, new = (p.z_trans[:, :1] @ (1 / p.growth[:, :, None]) for p in (one, other))
        if np.abs(old - new).max() > 1e-12:
            raise cannot_move("The mean of the budget's growth")


def _check_combination(situation: Situation) -> None:
    budget, preferences = situation.budget, situation.preferences
    stated = {name for name in _OPTIONAL if situation.has(name)}
    if not stated:
        return
    tastes = as_tastes(preferences)
    family, hours = FAMILY_NAMES[int(tastes.family)], "a choice of hours"
    stated |= {family} | ({hours} if tastes.has_hours else set())
    stated |= {"a progressive tax"} if budget.tax[3] else set()
    by_state = "bequest by income state"
    stated |= {by_state} if np.ndim(budget.bequest) > 1 else set()  # type: ignore[arg-type]
    stated |= set() if budget.J else {"a life without an end"}
    scale = "which would not be the same at every level of permanent income"
    only_in_lives = ["a life without an end", "growth", "R_risky"]
    conflicts = [
        ("selection", only_in_lives, "where the chain alone moves the distribution"),
        (by_state, only_in_lives, "where one weight must serve all states"),
        ("growth", [*FAMILY_NAMES[1:4], "Utility", "income_tax", "a progressive tax"], scale),
        ("growth", ["bequest"] * bool(tastes.has_hours), f"beside hours, {scale}"),
        ("bequest", ["Utility", "EpsteinZin"], "to which no CRRA term can be added"),
        ("beta_by_state", ["EpsteinZin"], "whose certainty equivalent needs one discount factor"),
        (
            "R_risky",
            [*FAMILY_NAMES[1:], hours, "income_tax", "beta_by_state"],
            "as the choice of a portfolio needs one CRRA function of cash for all states",
        ),
    ]
    not_plain = [*FAMILY_NAMES[1:], "R_debt", "income_tax", "R_risky", "growth"]
    why_not = "as its step is for CRRA utility and a budget that is linear in assets"
    conflicts += [(name, not_plain, why_not) for name in _MARGINS]
    conflicts += [(name, [hours], why_not) for name in ("options", "c_floor", "liquid")]
    conflicts += [(name, ["bequest"], why_not) for name in ("liquid", "account")]
    conflicts += [
        (name, [other for other in _MARGINS if other != name], "as that is a further margin")
        for name in ("liquid", "account")
    ]
    for name, others, why in conflicts:
        for other in stated.intersection(others) if name in stated else ():
            raise ParameterError(f"The budget's {name} cannot be used with {other}, {why}.")


def as_tastes(preferences: Preferences | Tastes) -> Tastes:
    if isinstance(preferences, Tastes):
        return preferences
    return Tastes(*preferences, family=BUNDLE, has_hours=float(preferences.nu < 1))
