"""What a simulator returns, whichever way it works."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .compiling import Array, Indices
from .problem import Policy, Problem


@dataclass
class Simulation:
    """Households by type or age, each with a mass of 1."""

    # Mass-weighted sums by (type or age, income state) of "a", "c" and, in full, "u".
    totals: dict[str, Array]
    D: Array


class CrossSection(NamedTuple):
    """Weighted households of one type or age."""

    weight: Array
    z: Indices
    assets: Array


class Simulator(ABC):
    """A method for the distribution of households that follow a policy."""

    @abstractmethod
    def run(
        self, problem: Problem, policy: Policy, tol: float, guess: Simulation | None, full: bool
    ) -> Simulation:
        """Simulate; a search for prices, which needs only the totals, leaves ``full`` off."""


def histogram_section(D: Array, grid: Array) -> CrossSection:
    """The grid points of one type or age that hold mass."""
    z, i = np.nonzero(D)
    return CrossSection(D[z, i], z, grid[i])
