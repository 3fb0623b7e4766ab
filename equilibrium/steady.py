"""What Jacobians and paths need to know of a solved steady state."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from ..household.numerics.compiling import Array
from .continuous import Stationary
from .economy import Economy
from .households import Outcome
from .variables import Variables


class DatedParameters(NamedTuple):
    values: dict[str, Any]  # with time as the first axis
    first_matrix: Array | None = None  # the income chain's step into date 0, if risk changes


class SteadyState(Protocol):
    """An economy at rest, which knows what follows from a change in its parameters."""

    @property
    def economy(self) -> Economy: ...

    @property
    def x(self) -> Variables:
        """All its variables."""

    def outcome(self) -> Outcome:
        """Its households, if it has any."""

    def stationary(self) -> Stationary:
        """The same in continuous time."""

    def level(self, name: str) -> Any:
        """A parameter's value; for a profile, the array by age that it stands for."""

    def input_level(self, name: str) -> float:
        """The same, for a parameter that must be able to move by a small step at one date."""

    def allows(self, name: str, value: float) -> bool:
        """Whether ``value`` lies in that parameter's range."""

    def derives_from(self, name: str, value: float) -> bool:
        """Whether anything that is derived from the parameters moves with that one."""

    def after(self, changes: Mapping[str, Any]) -> "SteadyState":
        """The steady state that lasting changes in parameters lead to."""

    def dated(self, final: Any, paths: Mapping[str, Array], T: int) -> DatedParameters:
        """Parameters' ``paths`` over ``T`` dates towards ``final``, with what is derived."""
