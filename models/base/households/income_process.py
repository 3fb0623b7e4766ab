"""From a model's income parameters to its chain."""

from typing import Any

import numpy as np

from ....household import income
from ....household.changing_risk import rouwenhorst_by_age
from ....household.errors import ParameterError, warn
from ....household.numerics.compiling import Array, Indices
from ..namespaces import table_of


def count_states(par: Any) -> int:
    """The number of income states, known before anything is built."""
    if "Nz" not in table_of(par):
        return 1
    persistent = par.Nz if par.z_values is None else np.shape(np.atleast_1d(par.z_values))[-1]
    return int(persistent * (par.Nxi if par.sigma_xi > 0 else 1))


def persistent_chain(par: Any, x: Any = None) -> income.Chain:
    """At the values in ``x``, if it is given."""
    x = par if x is None else x
    if (x.z_values is None) != (x.z_matrix is None):
        raise ParameterError(
            "Your own chain needs both z_values and z_matrix; set both or neither."
        )
    if x.z_values is not None:
        for name in ("rho_z", "sigma_psi"):
            if getattr(x, name) != table_of(par)[name].default:
                warn(f"{name} has no effect while z_values and z_matrix are set.", UserWarning)
        return income.markov_chain(x.z_values, x.z_matrix)
    if x.discretization == "tauchen":
        return income.tauchen(x.rho_z, x.sigma_psi, x.Nz, x.tauchen_width)
    if x.discretization == "tauchen_hussey":
        return income.tauchen_hussey(x.rho_z, x.sigma_psi, x.Nz)
    return income.rouwenhorst(x.rho_z, x.sigma_psi, x.Nz)


def newborn_states(
    par: Any, fixed: income.Chain | None = None, chain: income.Chain | None = None
) -> Array:
    """``z_initial`` as a distribution over the states of ``chain``, by default the model's.

    ``fixed`` is a draw at birth, by which the parameters' chain is multiplied.
    """
    values, _, weights = chain or (par.z_grid, None, par.z_ergodic)
    count, wanted = values.shape[-1], par.z_initial
    if draws_from_weights(par, weights):
        return weights
    groups = 1 if fixed is None else fixed.values.size
    if "Nz" in table_of(par) and groups * count_states(par) == count:
        if count == par.Nz and par.z_values is None and isinstance(wanted, str):
            return _middle(count)[_ranks(np.atleast_2d(values)[0])]  # an own chain has any order
        return np.outer(1.0 if fixed is None else fixed.weights, _on_stated_chain(par)).ravel()
    # income() gives a chain of its own, of whose parts nothing is known.
    if isinstance(wanted, np.ndarray):
        return _checked(wanted, count, "state of the chain from income()")
    if np.any(np.diff(values) < 0):
        raise ParameterError(
            "z_initial = 'middle' has no meaning for the chain from income(), whose values do not "
            f"rise. Set it to 'stationary', or to {count} probabilities."
        )
    return _middle(count)


def draws_from_weights(par: Any, weights: Array) -> bool:
    """A chain by type or age states its newborns itself, and a default 'middle' gives way."""
    if not isinstance(par.z_initial, str):
        return False
    is_default = np.array_equal(par.z_initial, table_of(par)["z_initial"].default)
    return par.z_initial == "stationary" or (weights.ndim > 1 and is_default)


def _ranks(values: Array) -> Indices:
    return np.argsort(np.argsort(values, kind="stable"))


def _on_stated_chain(par: Any) -> Array:
    """A distribution over the persistent states, times that of the transitory shock."""
    chain = persistent_chain(par)
    count = chain.values.size
    is_given = isinstance(par.z_initial, np.ndarray)
    weights = (
        _checked(par.z_initial, count, "persistent income state") if is_given else _middle(count)
    )
    return _with_transitory(par, chain._replace(weights=weights)).weights


def _middle(count: int) -> Array:
    """The central state, or the two central ones if their number is even."""
    is_central = np.abs(np.arange(count) - (count - 1) / 2) < 1
    return is_central / is_central.sum()


def _checked(weights: Array, count: int, what: str) -> Array:
    if weights.shape != (count,) or weights.min() < 0 or abs(weights.sum() - 1) > 1e-9:
        raise ParameterError(
            f"z_initial = {weights} must hold {count} probabilities, one for each {what}, that sum "
            "to 1."
        )
    return weights / weights.sum()


def income_chain(par: Any, x: Any = None) -> income.Chain:
    """The persistent chain times the transitory shock, if there is one."""
    return _with_transitory(par if x is None else x, persistent_chain(par, x))


def chain_by_age(par: Any, x: Any, risk: Array) -> income.Chain:
    """Fixed effects, each with an AR(1) whose innovations ``risk`` are by (age, fixed effect)."""
    if x.z_values is not None or isinstance(par.z_initial, np.ndarray):
        raise ParameterError(
            "An array sigma_psi cannot be used with z_values or an array z_initial. It makes a "
            "chain of its own, and its first age is the sd of newborns' log income."
        )
    fixed = fixed_effect(x)
    chains = [_with_transitory(x, rouwenhorst_by_age(x.rho_z, sd, x.Nz)) for sd in risk.T]
    J, n = chains[0].values.shape
    matrix = np.zeros((J, len(chains) * n, len(chains) * n))
    for k, chain in enumerate(chains):
        matrix[:, k * n : (k + 1) * n, k * n : (k + 1) * n] = chain.matrix
    values = np.hstack(
        [level * one.values for level, one in zip(fixed.values, chains, strict=True)]
    )
    weights = np.hstack([w * one.weights for w, one in zip(fixed.weights, chains, strict=True)])
    return income.Chain(values, matrix, weights)


def fixed_effect(par: Any) -> income.Chain:
    """A log-normal draw at birth that never changes."""
    warn_if_one_node(par, "sigma_fixed", "Nfixed")
    drawn = income.gauss_hermite(par.sigma_fixed, par.Nfixed if par.sigma_fixed else 1)
    return drawn._replace(matrix=np.eye(drawn.values.size))


def warn_if_one_node(par: Any, sd: str, count: str) -> None:
    if getattr(par, sd) and getattr(par, count) == 1:
        warn(
            f"{sd} = {getattr(par, sd):g} has no effect with {count} = 1, as one node has no "
            f"spread. Raise {count}, or set {sd} = 0.",
            UserWarning,
        )


def _with_transitory(par: Any, chain: income.Chain) -> income.Chain:
    if par.sigma_xi > 0:
        return income.product(chain, income.gauss_hermite(par.sigma_xi, par.Nxi))
    return chain
