"""What is left of a reform's gain when nobody may lose from it."""

from typing import Any

import numpy as np

from ..equilibrium.paths.lives import HouseholdPaths
from ..equilibrium.paths.lump_sums import promises
from ..equilibrium.paths.path_households import PathHouseholds
from ..equilibrium.variables import PathVariables, by_date, over_time
from ..household.errors import ParameterError, warn
from ..household.numerics.threads import serial_blas
from ..household.solvers.egm import EGM
from ..household.terms import named_features
from ..models import LifeCycleOLGModel
from ..models.base.economies.economy_model import solved_path, transition_of
from . import comparability
from .authority import WithAuthority, unknowns_in
from .transition_welfare import paths_to_compare


def efficiency_gain(
    model: LifeCycleOLGModel, base: LifeCycleOLGModel | None = None, *, at_once: bool = False
) -> float:
    """Return the share of consumption that a reform gives all later cohorts once nobody loses.

    This is the lump-sum redistribution authority of Auerbach and Kotlikoff (1987), as Nishiyama
    and Smetters (2007) use it under risk. Its lump sums bring each household that is alive at date
    0 back to its expected utility in ``base``. They make each later cohort as well off as it would
    be in ``base`` with ``1 + gain`` times the consumption.

    The authority starts without debt. It borrows or lends at ``r``, and keeps the tax on that, so
    ``R = 1 + (1 - tau_k) r``, less any flat tax that a subclass levies on ``K + B``::

        (1 + g) debt = R debt(-1) / growth + lump sums

    and ``gain`` is the one at which that debt stays bounded. The debt is part of the asset market,
    so the whole path is solved again, and ``model`` stays as it is.

    Households do not value ``G``, so with a tax as the closure it is ``spending`` times the base's
    output.

    Parameters
    ----------
    model : LifeCycleOLGModel or FiscalOLGModel
        After ``solve_transition``.
    base : model, optional
        The path without the reform, as in `transition_welfare`; by default the steady state.
    at_once : bool
        By default a cohort gets or pays the same sum in each period of its life, and only what
        differs between its members is settled at date 0. With ``at_once`` all is settled at date 0
        or at birth, as in those papers. That is the same without a bequest motive or a limit that
        binds. At the limit, a charge falls on the young alone, who may be unable to pay it.

    Raises
    ------
    NoEquilibriumError
        If the economy ends with interest after tax below growth: any debt can then be rolled over.

    Examples
    --------
    A lump-sum tax in place of one on earnings:

    >>> from hetmacro.models import FiscalOLGModel
    >>> par = {"J": 20, "J_work": 14, "Nz": 1, "nu": 0.5, "Na_dist": 100, "a_min": -2}
    >>> model = FiscalOLGModel(par=par | {"closure": "transfer", "tau_l": 0.1})
    >>> efficiency_gain(model.solve_transition(final={"tau_l": 0.0}, T=150)) > 0.01
    True
    """
    from tqdm import tqdm

    for one in (model, *([] if base is None else [base])):
        if not isinstance(one, LifeCycleOLGModel):
            raise ParameterError(
                f"efficiency_gain needs cohorts that can be compensated: a LifeCycleOLGModel or a "
                f"FiscalOLGModel, not a {type(one).__name__}."
            )
        if solved_path(one).is_linear:
            raise ParameterError("efficiency_gain needs a path with linear=False.")
    with serial_blas, tqdm(desc="compensation", unit="pass", delay=2, leave=False) as bar:
        (households, x), (others, other_x) = paths_to_compare(model, base)
        lives = [
            one.paths(by_date(at), coarse=True) for one, at in ((households, x), (others, other_x))
        ]
        _check_can_compensate(households, others, *lives)
        comparability.check_same_trend(over_time(x, "g"), over_time(other_x, "g"))
        economy = WithAuthority(transition_of(model), promises(lives[1]), at_once, other_x, bar)
        gain, path = economy.solve(
            unknowns_in(economy.transition, x), unknowns_in(economy.transition, other_x)
        )
        _warn_if_G_moves(path, base, model)
    return gain


def _check_can_compensate(
    households: PathHouseholds, others: PathHouseholds, own: HouseholdPaths, base: HouseholdPaths
) -> None:
    for one in (households, others):
        problem = one.last.problem
        if problem.margins:
            raise ParameterError(
                f"efficiency_gain cannot be used with the budget's {problem.margins.name}: it "
                "needs a concave value of one state."
            )
        for name in {*named_features(problem.periods.terms)} - {"bequest"}:
            raise ParameterError(
                f"efficiency_gain cannot be used with {name}: it needs CRRA or Cobb-Douglas "
                "utility, and a budget that is linear in assets."
            )
        for name, output in problem.outputs.sums.items() if problem.outputs else ():
            if output.choice == name and output.by_state is None:
                raise ParameterError(
                    f"efficiency_gain cannot be used with the output {name}. It takes a choice "
                    "times weights, or a function of age and income state."
                )
        if not isinstance(one.solver, EGM):
            raise ParameterError("efficiency_gain needs the marginal values of solver = 'egm'.")
    if not np.allclose(households.at_date_0, others.at_date_0, 0, 1e-8):
        raise ParameterError(
            "Income at date 0 is drawn with other risk than in the base, so a household cannot be "
            "compared with itself. Keep the old sigma_psi and rho_z for the first date."
        )
    comparability.check_same_weights(own.fields, base.fields)
    if np.allclose(own.shares[0], base.shares[0]) and not np.allclose(own.shares, base.shares):
        warn(
            "The population grows differently from the base's, and the gain includes that. Pass a "
            "base with the same n.",
            UserWarning,
        )


def _warn_if_G_moves(x: PathVariables, base: Any, model: Any) -> None:
    old = model.ss.G if base is None else base.path.G
    if (change := np.abs((x.G - old) / x.Y).max()) > 2e-4:
        warn(
            f"G differs from the base by up to {change:.2%} of output, and no household values G. "
            "So the gain includes that change. To leave it out, use FiscalOLGModel with a tax as "
            "its closure, and the same spending.",
            UserWarning,
        )
