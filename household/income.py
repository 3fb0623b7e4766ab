"""Income as a Markov chain.

The discretisations are written out here because importing ``consav.markov`` takes many times
longer than solving a model. The tests compare the two.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import ParameterError
from .numerics.compiling import Array, Indices

_MOST_HERMITE_NODES = 360


class Chain(NamedTuple):
    """A Markov chain: ``matrix[i, j]`` is the chance of going from ``values[i]`` to ``values[j]``.

    ``weights`` is the stationary distribution, ``weights = weights @ matrix``.

    Each of the three may have a first axis of types or ages. ``matrix[j]`` then leads from age
    ``j`` to the next, and the first age's ``weights`` are the distribution of newborns.

    Examples
    --------
    >>> round(rouwenhorst(0.9, 0.1, 5).mean, 12)
    1.0
    """

    values: Array
    matrix: Array
    weights: Array

    @property
    def mean(self) -> float:
        """The stationary mean; with types or ages, as if all were equally large."""
        if self.values.ndim == self.weights.ndim == 1:
            return float(self.weights @ self.values)
        return float((self.weights * self.values).sum(axis=-1).mean())


def is_iid(matrix: Array) -> bool:
    """Whether all rows are the same, in a matrix or in each of several."""
    first = matrix[..., :1, :]
    return bool((matrix == first).all() or np.abs(matrix - first).max() <= 1e-12)


def groups_in(chain: Chain) -> int:
    """The number of types or ages in a chain that `checked_chain` has passed."""
    return len(chain.matrix) if chain.matrix.ndim == 3 else 1


def checked_chain(stated: Any) -> Chain:
    """What an ``income`` hook returned, with a first axis on all three parts or on none."""
    if isinstance(stated, list) and stated and all(isinstance(one, Chain) for one in stated):
        if len({np.shape(one.matrix) for one in stated}) > 1:
            raise ParameterError("The chains from income must all have the same number of states.")
        stated = Chain(*map(np.array, zip(*stated, strict=True)))
    if not isinstance(stated, Chain):
        raise ParameterError("income must return a Chain, as markov_chain(values, matrix) does.")
    values, matrix, weights = (np.array(part, dtype=float) for part in stated)
    n, groups = values.shape[-1:], {values.shape[:-1], matrix.shape[:-2], weights.shape[:-1]} - {()}
    fits = n and weights.shape[-1:] == n and matrix.shape[-2:] == n * 2 and len(groups) < 2
    if not fits or any(len(axes) > 1 for axes in groups) or not np.isfinite(values).all():
        raise ParameterError(
            "The Chain from income() needs n finite values, an n by n matrix whose rows are "
            "probabilities, and n weights that sum to 1. markov_chain(values, matrix) builds one."
        )
    _check_chances(matrix, "matrix")
    _check_chances(weights[..., None, :], "weights")
    for axes in groups:
        values, weights = (np.broadcast_to(part, axes + n).copy() for part in (values, weights))
        matrix = np.broadcast_to(matrix, axes + n * 2).copy()
    return Chain(values, np.ascontiguousarray(matrix), weights)


def _check_chances(rows: Array, name: str) -> None:
    sums = rows.sum(axis=-1)
    if rows.min() >= 0 and np.abs(sums - 1).max() < 1e-8:
        return
    *group, row = np.argwhere(~((rows.min(axis=-1) >= 0) & (np.abs(sums - 1) < 1e-8)))[0]
    place, wrong = f" for type or age {group[0]}" if group else "", rows[(*group, row)]
    raise ParameterError(
        f"The Chain from income() needs rows of probabilities that sum to 1, but row {row} of its "
        f"{name}{place} sums to {wrong.sum():.10g}, and its least entry is {wrong.min():.3g}. "
        "markov_chain(values, matrix) builds one."
    )


class AR1(NamedTuple):
    """``log z' = rho log z + psi`` on ``n`` states, which reach ``width`` sds to each side."""

    rho: float
    sigma: float
    n: int
    width: float
    method: str  # as in the parameter discretization

    @property
    def edge(self) -> float:
        """The highest log income, relative to the middle."""
        return self.sigma / math.sqrt(1 - self.rho**2) * self.width

    @property
    def points(self) -> Array:
        """The states, relative to that."""
        if self.method != "tauchen_hussey" or self.n == 1:
            return np.linspace(-1, 1, self.n)
        nodes = normal_quadrature(self.n)[0]
        return nodes / nodes[-1]

    def chances(self, means: Array, states: Array) -> Array:
        """From ``means`` to ``states``, in units of sigma, by either of Tauchen's methods."""
        return (tauchen_matrix if self.method == "tauchen" else _hussey_matrix)(means, states)

    def stationary_chain(self) -> Chain:
        return Chain(*(part.copy() for part in _built_once(self)))

    def built(self) -> Chain:
        if self.method == "rouwenhorst":
            log_values = np.linspace(-self.edge, self.edge, self.n)
            return with_mean_one(log_values, rouwenhorst_matrix(self.rho, self.n))
        # In units of sigma, so that the matrix is defined at sigma = 0 too.
        states = self.points * (self.width / math.sqrt(1 - self.rho**2))
        matrix = self.chances(self.rho * states, states)
        if _recurrent_states(matrix).size == 0:
            raise ParameterError(
                f"Tauchen's method with rho_z = {self.rho} and Nz = {self.n} gives states that are "
                "never left, so no unique stationary distribution; raise Nz or use "
                "discretization='rouwenhorst'."
            )
        return with_mean_one(self.sigma * states, matrix)


