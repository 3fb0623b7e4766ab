"""A household's further margins: a discrete choice, or a second state beside assets.

Either adds *layers* to the last axis of a policy, which then runs over (layer, assets): one for
each option, or for each point of the second state. The distribution has the layers of a second
state too, but none for options, as it is taken before the choice.

Arrays have the axes that are noted, after those of any dates and of types or ages.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numba.extending import overload

from .errors import cannot_move
from .numerics.compiling import Array

RULED_OUT = -1e300  # the value of an option that is not available, or cannot be paid for


@dataclass(frozen=True)
class Margins:
    """No kernel can take one, so none that is meant for plain households passes over it."""

    dated: ClassVar[tuple[str, ...]]  # the fields that differ from period to period

    @property
    def name(self) -> str:
        """The field of the budget that states it."""
        raise NotImplementedError

    @property
    def layers(self) -> int:
        raise NotImplementedError

    def extra_income(self) -> Array:
        """What the poorest can add to the budget's income, by income state."""
        raise NotImplementedError

    def income_by_layer(self) -> Array:
        """One period's further income by (income state, layer); infinite if nobody can run out."""
        return np.full((1, self.layers), np.inf)

    def arrays(self) -> list[Array]:
        return [getattr(self, name) for name in self.dated]

    def map(self, function: Callable[[Array], Array]) -> Self:
        changes: dict[str, Any] = {name: function(getattr(self, name)) for name in self.dated}
        return replace(self, **changes)


@dataclass(frozen=True)
class Options(Margins):
    """A discrete choice. A floor alone is one too, with a single option that has no name."""

    names: tuple[str, ...]
    y: Array  # (option, income state), with what its hours earn beyond h_bar
    utility: Array  # the same, or RULED_OUT
    hours: Array  # the same, but without options unless one states its hours
    z_trans: Array  # (option, income state, next one), without options if all follow the chain
    taste: Array
    floor: Array  # (income state), or -1 for none
    for_cells: bool = True  # whether a point of the asset grid stands for the cell around it

    dated = ("y", "utility", "hours", "z_trans", "taste", "floor")

    @property
    def name(self) -> str:
        return "options" if self.names else "c_floor"

    @property
    def layers(self) -> int:
        return len(self.names) or 1

    @property
    def has_floor(self) -> bool:
        return bool(self.floor.min() >= 0)

    def chains(self, chain: Array) -> Array:
        """With a block of rows for each option, unless all follow ``chain``.

        Their rows are scaled as those of ``chain`` are, by survival or discounting.
        """
        if not self.z_trans.size:
            return chain
        scaled = self.z_trans * chain.sum(axis=-1)[..., None, :, None]
        return scaled.reshape(*scaled.shape[:-3], -1, chain.shape[-1])

    def extra_income(self) -> Array:
        return np.where(self.utility > RULED_OUT, self.y, -np.inf).max(axis=-2)

    def income_by_layer(self) -> Array:
        return super().income_by_layer() if self.floor.min() > 0 else self.y.T


@dataclass(frozen=True)
class SecondState(Margins):
    grid: Array

    @property
    def layers(self) -> int:
        return self.grid.size


@dataclass(frozen=True)
class TwoAssets(SecondState):
    multipliers: Array
    R: Array  # (income state)
    chi: Array  # chi0, chi1 and chi2
    exact_cost: bool

    dated = ("R", "chi")

    @property
    def name(self) -> str:
        return "liquid"

    def extra_income(self) -> Array:
        return (self.R - 1) * self.grid[0]

    def cost(self, x: Array, a_next: Array) -> Array:
        """One period's ``Psi``, of going from illiquid assets ``x`` with their return."""
        chi0, chi1, chi2 = self.chi.tolist()
        base = x + chi0
        return chi1 / chi2 * base * (np.abs(a_next - x) / base) ** chi2

    def share_at(self, marginal_cost: Any) -> Any:
        """What is paid in at that marginal cost, relative to ``x + chi0``."""
        _, chi1, chi2 = self.chi.tolist()
        return np.sign(marginal_cost) * (np.abs(marginal_cost) / chi1) ** (1 / (chi2 - 1))

    def marginal_cost(self, x: Array, a_next: Array) -> Array:
        chi0, chi1, chi2 = self.chi.tolist()
        return chi1 * np.sign(a_next - x) * (np.abs(a_next - x) / (x + chi0)) ** (chi2 - 1)


@dataclass(frozen=True)
class Accounts(SecondState):
    y: Array  # (income state or 1, point)
    keep: Array  # these are by income state
    inflow: Array
    per_hour: Array

    dated = ("y", "keep", "inflow", "per_hour")

    @property
    def name(self) -> str:
        return "account"

    def extra_income(self) -> Array:
        return self.y.min(axis=-1) + 0 * self.keep

    def income_by_layer(self) -> Array:
        return self.y


def state_layers(margins: Margins | None) -> int:
    """Those of the distribution."""
    return margins.layers if isinstance(margins, SecondState) else 1


def cannot_move_grid(field: str) -> Exception:
    return cannot_move(
        f"The budget's {field}.grid (whose top follows other parameters if e_max is None)"
    )


def check_same_layers(one: Margins | None, other: Margins | None) -> None:
    if one and not np.array_equal(getattr(one, "grid", ()), getattr(other, "grid", ())):
        raise cannot_move_grid(one.name)
    if getattr(one, "names", ()) != getattr(other, "names", ()):
        raise cannot_move("Which options there are")


def has_own_chains(margins: Margins | None) -> bool:
    """Whether a choice moves the income state."""
    return isinstance(margins, Options) and margins.z_trans.size > 0


def has_own_hours(margins: Margins | None) -> bool:
    """Whether a choice sets the hours of work."""
    return isinstance(margins, Options) and margins.hours.size > 0


def margins_at(margins: Margins | None, j: int) -> Margins | None:
    """Those of period ``j``."""
    return margins and margins.map(lambda field: field[min(j, len(field) - 1)])


@overload(margins_at, strict=False)
def _none_in_kernels(margins: Any, j: Any) -> Any:
    return lambda margins, j: None
