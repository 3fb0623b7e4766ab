"""Economies stated as equations in aggregate variables."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ....equilibrium import Variables
from ....equilibrium.linear.sizes import check_dense_horizon
from ....equilibrium.paths.search import solve_linear, solve_nonlinear, warn_if_short
from ....equilibrium.paths.transition import Transition
from ....equilibrium.variables import changed, names_read
from ....household.errors import ParameterError, collected_warnings, warn
from ....household.numerics.compiling import Array
from ....household.numerics.threads import serial_blas
from ...parameters import Parameter
from .. import tables
from ..households.grid_top import picks_top
from ..model import Model
from ..namespaces import is_current, store
from .scenarios import Scenario, scenario
from .solver_check import responses, warn_if_apart

if TYPE_CHECKING:
    from pandas import DataFrame

    from ....equilibrium.paths.path_households import PathHouseholds

_METHODS = ("direct", "direct_K", "bisection", "damped", "indirect")


class Economy(Model):
    """What economies with and without a distribution of households have in common."""

    parameters: ClassVar[Mapping[str, Parameter | None]] = tables.PATH_SEARCH
    targets: ClassVar[tuple[str, ...]] = ("clearing_A",)
    supply: ClassVar[str | None] = None  # the variable that holds the supply of assets
    # Along a path, if they are not the steady state's with the supply in place of the price.
    path_unknowns: ClassVar[tuple[str, ...]] = ()
    path_targets: ClassVar[tuple[str, ...]] = ()

    def steady_state(self, x: Variables) -> None:
        """Assign what follows from the unknowns in a steady state only, such as ``supply``."""

    def prices(self, x: Variables) -> None:
        """Assign the variables that are known before households choose."""

    def markets(self, x: Variables) -> None:
        """Assign the ``targets``, and any other variable that depends on households' choices."""

    def solve_ss(self, method: str = "direct", do_print: bool = False) -> Self:
        raise NotImplementedError

    @picks_top
    def solve_transition(
        self,
        paths: Mapping[str, ArrayLike] | None = None,
        final: Mapping[str, Any] | None = None,
        D0: ArrayLike | None = None,
        T: int | None = None,
        linear: bool = False,
    ) -> Self:
        """Find the perfect-foresight path from this model's steady state, and fill ``path``.

        Everything below is learnt at date 0. The steady state is solved first if need be, and
        ``par`` and ``ss`` stay as they are. A long search shows its progress.

        Parameters
        ----------
        paths : dict, optional
            Levels of parameters for the first dates. After its path, a parameter takes its value
            in the final steady state: the one in ``final``, or else the one in ``par``.
        final : dict, optional
            Parameter changes that last for ever. They hold from date 0, or from the end of a path.
            ``sigma_psi`` and ``rho_z`` at a date govern the shock into it, and ``sigma_fixed`` the
            cohort born at it; earlier draws keep their size.
        D0 : array, optional
            The distribution at date 0, shaped like ``sim.D``; in `RamseyModel`, the capital.
            If income risk changes at date 0, that date's shock is drawn anew, as for ``sim.D``.
        T : int, optional
            The number of dates: by default 500, 300 with finite lives, or the longest path's.
        linear : bool
            Return the first-order response around the initial steady state, in levels.

        Raises
        ------
        ConvergenceError
            With the worst market and date, if the search stalls even for a shock that is raised
            to its full size step by step.

        Examples
        --------
        >>> from hetmacro.models import RamseyModel
        >>> model = RamseyModel().solve_transition(final={"Gamma": 1.2})
        >>> bool(model.path.K[0] == model.ss.K < model.path.K[-1])
        True
        """
        from tqdm import tqdm

        with self._solving(), serial_blas:
            asked = scenario(self, paths, final, T, 300 if vars(self.par).get("J") else 500)
            self._ensure_equilibrium()
            self._check_horizon(asked.T)
            asked = dataclasses.replace(asked, D0=self._checked_start(D0))
            if linear:
                transition, path = solve_linear(self, asked)
                end = Transition(self, asked).end if asked.final else transition.end
            else:
                with tqdm(desc="transition", unit="pass", delay=2, leave=False) as bar:
                    transition, path = solve_nonlinear(self, asked, bar)
                end = transition.end
            # A linear path ends at the linear estimate of a new steady state, so it must settle.
            aim = {**end._parameters, **vars(end)}
            if linear and asked.final:
                aim = {name: values[-1 - asked.T // 5] for name, values in path.items()}
            if linear:
                self._compare_with_egm(asked, path)
            else:
                self._warn_if_unused(asked, transition)
            gap = warn_if_short(path, aim, transition.scale)
            self._check_path(transition)
            store(self.path, path)
            facts: dict[str, Any] = {"passes": transition.passes, "end_gap": gap, "linear": linear}
            # Later questions rebuild the path from these, whatever the user does to `path`.
            facts["unknowns"] = {name: path[name].copy() for name in transition.unknowns}
            self._private["transition"] = dataclasses.asdict(asked), facts
        return self

    def path_table(self) -> "DataFrame":
        """Return ``path`` as a table with a row for each date."""
        import pandas as pd

        self._require_current(self.path, "solve_transition()")
        return pd.DataFrame(vars(self.path)).rename_axis("t")

    def _variables(self, fixed: dict[str, float]) -> Variables:
        """The steady state's variables up to the households' choices."""
        x = Variables(vars(self.par), {name: np.float64(v) for name, v in fixed.items()})
        with np.errstate(all="ignore"):  # the budget is checked for values that are not finite
            if self.supply not in fixed:
                self.steady_state(x)
            self.prices(x)
        return x

    def _steady_variables(self) -> Variables:
        ss = vars(self.ss)
        return changed(
            self._variables({k: v for k, v in ss.items() if k not in self.par._table}), **ss
        )

    def _ensure_equilibrium(self) -> None:
        if not (is_current(self.ss) and self._private["status"].startswith(tables.EQUILIBRIUM)):
            self.solve_ss()

    def _transition(self, still: bool = False) -> Transition:
        """The transition behind ``path``, set up again; ``still`` leaves out its changes."""
        self._require_current(self.path, "solve_transition()")
        self._ensure_equilibrium()
        asked = Scenario(**self._private["transition"][0])
        return Transition(self, Scenario(asked.T, {}, {}, None) if still else asked)

    def _solved_unknowns(self, transition: Transition) -> dict[str, Array]:
        """The unknowns of the stored path, for the ``transition`` behind it."""
        facts = self._private["transition"][1]
        kept = facts.get("unknowns", vars(self.path))  # a file of format 1 has only the path
        return {name: kept[name] for name in transition.unknowns}

    def _compare_with_egm(self, asked: Scenario, path: dict[str, Array]) -> None:
        if (twin := self._egm_twin()) is None:
            return
        with collected_warnings():
            transition, reference = solve_linear(twin, asked)
        warn_if_apart(self.par, responses(path, self.ss, reference, twin.ss, transition.targets))

    def _warn_if_unused(self, asked: Scenario, transition: Transition) -> None:
        """A parameter that is read from ``self.par`` and not from ``x`` would ignore its path."""
        if not asked.paths or transition.dated.keys() - asked.paths.keys() - {"z_mean", "z_by_age"}:
            return  # something is derived from them

        def equations(x: Variables) -> None:
            self.prices(x)
            getattr(self, "budget", bool)(x)
            self.markets(x)

        # In a steady state some parameters are also variables, which would hide them.
        x = Variables(
            vars(self.par),
            {k: v for k, v in vars(transition.end).items() if k not in self.par._table},
        )
        for name in sorted(asked.paths.keys() - {*names_read(equations, x), "a_min", "h_bar"}):
            warn(f"No equation reads x.{name}, so its path has no effect.", UserWarning)

    def _path_accuracy(self) -> dict[str, float]:
        if not is_current(self.path):
            return {}
        facts, path = self._private["transition"][1], vars(self.path)
        worst = {
            f"path_{k}": float(np.abs(v).max())
            for k, v in path.items()
            if k.startswith("clearing_")
        }
        return worst | {"path_end_gap": facts["end_gap"], "path_passes": facts["passes"]}

    # --- what differs with a distribution of households

    def _path_equations(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return self.path_unknowns, self.path_targets or self.targets

    def _path_households(self, transition: Transition) -> "PathHouseholds | None":
        if transition.scenario.D0 is not None:
            transition.start = changed(
                transition.start, **{str(self.supply): transition.scenario.D0}
            )
        return None

    def _guess_supply(self, transition: Transition) -> list[float] | None:
        """A first guess of the path, where the supply of assets is the only unknown."""
        return None

    def _egm_twin(self) -> Self | None:
        """The same economy solved by the default method, if this one uses another."""
        return None

    def _check_horizon(self, T: int) -> None:
        """Refuse a path that would not fit in memory, before any of it is built."""
        check_dense_horizon(T, matrices=2.1)

    def _initial_state(self) -> Any:
        return getattr(self.ss, str(self.supply))

    def _checked_start(self, D0: Any) -> Any:
        if D0 is not None and not (isinstance(D0, int | float | np.number) and 0 < D0 < np.inf):
            raise ParameterError(f"D0 = {D0!r} must be the initial capital: one positive number.")
        return D0 and float(D0)

    def _check_path(self, transition: Transition) -> None:
        """Warn or raise if the path that was found cannot be trusted."""


def check_method(method: str) -> None:
    if method not in _METHODS:
        raise ParameterError(f"method = {method!r} is not known; choose from {_METHODS}.")