# A model asks for its chain several times: for its states, its newborns and its accuracy.
_built_once = functools.lru_cache(maxsize=2)(AR1.built)

_discretise: ContextVar[Callable[[AR1], Chain] | None] = ContextVar("discretise", default=None)


def discretise(process: Any) -> Chain:
    """The process's stationary chain, unless `discretised_as` hands out another."""
    method = _discretise.get()
    return method(process) if method else process.stationary_chain()


@contextmanager
def discretised_as(chains: Sequence[Chain]) -> Iterator[list[AR1]]:
    """Let `rouwenhorst` and its like return ``chains`` in turn, if any, in this thread only.

    Along a path an AR(1) has a history, which a model's ``income`` knows nothing of. This hands it
    each date's chain, to combine with others as it does in a steady state. It yields the list of
    the processes that are asked for.
    """
    processes: list[AR1] = []

    def in_turn(process: AR1) -> Chain:
        processes.append(process)
        is_given = len(processes) <= len(chains)
        return chains[len(processes) - 1] if is_given else process.stationary_chain()

    token = _discretise.set(in_turn)
    try:
        yield processes
    finally:
        _discretise.reset(token)


def rouwenhorst(rho: float, sigma: float, n: int) -> Chain:
    """Discretise ``log z' = rho log z + psi`` by Rouwenhorst's method, with mean ``z`` of 1.

    The state counts the ones among ``n - 1`` independent switches that each keep their position
    with chance ``(1 + rho) / 2``. Variance and autocorrelation of ``log z`` are matched exactly.

    Parameters
    ----------
    rho : float
        Persistence.
    sigma : float
        Standard deviation of the innovation ``psi``.
    n : int
        Number of states.

    Examples
    --------
    >>> rouwenhorst(0.5, 0.1, 2).matrix.tolist()
    [[0.75, 0.25], [0.25, 0.75]]
    """
    _check_ar1(rho, sigma, n)
    return discretise(AR1(float(rho), float(sigma), int(n), math.sqrt(n - 1), "rouwenhorst"))


def rouwenhorst_matrix(rho: float, n: int) -> Array:
    keep = (1 + rho) / 2
    ones_kept = [np.ones(1)]
    for _ in range(n - 1):
        ones_kept.append(np.convolve(ones_kept[-1], [1 - keep, keep]))
    return np.array([np.convolve(ones_kept[i], ones_kept[n - 1 - i][::-1]) for i in range(n)])


