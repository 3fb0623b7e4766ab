"""Who gains from a transition."""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..equilibrium.paths.lives import Life
from ..equilibrium.paths.path_households import PathHouseholds
from ..equilibrium.variables import PathVariables, by_date, span_of
from ..household.errors import ParameterError, warn
from ..household.measures.welfare import (
    Welfare,
    consumption_equivalent,
    scales_with_trend,
    with_trend,
)
from ..household.numerics.compiling import Array
from ..household.problem import Period, Periods, Policy, period_at, window
from ..household.solvers.own_step import require_known_utility
from ..household.solvers.value import Flow, all_utility, values, walk_values
from ..models import ContinuousModel, EquilibriumModel
from ..models.base.economies.economy_model import solved_path, transition_of
from ..models.base.sizes import shown_shape
from . import comparability, continuous
from .transitions import along_path, refuse_growth

if TYPE_CHECKING:
    from pandas import DataFrame

_NO_GAIN = 1e-9  # what the tolerance of the path leaves of a gain of zero


class TransitionWelfare(NamedTuple):
    """Consumption-equivalent gains from a transition.

    Attributes
    ----------
    by_state : array
        For each household alive at date 0, shaped like ``value()``.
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
    welfare: Welfare  # flat: its mean, then on the distribution's grid, then on the solution's
    periods: Periods
    discounting: list[Array]  # the weights on later utility, and those after the path


def transition_welfare(
    model: EquilibriumModel | ContinuousModel,
    base: EquilibriumModel | ContinuousModel | None = None,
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

    if isinstance(model, ContinuousModel) or isinstance(base, ContinuousModel):
        gains, mean, D0 = continuous.transition_gains(model, base)
        share = round(float(D0[gains > _NO_GAIN].sum()), 12)
        row = {"gain": [mean], "share_gaining": [share]}
        return TransitionWelfare(gains, pd.DataFrame(row).rename_axis("type"), share)
    (households, x), (others, other_x) = paths_to_compare(model, base)
    before, reform = _Lives(others, other_x), _Lives(households, x)
    problem = households.first.problem
    comparability.check_trends(problem, before.g, reform.g)
    starts = dict(reform.paths.each(lambda life: (_key(life), reform.start(life, all_utility))))

    def compare(life: Life) -> tuple[Array, tuple[float, float], bool]:
        new, old = starts.pop(_key(life)), functools.cache(functools.partial(before.start, life))
        if life.problem.periods.terms:
            for k in range(len(life.dates)):
                comparability.check_same_preferences(
                    life.problem.period(k), period_at(new.periods, k)
                )
        gains = consumption_equivalent(
            lambda flow: old(flow).welfare, new.welfare, life.problem.period(0)
        )
        mean, fine, coarse = np.split(gains, [1, 1 + new.D.size])
        gaining = min(float(new.D.ravel()[fine > _NO_GAIN].sum()), 1.0)
        is_alike = all(map(comparability.is_same, old(all_utility).discounting, new.discounting))
        return coarse.reshape(problem.Nz, -1), (float(mean[0]), gaining), is_alike

    by_state, rows, are_alike = zip(*before.paths.each(compare), strict=True)
    if not all(are_alike):
        comparability.warn_of_other_discounting(model, _differences(model, base))
    alive = len(problem)
    table = pd.DataFrame(rows, columns=["gain", "share_gaining"])
    order = slice(alive - 1, None, -1) if problem.finite else slice(None)  # the oldest come first
    table.index = (
        pd.RangeIndex(1 - alive, 1 - alive + len(table), name="cohort")
        if problem.finite
        else table.index.rename("type")
    )
    share = reform.paths.shares[0] @ table.share_gaining.to_numpy()[order]
    gains = np.array(by_state[order])
    return TransitionWelfare(
        gains.reshape(shown_shape(problem, gains.shape)), table, round(float(share), 12)
    )


def paths_to_compare(
    model: EquilibriumModel, base: EquilibriumModel | None
) -> list[tuple[PathHouseholds, PathVariables]]:
    """The households and prices of both, which start alike; no ``base`` is the steady state."""
    households, x = along_path(model)
    if base is None:
        still = transition_of(model, still=True)
        assert still.households
        others = still.households
        others.D0 = households.D0
        other_x = still.prices(still.levels(still.guess()))
    else:
        others, other_x = along_path(base)
    comparability.check_same_preferences(*map(_final_period, (others, households)))
    # Compared before date 0's income is drawn, which a change in risk does differently.
    alike = others.D0.shape == households.D0.shape and np.allclose(
        others.D0, households.D0, 0, 1e-8
    )
    if span_of(other_x).T != span_of(x).T or not alike:
        raise ParameterError(
            "base and model must have the same T and start from the same households."
        )
    both = [(households, x), (others, other_x)]
    first = (one.block.equations.budget(by_date(at)[0]) for one, at in both)
    new, old = (1.0 if budget.shares is None else budget.shares for budget in first)
    if households.first.problem.finite and not np.allclose(new, old, 0, 1e-9):
        if base is not None:
            raise ParameterError("base and model must start from the same population.")
        warn(
            "The path starts from another population than the steady state that it is compared "
            "with, so the gains include that difference. Pass a base with the same population.",
            UserWarning,
        )
    return both


def _final_period(households: PathHouseholds) -> Period:
    """It shows the preferences that households are known to follow."""
    for steady in (households.first, households.last):
        require_known_utility(households.solver, steady.problem, steady.policy, "Welfare")
    refuse_growth(households, "transition_welfare")
    return households.last.problem.period(0)


def _flat(D: Array, on_dist_grid: Array, on_grid: Array, like: Array | None = None) -> Array:
    """A function's mean, then its values on both grids. ``like`` has the second's shape."""
    fine = np.broadcast_to(on_dist_grid, D.shape)
    coarse = on_grid if like is None else np.broadcast_to(on_grid, like.shape)
    return np.concatenate([[(D * fine).sum()], fine.ravel(), coarse.ravel()])


def _key(life: Life) -> tuple[int, int]:
    return life.dates[0], life.groups[0]


class _Lives:
    """The lives along one path, which it can value."""

    def __init__(self, households: PathHouseholds, x: PathVariables) -> None:
        dates = by_date(x)
        self.paths, self.end = households.paths(dates), households.last
        self.g = np.array([households.block.equations.trend_growth(date) for date in dates])
        self.has_trend = scales_with_trend(self.end.problem.period(0))

    def start(self, life: Life, flow: Flow) -> _Start:
        end, j, g = self.end.problem, life.groups[0], self.g
        periods, own_g = life.problem.periods, g[np.minimum(life.dates, self.paths.T)]
        discounting, after = [comparability.weights_on_utility(periods, own_g)], None
        if not end.finite:
            lasting = window(end.periods, j, j + 1)
            alone = replace(end, periods=self._with_trend(lasting, g[-1]))
            last = values(alone, Policy(*(field[j : j + 1] for field in self.end.policy)), flow)
            after = last.on_dist_grid[0], last.horizon[0]
            discounting.append(comparability.weights_on_utility(end.periods, g[-1])[j])
        v, fine, horizon = walk_values(
            self._with_trend(periods, own_g), life.problem.dist_grids, life.valued(), after, flow
        )
        years = horizon[0][:, None]
        value, horizons = _flat(life.D, fine[0], v[0]), _flat(life.D, years, years, v[0])
        # Each cohort has the level of the trend at which it enters.
        sigma, nu, _ = periods.preferences[0]
        log_level = self.has_trend * np.log1p(g[: life.dates[0]]).sum()
        if sigma == 1 and flow is all_utility:
            value += nu * horizons * log_level
        level = np.exp(nu * (1 - sigma) * log_level)
        return _Start(life.D, Welfare(value * level, horizons * level), periods, discounting)

    def _with_trend(self, periods: Periods, g: Any) -> Periods:
        return with_trend(periods, g) if self.has_trend else periods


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
