"""Calibration and minimum-distance estimation."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...household.errors import ConvergenceError, ParameterError, warn
from ...household.numerics.compiling import Array
from ...models import Model
from .moment_matching import MomentMatching, Targets, Unknowns

if TYPE_CHECKING:
    from pandas import DataFrame


class Calibration(NamedTuple):
    """The solved ``model``, and a table ``fit`` of target, model and difference."""

    model: Any
    fit: "DataFrame"


class Estimation(NamedTuple):
    """As `Calibration`, with ``estimates`` (estimate, standard_error) and their ``covariance``."""

    model: Any
    fit: "DataFrame"
    estimates: "DataFrame"
    covariance: "DataFrame"


def calibrate(
    model: Model,
    unknowns: Unknowns,
    targets: Targets,
    weights: ArrayLike | None = None,
    tol: float = 1e-7,
    max_iter: int = 100,
) -> Calibration:
    """Choose parameters so that the model meets targets.

    With as many unknowns as targets this finds a root. Otherwise it minimises
    ``sum_i weights[i] (moment[i] - target[i])^2``.

    Parameters
    ----------
    model : model
        It is not changed. The search starts from its parameters.
    unknowns : list or dict
        Names of parameters, or ``{name: (low, high)}`` to bound them.
    targets : dict
        ``{name: value}`` for a name in ``ss`` or ``statistics()``, and ``{function: value}`` or
        ``{label: (function, value)}`` for a function of the solved model.
    weights : array, optional
        By default ``1 / target^2``, so that relative errors count alike; 1 for a target of 0.
    tol : float
        The relative error at which a target is met.

    Raises
    ------
    ConvergenceError
        If there are enough unknowns and a target still cannot be reached.

    Examples
    --------
    >>> from hetmacro.models import RamseyModel
    >>> model, fit = calibrate(RamseyModel(), ["beta"], {"r": 0.25})
    >>> round(model.par.beta, 6)
    0.8
    """
    search = MomentMatching(model, unknowns, targets)
    count, scale = search.targets.size, np.where(search.targets, np.abs(search.targets), 1.0)
    weight = scale**-2 if weights is None else np.asarray(weights, dtype=float)
    if weight.shape != (count,) or not np.all((weight > 0) & (weight < np.inf)):
        raise ParameterError(f"weights must be {count} positive numbers, one for each target.")
    is_root = len(search.names) >= count
    root = np.diag(1 / scale if is_root else np.sqrt(weight))
    values = search.minimise(root, max_iter, 0.01 * tol if is_root else 0.0)
    errors = np.abs(search.moments(values) - search.targets) / scale
    stuck = search.at_bounds(values)
    at_bound = f" {' and '.join(stuck)} stopped at a bound." if stuck else ""
    if is_root and errors.max() > tol:
        worst = int(errors.argmax())
        raise ConvergenceError(
            f"The target {list(search.outcomes)[worst]} = {search.targets[worst]:g} cannot be "
            f"reached: the closest found is {search.moments(values)[worst]:.8g}, at "
            f"{search.described(values)}.{at_bound} Widen the bounds, start elsewhere or vary "
            "another parameter; for a moment that moves in steps, as constrained_share does, raise "
            "tol."
        )
    if at_bound and not is_root:
        warn(f"The fit is limited by the bounds:{at_bound}", UserWarning)
    if len(search.names) > count:
        warn("There are more unknowns than targets, so other values fit as well.", UserWarning)
    return Calibration(*search.finish(values))


def estimate(
    model: Model,
    unknowns: Unknowns,
    moments: Targets,
    covariance: ArrayLike,
    weighting: ArrayLike | None = None,
    max_iter: int = 100,
) -> Estimation:
    """Estimate parameters by minimum distance, with sandwich standard errors.

    The estimate minimises ``g' W g`` for ``g = model moments - moments``. With ``G`` the Jacobian
    of ``g`` and ``S`` the covariance of the data's moments, its covariance is
    ``(G' W G)^-1 G' W S W G (G' W G)^-1``. Parameters that the moments do not identify give a
    warning and an infinite standard error. Where the moments are rough at a fine scale, ``G`` is
    taken over a step that moves them by one standard error.

    Parameters
    ----------
    model, unknowns, moments
        As in `calibrate`.
    covariance : array
        ``S``, already divided by the sample size; a vector is its diagonal.
    weighting : array, optional
        ``W``; a vector is its diagonal. By default the inverse of ``S``.

    Examples
    --------
    >>> from hetmacro.models import RamseyModel
    >>> estimate(RamseyModel(), ["beta"], {"r": 0.25}, [0.01**2]).estimates.round(4)
          estimate  standard_error
    beta       0.8          0.0064
    """
    import pandas as pd

    search = MomentMatching(model, unknowns, moments)
    S = _symmetric(covariance, search.targets.size, "covariance", definite=weighting is None)
    W = np.linalg.inv(S) if weighting is None else _symmetric(weighting, len(S), "weighting", False)
    sizes, directions = np.linalg.eigh(W)
    root = np.sqrt(np.maximum(sizes, 0.0))[:, None] * directions.T
    values = search.minimise(root, max_iter)

    slopes = root @ search.jacobian_over_noise(values, np.sqrt(np.abs(np.diag(S))))
    sensitivity, unidentified = _inverse_where_identified(slopes, values, root @ search.targets)
    V = sensitivity @ root @ S @ root.T @ sensitivity.T
    V[unidentified, :] = V[:, unidentified] = np.nan
    V[unidentified, unidentified] = np.inf
    if unidentified.any():
        names = " and ".join(np.array(search.names)[unidentified])
        warn(f"Not identified: {names} can change without changing the moments.", UserWarning)
    if stuck := search.at_bounds(values):
        warn(f"{' and '.join(stuck)} stopped at a bound, where standard errors fail.", UserWarning)
    table = pd.DataFrame({"estimate": values, "standard_error": np.diag(V) ** 0.5}, search.names)
    return Estimation(*search.finish(values), table, pd.DataFrame(V, search.names, search.names))


def _inverse_where_identified(slopes: Array, values: Array, levels: Array) -> tuple[Array, Any]:
    """The pseudo-inverse, and which parameters move along a direction that changes nothing."""
    lengths = np.linalg.norm(slopes, axis=0)
    has_effect = lengths * np.maximum(np.abs(values), 0.05) > 1e-5 * np.linalg.norm(levels)
    lengths[~has_effect] = np.inf
    _, sizes, directions = np.linalg.svd(slopes / lengths)
    flat = directions[np.count_nonzero(sizes > 1e-4) :]
    inverse = np.linalg.pinv(slopes / lengths, rcond=1e-4 / max(sizes[0], 1.0)) / lengths[:, None]
    return inverse, np.linalg.norm(flat, axis=0) > 1e-2


def _symmetric(given: ArrayLike, n: int, name: str, definite: bool) -> Array:
    matrix = np.atleast_1d(np.asarray(given, dtype=float))
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if matrix.shape == (n, n) and np.isfinite(matrix).all():
        size = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1.0))
        scaled = matrix / np.outer(size, size)
        least = np.linalg.eigvalsh(scaled)[0]
        if np.allclose(scaled, scaled.T) and least > (1e-12 if definite else -1e-10):
            return matrix
    raise ParameterError(
        f"{name} must be a symmetric, positive {'' if definite else 'semi-'}definite {n} by {n} "
        "matrix, or its diagonal."
    )