def tauchen(rho: float, sigma: float, n: int, width: float = 3.0) -> Chain:
    """Discretise ``log z' = rho log z + psi`` by Tauchen's method, with mean ``z`` of 1.

    Each state takes the normal probability of the interval around it.

    Parameters
    ----------
    rho, sigma, n
        As in `rouwenhorst`.
    width : float
        The states span this many unconditional standard deviations to each side.

    Examples
    --------
    >>> tauchen(0.0, 0.1, 2).matrix.tolist()
    [[0.5, 0.5], [0.5, 0.5]]
    """
    _check_ar1(rho, sigma, n)
    return discretise(AR1(float(rho), float(sigma), int(n), float(width), "tauchen"))


def tauchen_matrix(means: Array, states: Array) -> Array:
    """The chance that each of ``means``, plus a standard normal, lands nearest to each state."""
    cuts = np.concatenate([[-np.inf], (states[1:] + states[:-1]) / 2, [np.inf]])
    shocks = cuts - means[:, None]
    tail = np.vectorize(math.erfc)(np.abs(shocks) / math.sqrt(2)) / 2
    # Differences of the nearer tail keep small probabilities from rounding to zero.
    covers_zero = (shocks[:, :-1] < 0) & (shocks[:, 1:] > 0)
    return np.where(covers_zero, 1 - tail[:, :-1] - tail[:, 1:], np.abs(np.diff(tail)))


def tauchen_hussey(rho: float, sigma: float, n: int) -> Chain:
    """Discretise ``log z' = rho log z + psi`` after Tauchen and Hussey (1991), with mean 1.

    The states are the Gauss-Hermite nodes ``x`` of a normal density ``g``, with weights ``w``.
    Its sd lies between that of ``psi`` and that of ``log z``, as Flodén (2008) advises::

        matrix[i, j] ~ w[j] f(x[j] | x[i]) / g(x[j])
        sd of g = k sigma + (1 - k) sigma / sqrt(1 - rho^2),   k = 1/2 + rho/4

    Parameters
    ----------
    rho, sigma, n
        As in `rouwenhorst`.

    Examples
    --------
    >>> tauchen_hussey(0.0, 0.1, 3).matrix[0].round(4).tolist()
    [0.1667, 0.6667, 0.1667]
    """
    _check_ar1(rho, sigma, n)
    k = 1 / 2 + rho / 4
    width = normal_quadrature(n)[0][-1] * (k * math.sqrt(1 - rho**2) + 1 - k)
    return discretise(AR1(float(rho), float(sigma), int(n), float(width), "tauchen_hussey"))


