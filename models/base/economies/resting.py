"""Whether a path starts from a point of rest, and ends in one."""

from ....equilibrium.open_markets import SMALL
from ....equilibrium.paths.checks import warn_if_short
from ....equilibrium.paths.search import Solved
from ....equilibrium.variables import Variables, parameters_of
from ....household.errors import collected_warnings, warn, warn_again
from ..core import ModelCore
from ..namespaces import table_of
from .steady_state import ModelSteadyState


def warn_of_unmet_targets(model: ModelCore, unmet: list[str]) -> None:
    for name in unmet:
        warn(
            f"{name} is {getattr(model.ss, name):.3g} in the steady state, but as a target of the "
            "path it must be zero there. steady_state or unknowns disagrees with that equation.",
            UserWarning,
        )


def warn_unless_it_settles(
    initial: ModelSteadyState, solved: Solved, end: Variables, is_estimate: bool
) -> float:
    """Return how far the path ends from ``end``.

    A linear path after a lasting change ends at an estimate of that, so it need only settle.
    """
    model, transition = initial.model, solved.transition
    levels = {name: v for name, v in solved.path.items() if name not in transition.targets}
    aim = {**parameters_of(end), **vars(end)}
    if is_estimate:
        aim = {name: values[-1 - transition.T // 5] for name, values in levels.items()}
    income = transition.population.income if transition.population else 0.05
    with collected_warnings() as about_the_horizon:
        gap = warn_if_short(
            levels, aim, income, table_of(model.par), noise=1e-4 if is_estimate else 1e-6
        )
    if warn_unless_at_rest(initial):  # or no horizon would be long enough
        warn_again(about_the_horizon)
    return gap


def warn_unless_at_rest(initial: ModelSteadyState) -> bool:
    """Return whether the path's equations hold in the steady state."""
    model = initial.model
    unmet, drift = initial.unmet_path_targets(), initial.economy.drift(initial.x, SMALL)
    warn_of_unmet_targets(model, unmet)
    for name, value in list(drift.items())[:1]:  # the others follow from the first
        warn(
            f"{name} is {getattr(model.ss, name):.6g} in the steady state, but the path's "
            f"equations give {value:.6g} there. prices disagrees with the steady state.",
            UserWarning,
        )
    return not (unmet or drift)
