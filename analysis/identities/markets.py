"""Identities of an economy's markets, in its steady state and along its paths."""

import functools
from contextlib import suppress
from typing import Any

import numpy as np

from ...equilibrium.open_markets import PREFIX, SMALL, open_markets
from ...equilibrium.paths.scenario import Scenario
from ...equilibrium.paths.transition import Transition
from ...equilibrium.variables import PathVariables, Span, by_date, changed, over_time, reported
from ...household.errors import NoEquilibriumError, ParameterError
from ...household.margins import SecondState
from ...household.numerics.compiling import Array
from ...models.base.economies.economy_model import steady_state_of
from ...models.base.economies.linear.linearised import linearised
from ...models.base.economies.lost_statements import names_read, names_read_from_par
from ...models.base.economies.scenarios import check_can_move
from ...models.base.namespaces import table_of
from ...models.base.snapshots import shallow_copy
from .verdicts import Failed, PartlyPassed, Skipped

_T = 120  # the identities hold at any horizon
_SIZE = 1e-3  # of a shock, relative to its parameter

Paths = dict[str, Array]


class Markets:
    """The checks share the model's steady state, and its responses to one small shock."""

    def __init__(self, model: Any) -> None:
        self.model, self.steady = model, steady_state_of(model)
        self.economy, self.x, self.ss = self.steady.economy, self.steady.x, vars(model.ss)
        self.households = self.economy.households
        self.unit = self.steady.unit()
        self._need_numbers: list[str] = []  # parameters that the equations cannot take as arrays

    def in_steady_state(self) -> None:
        """The markets that are no targets clear too, and so do the path's own targets."""
        for name in self.steady.unmet_path_targets():
            raise Failed(
                f"{name} is {self.ss[name]:.3g} in the steady state, but a path must make it zero. "
                "steady_state or unknowns disagrees with that equation."
            )
        self._require_spare_market(self.economy.targets)
        for phrase in open_markets(self.ss, self.economy.targets, SMALL * self.unit).values():
            if self.households and self.steady.outcome().mass_at_top() > 1e-9:
                raise Failed(f"{phrase}, as savings are cut off at the grid's top. Raise a_max.")
            raise Failed(
                f"{phrase}. Some income is paid by nobody or to nobody: check that each tax, "
                "transfer, profit and interest payment is in two budgets, and that steady_state "
                "agrees with prices."
            )

    def parameters_from_x(self) -> None:
        """A parameter that is read from ``self.par`` could not follow a path."""
        for name in sorted(self._read_from_par):
            if self._is_number_that_may_move(name) and not self._changes_tastes(name):
                raise Failed(
                    f"An equation reads self.par.{name}, so it would miss a path of it. Read "
                    f"x.{name}, or x.ss.{name} for its steady value."
                )

    def dates_kept_apart(self) -> None:
        """A change at a late date cannot move a variable alike at all earlier ones."""
        calm = self._evaluated({}, {})
        for unknown in self.economy.path_unknowns:
            path = np.full(_T, getattr(self.x, unknown), dtype=float)
            path[-10] += _SIZE * max(abs(path[-10]), 0.1)
            for name, values in self._evaluated({unknown: path}, {}).items():
                early = (values - calm[name])[: _T // 2]
                if abs(early[0]) > 1e-9 * abs(calm[name][0]) + 1e-14 and np.allclose(
                    early, early[0], 1e-3, 0
                ):
                    raise Failed(
                        f"{name} at every date depends on {unknown} at a late one. A sum or a mean "
                        "may run over time, which is the first axis along a path: use axis=-1."
                    )

    def no_shock(self) -> None:
        """Without a shock nothing moves."""
        path = self._path({})
        gaps = {
            k: np.abs(v - self.ss[k]).max() / self._unit_of(k)
            for k, v in path.items()
            if k in self.ss
        }
        if gaps[name := max(gaps, key=gaps.__getitem__)] > 1e-5:
            t = np.abs(path[name] - self.ss[name]).argmax()
            raise Failed(
                f"Without a shock {name} is {path[name][t]:.6g} at date {t}, but "
                f"{self.ss[name]:.6g} in the steady state. prices may contradict an unknown, which "
                "holds there whatever it assigns; or a path's target is not zero there."
            )

    def along_path(self) -> None:
        """The markets that are no targets clear at every date after a shock."""
        self._require_spare_market(self.economy.path_targets)
        self._require_rest()
        if not (phrase := self._open_market(self._up)):
            if self._need_numbers:
                raise PartlyPassed(
                    f"without a shock to {', '.join(self._need_numbers)}, on whose path an "
                    "equation fails. Use np.where, np.maximum and np.log for if, max and math.log"
                )
            return
        culprits = [k for k in self._shock if self._open_market(self._path(self._paths(1, [k])))]
        if both := [name for name in culprits if name in self._read_from_par]:
            slip = f"One equation reads self.par.{both[0]}, and another x.{both[0]}."
        elif len(self._shock) > 2 and len(culprits) == 1:
            slip = f"A change in {culprits[0]} may be in one budget only."
        else:
            slip = (
                "A stock may have the wrong date: what earns interest or produces at a date was "
                "chosen the date before, and is read with x.lag."
            )
        if self.economy.continuous:
            slip += " In continuous time, the change in a stock is also divided by x.dt."
        raise Failed(f"After a shock to {', '.join(culprits or self._shock)}, {phrase}. {slip}")

    def linear_response(self) -> None:
        """A small shock gives the linear response, once its square is taken out."""
        self._require_rest()
        down, linear = self._path(self._paths(-1)), self._path(self._paths(1), linear=True)
        residuals = {*self.economy.path_targets, *(k for k in self._up if k.startswith(PREFIX))}
        names = [name for name in self._up if name in self.ss and name not in residuals]
        responses = {name: (self._up[name] - down[name]) / 2 for name in names}
        largest = max(np.abs(v).max() / self._unit_of(k) for k, v in responses.items())
        for name, response in responses.items():
            gap = np.abs(linear[name] - self.ss[name] - response).max()
            peak = np.abs(response).max()
            if gap > 0.03 * peak + 0.003 * largest * self._unit_of(name):
                raise Failed(
                    f"The linear response of {name} misses that to a small shock by {gap:.2g}, "
                    f"against a peak of {peak:.2g}. An equation may have a kink right at the "
                    "steady state, as with np.maximum or np.abs."
                )

    def first_order(self) -> None:
        """``linearize`` gives the linear path, whose targets are checked by a full pass."""
        self._require_rest()
        if self._has_natural_limit():
            raise Skipped("it holds the natural borrowing limit fixed, which a path does not")
        paths = self._paths(1)
        path, around = self._path(paths, linear=True), linearised(self.steady, _T)
        shocks = {name: np.zeros((_T, 1)) for name in paths}
        for name, values in paths.items():
            shocks[name][: values.size, 0] = values - getattr(self.x, name)
        names = [name for name in path if name in self.ss and name in around.equations.variables]
        found = around.responses.to_parameters(shocks, names)
        largest = max(np.abs(path[k] - self.ss[k]).max() / self._unit_of(k) for k in names)
        for name in names:
            response = path[name] - self.ss[name]
            gap, peak = np.abs(found[name][:, 0] - response).max(), np.abs(response).max()
            if not gap <= 0.01 * peak + 0.003 * largest * self._unit_of(name):
                raise Failed(
                    f"linearize misses the linear path of {name} by {gap:.2g}, against a peak of "
                    f"{peak:.2g}. An equation or an output may not be smooth in the steady state."
                )

    def jacobians(self) -> None:
        """A column of each household Jacobian equals the difference between two paths."""
        T, s = 12, 5
        households = Transition(self.steady, Scenario(T)).households
        if households is None:
            raise Skipped("there are no households")
        if self._has_natural_limit():
            raise Skipped("they hold the natural borrowing limit fixed, which a path does not")
        J = households.linear.jacobians(T, households.inputs, households.outputs, only_guides=True)
        causes = reported(self.x)

        def totals(name: str, change: float) -> Paths:
            fixed = causes | {name: causes[name] + change * (np.arange(T) == s)}
            x = PathVariables(Span(T, self.x, self.x, {}), fixed)
            self.economy.equations.prices(x)
            if self.economy.has_moving_income(self.x):
                x, first_matrix = households.block.income.along(x)
                households.draw_first_income_by(first_matrix)
            return households.sums(households.paths(by_date(x)))

        for name in households.inputs:
            step = (2e-6 if households.last.problem.margins else 1e-5) * max(abs(causes[name]), 0.1)
            up, down = totals(name, step), totals(name, -step)
            for output in households.outputs:
                slope = (up[output] - down[output]) / (2 * step)
                gap, peak = np.abs(J[output, name][:, s] - slope).max(), np.abs(slope).max()
                if gap > 0.02 * peak + 1e-5 * self.unit:
                    raise Failed(
                        f"The Jacobian of {output} to {name} misses brute-force differences by "
                        f"{gap:.2g}, against a peak of {peak:.2g}. The budget or the backward step "
                        f"may not be smooth in {name}, or may read it more than a date ahead."
                    )

    def _has_natural_limit(self) -> bool:
        return self.households is not None and self.steady.outcome().has_natural_limit()

    def _require_rest(self) -> None:
        if not self._is_at_rest:
            raise Skipped("it would only repeat a failure above")

    @functools.cached_property
    def _is_at_rest(self) -> bool:
        try:
            with suppress(Skipped):
                self.in_steady_state()
            self.no_shock()
        except Exception:  # which has its own verdict
            return False
        return True

    # --- the shock

    @functools.cached_property
    def _shock(self) -> list[str]:
        """The parameters to move: all that the equations read, and that can move both ways."""
        names = [name for name in self._read_from_x if self._can_be_shocked(name)]
        if not names:
            raise Skipped("the equations read no parameter from x that could be shocked")
        return names

    @functools.cached_property
    def _up(self) -> Paths:
        return self._path(self._paths(1))

    def _paths(self, sign: int, names: list[str] | None = None) -> Paths:
        """Each parameter fades at its own rate, so that two effects cannot cancel."""
        paths = {}
        for i, name in enumerate(self._shock):
            level, fading = getattr(self.x, name), 0.5 + 0.35 * i / len(self._shock)
            paths[name] = level + sign * _step(level) * fading ** np.arange(_T // 2)
        return {name: paths[name] for name in names or paths}

    def _path(self, paths: Paths, linear: bool = False) -> Paths:
        try:
            return vars(shallow_copy(self.model).solve_transition(paths, T=_T, linear=linear).path)
        except NoEquilibriumError:
            if paths and self._has_natural_limit():  # what else could fail has without a shock
                raise Skipped("at the natural limit, some cannot repay after bad news") from None
            raise

    def _can_be_shocked(self, name: str) -> bool:
        if name == "a_min" or not self._is_number_that_may_move(name) or self._changes_tastes(name):
            return False
        if name in self.economy.path_unknowns:
            return False
        level = getattr(self.x, name)
        below, above = level - _step(level), level + _step(level)
        if not (self.steady.allows(name, below) and self.steady.allows(name, above)):
            return False
        try:
            moved = self._evaluated({}, {name: np.full(_T, above)})
        except (ValueError, TypeError):  # it may be meant to choose a branch
            self._need_numbers.append(name)
            return False
        if self._moves_second_grid(name, above):
            return False
        # Unless its lag is read, a stock such as debt has no equation for how a change is paid for.
        market = f"{PREFIX}A"
        if name in self.economy.trace(self.x).lagged:
            return True
        return market not in moved or bool(np.all(moved[market] == self._evaluated({}, {})[market]))

    def _moves_second_grid(self, name: str, value: float) -> bool:
        if not (self.households and isinstance(self.steady.outcome().problem.margins, SecondState)):
            return False
        transition = Transition(self.steady, Scenario(4, {name: np.array([value])}))
        dates = by_date(
            transition.prices(transition.levels(Transition(self.steady, Scenario(4)).guess()))
        )
        budgets = [self.households.equations.budget(x) for x in dates]
        first, *others = ((one.liquid or one.account).grid for one in budgets)  # type: ignore[union-attr]
        return not all(np.array_equal(first, other) for other in others)

    def _changes_tastes(self, name: str) -> bool:
        """Whether it sets the curvature of utility, which cannot follow a path."""
        if not self.households:
            return False
        moved = changed(self.x, **{name: 0.999 * getattr(self.x, name)})
        old, new = (self.households.preferences(x) for x in (self.x, moved))
        return (old.sigma, old.nu) != (new.sigma, new.nu)

    def _is_number_that_may_move(self, name: str) -> bool:
        try:
            check_can_move(self.model, name)
        except ParameterError:
            return False
        value = getattr(self.x, name) if name in table_of(self.model.par) else None
        return isinstance(value, float) and bool(np.isfinite(value))

    # --- the equations alone

    @functools.cached_property
    def _read_from_x(self) -> list[str]:
        return sorted(names_read(self.economy, self.x))

    @functools.cached_property
    def _read_from_par(self) -> set[str]:
        return names_read_from_par(self.model, self.x)

    def _evaluated(self, unknowns: Paths, dated: Paths) -> Paths:
        """The variables along a path on which households' totals stay as they are."""
        at_rest = vars(self.economy.short_path(self.x, np.zeros(_T)))
        x = PathVariables(Span(_T, self.x, self.x, dated), at_rest | unknowns)
        self.economy.prices_and_markets(x)
        return {name: over_time(x, name) for name in vars(x) if name in self.ss}

    def _open_market(self, path: Paths) -> str | None:
        changes = {name: values - self.ss.get(name, 0.0) for name, values in path.items()}
        found = open_markets(changes, self.economy.path_targets, 0.1 * SMALL * self.unit)
        return next(iter(found.values()), None)

    def _require_spare_market(self, targets: tuple[str, ...]) -> None:
        if not any(name.startswith(PREFIX) and name not in targets for name in self.ss):
            raise Skipped("no market is left over. Assign x.clearing_Y, output less its uses")

    def _unit_of(self, name: str) -> float:
        is_quantity = name.endswith("_hh") or name.startswith(PREFIX)
        return max(abs(self.ss[name]), self.unit if is_quantity else 0.1)


def _step(level: float) -> float:
    return _SIZE * min(max(abs(level), 0.1), 1 - level if 0.5 < level < 1 else np.inf)