def _hussey_matrix(means: Array, states: Array) -> Array:
    nodes, weights = normal_quadrature(states.size)
    logs = np.log(weights) + (nodes**2 - (states - means[:, None]) ** 2) / 2
    odds = np.exp(logs - logs.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def gauss_hermite(sigma: float, n: int) -> Chain:
    """Discretise an iid log-normal shock with mean 1 on Gauss-Hermite nodes.

    Parameters
    ----------
    sigma : float
        Standard deviation of the log.
    n : int
        Number of nodes.

    Examples
    --------
    >>> gauss_hermite(0.1, 3).weights.round(4).tolist()
    [0.1667, 0.6667, 0.1667]
    """
    nodes, weights = normal_quadrature(n)
    return with_mean_one(sigma * nodes, np.tile(weights, (n, 1)))


def gauss_legendre(sigma: float, n: int) -> Chain:
    """Discretise an iid log-normal shock with mean 1 on the quantiles at Gauss-Legendre nodes.

    It is the rule for ``E[f(x)] = int_0^1 f(Phi^-1(u)) du``. Its nodes lie closer to the middle
    than those of `gauss_hermite`, which suits an ``f`` with kinks, but leaves out some variance.

    Examples
    --------
    >>> gauss_legendre(0.1, 3).weights.round(4).tolist()
    [0.2778, 0.4444, 0.2778]
    """
    _check_ar1(0.0, sigma, n)
    nodes, weights = quantile_quadrature(n)
    return with_mean_one(sigma * nodes, np.tile(weights, (n, 1)))


def equiprobable(sigma: float, n: int) -> Chain:
    """Discretise an iid log-normal shock with mean 1 on equally likely nodes.

    Each is the mean within its slice: ``n (Phi(t_i - sigma) - Phi(t_(i-1) - sigma))``, with
    ``t_i = Phi^-1(i / n)``. A shock with ``sigma = 0`` has one node.

    Examples
    --------
    >>> equiprobable(0.1, 2).values.round(4).tolist()
    [0.9203, 1.0797]
    """
    _check_ar1(0.0, sigma, n)
    normal, n = NormalDist(), n if sigma else 1
    below = [0.0, *(normal.cdf(normal.inv_cdf(i / n) - sigma) for i in range(1, n)), 1.0]
    return Chain(n * np.diff(below), np.full((n, n), 1 / n), np.full(n, 1 / n))


def iid(values: ArrayLike, chances: ArrayLike) -> Chain:
    """Return the chain of a shock that takes ``values`` with the same ``chances`` in every period.

    Examples
    --------
    >>> iid([0.0, 1.0], [0.1, 0.9]).mean
    0.9
    """
    weights = np.array(chances, dtype=float)
    return checked_chain(Chain(np.asarray(values), np.tile(weights, (weights.size, 1)), weights))


def normal_quadrature(n: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes and weights of a standard normal variable."""
    if n > _MOST_HERMITE_NODES:
        raise ParameterError(
            f"{n} Gauss-Hermite nodes are too many: beyond {_MOST_HERMITE_NODES} their weights "
            "underflow. Use fewer, or discretization = 'rouwenhorst'."
        )
    nodes, weights = np.polynomial.hermite_e.hermegauss(n)
    return nodes, weights / weights.sum()


def quantile_quadrature(n: int) -> tuple[Array, Array]:
    """Its quantiles at the Gauss-Legendre nodes of the unit interval, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return np.array([NormalDist().inv_cdf((1 + x) / 2) for x in nodes]), weights / 2


def product(first: Chain, second: Chain) -> Chain:
    """Return the chain of ``z1 * z2`` for independent chains; ``second`` varies fastest.

    Examples
    --------
    >>> product(rouwenhorst(0.9, 0.1, 7), gauss_hermite(0.1, 3)).matrix.shape
    (21, 21)
    """
    (values, matrix, weights), (levels, chances, shares) = (
        [np.asarray(part, dtype=float) for part in chain] for chain in (first, second)
    )
    pairs = [
        one[..., :, None] * two[..., None, :] for one, two in ((values, levels), (weights, shares))
    ]
    values, weights = (pair.reshape(*pair.shape[:-2], -1) for pair in pairs)
    moves, n = matrix[..., :, None, :, None] * chances[..., None, :, None, :], values.shape[-1]
    return Chain(values, moves.reshape(*moves.shape[:-4], n, n), weights)


def markov_chain(z_values: ArrayLike, z_matrix: ArrayLike) -> Chain:
    """Check a chain given by its values and matrix, and add its stationary distribution.

    Either may have a first axis of types or ages.

    Examples
    --------
    >>> markov_chain([0.5, 1.5], [[0.9, 0.1], [0.3, 0.7]]).weights.round(12).tolist()
    [0.75, 0.25]
    """
    values, matrices = np.array(z_values, dtype=float), np.array(z_matrix, dtype=float)
    if matrices.ndim == 3 or (values.ndim == 2 and matrices.shape == values.shape[1:] * 2):
        return _chain_by_group(values, matrices)
    if values.ndim != 1 or values.size == 0 or not np.all(np.isfinite(values) & (values >= 0)):
        raise ParameterError(f"z_values = {values} must be a list of finite numbers, none below 0.")
    matrix = checked_matrix(z_matrix, values.size, "z_matrix")
    return Chain(values, matrix, stationary_weights(matrix))


def _chain_by_group(values: Array, matrices: Array) -> Chain:
    count = len(matrices) if matrices.ndim == 3 else len(values)
    if values.ndim == 2 and len(values) != count:
        raise ParameterError(f"z_values has {len(values)} types or ages, and z_matrix {count}.")
    chains = []
    for j in range(count):
        own = (
            values[j] if values.ndim == 2 else values,
            matrices[j] if matrices.ndim == 3 else matrices,
        )
        try:
            chains.append(markov_chain(*own))
        except ParameterError as error:
            advice = " By age, Chain(values, matrices, newborns' weights) needs none."
            raise ParameterError(
                f"For type or age {j}: {error}{advice * ('stationary' in str(error))}"
            ) from None
    return checked_chain(chains)


def checked_matrix(given: ArrayLike, n: int, name: str) -> Array:
    """Return an ``n`` by ``n`` transition matrix, with rounding in its row sums removed."""
    matrix = np.array(given, dtype=float)
    if matrix.shape != (n, n):
        raise ParameterError(f"{name} has shape {matrix.shape}, but {n} states need ({n}, {n}).")
    if not np.all(matrix >= 0):
        raise ParameterError(f"{name} holds {matrix.min()}, which is not a probability.")
    sums = matrix.sum(axis=1)
    worst = int(np.argmax(np.abs(sums - 1)))
    if abs(sums[worst] - 1) > 1e-9:
        raise ParameterError(
            f"Row {worst} of {name} sums to {sums[worst]:.10g}, but each row must sum to 1: "
            f"{name}[i, j] is the chance of moving from state i to state j."
        )
    return np.ascontiguousarray(matrix / sums[:, None])


def stationary_weights(matrix: Array, name: str = "z_matrix") -> Array:
    """The stationary distribution by Grassmann, Taksar and Heyman's elimination.

    It never subtracts, so it stays accurate for chains that hardly ever change state.
    """
    recurrent = _recurrent_states(matrix)
    if recurrent.size == 0:
        raise ParameterError(
            f"{name} has no unique stationary distribution, because it splits into groups of "
            "states that never reach each other. Give those moves a positive probability."
        )
    flows = matrix[np.ix_(recurrent, recurrent)]
    for k in range(recurrent.size - 1, 0, -1):
        flows[:k, k] /= flows[k, :k].sum()
        flows[:k, :k] += np.outer(flows[:k, k], flows[k, :k])
    mass = np.ones(recurrent.size)
    for k in range(1, recurrent.size):
        mass[k] = mass[:k] @ flows[:k, k]
    weights = np.zeros(len(matrix))
    weights[recurrent] = mass / mass.sum()
    return weights


def _recurrent_states(matrix: Array) -> Indices:
    """The states that every state can reach; there are none if the long run is not unique."""
    reaches = (matrix > 0) + np.eye(len(matrix))
    for _ in range(len(matrix).bit_length()):
        reaches = np.sign(reaches @ reaches)
    return np.flatnonzero(reaches.all(axis=0))


def _check_ar1(rho: float, sigma: float, n: int) -> None:
    if not (abs(rho) < 1 and 0 <= sigma < math.inf and n >= 1):
        raise ParameterError(
            f"An AR(1) chain needs |rho| < 1, sigma >= 0 and n >= 1, not {rho}, {sigma} and {n}."
        )


def with_mean_one(log_values: Array, matrix: Array, weights: Array | None = None) -> Chain:
    """The chain whose levels have mean 1 under ``weights``, by default the stationary ones."""
    weights = stationary_weights(matrix) if weights is None else weights
    values = np.exp(log_values - log_values.max())
    return Chain(values / (weights @ values), matrix, weights)
