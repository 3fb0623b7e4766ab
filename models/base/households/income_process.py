"""From a model's income parameters to its chain."""

from typing import Any

import numpy as np

from ....household import income
from ....household.errors import ParameterError, warn
from ....household.numerics.compiling import Array


def count_states(par: Any) -> int:
    """The number of income states, known before anything is built."""
    if "Nz" not in par._table:
        return 1
    persistent = par.Nz if par.z_values is None else np.size(par.z_values)
    fixed = par.Nfixed if vars(par).get("sigma_fixed") else 1
    return int(fixed * persistent * (par.Nxi if par.sigma_xi > 0 else 1))


def persistent_chain(par: Any) -> income.Chain:
    if (par.z_values is None) != (par.z_matrix is None):
        raise ParameterError(
            "Your own chain needs both z_values and z_matrix; set both or neither."
        )
    if par.z_values is not None:
        for name in ("rho_z", "sigma_psi"):
            if getattr(par, name) != par._table[name].default:
                warn(f"{name} has no effect while z_values and z_matrix are set.", UserWarning)
        return income.markov_chain(par.z_values, par.z_matrix)
    if par.discretization == "tauchen":
        return income.tauchen(par.rho_z, par.sigma_psi, par.Nz, par.tauchen_width)
    return income.rouwenhorst(par.rho_z, par.sigma_psi, par.Nz)


def newborn_states(par: Any) -> Array:
    """``z_initial`` as a distribution over the persistent states, times the other shocks'."""
    chain = persistent_chain(par)
    weights = chain.weights
    if isinstance(par.z_initial, np.ndarray):
        weights = par.z_initial
        if (
            weights.shape != chain.weights.shape
            or weights.min() < 0
            or abs(weights.sum() - 1) > 1e-9
        ):
            raise ParameterError(
                f"z_initial = {weights} must hold {chain.weights.size} probabilities, one for each "
                "persistent income state, that sum to 1."
            )
    elif par.z_initial == "middle":
        centre = (weights.size - 1) / 2  # between two states if their number is even
        weights = 1.0 * (np.abs(np.arange(weights.size) - centre) < 1)
    return _with_transitory(par, chain._replace(weights=weights / weights.sum())).weights


def income_chain(par: Any) -> income.Chain:
    """The persistent chain times the transitory shock, if there is one."""
    return _with_transitory(par, persistent_chain(par))


def fixed_effect(par: Any) -> income.Chain:
    """A log-normal draw at birth that never changes."""
    drawn = income.gauss_hermite(par.sigma_fixed, par.Nfixed if par.sigma_fixed else 1)
    return drawn._replace(matrix=np.eye(drawn.values.size))


def _with_transitory(par: Any, chain: income.Chain) -> income.Chain:
    if par.sigma_xi > 0:
        return income.product(chain, income.gauss_hermite(par.sigma_xi, par.Nxi))
    return chain
