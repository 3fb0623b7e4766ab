"""What an economy states, and the `Economy` that the searches make of it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Self

from numpy.typing import ArrayLike

from ....equilibrium.economy import Economy, Stopping
from ....equilibrium.unknowns import Unknown
from ....equilibrium.variables import Variables
from ....household.errors import ParameterError
from ...parameters import Parameter
from .. import tables
from ..households.block import households_of
from ..households.continuous import ContinuousHooks, continuous_households_of
from ..households.hooks import HouseholdHooks
from ..model import Model
from ..sizes import require_memory


class EconomyHooks(Model):
    """The hooks of `AggregateModel` and `EquilibriumModel`, in the order in which they are used."""

    parameters: ClassVar[Mapping[str, Parameter | None]] = tables.SEARCH | tables.PATH_SEARCH
    targets: ClassVar[tuple[str, ...]] = ("clearing_A",)  # the residuals, one for each unknown
    supply: ClassVar[str | None] = None  # the variable that holds the supply of assets
    # Along a path, if they are not the steady state's with the supply in place of the price.
    path_unknowns: ClassVar[tuple[str, ...]] = ()
    path_targets: ClassVar[tuple[str, ...]] = ()
    # Parameters that cannot change in a transition. Each class adds to those of its bases.
    constant_parameters: ClassVar[tuple[str, ...]] = (*tables.SEARCH, *tables.PATH_SEARCH)
    # For a parameter that may be None or short: the derived array that holds it in full.
    derived_profiles: ClassVar[dict[str, str]] = {}

    # Their deviations are shown in percentage points. Each class adds to those of its bases.
    rates: ClassVar[tuple[str, ...]] = ("r",)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for attribute in ("path_unknowns", "path_targets"):
            if isinstance(name := getattr(cls, attribute), str):  # ("K") without its comma
                setattr(cls, attribute, (name,) if name else ())

    def check_existence(self) -> None:
        """Raise NoEquilibriumError where the reason is known without a search."""

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        """Return the steady state's unknowns, one for each target, the asset's price first."""
        raise NotImplementedError(f"{type(self).__name__} must define unknowns(self, x).")

    def steady_state(self, x: Variables) -> None:
        """Assign what follows from the unknowns in a steady state only, such as ``supply``."""

    def prices(self, x: Variables) -> None:
        """Assign the variables that are known before households choose."""

    def markets(self, x: Variables) -> None:
        """Assign the ``targets``, and any other variable that depends on households' choices."""

    def indirect_method(
        self, evaluate: Callable[[dict[str, float]], Variables]
    ) -> dict[str, float]:
        """For ``solve_ss("indirect")``: change ``par`` so that target prices clear the markets.

        ``evaluate`` gives all variables with some of them fixed. Return those of the equilibrium.
        """
        raise ParameterError(
            f"{type(self).__name__} has no indirect method; calibrate a parameter instead."
        )

    def guess_path(self, start: Variables, dates: Sequence[Variables]) -> Mapping[str, ArrayLike]:
        """Return first guesses of a path's unknowns, where fading to the steady state will not do.

        ``start`` holds the variables before date 0, and ``dates`` the parameters at each date.
        """
        return {}

    def solve_ss(self, method: str = "direct", do_print: bool = False) -> Self:
        raise NotImplementedError


def economy_of(model: EconomyHooks, held: Mapping[str, float] | None = None) -> Economy:
    """The model as the searches see it. No equation can change the parameters in ``held``."""
    par = model.par
    return Economy(
        equations=model,
        parameters=vars(par),
        households=households_of(model) if isinstance(model, HouseholdHooks) else None,
        steady=Stopping(par.tol_ss, par.max_iter_ss),
        path=Stopping(par.tol_path, par.max_iter_path),
        require_memory=functools.partial(require_memory, par),
        held=held or {},
        continuous=continuous_households_of(model) if isinstance(model, ContinuousHooks) else None,
    )
