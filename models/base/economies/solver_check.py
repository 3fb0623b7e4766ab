"""Checking another solver's derivatives against those of the endogenous grid method.

A policy can be close in level and still far off in slope. With ``vfi`` and linear interpolation,
for one, savings stick to grid points. Nothing within one solver shows that, but a second does.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....equilibrium.open_markets import PREFIX
from ....household.errors import GridWarning, collected_warnings, warn
from ....household.numerics.compiling import Array
from ....household.solvers.egm import EGM
from ....household.solvers.own_step import OwnStep
from ..households.block import solver_of
from ..households.grid_top import holding_top
from ..snapshots import without_arrays

Pairs = dict[str, tuple[Array, Array]]  # what is compared -> (the solver's, the reference)

_ALLOWED = 0.005  # of the largest entry


def egm_twin(model: Any) -> Any:
    """The model's steady state by plain ``egm``; None if that is its method, or cannot be."""
    solver = solver_of(model)
    if isinstance(solver, OwnStep) or (isinstance(solver, EGM) and solver.is_linear_egm()):
        return None
    twin = without_arrays(model)
    twin.par.solver, twin.par.interpolation = "egm", "linear"
    with collected_warnings(), holding_top(twin):
        return twin.solve_ss()


def responses(
    path: Mapping[str, Array],
    ss: Any,
    reference: Mapping[str, Array],
    reference_ss: Any,
    targets: Sequence[str],
) -> Pairs:
    """Two paths' deviations from their steady states, for the variables that respond."""
    pairs, sizes = {}, {}
    for name, level in vars(reference_ss).items():
        if name in path and name not in targets and not name.startswith(PREFIX):
            pairs[name] = path[name] - getattr(ss, name), reference[name] - level
            sizes[name] = np.abs(reference[name] - level).max() / max(abs(level), 0.05)
    least = 1e-4 * max(sizes.values())
    return {f"The linear response of {k}": pair for k, pair in pairs.items() if sizes[k] > least}


def warn_if_apart(par: Any, pairs: Pairs) -> None:
    gaps = {
        what: np.abs(found - reference).max() / size
        for what, (found, reference) in pairs.items()
        if (size := np.abs(reference).max()) > 0
    }
    worst = max(gaps, key=gaps.__getitem__, default=None)
    if worst and not gaps[worst] <= _ALLOWED:
        warn(
            f"{worst} differs by {gaps[worst]:.1%} of its peak between solver = {par.solver!r} "
            f"with interpolation = {par.interpolation!r} and plain 'egm', as derivatives magnify "
            f"the error of a grid. Use 'egm', or raise Na (now {par.Na}).",
            GridWarning,
        )
