"""Identities of an economy's markets, in its steady state and along its paths."""

import functools
from typing import Any

import numpy as np

from ...equilibrium.open_markets import PREFIX, SMALL, open_markets
from ...equilibrium.paths.scenario import Scenario
from ...equilibrium.paths.transition import Transition
from ...equilibrium.tracing import Recording, traced
from ...equilibrium.variables import PathVariables, Span, Variables, by_date, changed, over_time
from ...household.errors import ParameterError
from ...household.numerics.compiling import Array
from ...models.base.economies.economy_model import steady_state_of
from ...models.base.economies.hooks import economy_of
from ...models.base.economies.scenarios import check_can_move
from ...models.base.namespaces import table_of
from ...models.base.snapshots import shallow_copy
from ...models.parameters import check
from .verdicts import Failed, Skipped

_T = 120  # the identities hold at any horizon
_SIZE = 1e-3  # of a shock, relative to its parameter

Paths = dict[str, Array]


class Markets:
    """The checks share the model's steady state, and its responses to one small shock."""

    def __init__(self, model: Any) -> None:
        self.model, self.steady = model, steady_state_of(model)
        self.economy, self.x, self.ss = self.steady.economy, self.steady.x, vars(model.ss)
        self.households = self.economy.households
        if self.households:
            self.unit = self.steady.outcome().problem.unit_of_assets()
        else:
            self.unit = max(abs(value) for name, value in self.ss.items() if name != "U_hh") or 1.0

    def in_steady_state(self) -> None:
        """The markets that are no targets clear too."""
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
        """A parameter that is read only from ``self.par`` could not follow a path."""
        stuck = [name for name in self._read_from_par if name not in self._read_from_x]
        if stuck := [name for name in stuck if self._is_number_that_may_move(name)]:
            raise Failed(
                f"The equations read self.par.{stuck[0]}, so they would miss a path of it. Read "
                f"x.{stuck[0]}."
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
        if not (phrase := self._open_market(self._up)):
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
        raise Failed(f"After a shock to {', '.join(culprits or self._shock)}, {phrase}. {slip}")

    def linear_response(self) -> None:
        """A small shock gives the linear response, once its square is taken out."""
        down, linear = self._path(self._paths(-1)), self._path(self._paths(1), linear=True)
        names = [k for k in self._up if k in self.ss and not k.startswith(PREFIX)]
        responses = {name: (self._up[name] - down[name]) / 2 for name in names}
        largest = max(np.abs(v).max() / self._unit_of(k) for k, v in responses.items())
        for name, response in responses.items():
            gap, peak = (
                np.abs(linear[name] - self.ss[name] - response).max(),
                np.abs(response).max(),
            )
            if gap > 0.03 * peak + 0.003 * largest * self._unit_of(name):
                raise Failed(
                    f"The linear response of {name} misses that to a small shock by {gap:.2g}, "
                    f"against a peak of {peak:.2g}. An equation may have a kink right at the "
                    "steady state, as with np.maximum or np.abs."
                )

    def jacobians(self) -> None:
        """A column of each household Jacobian equals the difference between two paths."""
        T, s = 12, 5
        households = Transition(self.steady, Scenario(T)).households
        if households is None:
            raise Skipped("there are no households")
        J = households.linear.jacobians(T, households.inputs, households.outputs, only_guides=True)
        causes = {k: v for k, v in vars(self.x).items() if np.ndim(v) == 0 and k[0] != "_"}

        def totals(name: str, change: float) -> Paths:
            fixed = causes | {name: causes[name] + change * (np.arange(T) == s)}
            x = PathVariables(Span(T, self.x, self.x, {}), fixed)
            self.economy.equations.prices(x)
            dates = by_date(x)
            return households.sums(households.paths(dates), dates, full=False)

        for name in households.inputs:
            step = 1e-5 * max(abs(causes[name]), 0.1)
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
        return vars(shallow_copy(self.model).solve_transition(paths, T=_T, linear=linear).path)

    def _can_be_shocked(self, name: str) -> bool:
        if name == "a_min" or not self._is_number_that_may_move(name):
            return False
        level = getattr(self.x, name)
        try:
            for value in (level - _step(level), level + _step(level)):
                check(name, table_of(self.model.par)[name], float(value))
            if self.households and self._tastes(changed(self.x, **{name: value})) != self._tastes(
                self.x
            ):
                return False
            moved = self._evaluated({}, {name: np.full(_T, value)})
        except (ValueError, TypeError):  # it is at the end of its range, or chooses a branch
            return False
        # A constant stock, such as debt, has no equation for how a change in it is paid for.
        market = f"{PREFIX}A"
        return market not in moved or bool(np.all(moved[market] == self._evaluated({}, {})[market]))

    def _tastes(self, x: Variables) -> Any:
        return self.households and self.households.preferences(x)[:2]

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
        return self._names_read(self.economy)

    @functools.cached_property
    def _read_from_par(self) -> list[str]:
        watched, names = shallow_copy(self.model), list[str]()
        economy = economy_of(watched)
        watched.par = Variables(Recording(vars(watched.par), names))
        self._names_read(economy, with_preferences=False)
        return names

    def _names_read(self, economy: Any, with_preferences: bool = True) -> list[str]:
        traces = [economy.trace(self.x)]
        if block := economy.households:
            groups = len(self.steady.outcome().problem)
            hooks = (
                block.trace(self.x, groups)
                if with_preferences
                else traced(block.equations.budget, self.x)
            )
            traces.append(hooks)
        return list(dict.fromkeys(k for t in traces for k in (*t.read, *t.lagged, *t.led)))

    def _evaluated(self, unknowns: Paths, dated: Paths) -> Paths:
        """The variables along a path on which households' totals stay as they are."""
        totals = [name for name in self.ss if name.endswith("_hh")] if self.households else []
        at_rest = {
            k: np.full(_T, getattr(self.x, k)) for k in (*self.economy.path_unknowns, *totals)
        }
        x = PathVariables(Span(_T, self.x, self.x, dated), at_rest | unknowns)
        with np.errstate(all="ignore"):
            self.economy.equations.prices(x)
            self.economy.equations.markets(x)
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
