"""How well a model's income chain stands for the process that its parameters describe."""

import math
from typing import Any

import numpy as np

from ....household import Chain
from ....household.errors import warn
from ..namespaces import table_of
from .income_process import income_chain, persistent_chain, warn_if_one_node

_MOST_ERROR = 0.25  # in a standard deviation, before a warning


def log_moments(chain: Chain) -> tuple[float, float]:
    """The sd of ``log z' - E[log z' | z]``, and that of ``log z``, in the long run."""
    logs = np.log(chain.values)
    surprises = logs - (chain.matrix @ logs)[:, None]
    innovation = chain.weights @ (chain.matrix * surprises**2).sum(axis=1)
    return math.sqrt(innovation), math.sqrt(chain.weights @ (logs - chain.weights @ logs) ** 2)


def follows_ar1(par: Any) -> bool:
    """Whether households face the parameters' chain, alone or within each fixed effect."""
    if "Nz" not in table_of(par) or par.z_values is not None or par.z_trans.ndim > 2:
        return False
    chain = income_chain(par)
    n = chain.values.size
    return np.array_equal(par.z_trans[:n, :n], chain.matrix) and np.allclose(
        par.z_grid[:n] * chain.mean, chain.values * (par.z_grid[:n] @ chain.weights)
    )


def chain_accuracy(par: Any) -> dict[str, float]:
    """The chain's innovation sd and, if it stands for an AR(1), its relative errors."""
    if not follows_ar1(par):
        own = Chain(par.z_grid, par.z_trans, par.z_ergodic)
        return (
            {"innovation_sd": log_moments(own)[0]}
            if own.values.min() > 0 and own.values.ndim == 1
            else {}
        )
    innovation, total = log_moments(persistent_chain(par))
    if par.sigma_psi == 0:
        return {"innovation_sd": 0.0, "innovation_sd_error": 0.0, "log_z_sd_error": 0.0}
    return {
        "innovation_sd": innovation,
        "innovation_sd_error": innovation / par.sigma_psi - 1,
        "log_z_sd_error": total * math.sqrt(1 - par.rho_z**2) / par.sigma_psi - 1,
    }


def warn_if_chain_is_poor(par: Any) -> None:
    """Rouwenhorst's chain has both sds exactly, and ``Nz = 1`` is how one asks for no risk."""
    if "Nz" not in table_of(par):
        return
    warn_if_one_node(par, "sigma_xi", "Nxi")
    if par.discretization == "rouwenhorst" or par.Nz == 1:
        return
    found, is_hussey = chain_accuracy(par), par.discretization == "tauchen_hussey"
    if abs(found.get("innovation_sd_error", 0.0)) > _MOST_ERROR:
        warn(
            f"Tauchen's chain with Nz = {par.Nz} has an innovation sd of "
            f"{found['innovation_sd']:.3g}, but sigma_psi = {par.sigma_psi:.3g}. Households face "
            "another risk than you stated. Raise Nz, or use discretization = 'rouwenhorst'.",
            UserWarning,
        )
    elif abs(error := found.get("log_z_sd_error", 0.0)) > _MOST_ERROR and is_hussey:
        warn(
            f"Tauchen and Hussey's chain with Nz = {par.Nz} misses the sd of log income by "
            f"{error:+.0%}. Raise Nz, or use discretization = 'rouwenhorst'.",
            UserWarning,
        )
    elif error < -_MOST_ERROR:
        warn(
            f"tauchen_width = {par.tauchen_width:g} cuts off the tails: the sd of log income is "
            f"{-error:.0%} too low. Raise tauchen_width, or use discretization = 'rouwenhorst'.",
            UserWarning,
        )
