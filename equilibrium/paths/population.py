"""What the search for a path asks of households, of whichever kind."""

import enum
from abc import ABC, abstractmethod
from typing import Any

from ..linear.fake_news import Jacobians
from ..steady import SteadyState
from ..variables import PathVariables, over_time, span_of


class Grid(enum.Enum):
    """How exact a pass is."""

    FINE = enum.auto()
    COARSE = enum.auto()  # with fewer points for the distribution
    BOTH = enum.auto()  # it finds the gaps between the two, which correct later coarse passes
    ROUGH = enum.auto()  # coarse, and with only some of the cohorts


class Population(ABC):
    inputs: list[str]  # the variables that reach them
    outputs: list[str]
    income: float  # the unit of the residuals
    resolution: float  # the relative change in their choices that can be told apart
    long_horizon: int  # determinacy shows only over that, whatever the path's own is
    has_lives = False  # whether these are finite
    has_coarse_grid = False
    stride = 1.0  # the most that a step of the search moves a price, relative to its level

    def __init__(self) -> None:
        self.mass_at_top = 0.0
        self._jacobians: dict[Any, Jacobians] = {}
        self._latest: dict[int, Jacobians] = {}  # by horizon

    @property
    def noise(self) -> float:
        return 10 * self.resolution

    @abstractmethod
    def aggregate(self, x: PathVariables, full: bool, grid: Grid) -> None:
        """Add the totals by date to ``x``; only a ``full`` pass needs utility."""

    @abstractmethod
    def leading_to_D0(self, initial: SteadyState) -> dict[str, float]:
        """By how much the totals of assets before date 0 differ from those of ``initial``."""

    @abstractmethod
    def find_jacobians(
        self, inputs: list[str], outputs: list[str], T: int, exact: bool
    ) -> Jacobians:
        """In the final steady state. Unless ``exact``, they may be from fewer points."""

    def jacobians(self, inputs: list[str], outputs: list[str], T: int, exact: bool) -> Jacobians:
        horizon = max(T, self.long_horizon)
        key = (*inputs, *outputs, horizon, exact)
        if key not in self._jacobians:
            self._jacobians[key] = self.find_jacobians(inputs, outputs, horizon, exact)
        self._latest[T] = {pair: J[:T, :T] for pair, J in self._jacobians[key].items()}
        return self._latest[T]

    def extrapolate(self, x: PathVariables) -> None:
        """Stand in for `aggregate` with the Jacobians found last."""
        changes: dict[str, Any] = dict.fromkeys(self.outputs, 0.0)
        for (output, name), J in self._latest.get(span_of(x).T, {}).items():
            changes[output] = changes[output] + J @ (over_time(x, name) - getattr(x.ss, name))
        for name, change in changes.items():
            setattr(x, name, getattr(x.ss, name) + change)

    def error_of_last_coarse_pass(self) -> float:
        """Relative to income."""
        return 0.0
