"""General equilibrium to first order.

With targets ``H(U, Z) = 0``, a change ``dZ`` in the parameters' paths moves the unknowns by
``dU = -H_U^-1 H_Z dZ``. Every other variable then follows by the chain rule.
"""

import functools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...household.errors import NoEquilibriumError, ParameterError
from ...household.numerics.compiling import Array
from ..linear import determinacy
from ..linear.banded import as_dense, diagonal
from ..linear.chain_rule import ChainRule, Slopes
from ..linear.fake_news import Jacobians
from ..paths import checks
from ..paths.transition import SHORT_HORIZON
from .equations import PARAMETER, LinearEquations
from .factors import Disturbance, Factors, Singular, factorise
from .households import KnownJacobians

_LONGEST = 2000  # dates, beyond which no longer horizon is tried
_HUMP = 5.0  # growth in a quarter of the horizon, up to which the count is believed


class Responses:
    """Paths are arrays by (date, case).

    ``like`` is an economy with the same households at other parameters, whose work can help.
    """

    def __init__(
        self,
        equations: LinearEquations,
        households: KnownJacobians | None,
        like: "Responses | None" = None,
        targets: Sequence[str] | None = None,
    ) -> None:
        self.equations, self.households, self.T = equations, households, equations.T
        self.targets, self.like = tuple(targets or equations.targets), like
        trace = equations.economy.trace(equations.end)
        used = {*trace.read, *trace.lagged, *trace.led}
        totals = [name for name in equations.totals if name in used]
        self._unused = {
            k: {k: diagonal(np.ones(self.T))} for k in equations.totals if k not in used
        }
        shocked = (
            [k for k in like.equations.known_causes() if k.startswith(PARAMETER)] if like else []
        )
        equations.find_together([*equations.unknowns, *totals, *shocked])
        inputs = households.inputs if households else []
        self.rule = ChainRule(self.T, self._slopes, inputs, equations.totals, self._jacobians)
        self._unknowns_by_parameter: dict[str, dict[str, Any]] = {}
        if households:
            households.usual_outputs = totals

    def to_parameters(self, shocks: Mapping[str, Array], names: Sequence[str]) -> dict[str, Array]:
        """The changes in the variables ``names``, when parameters change by ``shocks``."""
        disturbance = self._disturbance(shocks, names, next(iter(shocks.values())).shape[1])
        return self.cleared(disturbance, names) | self._own_paths(shocks, names)

    def jacobians(self, name: str, names: Sequence[str]) -> dict[str, Array]:
        """The same with a case for each date at which one parameter changes."""
        shocks = {name: diagonal(np.ones(self.T))}
        disturbance = self._disturbance(shocks, names, self.T)
        if name not in self._unknowns_by_parameter:
            self._unknowns_by_parameter[name] = self._unknowns(disturbance)
        found = self._effects(disturbance, self._unknowns_by_parameter[name], names)
        return found | self._own_paths(shocks, names)

    def cleared(self, disturbance: Disturbance, names: Sequence[str]) -> dict[str, Array]:
        """The changes in ``names`` once the unknowns have met the targets again."""
        return self._effects(disturbance, self._unknowns(disturbance), names)

    @functools.cached_property
    def factors(self) -> Factors:
        equations, like = self.equations, self.like
        for cause in (*equations.unknowns, *self.rule.outputs_behind(self.targets)):
            self._require_smooth(cause)
        sizes = {name: equations.step(name) for name in equations.unknowns}
        try:
            return factorise(self.rule, self.targets, sizes, like.sound_factors() if like else None)
        except Singular:
            jacobian = self.rule.jacobian(self.targets, equations.unknowns)
            checks.check_everything_counts(equations, jacobian)
            raise checks.singular() from None

    def sound_factors(self) -> Factors | None:
        """Without exactly one bounded path, the matrix is too close to singular to build on."""
        with suppress(NoEquilibriumError, ParameterError):
            if self.households and not self.winding_number:
                return self.factors
        return None

    @functools.cached_property
    def winding_number(self) -> int:
        """The count of `determinacy`, unless the echoes show that its horizon is too short."""
        equations, count = self.equations, len(self.targets)
        horizon = max(self.T, self.households.long_horizon if self.households else SHORT_HORIZON)
        targets = checks.with_the_asset_market(equations)
        if (horizon, targets) != (self.T, self.targets):
            return Responses(equations.over(horizon), self.households, None, targets).winding_number

        ends = determinacy.residuals_at_the_ends(count, self.T).reshape(count, self.T, -1)
        response = self.factors.solve(
            Disturbance(2 * count, gaps=dict(zip(targets, ends, strict=True)))
        )
        with np.errstate(all="ignore"):
            growth = determinacy.echoes_in(np.vstack([*response.values()]), count)
        has_households = self.households is not None
        may_be_many = not (has_households and growth.rule_out_many_paths())
        turns = functools.cache(lambda radius: determinacy.turns_of(self._middle_columns, radius))
        is_growing = max(growth.backward, growth.forward) > determinacy.CLEARLY
        if is_growing and turns(determinacy.INSIDE) == 0:  # a slow hump, or both faults at once
            if not has_households and self.T < _LONGEST:
                return Responses(equations.over(4 * self.T), None, None, targets).winding_number
            if growth.backward <= determinacy.CLEARLY and growth.forward < _HUMP:
                return 0
        if may_be_many and determinacy.has_many_paths(growth, turns, count, has_households):
            return min(turns(determinacy.INSIDE), -1)
        if growth.forward > determinacy.CLEARLY:
            return max(turns(determinacy.INSIDE), 1)
        may_explode = not has_households or growth.forward > 1.001
        return max(turns(determinacy.INSIDE), 0) if may_explode else 0

    def why_not_one_path(self) -> NoEquilibriumError:
        return (checks.many_paths if self.winding_number < 0 else checks.explosion)(self.equations)

    @functools.cached_property
    def _middle_columns(self) -> Array:
        unknowns, T = self.equations.unknowns, self.T
        changes = np.zeros((len(unknowns), T, len(unknowns)))
        changes[:, T // 2] = np.eye(len(unknowns))
        effects = self.rule.effects(dict(zip(unknowns, changes, strict=True)), self.targets, {})
        return np.array([effects[name] for name in self.targets])

    def _disturbance(
        self, shocks: Mapping[str, Any], names: Sequence[str], cases: int
    ) -> Disturbance:
        shifts: dict[str, Array] = {}
        if households := self.households:
            outputs = self.rule.outputs_behind([*self.targets, *names])
            for name, change in shocks.items():
                is_plain = self.equations.has_nothing_derived(name)
                for (output, _), J in households.to_parameter(
                    self.T, name, outputs, is_plain
                ).items():
                    shifts[output] = shifts.get(output, 0.0) + J @ change
        return Disturbance(cases, {PARAMETER + k: v for k, v in shocks.items()}, shifts)

    def _unknowns(self, disturbance: Disturbance) -> dict[str, Any]:
        if self.winding_number:
            raise self.why_not_one_path()
        for cause in disturbance.changes:
            self._require_smooth(cause)
        return self.factors.solve(disturbance)

    def _effects(
        self, disturbance: Disturbance, unknowns: Mapping[str, Any], names: Sequence[str]
    ) -> dict[str, Array]:
        cases, changes, shifts, gaps = disturbance
        found = self.rule.effects({**changes, **unknowns}, names, shifts)
        none = np.zeros((self.T, cases))
        found = {name: as_dense(found.get(name, none)) for name in names}
        return found | {name: found[name] + gaps[name] for name in names if name in gaps}

    def _own_paths(self, shocks: Mapping[str, Any], names: Sequence[str]) -> dict[str, Array]:
        """A parameter that no equation assigns is its own response."""
        return {
            k: as_dense(shocks[k]) for k in names if k in shocks and k not in self.equations.names
        }

    def _slopes(self, cause: str) -> Slopes:
        return self._unused.get(cause) or self.equations.slopes(cause)

    def _jacobians(self, inputs: list[str], outputs: list[str]) -> Jacobians:
        return self.households.over(self.T, inputs, outputs) if self.households else {}

    def _require_smooth(self, cause: str) -> None:
        slopes = self._slopes(cause)
        for name in (*self.rule.inputs, *self.targets):
            if name in slopes and not np.isfinite(slopes[name].diagonals).all():
                raise ParameterError(
                    f"{name} has no derivative in {cause.removeprefix(PARAMETER)}: an equation has "
                    "a kink or a pole right at the steady state, as at a bound that just binds. "
                    "Move the steady state off it, or use solve_transition."
                )
