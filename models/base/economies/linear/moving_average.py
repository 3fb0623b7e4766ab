"""The responses to AR(1) shocks, on which all moments and the likelihood are built."""

import functools
from collections.abc import Sequence

import numpy as np

from .....equilibrium.first_order.shocks import Shock
from .....household.numerics.compiling import Array
from .....household.numerics.threads import serial_blas
from . import checks
from .linearised import Linearised
from .observations import Observations, check_enough_shocks, predictable, warn_unless_deviations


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
                self.around.check([checks.checked_parameter(self.around, name)], missing)
                found = self.around.responses.jacobians(name, missing)
            checks.require_derivatives(found, name)
            self._jacobians |= {(one, name): J for one, J in found.items()}
        return [self._jacobians[one, name] for one in variables]

    def impulses(
        self, shocks: Sequence[Shock], variables: Sequence[str], is_quick: bool = False
    ) -> Array:
        """``M``, with NaN where there is no derivative."""
        names = [checks.checked_parameter(self.around, shock.name) for shock in shocks]
        changes = {name: np.zeros((self.dates.size, len(shocks))) for name in names}
        for q, shock in enumerate(shocks):
            changes[shock.name][:, q] = self._path(shock)
        with serial_blas:
            self.around.check(names, variables, is_quick)
            found = self.around.responses.to_parameters(changes, variables)
        return np.stack([found[name] for name in variables], axis=1)

    def of(
        self,
        shocks: Sequence[Shock],
        variables: Sequence[str],
        needs_all: bool = True,
        is_for_data: bool = False,
    ) -> Array:
        """``M``, checked. ``needs_all`` says whether dates beyond ``T`` would count."""
        if is_for_data and self.keeps_jacobians:
            M = np.empty((self.dates.size, len(variables), len(shocks)))
            for q, shock in enumerate(shocks):
                path = self._path(shock)
                M[:, :, q].T[:] = [J @ path for J in self.jacobians(shock.name, variables)]
        elif not np.isfinite(M := self.impulses(shocks, variables, is_for_data)).all():
            names = " or ".join(dict.fromkeys(shock.name for shock in shocks))
            checks.require_derivatives(dict(zip(variables, M.swapaxes(0, 1), strict=True)), names)
        for q, shock in enumerate(shocks):
            paths = dict(zip(variables, M[:, :, q].T, strict=True))
            checks.warn_unless_died_out(self.around, shock, paths, may_settle=not needs_all)
        return M

    def for_data(self, seen: Observations, shocks: Sequence[Shock], error_sd: Array) -> Array:
        check_enough_shocks(seen, shocks, error_sd)
        M = self.of(shocks, seen.names, is_for_data=True)
        sds = dict(zip(seen.names, np.sqrt((M**2).sum(axis=(0, 2))), strict=True))
        if not error_sd.all():
            moving = checks.moves(self.around, shocks, sds)
            for name, error in zip(seen.names, error_sd, strict=True):
                if not error and name not in moving:
                    raise predictable(name)
        warn_unless_deviations(self.around, seen, M, error_sd)
        return M

    def _path(self, shock: Shock) -> Array:
        return shock.sd * shock.rho**self.dates
