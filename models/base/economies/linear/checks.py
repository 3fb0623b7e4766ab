"""What users give a first-order economy: shocks, names and numbers, and what comes back."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .....equilibrium.first_order.equations import PARAMETER
from .....equilibrium.first_order.shocks import Shock
from .....household.errors import ParameterError, unknown_name, warn
from .....household.numerics.compiling import Array
from ...namespaces import table_of
from .linearised import Linearised

_DIED_OUT = 0.01  # the share of its peak that a response may keep in the last tenth of the dates
_NOISE = 1e-6  # relative to its shock, a smaller response is none


class NotDiedOut(UserWarning):
    """A response is cut off at the horizon."""


def as_shocks(shocks: Any) -> list[Shock]:
    """A list of them, whatever ``rho`` and ``sd`` are."""
    is_one = isinstance(shocks, tuple) and len(shocks) == 3 and isinstance(shocks[0], str)
    listed = [shocks] if is_one else shocks
    if not (isinstance(listed, Sequence) and listed) or not all(
        isinstance(one, tuple | list) and len(one) == 3 and isinstance(one[0], str)
        for one in listed
    ):
        raise ParameterError(
            f"shocks = {shocks!r} must be a list of Shock(name, rho, sd), such as "
            "[('Gamma', 0.9, 0.01)]."
        )
    return [Shock(*one) for one in listed]


def checked_shocks(shocks: Any) -> list[Shock]:
    return [
        Shock(name, persistence(f"rho of {name}", rho), not_negative(f"sd of {name}", sd))
        for name, rho, sd in as_shocks(shocks)
    ]


def number(label: str, value: Any) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
        raise ParameterError(f"{label} must be one finite number, not {value!r}.")
    return float(value)


def persistence(label: str, value: Any) -> float:
    if not abs(rho := number(label, value)) < 1:
        raise ParameterError(
            f"{label} = {rho:g}, but |rho| must be below 1, or the shock never dies out. For a "
            "change that lasts, use solve_transition(final=...)."
        )
    return rho


def not_negative(label: str, value: Any) -> float:
    if (found := number(label, value)) < 0:
        raise ParameterError(f"{label} = {found:g} must not be negative.")
    return found


def whole_number(label: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ParameterError(f"{label} = {value!r} must be a whole number, at least {least}.")
    return int(value)


def checked_parameter(around: Linearised, name: Any) -> str:
    table = table_of(around.model.par)
    if not isinstance(name, str) or name not in table:
        if name in around.equations.variables:
            raise ParameterError(f"{name} is a variable, but only a parameter can be shocked.")
        raise unknown_name(name, table)
    return name


def checked_variables(around: Linearised, names: Any, what: str = "variable") -> list[str]:
    """Each is a variable, or else a parameter, which moves only with its own shock."""
    equations, par = around.equations, vars(around.model.par)
    listed = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    for name in listed:
        if isinstance(name, str) and name not in equations.variables:
            if name in table_of(around.model.par) and isinstance(par[name], float):
                continue
            if name in vars(around.steady.x):
                raise ParameterError(
                    f"{name} has no response, as it is not one number that prices or markets "
                    "assign along a path."
                )
        if name not in equations.variables:
            raise unknown_name(name, equations.variables, what)
    if not listed or len(set(listed)) < len(listed):
        raise ParameterError(f"Give at least one {what}, and each only once, not {listed}.")
    return listed


def require_derivatives(paths: Mapping[str, Array], shock: str) -> None:
    for name, path in paths.items():
        if not np.isfinite(path).all():
            raise ParameterError(no_derivative(name, shock))


def no_derivative(name: str, shock: str) -> str:
    return (
        f"{name} has no first-order response to {shock}: its equation has a kink or a pole right "
        "at the steady state. Use solve_transition."
    )


def moves(around: Linearised, shocks: Sequence[Shock], sizes: Mapping[str, float]) -> list[str]:
    """The variables whose ``sizes`` are more than the noise in the derivatives."""

    def unit(name: str) -> float:
        return level if (level := abs(around.level(name))) > 1e-8 else 0.05

    def relative(shock: Shock) -> float:
        if shock.name not in table_of(around.model.par):
            return abs(shock.sd) / around.unit
        return abs(shock.sd) * 1e-6 / around.equations.step(PARAMETER + shock.name)

    least = _NOISE * max(map(relative, shocks))
    is_residual = around.equations.is_residual
    return [k for k, size in sizes.items() if size > least * unit(k) and not is_residual(k)]


def warn_unless_died_out(
    around: Linearised, shock: Shock, paths: Mapping[str, Array], may_settle: bool = False
) -> None:
    """With ``may_settle``, a variable may come to rest elsewhere, as a price level rightly does."""
    T = around.equations.T
    late = slice(T - max(T // 10, 1), None)
    paths = {**paths, shock.name: shock.sd * shock.rho ** np.arange(T)}
    sizes = np.abs(list(paths.values()))
    peaks, left = sizes.max(axis=1), sizes[:, late].max(axis=1)
    if not np.any(left > _DIED_OUT * peaks):
        return
    moving = moves(around, [shock], dict(zip(paths, peaks, strict=True)))
    shares = {
        name: rest / peak
        for name, rest, peak in zip(paths, left, peaks, strict=True)
        if name in moving and not (may_settle and np.ptp(paths[name][T // 2 :]) < 1e-3 * rest)
    }
    if may_settle and shock.sd:
        shares[shock.name] = left[-1] / peaks[-1]
    name = max(shares, key=shares.__getitem__, default="")
    if not (name and shares[name] > _DIED_OUT):
        return
    what = "The shock" if name == shock.name else f"The response of {name} to the shock"
    remedy = "Raise T. A variable that never returns has moments only in differences."
    if abs(shock.rho) > (most := 1e-3 ** (1 / T)):
        needed = 100 * math.ceil(math.log(1e-3, abs(shock.rho)) / 100)
        remedy = f"Raise T to {needed} or more, or keep rho and its prior below {most:.3f}."
    warn(
        f"{what} to {shock.name}, with rho = {shock.rho:g}, has not died out by T = {T}: late "
        f"dates have {shares[name]:.0%} of its peak. Cutting it off there can put moments, the "
        f"likelihood and estimates far off. {remedy}",
        NotDiedOut,
    )
