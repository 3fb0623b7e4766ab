"""General equilibrium to first order.

With targets ``H(U, Z) = 0``, a change ``dZ`` in the parameters' paths moves the unknowns by
``dU = -H_U^-1 H_Z dZ``. Every other variable then follows by the chain rule.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ...household.errors import NoEquilibriumError, ParameterError
from ...household.numerics.compiling import Array
from ..linear import determinacy
from ..linear.banded import diagonal
from ..linear.chain_rule import ChainRule, Slopes
from ..linear.differences import step_for
from ..linear.fake_news import Jacobians
from ..paths import checks
from ..paths.transition import SHORT_HORIZON
from .equations import PARAMETER, LinearEquations
from .factors import Factors, Singular
from .households import KnownJacobians


class Responses:
    """Paths are arrays by (date, case), so the identity matrix as a shock gives a Jacobian."""

    def __init__(
        self,
        equations: LinearEquations,
        households: KnownJacobians | None,
        targets: Sequence[str] | None = None,
    ) -> None:
        self.equations, self.households, self.T = equations, households, equations.T
        self.targets = tuple(targets or equations.targets)
        inputs = households.inputs if households else []
        trace = equations.economy.trace(equations.end)
        self.used = {*trace.read, *trace.lagged, *trace.led}
        self.rule = ChainRule(self.T, self._slopes, inputs, equations.totals, self._jacobians)
        if households:
            households.usual_outputs = [name for name in equations.totals if name in self.used]

    def to_parameters(self, shocks: Mapping[str, Array], names: Sequence[str]) -> dict[str, Array]:
        """The changes in the variables ``names``, when parameters change by ``shocks``."""
        changes = {PARAMETER + name: change for name, change in shocks.items()}
        shifts: dict[str, Array] = {}
        for name, change in shocks.items() if self.households else ():
            assert self.households
            outputs = self.rule.outputs_behind([*self.targets, *names])
            is_plain = self.equations.has_nothing_derived(name)
            for (output, _), J in self.households.to_parameter(
                self.T, name, outputs, is_plain
            ).items():
                shifts[output] = shifts.get(output, 0.0) + J @ change
        cases = next(iter(shocks.values())).shape[1]
        found = self.cleared(changes, shifts, {}, names, cases)
        # A parameter that no equation assigns is its own response.
        own = [name for name in names if name in shocks and name not in self.equations.names]
        return found | {name: shocks[name] for name in own}

    def cleared(
        self,
        changes: Mapping[str, Array],
        shifts: Mapping[str, Array],
        gaps: Mapping[str, Array],
        names: Sequence[str],
        cases: int,
    ) -> dict[str, Array]:
        """The same for ``changes`` in causes, ``shifts`` in totals and ``gaps`` in residuals."""
        self.require_one_path()
        none, effects = np.zeros((self.T, cases)), self.rule.effects(changes, self.targets, shifts)
        residuals = {
            name: -effects.get(name, none) - gaps.get(name, none)
            for name in self.targets
            if name in effects or name in gaps
        }
        for cause in changes:
            self._require_smooth(cause)
        found = self.rule.effects(
            {**changes, **self.factors.solve(residuals, cases)}, names, shifts
        )
        return {name: found.get(name, none) + gaps.get(name, none) for name in names}

    @functools.cached_property
    def factors(self) -> Factors:
        equations = self.equations
        for cause in (*equations.unknowns, *self.rule.outputs_behind(self.targets)):
            self._require_smooth(cause)
        sizes = {name: step_for(getattr(equations.end, name)) for name in equations.unknowns}
        try:
            return Factors(self.rule, self.targets, sizes)
        except Singular:
            jacobian = self.rule.jacobian(self.targets, equations.unknowns)
            checks.check_everything_counts(equations, jacobian)
            raise checks.singular() from None

    @functools.cached_property
    def winding_number(self) -> int:
        """The count of `determinacy`, unless the echoes show that its horizon is too short."""
        equations, count = self.equations, len(self.targets)
        horizon = max(self.T, self.households.long_horizon if self.households else SHORT_HORIZON)
        targets = checks.with_the_asset_market(equations)
        if (horizon, targets) != (self.T, self.targets):
            return Responses(equations.over(horizon), self.households, targets).winding_number

        ends = determinacy.residuals_at_the_ends(count, self.T).reshape(count, self.T, -1)
        response = self.factors.solve(dict(zip(targets, ends, strict=True)), 2 * count)
        with np.errstate(all="ignore"):
            growth = determinacy.echoes_in(np.vstack([*response.values()]), count)
        has_households = self.households is not None
        may_be_many = not (has_households and growth.rule_out_many_paths())
        turns = functools.cache(lambda radius: determinacy.turns_of(self._middle_columns, radius))
        if may_be_many and determinacy.has_many_paths(growth, turns, count, has_households):
            return min(turns(determinacy.INSIDE), -1)
        if growth.forward > determinacy.CLEARLY:
            return max(turns(determinacy.INSIDE), 1)
        may_explode = not has_households or growth.forward > 1.001
        return max(turns(determinacy.INSIDE), 0) if may_explode else 0

    def require_one_path(self) -> None:
        if self.winding_number:
            raise self.why_not_one_path()

    def why_not_one_path(self) -> NoEquilibriumError:
        return (checks.many_paths if self.winding_number < 0 else checks.explosion)(self.equations)

    @functools.cached_property
    def _middle_columns(self) -> Array:
        unknowns, T = self.equations.unknowns, self.T
        changes = np.zeros((len(unknowns), T, len(unknowns)))
        changes[:, T // 2] = np.eye(len(unknowns))
        effects = self.rule.effects(dict(zip(unknowns, changes, strict=True)), self.targets, {})
        return np.array([effects[name] for name in self.targets])

    def _slopes(self, cause: str) -> Slopes:
        if cause in self.equations.totals and cause not in self.used:
            return {cause: diagonal(np.ones(self.T))}
        return self.equations.slopes(cause)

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
