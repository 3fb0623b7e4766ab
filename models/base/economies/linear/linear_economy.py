"""What ``model.linearize()`` returns."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .....equilibrium.first_order import likelihood, moments
from .....equilibrium.first_order.fiscal import response_to_purchases
from .....equilibrium.first_order.shocks import Shock, labels_of
from .....equilibrium.linear.windfalls import windfall_jacobians
from .....household.errors import ParameterError, warn
from .....household.numerics.compiling import Array
from .....household.numerics.threads import serial_blas
from ....report import Report
from ...core import meanings_of
from ...sizes import checked_hp_lambda, require_memory
from ..deviations import in_units, to_percent
from . import checks
from .linearised import Linearised
from .moving_average import MovingAverages
from .observations import error_sds, observations, predictable
from .reuse import Reuse

if TYPE_CHECKING:
    from pandas import DataFrame

Shocks = Sequence[Shock | tuple[str, float, float]]


class LinearEconomy:
    """An economy to first order around its steady state, over ``T`` dates.

    With targets ``H(U, Z) = 0`` in the paths of the unknowns ``U`` and of the parameters ``Z``::

        dU = -H_U^-1 H_Z dZ

    To first order, risk does not change the response to a shock. So these Jacobians also give the
    economy with AR(1) `Shock`s as a moving average, and with that its moments and its likelihood
    (Auclert, Bardóczy, Rognlie and Straub 2021). All results are deviations from the steady state.
    It comes from ``model.linearize()``, and later changes to the model do not reach it.

    Examples
    --------
    >>> from hetmacro.models import RamseyModel
    >>> linear = RamseyModel().linearize()
    >>> shocks = [("Gamma", 0.9, 0.01)]
    >>> data = linear.simulate(shocks, ["Y"], periods=100)
    >>> linear.log_likelihood(data, shocks) > linear.log_likelihood(data, [("Gamma", 0.2, 0.01)])
    True
    """

    def __init__(self, around: Linearised, name: str, is_base: bool = True) -> None:
        self.name, self._around = name, around
        self._averages = MovingAverages(around, keeps_jacobians=is_base)

    @property
    def T(self) -> int:
        """The number of dates."""
        return self._around.equations.T

    @property
    def ss(self) -> Report:
        """The steady value of each variable that has a response."""
        around = self._around
        levels = {name: around.level(name) for name in around.equations.variables}
        return Report("Steady state", levels)

    @property
    def meanings(self) -> dict[str, str]:
        """A few words on the variables, as in the model's ``summary()``."""
        return meanings_of(self._around.model)

    @property
    def winding_number(self) -> int:
        """0 if there is one bounded path, less if there are many, and more if there is none.

        It counts the anticlockwise turns round 0 of ``det sum_k H_U[s + k, s] e^(i k theta)``. If
        it is not 0, responses and moments raise NoEquilibriumError.
        """
        return self._averages.winding_number

    def copy(
        self, name: str | None = None, par: Mapping[str, Any] | None = None
    ) -> "LinearEconomy":
        """Return the first-order economy at other parameters.

        Households are not solved again if the steady state stays as it is, as with a Taylor rule.

        Examples
        --------
        >>> from hetmacro.models import StickyWageHANKModel
        >>> StickyWageHANKModel().linearize().copy(par={"phi_pi": 0.5}).winding_number
        -1
        """
        if not isinstance(name, str | None):
            raise ParameterError(f"name = {name!r} must be text. Parameters go in par={{...}}.")
        with serial_blas:
            around = self._reuse.at(par or {})
        return LinearEconomy(around, f"{self.name}_copy" if name is None else name, is_base=False)

    # --- responses

    def jacobian(self, variable: str, parameter: str) -> Array:
        """Return ``J[t, s]``: ``variable`` at ``t`` by ``parameter`` at ``s``, known from date 0.

        Unlike in ``model.jacobian``, all markets clear. The economy is taken to be back at rest at
        ``T``, so entries for late dates are rough.
        """
        (variable,) = checks.checked_variables(self._around, [variable])
        name = checks.checked_parameter(self._around, parameter)
        return self._averages.jacobians(name, [variable])[0].copy()

    def impulse_response(
        self,
        name: str,
        size: float,
        rho: float = 0.0,
        percent: bool = False,
        horizon: int | None = None,
    ) -> "DataFrame":
        """Return all deviations by date, when the parameter ``name`` is ``size rho^t`` higher.

        With ``percent`` they are in percent of the steady state. The model's ``rates``, and
        variables that are zero there, are then in percentage points; ``attrs["units"]`` says
        which. ``horizon`` keeps only so many dates.
        """
        import pandas as pd

        around, name = self._around, checks.checked_parameter(self._around, name)
        shock = Shock(name, checks.persistence("rho", rho), checks.number("size", size))
        dates = self._horizon(horizon)
        names = list(dict.fromkeys([*self.ss, name]))
        paths = dict(zip(names, self._averages.impulses([shock], names)[:, :, 0].T, strict=True))
        for variable in [k for k, path in paths.items() if not np.isfinite(path).all()]:
            warn(checks.no_derivative(variable, name), UserWarning)
            paths[variable] = np.full(self.T, np.nan)
        checks.warn_unless_died_out(around, shock, paths, may_settle=True)
        table = pd.DataFrame(paths).rename_axis("t").iloc[:dates]
        return in_units(around.model, table, {k: around.level(k) for k in paths}, percent)

    def intertemporal_mpcs(self, incidence: ArrayLike | None = None) -> Array:
        """Return ``M[t, s]``, as ``model.intertemporal_mpcs`` does: at unchanged prices."""
        rest = self._households("Intertemporal MPCs").linear.at_rest()
        return windfall_jacobians(rest, ["C_hh"], self.T, incidence)["C_hh"]

    def fiscal_multipliers(
        self,
        name: str | None = None,
        rho: float = 0.0,
        *,
        output: str = "Y",
        rate: str | float = "r",
        rho_debt: float = 0.0,
        incidence: ArrayLike | None = None,
    ) -> "DataFrame":
        """Return the multipliers by date, for a shock of ``rho^t`` to public spending.

        ::

            cumulative[t] = sum_(s <= t) dY[s] / (1 + r)^s  /  sum_(s <= t) dG[s] / (1 + r)^s

        Its first entry is the multiplier on impact. ``spending`` and ``output`` are ``dG`` and
        ``dY``.

        Parameters
        ----------
        name : str, optional
            The model's own parameter for spending in goods, paid for by the model's own rules. By
            default purchases are added to the economy, and paid for by a lump-sum tax.
        output : str
            The variable ``Y``.
        rate : str or float
            The interest rate ``r``: a variable, whose steady value is taken, or a number.
        rho_debt : float
            For added purchases, the tax can wait: debt is ``B[t] = rho_debt (B[t-1] + dG[t])``.
        incidence : array, optional
            Who pays that tax, as in `intertemporal_mpcs`; by default all alike.

        Examples
        --------
        >>> from hetmacro.models import StickyWageHANKModel
        >>> linear = StickyWageHANKModel().linearize()
        >>> impact = [linear.fiscal_multipliers(rho_debt=v).cumulative[0] for v in (0.0, 0.9)]
        >>> bool(impact[0] < impact[1])
        True
        """
        import pandas as pd

        around, rho = self._around, checks.persistence("rho", rho)
        (output,) = checks.checked_variables(around, [output])
        if isinstance(rate, str):
            rate = around.level(*checks.checked_variables(around, [rate], "rate"))
        r, spending = checks.number("rate", rate), rho ** np.arange(self.T)
        if name is None:
            response = self._to_purchases(spending, rho_debt, r, incidence, output)
        elif rho_debt or incidence is not None:
            raise ParameterError(
                f"The model's own rules pay for {name}, so leave out rho_debt and incidence."
            )
        else:
            shock = Shock(checks.checked_parameter(around, name), rho, 1.0)
            response, spending = self._averages.of([shock], [output, name])[:, :, 0].T
        weights = (1 + r) ** -np.arange(self.T, dtype=float)
        cumulative = np.cumsum(weights * response) / np.cumsum(weights * spending)
        columns = {"spending": spending, "output": response, "cumulative": cumulative}
        return pd.DataFrame(columns).rename_axis("t")

    # --- with recurring shocks

    def autocovariances(
        self,
        shocks: Shocks,
        observed: Sequence[str],
        lags: int | Sequence[int],
        hp_lambda: float | None = None,
    ) -> Array:
        """Return ``Cov(x_j[t], x_k[t + lag])`` by (lag, ``j``, ``k``), for ``x`` in ``observed``.

        ``lags`` is a list, or else the last of 0, 1, 2 and so on. ``hp_lambda`` is as in `moments`.
        """
        names = checks.checked_variables(self._around, observed)
        if isinstance(lags, str) or not np.iterable(lags):
            lags = range(checks.whole_number("lags", lags, 0) + 1)
        wanted = np.array([checks.whole_number("lag", lag, 1 - self.T) for lag in lags], dtype=int)
        count = int(np.abs(wanted).max(initial=0)) + 1
        require_memory(self._around.model.par, 8 * count * len(names) ** 2, f"{count} lags")
        M = self._averages.of(checks.checked_shocks(shocks), names)
        found = moments.autocovariances(M, count, checked_hp_lambda(hp_lambda))[np.abs(wanted)]
        return np.where(wanted[:, None, None] < 0, found.transpose(0, 2, 1), found)

    def moments(
        self,
        shocks: Shocks,
        observed: Sequence[str] | None = None,
        hp_lambda: float | None = None,
        output: str | None = None,
    ) -> "DataFrame":
        """Return each variable's ``mean``, ``sd``, ``autocorrelation`` and correlation with output.

        ``sd_pct`` is in percent, as in `impulse_response`. With ``hp_lambda``, such as 1600 for
        quarters, they are those of the Hodrick-Prescott cycle of an endless sample. ``output`` is
        by default ``Y``, if there is one, and gives the column ``corr_Y``. A variable that never
        moves has no correlations.
        """
        import pandas as pd

        around = self._around
        names = self._observed(observed)
        listed = checks.checked_shocks(shocks)
        others = ["Y"] * ("Y" in self.ss) if output is None else self._observed([output])
        both = list(dict.fromkeys([*names, *others]))
        M = self._averages.of(listed, both)
        now, later = moments.autocovariances(M, 2, checked_hp_lambda(hp_lambda))
        sd = pd.Series(np.sqrt(np.abs(np.diag(now))), both)
        moving = sd.where(sd.index.isin(checks.moves(self._around, listed, sd.to_dict())))
        table = pd.DataFrame(
            {
                "mean": [around.level(name) for name in both],
                "sd": sd,
                "sd_pct": sd * [to_percent(around.model, k, around.level(k)) for k in both],
                "autocorrelation": np.diag(later) / moving**2,
                **{f"corr_{k}": now[both.index(k)] / moving / moving[k] for k in others},
            }
        )
        return table.loc[names]

    def variance_decomposition(
        self,
        shocks: Shocks,
        observed: Sequence[str] | None = None,
        hp_lambda: float | None = None,
        horizon: int | Sequence[int] | None = None,
    ) -> "DataFrame":
        """Return each shock's share of the variance, with a row for each variable.

        With ``horizon`` it is the variance of the error in a forecast so many dates ahead, and with
        ``hp_lambda`` that of the cycle. A list of horizons gives rows by (horizon, variable). A
        variable that does not move has no shares.
        """
        import pandas as pd

        if isinstance(horizon, list | tuple | range | np.ndarray):
            tables = {
                h: self.variance_decomposition(shocks, observed, hp_lambda, h) for h in horizon
            }
            return pd.concat(tables, names=["horizon", "variable"])
        names, listed = self._observed(observed), checks.checked_shocks(shocks)
        if horizon is not None and hp_lambda is not None:
            raise ParameterError("Give either horizon or hp_lambda: a forecast error has no trend.")
        M = self._averages.of(listed, names, needs_all=horizon is None)[: self._horizon(horizon)]
        parts = moments.variances_by_shock(M, checked_hp_lambda(hp_lambda))
        table = pd.DataFrame(parts, names, labels_of(listed))
        total = table.sum(axis=1)
        moving = checks.moves(self._around, listed, (total**0.5).to_dict())
        return table.div(total.where(total.index.isin(moving)), axis=0)

    def simulate(
        self,
        shocks: Shocks,
        observed: Sequence[str] | None = None,
        periods: int = 200,
        seed: int = 0,
        measurement_sd: Any = None,
    ) -> "DataFrame":
        """Return a sample of deviations, which starts from the stationary distribution.

        A ``seed`` gives the same history whatever is ``observed``, and however many ``periods``.
        """
        import pandas as pd

        names, listed = self._observed(observed), checks.checked_shocks(shocks)
        periods = checks.whole_number("periods", periods, 1)
        error_sd = error_sds(measurement_sd, names)
        numbers = 4 * (periods + self.T) * len(names) * (len(listed) + 1)
        require_memory(self._around.model.par, numbers, f"periods = {periods} dates")
        of_shocks, of_errors = np.random.default_rng(checks.whole_number("seed", seed, 0)).spawn(2)
        innovations = of_shocks.standard_normal((self.T - 1 + periods, len(listed)))
        series = moments.series_from(self._averages.of(listed, names), innovations).sum(axis=2)
        series += error_sd * of_errors.standard_normal(series.shape)
        return pd.DataFrame(series, columns=names).rename_axis("t")

    # --- with data

    def log_likelihood(
        self, data: "DataFrame", shocks: Shocks, measurement_sd: Any = None
    ) -> float:
        """Return the Gaussian log likelihood of ``data``.

        With the ``n`` observations stacked in ``x``, and ``V`` their covariance, it is
        ``-(n log(2 pi) + log det V + x' V^-1 x) / 2``. If the economy is not determinate it is
        ``-inf``, with a warning.

        Parameters
        ----------
        data : DataFrame
            Deviations from the steady state in the variables' own units, with a row for each date
            and variables' names as columns. NaN is a missing observation. No mean is taken out.
        shocks : list of Shock
        measurement_sd : float, list or dict, optional
            The sd of independent errors: for all columns, for each, or by name.
        """
        seen, listed = observations(self._around, data), checks.checked_shocks(shocks)
        error_sd = error_sds(measurement_sd, seen.names)
        if self._averages.winding_number:
            cause = self._around.responses.why_not_one_path()
            warn(f"{cause} So the likelihood is zero.", UserWarning)
            return -math.inf
        M = self._averages.for_data(seen, listed, error_sd)
        try:
            with serial_blas:
                return likelihood.log_likelihood(M, seen.values, error_sd)
        except likelihood.Predictable as error:
            raise predictable(seen.names[error.column]) from None

    def historical_decomposition(
        self,
        data: "DataFrame",
        shocks: Shocks,
        measurement_sd: Any = None,
        variables: Sequence[str] | None = None,
    ) -> "DataFrame":
        """Return each shock's expected part in the history of each variable, given all ``data``.

        The columns are by (variable, cause), so that ``table["Y"]`` is that of output. Beside the
        shocks, ``initial`` is the part of those before the first date, and ``measurement`` the
        error. The parts add up to the data, or where these are missing to their expected value.
        ``variables`` are by default the columns of ``data``, but need not be observed.
        """
        import pandas as pd

        seen, listed = observations(self._around, data), checks.checked_shocks(shocks)
        names = seen.names if variables is None else self._observed(variables)
        error_sd = error_sds(measurement_sd, seen.names)
        try:
            M = self._averages.for_data(seen, listed, error_sd)
            expected = likelihood.expected_innovations(M, seen.values, error_sd)
        except likelihood.Predictable as error:
            raise predictable(seen.names[error.column]) from None
        M = M if variables is None else self._averages.of(listed, names)
        is_early = (np.arange(len(expected)) < self.T - 1)[:, None]
        parts, early = (moments.series_from(M, expected * which) for which in (~is_early, is_early))
        tables = {}
        for j, name in enumerate(names):
            table = tables[name] = pd.DataFrame(parts[:, j], data.index, labels_of(listed))
            table["initial"] = early[:, j].sum(axis=1)
            observed = seen.values[:, seen.names.index(name)] if name in seen.names else np.nan
            table["measurement"] = (observed - table.sum(axis=1)).fillna(0.0)
        return pd.concat(tables, axis=1, names=["variable", "cause"])

    def __repr__(self) -> str:
        return f"<LinearEconomy of {type(self._around.model).__name__} {self.name!r}, T = {self.T}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _again, (self._around.model, self.T, self.name)

    @functools.cached_property
    def _reuse(self) -> Reuse:
        return Reuse(self._around)

    def _observed(self, names: Sequence[str] | None) -> list[str]:
        """By default all variables but the residuals."""
        if names is None:
            return [name for name in self.ss if not self._around.equations.is_residual(name)]
        return checks.checked_variables(self._around, names)

    def _horizon(self, horizon: Any) -> int:
        dates = self.T if horizon is None else checks.whole_number("horizon", horizon, 1)
        if dates > self.T:
            raise ParameterError(f"horizon = {dates} is beyond T = {self.T}. Raise T in linearize.")
        return dates

    def _households(self, what: str) -> Any:
        if self._around.responses.households is None:
            raise ParameterError(
                f"{what} need a distribution of households, and "
                f"{type(self._around.model).__name__} has none."
            )
        return self._around.responses.households

    def _to_purchases(
        self, spending: Any, rho_debt: float, r: float, incidence: ArrayLike | None, output: str
    ) -> Array:
        around = self._around
        self._households("Purchases that are no parameter of the model")
        rho_debt = checks.persistence("rho_debt", rho_debt)
        if output != "C_hh" and output in around.responses.rule.slopes("C_hh"):
            warn(
                f"{output} is computed from C_hh, but the added purchases are no part of it. If it "
                "measures spending, add 1 to its multiplier.",
                UserWarning,
            )
        names = [output, *around.leftover_markets(), *around.yardsticks()]
        with serial_blas:
            found = response_to_purchases(around.responses, spending, rho_debt, r, incidence, names)
        if phrase := around.open_market(found, noise=1e-4):
            debt = f"Debt that earns {r:.4g} may not be what households hold. Set rho_debt = 0. Or "
            cause = around.cause_of_open_market(
                f"{debt + 'give' if rho_debt else 'Give'} the model's government a parameter for "
                "spending, and name that."
            )
            raise ParameterError(f"Purchases cannot be added to this economy: {phrase}. {cause}")
        checks.warn_unless_died_out(
            around, Shock("spending", spending[1], 1.0), {output: found[output][:, 0]}
        )
        return found[output][:, 0]


def _again(model: Any, T: int, name: str) -> LinearEconomy:
    linear = model.linearize(T)
    linear.name = name
    return linear
