"""From a model's income parameters to its chain."""

from typing import Any

import numpy as np

from ..household import income
from ..household.errors import ParameterError, warn


def count_states(par: Any) -> int:
    """The number of income states, known before anything is built."""
    persistent = par.Nz if par.z_values is None else np.size(par.z_values)
    return int(persistent * (par.Nxi if par.sigma_xi > 0 else 1))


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


def income_chain(par: Any) -> income.Chain:
    """The persistent chain times the transitory shock, if there is one."""
    chain = persistent_chain(par)
    if par.sigma_xi > 0:
        return income.product(chain, income.gauss_hermite(par.sigma_xi, par.Nxi))
    return chain
