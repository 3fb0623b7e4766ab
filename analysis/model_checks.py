"""The identities that any right model meets."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..equilibrium.linear.household_jacobians import ChoicesJump
from ..equilibrium.open_markets import SMALL, open_markets
from ..equilibrium.paths.checks import ReturnsTooSlowly
from ..household.errors import ParameterError, collected_warnings
from ..models import ContinuousModel, HouseholdModel, Model
from ..models.base.economies.economy_model import EconomyModel
from ..models.base.households.grid_top import top
from ..models.base.model import run
from ..models.base.risk.simulated import Simulated
from ..models.report import Report
from .identities import households, keeping, spelling
from .identities.markets import Markets
from .identities.verdicts import Failed, PartlyPassed, Skipped

Identity = tuple[str, Callable[[], Any]]


class Checks(Report):
    """A report that is true only if it is ``ok``, so that ``assert check_model(model)`` is safe."""

    def __bool__(self) -> bool:
        return self["ok"]


def check_model(model: Model, progress: bool = True) -> Report:
    """Test the identities that any right model meets, and name the likely slip where one fails.

    ================== ===================================================================
    hook_names         no method or attribute is a misspelt hook
    backward_step      an own step's ``Va`` is ``R`` times marginal utility
    solves             the model has a solution; without one, the rest is left out
    budgets            the households' budgets add up to the aggregates
    monte_carlo        a sample agrees with the histogram
    steady_markets     each ``clearing_*`` that is no target is zero: Walras's law
    parameters_from_x  no parameter is read from ``self.par``, where it has no path
    dates              no sum or mean runs over time
    no_shock           the economy is determinate, and without a shock nothing moves
    path_markets       Walras's law holds at every date, after a shock to each parameter
    linear             a small shock gives the linear response
    linearize          so does the first-order economy
    jacobians          household Jacobians equal brute-force differences
    aggregate_risk     Walras's law holds at every date of a short simulation
    copying, saving    nothing is lost, and solving again gives the same
    ================== ===================================================================

    Parameters
    ----------
    model : model
        It is not changed. The identities hold on any grid, so a copy is solved by ``egm`` and the
        histogram, on at most 1,000 points for the distribution.
    progress : bool
        Show the identities as they are tested, if that takes long.

    Returns
    -------
    Report
        ``ok`` is whether nothing failed. Each identity that applies to the kind of model has an
        entry that starts with ``passed``, ``skipped`` or ``FAILED``.

    Examples
    --------
    >>> from hetmacro.models import RamseyModel
    >>> class NoDepreciation(RamseyModel):
    ...     def markets(self, x):
    ...         super().markets(x)
    ...         x.clearing_Y = x.Y - x.C_hh
    >>> check_model(RamseyModel()).ok, check_model(NoDepreciation()).steady_markets[:25]
    (True, 'FAILED: clearing_Y is 0.4')
    """
    from tqdm import tqdm

    if not isinstance(model, Model):
        raise ParameterError(f"check_model takes a model, such as HANCModel(), not {model!r}.")
    verdicts = {}
    bar = tqdm(desc="checks", unit=" identities", delay=2, disable=not progress, leave=False)
    with bar, collected_warnings():  # each that matters comes again as a verdict
        for name, identity in _identities(model):
            bar.set_postfix_str(name, refresh=False)
            verdicts[name] = _verdict(identity)
            bar.update()
            if verdicts.get("solves", "").startswith("FAILED"):
                break
    is_ok = not any(verdict.startswith("FAILED") for verdict in verdicts.values())
    return Checks(f"Checks of {type(model).__name__}", {"ok": is_ok, **verdicts})


def _verdict(identity: Callable[[], Any]) -> str:
    try:
        identity()
    except PartlyPassed as gap:
        return f"passed, but {gap}"
    except (Skipped, ReturnsTooSlowly, ChoicesJump) as reason:
        return f"skipped: {reason}"
    except Failed as failure:
        return f"FAILED: {failure}"
    except Exception as error:  # a hook can raise anything, and the other identities still tell
        notes = getattr(error, "__notes__", [])
        return " ".join([f"FAILED: {type(error).__name__}: {error}", *notes])
    return "passed"


def _identities(original: Model) -> Iterator[Identity]:
    """They are run as they come, so a later one can count on the solution."""
    model: Any = original.copy(original.name, par=_plain_methods(original))
    solve = _stationary_solve(model)
    yield "hook_names", functools.partial(spelling.hook_names, model)
    if isinstance(model, HouseholdModel):  # first, as a slip in it can leave no solution
        yield "backward_step", functools.partial(households.backward_step, model)
    yield "solves", functools.partial(solve, model)
    if isinstance(model, HouseholdModel | ContinuousModel) and model.par.a_max is None:
        solve(model := model.copy(model.name, par={"a_max": top(model)}))
    if isinstance(model, HouseholdModel):
        for identity in (households.budgets, households.monte_carlo):
            yield identity.__name__, functools.partial(identity, model)
    if isinstance(model, EconomyModel):
        markets = functools.cache(lambda: Markets(model))
        yield "steady_markets", lambda: markets().in_steady_state()
        yield "parameters_from_x", lambda: markets().parameters_from_x()
        yield "dates", lambda: markets().dates_kept_apart()
        yield "no_shock", lambda: markets().no_shock()
        yield "path_markets", lambda: markets().along_path()
        yield "linear", lambda: markets().linear_response()
        if not isinstance(model, ContinuousModel):
            yield "linearize", lambda: markets().first_order()
        if isinstance(model, HouseholdModel):
            yield "jacobians", lambda: markets().jacobians()
    if isinstance(model, Simulated):
        yield "aggregate_risk", functools.partial(_aggregate_risk, model)
    yield "copying", functools.partial(keeping.copying, model, solve)
    yield "saving", functools.partial(keeping.saving_and_loading, model, solve)


def _plain_methods(model: Model) -> dict[str, Any]:
    par, changes = model.par, dict[str, Any]()
    if isinstance(model, HouseholdModel):
        changes |= {"solver": "egm", "interpolation": "linear", "simulator": "histogram"}
        changes["Na_dist"] = par.Na_dist and min(par.Na_dist, max(par.Na, 1000))
    if isinstance(model, Simulated):
        burn_in = min(par.T_burn, 50)
        changes |= {"T_burn": burn_in, "T_sim": min(par.T_sim, burn_in + 300)}
    return changes


def _stationary_solve(model: Model) -> Callable[[Any], Any]:
    if isinstance(model, EconomyModel):
        return type(model).solve_ss
    return run if isinstance(model, HouseholdModel | Simulated) else _nothing_to_solve


def _nothing_to_solve(model: Model) -> None:
    """A plain model has no method that is known to solve it."""


def _aggregate_risk(model: Simulated) -> None:
    series = vars((model.copy().solve_dynamics() if isinstance(model, EconomyModel) else model).sim)
    for phrase in open_markets(series, (), SMALL * np.abs(series["Y"]).mean()).values():
        raise Failed(
            f"{phrase}. Something that the aggregate state moves, such as mean income, may be in "
            "one budget only."
        )
