"""Households' response to a lump sum, for which no budget needs a transfer of its own."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...household.errors import ParameterError
from ...household.numerics.compiling import Array
from . import fake_news
from .choices import AtRest, Bump
from .outputs import linearise


def windfall_jacobians(
    rest: AtRest, outputs: Sequence[str], T: int, incidence: ArrayLike | None
) -> dict[str, Array]:
    """``J[output][t, s]`` for an untaxed windfall at ``s`` of one good per head.

    It is shared in proportion to ``incidence``, by (type or age, income state).
    """
    problem, policy, D = rest.problem, rest.policy, rest.D
    shares = _shares(incidence, problem.shares[:, None] * D.sum(axis=2))
    step = max(rest.solver.resolution**0.5, 1e-6) * problem.unit_of_assets() / np.abs(shares).max()
    up, down = (problem.periods._replace(y=problem.periods.y + s * shares) for s in (step, -step))
    wanted = {name: linearise(problem, policy, D, name) for name in outputs}
    J = fake_news.jacobians(rest, {"windfall": Bump([up], [down], 2 * step, 0)}, wanted, T)
    return {name: J[name, "windfall"] for name in outputs}


def _shares(incidence: ArrayLike | None, mass: Array) -> Array:
    """With a mean of 1 in the population."""
    try:
        shares = np.broadcast_to(1.0 if incidence is None else incidence, mass.shape).astype(float)
    except (ValueError, TypeError):
        raise ParameterError(
            f"incidence must be numbers that broadcast to {mass.shape}: (types or ages, income "
            "states). par.z_grid shares in proportion to productivity."
        ) from None
    mean = float((shares * mass).sum())
    if not 1e-9 * np.abs(shares).max() < mean < np.inf:
        raise ParameterError(f"incidence has the mean {mean:g}, which must be positive.")
    return shares / mean
