"""The Laffer curve: what the government can spend for ever, at each level of its instrument.

More tax means less saving and less work. Output falls, so transfers weigh more, and the rate on the
debt rises. Past some point less is left, and a budget can be balanced at two rates or at none.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ....equilibrium import Unknown, Variables
from ....equilibrium.demography import stable_shares
from ....household.errors import (
    ConvergenceError,
    NoEquilibriumError,
    ParameterError,
    collected_warnings,
    warn_again,
)
from ..core import record_of
from ..model import solved_copy
from ..namespaces import store
from ..snapshots import solving, without_arrays

_FAILURES = (NoEquilibriumError, ConvergenceError)
_POINTS = 24  # at which the curve is traced


class Instrument(NamedTuple):
    name: str
    sign: float  # 1 if more of it lowers the deficit


INSTRUMENTS = {name: Instrument(name, 1.0) for name in ("tau_l", "tau_c", "tau_k")}
INSTRUMENTS |= {"G": Instrument("spending", -1.0), "transfer": Instrument("transfer", -1.0)}


def first_guess(x: Variables, r: float) -> Unknown:
    """The instrument's own value if it has one, or else what would do at an interest rate ``r``."""
    growth, capital = (1 + x.n) * (1 + x.g) - 1, x.alpha / (r + x.delta)
    consumption = max(1 - x.spending - (growth + x.delta) * capital, 0.2)
    bases = {"tau_l": 1 - x.alpha, "tau_c": consumption, "tau_k": r * (capital + x.debt)}
    short = x.spending + (r - growth) * x.debt + x.transfer
    short -= sum(getattr(x, name) * base for name, base in bases.items())
    if x.closure == "transfer":
        return Unknown(x.transfer or float(np.clip(-0.3 * short, -0.05, 0.3)) or 0.01)
    low, high = _range(x)
    guess = float(np.clip(short / bases[x.closure], -0.5, min(0.6 * high, 1.0)))
    return Unknown(getattr(x, x.closure) or guess, low, high)


def _range(x: Any) -> tuple[float, float]:
    if x.closure != "tau_l":
        return (-1.0, np.inf) if x.closure == "tau_c" else (-np.inf, 1.0)
    tau_ss = x.replacement * stable_shares(x.survival_by_age, x.n) @ (1 - x.working)
    return -np.inf, 1 - tau_ss - x.t2


def solve_on_rising_side(model: Any, solve: Callable[[], Any]) -> None:
    """Call ``solve``. If it fails or lands past the top of the curve, trace that for a start."""
    with solving(model):
        if model.par.closure == "G":
            _solve_and_check(model, solve)
            return
        failure: Exception | None = None
        try:
            with collected_warnings() as messages:
                _solve_and_check(model, solve)
            if not _is_past_the_top(model):
                warn_again(messages)
                return
        except _FAILURES as error:
            failure = error
        store(model.ss, _start_from_curve(model, failure))
        record = record_of(model)
        was_warm, record.starts_warm = record.starts_warm, True
        _solve_and_check(model, solve)
        record.starts_warm = was_warm


def _solve_and_check(model: Any, solve: Callable[[], Any]) -> None:
    """As capital vanishes so do all residuals, which a search would take for an equilibrium."""
    with collected_warnings() as messages:
        solve()
    ss, par = model.ss, model.par
    worst = max(abs(getattr(ss, name)) for name in model.targets)
    if not worst <= max(100 * par.tol_ss, 1e-6) * ss.Y and not ss.K > 0.05 * ss.Y:
        raise NoEquilibriumError(
            f"Households never hold debt = {par.debt:g} times output and any capital besides. "
            "Lower debt."
        )
    if abs(ss.G - vars(ss).get("spending", par.spending) * ss.Y) > 1e-9 * ss.Y:
        raise ParameterError(
            "markets changes x.G after the budget has been drawn up with spending * Y. Assign "
            "x.spending in prices instead."
        )
    warn_again(messages)


def _at(model: Any, level: float) -> Any:
    """The economy on small grids, with the instrument at ``level`` and ``G`` as what is left."""
    par = model.par
    points = min(par.Na, 100)
    changes = {"closure": "G", "spending": 0.0, "Na": points, "Na_dist": points, "tol_ss": 1e-7}
    changes |= {"solver": "egm", "interpolation": "linear", "simulator": "histogram"}
    with collected_warnings():
        return solved_copy(without_arrays(model), changes | {model.par.closure: level})


def _is_past_the_top(model: Any) -> bool:
    if model.par.closure == "transfer":
        return False
    level = getattr(model.ss, model.par.closure)
    with suppress(*_FAILURES):
        return _at(model, level).ss.spending < _at(model, level - 1e-3).ss.spending
    return False


def _start_from_curve(model: Any, failure: Exception | None) -> dict[str, float]:
    """The steady state near the lowest rate that pays for everything."""
    par, name = model.par, model.par.closure
    curve = _traced(model, _levels(model))
    for _ in range(2):  # closer, around the top or the first level that is enough
        if not curve:
            raise failure or NoEquilibriumError(f"No {name} balances the government's budget.")
        levels = sorted(curve)
        enough = [k for k, level in enumerate(levels) if curve[level]["spending"] >= par.spending]
        best = enough[0] if enough else int(np.argmax([curve[k]["spending"] for k in levels]))
        step = (levels[-1] - levels[0]) / _POINTS or 0.1
        low = levels[best - 1] if best else levels[0] - step
        high = levels[best + 1] if best + 1 < len(levels) else levels[-1] + step
        curve |= _traced(model, np.linspace(low, high, 8)[1:-1])
    for _, ss in sorted(curve.items()):
        if ss["spending"] >= par.spending:
            return ss
    top = max(curve.values(), key=lambda ss: ss["spending"])
    if name == "transfer":
        where = f"the most that the poorest can pay, near transfer = {top[name]:.3g}"
    elif name == "tau_c" and top[name] >= _levels(model)[-1]:
        where = f"tau_c = {top[name]:.3g} ({top[name]:.0%}), where its Laffer curve is all but flat"
    else:
        where = f"the top of the Laffer curve, near {name} = {top[name]:.3g}"
    raise NoEquilibriumError(
        f"No {name} can pay for spending = {par.spending:g} and service debt = {par.debt:g}. At "
        f"{where}, only {top['spending']:.3g} of output is left after interest and transfers, "
        f"with r = {top['r']:.3g}. Lower debt or spending, or use another closure."
    )


def _levels(model: Any) -> np.ndarray:
    """From loose to tight, with a transfer counted as a tax."""
    shares = np.linspace(-0.15, 1, _POINTS, endpoint=False)
    if model.par.closure == "transfer":
        with suppress(*_FAILURES):
            return shares * _at(model, 0.0).ss.Y
        return shares
    return shares / (1 - shares) if model.par.closure == "tau_c" else shares * _range(model.par)[1]


def _traced(model: Any, levels: np.ndarray) -> dict[float, dict[str, float]]:
    """The steady states that exist at these levels, each found from the one before."""
    name, (low, high), curve = model.par.closure, _range(model.par), dict[float, Any]()
    sign, last = INSTRUMENTS[name].sign, model
    for level in levels[(low < levels) & (levels < high) | (sign < 0)].tolist():
        try:
            solved = _at(last, sign * level)
        except _FAILURES:
            if curve:  # tighter ones fail too, and slowly
                break
            continue
        curve[level] = vars(solved.ss) | {name: sign * level}
        last = without_arrays(model)
        store(last.ss, vars(solved.ss))
    return curve
