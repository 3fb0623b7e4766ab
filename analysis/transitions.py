"""What happens to households along a solved transition."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..equilibrium.dated_income import GRID_BY_AGE, INCOME, redrawn
from ..equilibrium.paths.lives import Life
from ..equilibrium.paths.path_households import PathHouseholds
from ..equilibrium.variables import PathVariables, by_date, changed, varying
from ..household.errors import GridWarning, ParameterError, unknown_name, warn
from ..household.numerics.compiling import Array
from ..household.problem import window
from ..household.simulators.forward_walk import walk_forward
from ..models import ContinuousModel, EquilibriumModel
from ..models.base.economies.economy_model import solved_path, transition_of
from ..models.base.households.results import lacks_households
from ..models.base.sizes import checked_dates, require_memory, shown_shape
from . import continuous

if TYPE_CHECKING:
    from pandas import DataFrame


def along_path(model: EquilibriumModel) -> tuple[PathHouseholds, PathVariables]:
    """The households and the prices of the model's transition. Policies are solved again."""
    transition = transition_of(model)
    if transition.households is None:
        raise lacks_households(model)
    unknowns = solved_path(model).unknowns
    return transition.households, transition.prices({k: unknowns[k] for k in transition.unknowns})


def refuse_growth(households: PathHouseholds, what: str) -> None:
    if households.last.problem.unweighted:
        raise ParameterError(
            f"{what} cannot be used with the budget's growth: a path follows permanent income, and "
            "not the households who have it."
        )


def path_distribution(model: EquilibriumModel | ContinuousModel, dates: Sequence[int]) -> Array:
    """Return the distribution at some ``dates`` of the transition, each shaped like ``sim.D``.

    It lies on the grid that starts at the borrowing limit of the date before. A warning says when
    that is not ``par.a_grid``.

    Examples
    --------
    >>> from hetmacro.models import HANCGovModel
    >>> model = HANCGovModel().solve_transition({"G": [0.11]})
    >>> path_distribution(model, [0, 10]).shape
    (2, 1, 7, 300)
    """
    transition, unknowns = transition_of(model), solved_path(model).unknowns
    wanted, position = checked_dates(dates, transition.T)
    if transition.population:
        _warn_of_other_grids(transition.prices(unknowns).lag("a_min"), wanted)
    if isinstance(model, ContinuousModel):
        return continuous.path_distribution(model, wanted)[position]
    households, x = along_path(model)
    paths = households.paths(by_date(x))
    require_memory(
        model.par, 2 * wanted.size * paths.D0.size, f"Distributions at {wanted.size} dates"
    )
    D = np.empty((wanted.size, *paths.D0.shape))

    def visit(life: Life) -> None:
        keep = np.flatnonzero(np.isin(life.dates, wanted))
        if keep.size:
            t, j = life.dates[keep], life.groups[keep]
            kept = walk_life(life, keep[-1] + 1, keep=keep).kept
            D[np.searchsorted(wanted, t), j] = paths.shares[t, j, None, None] * kept

    paths.each(visit)
    D = D.reshape(shown_shape(households.first.problem, D.shape))
    return D if np.array_equal(position, range(len(D))) else D[position]


def _warn_of_other_grids(limits: Array, dates: Any) -> None:
    for t in dates[~np.isclose(limits[dates], limits[0], 1e-9, 1e-12)][:1]:
        warn(
            f"The distribution at date {t} does not lie on par.a_grid, as the borrowing limit has "
            f"moved. Its grid is that of the same model with a_min = {limits[t]:.12g}. "
            "path_inequality allows for that.",
            GridWarning,
        )


def decompose(model: EquilibriumModel | ContinuousModel, output: str = "C_hh") -> "DataFrame":
    """Split the change in a household aggregate along the transition by its causes.

    Each column lets one input of the budget follow its path, with the others at the initial
    steady state. ``other`` is what these leave of ``total``: their interaction, and the effect
    of a different ``D0``. A change in income risk is the column ``z_grid``, or
    ``income`` where the chain follows variables.

    Examples
    --------
    >>> from hetmacro.models import HANCModel
    >>> decompose(HANCModel().solve_transition({"Gamma": [1.07]})).columns.tolist()
    ['w', 'r', 'other', 'total']
    """
    import pandas as pd

    if isinstance(model, ContinuousModel):
        return continuous.decompose(model, output)
    households, x = along_path(model)
    if output not in households.outputs:
        raise unknown_name(output, households.outputs, "output")
    block, dates, first = households.block, by_date(x), households.first
    start, read = first.x, block.trace(first.x, with_income=False).read
    moving, columns = varying(x), {}
    causes = {name: [name] for name in read}
    is_moved = block.income.moves_with(vars(start))
    chain = "income" if is_moved else "z_grid"
    if households.first_matrix is not None or GRID_BY_AGE in moving or is_moved:
        # The grid of income and its matrix describe the change in risk only together.
        causes = {k: v for k, v in causes.items() if k not in INCOME} | {chain: [*INCOME]}

    def moves(name: str) -> bool:
        if (old := getattr(start, name, None)) is None:
            return name == GRID_BY_AGE and name in moving
        if isinstance(old, str):
            return False
        levels = (moving.get(name, old), getattr(x.ss, name))
        return not all(np.allclose(level, old, 1e-11, 1e-13) for level in levels)

    for cause, names in causes.items():
        if not any(map(moves, names)):
            continue
        alone = [
            changed(start, **{name: getattr(date, name) for name in names if hasattr(date, name)})
            for date in dates
        ]
        problem = block.problem(alone[-1])
        policy = block.solver.solve(problem, block.tol)
        households.last = households.last._replace(problem=problem, policy=policy)
        D0 = first.simulation.D
        if cause == chain and households.first_matrix is not None:
            D0 = redrawn(D0, first, households.first_matrix)
        paths = households.paths(alone, D0=D0)
        columns[cause] = households.sums(paths)[output] - getattr(start, output)
    total = getattr(model.path, output) - getattr(start, output)
    return pd.DataFrame(
        columns | {"other": total - sum(columns.values()), "total": total}
    ).rename_axis("t")


def walk_life(life: Life, count: int, **options: Any) -> Any:
    periods, grids = window(life.problem.periods, 0, count), life.problem.dist_grids
    return walk_forward(periods, grids, life.policy, life.D, entrants=life.entrants, **options)
