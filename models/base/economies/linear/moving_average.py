"""The responses to AR(1) shocks, on which all moments and the likelihood are built."""

import functools
from collections.abc import Sequence

import numpy as np

from .....equilibrium.first_order.shocks import Shock
from .....household.numerics.compiling import Array
from .....household.numerics.threads import serial_blas
from . import checks
from .linearised import Linearised
from .observations import Observations, check_enough_shocks, warn_unless_deviations


class MovingAverages:
    """``M[s, j, q] = sd_q J[j, q] (rho_q^t)``.

    One path through the equations is quicker than a Jacobian. But an economy whose likelihood is
    asked for again and again ``keeps_jacobians``, and then only multiplies.
    """

    def __init__(self, around: Linearised, keeps_jacobians: bool) -> None:
        self.around, self.keeps_jacobians = around, keeps_jacobians
        self.dates = np.arange(around.equations.T)
        self._jacobians: dict[tuple[str, str], Array] = {}

    @functools.cached_property
    def winding_number(self) -> int:
        with serial_blas:
            return self.around.responses.winding_number

    def jacobians(self, name: str, variables: Sequence[str]) -> list[Array]:
        if missing := [one for one in variables if (one, name) not in self._jacobians]:
            with serial_blas:
                found = self.around.respond(name, np.eye(self.dates.size), missing)
            checks.require_derivatives(found, name)
            self._jacobians |= {(one, name): J for one, J in found.items()}
        return [self._jacobians[one, name] for one in variables]

    def impulse(self, shock: Shock, variables: Sequence[str]) -> dict[str, Array]:
        with serial_blas:
            found = self.around.respond(shock.name, self._path(shock)[:, None], variables)
        return {name: found[name][:, 0] for name in variables}

    def of(
        self,
        shocks: Sequence[Shock],
        variables: Sequence[str],
        needs_all: bool = True,
        by_jacobians: bool = False,
    ) -> Array:
        """``needs_all`` says whether dates beyond ``T`` would count."""
        M = np.empty((self.dates.size, len(variables), len(shocks)))
        for q, shock in enumerate(shocks):
            name = checks.checked_parameter(self.around, shock.name)
            if by_jacobians:
                path, jacobians = self._path(shock), self.jacobians(name, variables)
                paths = {one: J @ path for one, J in zip(variables, jacobians, strict=True)}
            else:
                checks.require_derivatives(paths := self.impulse(shock, variables), name)
            checks.warn_unless_died_out(self.around, shock, paths, may_settle=not needs_all)
            M[:, :, q] = np.transpose([*paths.values()])
        return M

    def for_data(self, seen: Observations, shocks: Sequence[Shock], error_sd: Array) -> Array:
        check_enough_shocks(seen, shocks, error_sd)
        M = self.of(shocks, seen.names, by_jacobians=self.keeps_jacobians)
        warn_unless_deviations(self.around, seen, M, error_sd)
        return M

    def _path(self, shock: Shock) -> Array:
        return shock.sd * shock.rho**self.dates
