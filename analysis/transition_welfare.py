"""Who gains from a transition."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..equilibrium.paths.lives import Life
from ..equilibrium.paths.path_households import PathHouseholds
from ..equilibrium.variables import PathVariables, by_date
from ..household.errors import ParameterError
from ..household.measures.welfare import Welfare, consumption_equivalent, value_of_growth
from ..household.numerics.compiling import Array
from ..household.problem import Preferences
from ..household.solvers.own_step import require_known_utility
from ..household.solvers.value import values, walk_values
from ..models import EquilibriumModel
from ..models.base.economies.economy_model import solved_path, transition_of
from . import comparability
from .transitions import along_path

if TYPE_CHECKING:
    from pandas import DataFrame

_NO_GAIN = 1e-9  # what the tolerance of the path leaves of a gain of zero


class TransitionWelfare(NamedTuple):
    """Consumption-equivalent gains from a transition.

    Attributes
    ----------
    by_state : array
        For each household alive at date 0, shaped like ``sol.c``.
    by_group : DataFrame
        By type, or by the date at which a cohort enters (negative if it is already alive):
        the ``gain`` in the group's mean value, and the ``share_gaining`` within it.
    share_gaining : float
        The share of those alive at date 0 who are better off.
    """

    by_state: Array
    by_group: "DataFrame"
    share_gaining: float


class _Start(NamedTuple):
    """One life at its first date."""

    D: Array
    on_grid: Array
    on_dist_grid: Array
    horizon: float
    discounting: Array  # the weight on each next period, to the end of the life or of the path


def transition_welfare(
    model: EquilibriumModel, base: EquilibriumModel | None = None
) -> TransitionWelfare:
    """Return the gains from ``model``'s transition, measured as in `welfare_gain`.

    Parameters
    ----------
    model : model
        After ``solve_transition``.
    base : model, optional
        Another transition from the same start to compare with, such as ageing without the reform.
        By default the comparison is with staying in the initial steady state. If survival or
        discount factors differ between the two, the gains mean nothing, and a warning says so.

    Examples
    --------
    >>> from hetmacro.models import HANCGovModel
    >>> transition_welfare(HANCGovModel().solve_transition(final={"G": 0.09})).share_gaining
    1.0
    """
    import pandas as pd

    households, x = along_path(model)
    if base is None:
        still = transition_of(model, still=True)
        assert still.households
        others, other_x = still.households, still.prices(still.levels(still.guess()))
        others.D0 = households.D0
    else:
        others, other_x = along_path(base)
    comparability.check_same_preferences(*map(_preferences, (others, households)))
    before, reform = _starts(others, other_x), _starts(households, x)
    problem = households.first.problem
    alive, preferences = len(problem), problem.period(0).preferences
    # Compared before date 0's income is drawn, which a change in risk does differently.
    alike = others.D0.shape == households.D0.shape and np.allclose(
        others.D0, households.D0, 0, 1e-8
    )
    if len(before) != len(reform) or not alike:
        raise ParameterError(
            "base and model must have the same T and start from the same households."
        )
    if not all(
        comparability.is_same(old.discounting, new.discounting)
        for old, new in zip(before, reform, strict=True)
    ):
        comparability.warn_of_other_discounting(model, _differences(model, base))

    def gain(old: _Start, new: _Start, value: Callable[[_Start], Any]) -> Any:
        one, other = (Welfare(value(start), start.horizon) for start in (old, new))
        return consumption_equivalent(one, other, preferences)

    rows, by_state = [], []
    for old, new in zip(before, reform, strict=True):
        mean = gain(old, new, lambda start: (start.D * start.on_dist_grid).sum())
        gaining = gain(old, new, lambda start: start.on_dist_grid) > _NO_GAIN
        rows.append((float(mean), min(float(new.D[gaining].sum()), 1.0)))
        by_state.append(gain(old, new, lambda start: start.on_grid))
    table = pd.DataFrame(rows, columns=["gain", "share_gaining"])
    order = slice(alive - 1, None, -1) if problem.finite else slice(None)  # the oldest come first
    table.index = (
        pd.RangeIndex(1 - alive, 1 - alive + len(table), name="cohort")
        if problem.finite
        else table.index.rename("type")
    )
    share = problem.shares @ table.share_gaining.to_numpy()[order]
    return TransitionWelfare(np.array(by_state[order]), table, round(float(share), 12))


def _preferences(households: PathHouseholds) -> Preferences:
    """Those that households are known to follow."""
    for steady in (households.first, households.last):
        require_known_utility(households.solver, steady.problem, steady.policy, "Welfare")
    return households.last.problem.period(0).preferences


def _starts(households: PathHouseholds, x: PathVariables) -> list[_Start]:
    dates = by_date(x)
    paths, end = households.paths(dates), households.last.problem
    last = None if end.finite else values(end, households.last.policy)
    g = np.array([households.block.equations.trend_growth(date) for date in dates])

    def visit(life: Life) -> _Start:
        periods, j = life.problem.periods, life.groups[0]
        after = last and (last.on_dist_grid[j], last.horizon[j])
        v, fine, horizon = walk_values(periods, life.problem.dist_grids, life.valued(), after)
        preferences = life.problem.period(0).preferences
        own_g = g[np.minimum(life.dates, paths.T)]
        trend = value_of_growth(periods.beta, horizon, own_g, preferences)[0]
        if preferences.sigma == 1:  # each cohort's level of the trend when it enters
            trend += preferences.nu * horizon[0] * np.log1p(g[: life.dates[0]]).sum()
        else:
            level = np.prod(1 + g[: life.dates[0]]) ** (preferences.nu * (1 - preferences.sigma))
            v, fine, horizon = v * level, fine * level, horizon * level
        discounting = comparability.without_trend(periods.beta, own_g, preferences)
        if not end.finite:
            lasting = comparability.without_trend(end.periods.beta[j], g[-1], preferences)
            discounting = np.append(discounting, lasting)
        return _Start(life.D, v[0] + trend, fine[0] + trend, horizon[0], discounting)

    return paths.each(visit)


def _differences(model: EquilibriumModel, base: EquilibriumModel | None) -> list[tuple[str, Any]]:
    """Values that parameters take at some date in one of the transitions, but not in both alike."""

    def taken(one: EquilibriumModel | None) -> dict[str, list[Any]]:
        values: dict[str, list[Any]] = {}
        if one is not None:
            asked = solved_path(one).scenario
            values = {name: list(np.unique(path, axis=0)) for name, path in asked.paths.items()}
            for name, value in asked.final.items():
                values.setdefault(name, []).append(value)
        return values

    own, other = taken(model), taken(base)
    changes = comparability.differences(model, base or model)
    for name in own | other:
        one, two = own.get(name, []), other.get(name, [])
        if len(one) != len(two) or not all(map(np.array_equal, one, two)):
            changes += [(name, value) for value in [*one[:1], *one[-2:], *two[:1], *two[-2:]]]
    return changes
