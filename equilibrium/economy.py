"""All that the searches know of an economy."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..household.errors import ParameterError
from .continuous import ContinuousHouseholds
from .households import Households
from .open_markets import largest_quantity
from .tracing import Trace, traced
from .unknowns import Unknown, with_guess_inside
from .variables import PathVariables, Span, Variables, parameters_of, reported


class Equations(Protocol):
    """An economy's aggregate equations. `hetmacro.models.AggregateModel` describes each."""

    @property
    def targets(self) -> tuple[str, ...]: ...

    @property
    def supply(self) -> str | None: ...

    @property
    def path_unknowns(self) -> tuple[str, ...]: ...

    @property
    def path_targets(self) -> tuple[str, ...]: ...

    def unknowns(self, x: Variables) -> dict[str, Unknown]: ...

    def steady_state(self, x: Variables) -> None: ...

    def prices(self, x: Variables) -> None: ...

    def markets(self, x: Variables) -> None: ...

    def guess_path(
        self, start: Variables, dates: Sequence[Variables]
    ) -> Mapping[str, ArrayLike]: ...


class Stopping(NamedTuple):
    """When a search ends: at a relative residual of ``tol``, or after ``max_iter`` tries."""

    tol: float
    max_iter: int


@dataclass(frozen=True)
class Economy:
    """Equations, parameters, and any distribution: of ``households``, or in ``continuous`` time."""

    equations: Equations
    parameters: Mapping[str, Any]
    households: Households | None
    steady: Stopping
    path: Stopping
    require_memory: Callable[[float, str], None]  # refuses so many numbers, for these sizes
    held: Mapping[str, float] = field(default_factory=dict)  # whatever the equations assign
    continuous: ContinuousHouseholds | None = None

    @property
    def savers(self) -> Households | ContinuousHouseholds | None:
        """The households, of whichever kind."""
        return self.households or self.continuous

    @functools.cached_property
    def unknowns(self) -> dict[str, Unknown]:
        """Those of the steady state, the asset's price first."""
        stated = self.equations.unknowns(Variables(self.parameters))
        if not isinstance(stated, dict) or not all(isinstance(v, Unknown) for v in stated.values()):
            raise ParameterError(
                f"unknowns must return a dictionary such as {{'r': Unknown(guess, low, high)}}, "
                f"not {stated!r}."
            )
        return {name: with_guess_inside(name, unknown) for name, unknown in stated.items()}

    @functools.cached_property
    def targets(self) -> tuple[str, ...]:
        """One for each of the `unknowns`."""
        return _one_each(self.equations.targets, tuple(self.unknowns), "targets")

    @functools.cached_property
    def path_unknowns(self) -> tuple[str, ...]:
        names, supply = tuple(self.unknowns), self.equations.supply
        return self.equations.path_unknowns or ((supply, *names[1:]) if supply else names)

    @functools.cached_property
    def path_targets(self) -> tuple[str, ...]:
        own, unknowns = self.equations.path_targets, self.path_unknowns
        if not (own or unknowns):
            raise ParameterError(
                "A path needs an unknown, but path_unknowns is empty. If all prices are given, "
                "add one such as foreign assets: {'NFA': Unknown(0.0)} in unknowns, and "
                "x.clearing_A = x.NFA - x.A_hh in markets."
            )
        if len(own) > len(unknowns):
            raise ParameterError(
                f"path_unknowns = {unknowns} must name a variable for each of path_targets = {own}."
            )
        return _one_each(own or self.equations.targets, unknowns, "path_targets")

    def first_guess(self) -> Variables:
        """The `variables` at the guesses of the unknowns."""
        return self.variables({name: unknown.guess for name, unknown in self.unknowns.items()})

    def unmet_path_targets(self, ss: Mapping[str, float], allowed: float) -> list[str]:
        """The path's own targets that are not zero in ``ss``, which is then no point of rest."""
        stated = self.equations.path_targets or self.equations.targets[: len(self.path_unknowns)]
        return [k for k in stated if k not in self.targets and not abs(ss.get(k, 0.0)) <= allowed]

    def variables(self, fixed: Mapping[str, float]) -> Variables:
        """A steady state's variables, up to the households' choices."""

        def priced(parameters: Mapping[str, Any]) -> Variables:
            x = self._before_prices(fixed, parameters)
            with np.errstate(all="ignore"):  # the budget is checked for values that are not finite
                self.equations.prices(x)
            return x

        if self.households is None:
            return priced(self.parameters)
        income, parameters = self.households.income, self.parameters
        if income.reads is None:
            parameters = income.first_parameters(self._before_prices(fixed, parameters))
        x = priced(parameters)
        return income.consistent(priced, x) if income.moves_with(vars(x)) else x

    def has_moving_income(self, x: Variables) -> bool:
        """Whether the chain follows variables: those of the steady state ``x``, or of a path."""
        names = (*vars(x), *self.equations.path_unknowns)
        return self.households is not None and self.households.income.moves_with(names)

    def prices_and_markets(self, x: Variables) -> None:
        """Assign all aggregate variables, with households' totals as ``x`` already holds them."""
        with np.errstate(all="ignore"):
            self.equations.prices(x)
            self.equations.markets(x)

    def steady_variables(self, ss: Mapping[str, float]) -> Variables:
        """All variables of the solved steady state ``ss``, as a path meets them.

        A parameter that the steady state chose has that value along the path too.
        """
        chosen = {*self.unknowns, *self.equations.path_unknowns}
        fixed = {name: v for name, v in ss.items() if name in chosen or name not in self.parameters}
        stated = self.parameters
        if self.households and self.households.income.moves_with(ss):
            stated = parameters_of(self.variables(fixed))
        x = self._before_prices(fixed, stated)
        parameters = {name: vars(x).get(name, value) for name, value in stated.items()}
        self.prices_and_markets(x)
        return Variables(parameters, vars(x) | dict(ss))

    def calibrated(self, x: Variables) -> dict[str, Any]:
        """The parameters that the steady state ``x`` chose, and that no path moves."""
        if not vars(x).keys() & self.parameters.keys():
            return {}
        with np.errstate(all="ignore"):
            chosen = [*self.unknowns, *traced(self.equations.steady_state, x).assigned]
            moving = [*self.path_unknowns, *traced(self.equations.prices, x).assigned]
        return {k: getattr(x, k) for k in chosen if k in parameters_of(x) and k not in moving}

    def drift(self, steady: Variables, tol: float) -> dict[str, float]:
        """The variables that a path's equations move from ``steady`` at once, and where to.

        That happens where ``prices`` contradicts a value that the steady state held fixed.
        """
        ss, x = reported(steady), self.short_path(steady, np.zeros(3))
        self.prices_and_markets(x)
        first = {name: float(np.ravel(v)[0]) for name, v in vars(x).items() if name in ss}
        size = largest_quantity(ss)
        return {k: v for k, v in first.items() if abs(v - ss[k]) > tol * (abs(ss[k]) + 0.1 * size)}

    def short_path(self, steady: Variables, wobble: ArrayLike) -> PathVariables:
        """A path whose unknowns and household totals differ from ``steady`` by these shares."""
        totals = [k for k in reported(steady) if k.endswith("_hh")] if self.savers else []
        levels = {name: getattr(steady, name) for name in (*self.path_unknowns, *totals)}
        fixed = {name: v + np.asarray(wobble) * (abs(v) + 0.1) for name, v in levels.items()}
        return PathVariables(Span(np.size(wobble), steady, steady, {}), fixed)

    def trace(self, x: Variables) -> Trace:
        """The names that ``prices`` and ``markets`` use."""
        return traced(self.prices_and_markets, x)

    def _before_prices(
        self, fixed: Mapping[str, float], parameters: Mapping[str, Any]
    ) -> Variables:
        values = {name: np.float64(value) for name, value in fixed.items()}
        x = Variables(parameters, {**self.held, **values})
        # A search in the supply of assets has no price to start from.
        if self.equations.supply not in fixed or self.unknowns.keys() <= fixed.keys():
            with np.errstate(all="ignore"):
                self.equations.steady_state(x)
        return x


def _one_each(targets: tuple[str, ...], unknowns: tuple[str, ...], label: str) -> tuple[str, ...]:
    if isinstance(targets, str) or len(targets) < len(unknowns):
        raise ParameterError(
            f"{label} = {targets!r} must be a tuple with a residual's name for each of the "
            f"unknowns {unknowns}."
        )
    return targets[: len(unknowns)]


def target_value(x: Variables, name: str) -> Any:
    if name not in vars(x):
        raise ParameterError(f"The target {name} is never assigned. Set x.{name} in markets.")
    return vars(x)[name]
