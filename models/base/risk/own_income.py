"""A subclass's own income chain, in an economy whose base has one for each aggregate state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....equilibrium.aggregate_risk.forecast_economy import RiskEquations, average_chain
from ....household.errors import warn
from ....household.numerics.compiling import Array


@dataclass(frozen=True)
class _Restated:
    """A model's hooks, with another chain by aggregate state."""

    model: Any
    chains: Array
    shares: list[Array | None]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)

    def income_by_state(self) -> Array:
        return self.chains

    def income_shares(self, state: int) -> Array | None:
        return self.shares[state]


def risk_equations(model: Any) -> RiskEquations:
    """The model itself, unless it has replaced ``income`` and left ``income_by_state`` as it was.

    If its chain is the base's times an independent one, the base's part still follows the
    aggregate state. Any other chain is the same in all aggregate states.
    """
    par, classes = model.par, type(model).__mro__
    own, base = (
        min(n for n, cls in enumerate(classes) if name in vars(cls))
        for name in ("income", "income_by_state")
    )
    if own >= base or par.z_trans.ndim > 2:
        return model
    average = average_chain(model, par.shock_trans)
    if average.shape == par.z_trans.shape and np.allclose(average, par.z_trans, rtol=0, atol=1e-9):
        return model
    if combined := _as_product(model, average):
        return combined
    warn(
        f"{type(model).__name__}.income gives a chain without that of "
        f"{classes[base].__name__}, so it is the same in all aggregate states. If it should "
        "differ, define income_by_state and income_shares.",
        UserWarning,
    )
    count = len(par.shock_trans)
    return _Restated(model, np.tile(par.z_trans, (count, count, 1, 1)), [None] * count)


def _as_product(model: Any, average: Array) -> Any:
    par, n = model.par, len(average)
    others, rest = divmod(len(par.z_trans), n)
    stated = [model.income_shares(state) for state in range(len(par.shock_trans))]
    for is_fast in () if rest else (True, False):  # whether the base's state varies fastest
        sizes = (others, n) if is_fast else (n, others)
        matrix = par.z_trans.reshape(sizes * 2).sum(axis=2 + is_fast).mean(axis=int(is_fast))
        weights = par.z_ergodic.reshape(sizes).sum(axis=int(is_fast))
        if np.allclose(_kron(matrix, average, is_fast), par.z_trans, rtol=0, atol=1e-9):
            shares = [None if one is None else _kron(weights, one, is_fast) for one in stated]
            return _Restated(model, _kron(matrix, model.income_by_state(), is_fast), shares)
    return None


def _kron(other: Array, base: Array, is_fast: bool) -> Any:
    return np.kron(other, base) if is_fast else np.kron(base, other)
