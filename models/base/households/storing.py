"""Writing solved households into ``sol`` and ``sim``, with the warnings that they call for."""

from copy import copy

import numpy as np

from ....equilibrium.dated_income import INCOME
from ....equilibrium.households import Outcome
from ....equilibrium.variables import Variables
from ....household.errors import GridWarning, NoEquilibriumError, warn
from ....household.numerics.compiling import Array
from ....household.outputs import check_is_pointwise
from ....household.problem import Policy, Problem
from ....household.simulators.simulation import Request, grid_points
from ....household.solvers.portfolio import chosen_shares
from ....household.within_period.cash import has_portfolio
from .. import methods
from ..core import record_of, set_derived
from ..namespaces import extend, store
from ..sizes import shown_shape
from .block import solver_of
from .chain_accuracy import warn_if_chain_is_poor
from .grid_top import top, warn_of_mass_at_top
from .hooks import HouseholdHooks
from .option_checks import warn_of_options, warn_of_traps
from .results import NO_MEANS

_COARSE_CELL = 0.2  # in mean incomes


def store_policy(model: HouseholdHooks, x: Variables, problem: Problem, policy: Policy) -> None:
    if x.z_trans is not model.par.z_trans and "z_trans" not in vars(x):  # it follows variables
        set_derived(
            model, **{k: copy(getattr(x, k)) for k in INCOME if k in record_of(model).derived}
        )
    warn_of_options(problem, policy)
    grids, J = problem.periods.a_grids, len(problem)
    set_derived(model, a_grid=_by_age(grids[:J]), a_grid_dist=_by_age(problem.dist_grids[:J]))
    choices = {name: getattr(policy, name) for name in policy.choices()}
    if "h" not in choices and problem.periods.wage.any():
        working = np.reshape(problem.periods.wage.any(axis=1), (-1, 1, 1))
        hours = working * problem.period(0).preferences.h_bar
        choices["h"] = np.broadcast_to(hours, policy.c.shape)
    if has_portfolio(problem.period(0)):
        choices["share"] = chosen_shares(problem, policy)
    if problem.margins:
        choices |= {"P": policy.P, "v_option": policy.v} if policy.P.size else {}
        shape = (
            *policy.c.shape[:2],
            *[problem.margins.layers] * (problem.margins.name != "c_floor"),
        )
        choices = {name: choice.reshape(*shape, -1) for name, choice in choices.items()}
    store(model.sol, choices | solver_of(model).extras(problem, policy))
    record_of(model).carry = policy.carry
    store_summary(model)
    for j in {0, J // 2, J - 1}:
        if outputs := problem.outputs:
            check_is_pointwise(outputs, problem.period(j), j, grid_points(problem, policy, j), J)
    warn_if_chain_is_poor(model.par)
    _warn_of_unstated_hours(model, problem)
    if problem.periods.tax[:, [0, 3]].any() and not problem.periods.wage.any():
        warn("The budget's tax falls only on its wage, so it has no effect here.", UserWarning)
    if abs(problem.shares.sum() - 1) > 1e-8:
        warn(
            f"The budget's shares sum to {problem.shares.sum():.6g}, so the aggregates are totals "
            "while statistics() gives means. Divide the shares by their sum.",
            UserWarning,
        )
    loosest = grids[1:J, 0].min() if len(grids) > 1 and J > 1 else grids[0, 0]
    if -np.inf < model.par.a_min < loosest > 0:
        warn(
            f"The lowest income is negative, or below the c_min of Utility. To be sure to cover "
            f"that, households must hold {loosest:.6g}, in place of a_min = {model.par.a_min:g}.",
            GridWarning,
        )
    elif -np.inf < model.par.a_min < loosest:
        warn(
            f"a_min = {model.par.a_min:g} is more than households can surely repay, so the "
            f"natural limit, {loosest:.6g}, applies. a_min = -inf asks for it.",
            GridWarning,
        )


def store_summary(model: HouseholdHooks) -> None:
    if summary := model.policy_summary():
        extend(model.ss, **{name: float(value) for name, value in summary.items()})


def store_distribution(model: HouseholdHooks, outcome: Outcome, request: Request) -> None:
    """This uses up ``outcome``, whose distribution is scaled in place, as it can be large."""
    record_of(model).followed = None
    if request.T is None and model.par.simulator == "histogram":
        warn_of_traps(outcome)
    D = outcome.simulation.D
    D *= outcome.problem.shares[:, None, None]
    extras = outcome.simulation.extras | {"D": D}
    for name in extras.keys() & {"D", "D_by_date"}:
        extras[name] = np.reshape(
            extras[name], shown_shape(outcome.problem, np.shape(extras[name]))
        )
    _warn_if_coarse(outcome.problem, np.asarray(extras["D"]))
    store(model.sim, {"D": extras["D"], **extras})
    if outcome.problem.unweighted:
        _store_unweighted(model, outcome.problem.unweighted, outcome.policy, request)


def _store_unweighted(
    model: HouseholdHooks, problem: Problem, policy: Policy, request: Request
) -> None:
    """With permanent shocks: the distribution and the means in which all households count alike."""
    try:
        found = methods.simulator(model.par).run(problem, policy, request)
    except NoEquilibriumError:
        warn(NO_MEANS, UserWarning)
        return
    sample = {
        name: v for name, v in found.extras.items() if name in ("i_z", "assets", *policy.choices())
    }
    D = found.D * problem.shares[:, None, None]
    extend(model.sim, D_households=D, **sample)
    means = {
        f"{name}_mean": float(problem.shares @ found.totals[name].sum(axis=1))
        for name in policy.choices()
    }
    extend(model.ss, **means)
    warn_if_at_top(model, float(D[..., -1].sum()), policy)


def warn_if_at_top(model: HouseholdHooks, mass: float, policy: Policy) -> bool:
    """Warn if the top of the grid holds ``mass`` back, and return whether it does."""
    return warn_of_mass_at_top(model, mass, policy.a[:, :, -1].max() - top(model))


def _warn_if_coarse(problem: Problem, D: Array) -> None:
    """Risk bends consumption within about an income of the limit, which one cell cannot show."""
    grids = problem.periods.a_grids
    cell = (grids[-1, 1] - grids[-1, 0]) / problem.unit_of_assets()
    if cell <= _COARSE_CELL or problem.riskless_from == 0 or not problem.incomes().any():
        return
    if (share := D[..., : 2 * D.shape[-1] // grids.shape[1]].sum()) > 0.1:
        warn(
            f"The grid's first cell is {cell:.2g} times mean income wide, and {share:.0%} of "
            "households are in it, so their saving can be far off. Raise Na, lower "
            "a_max, or choose units in which income is near 1.",
            GridWarning,
        )


def _warn_of_unstated_hours(model: HouseholdHooks, problem: Problem) -> None:
    _, nu, h_bar = problem.period(0).preferences
    if type(model).preferences is HouseholdHooks.preferences and (nu, h_bar) != (1, 1):
        warn(
            f"With a wage in the budget, nu = {nu:g} and h_bar = {h_bar:g} are taken to mean "
            "Cobb-Douglas utility of consumption and leisure. Say what you mean: let "
            "preferences(self, x) return CobbDouglas(x.sigma, x.nu) or CRRA(x.sigma).",
            UserWarning,
        )


def _by_age(grids: Array) -> Array:
    """One grid if all ages share it, and otherwise an array that lines up with the policies."""
    return grids[0].copy() if (grids == grids[0]).all() else grids[:, None].copy()
