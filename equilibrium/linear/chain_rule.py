"""How a path's unknowns move its other variables: directly, and by way of the households.

With ``S`` the Jacobians of the aggregate equations and ``J`` those of the households::

    d x = S[x, unknowns] dU + S[x, outputs] J[outputs, inputs] S[inputs, unknowns] dU
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...household.numerics.compiling import Array
from .banded import Banded, diagonal
from .fake_news import Jacobians

Slopes = Mapping[str, Banded]  # by variable, for those that depend on one cause


@dataclass(frozen=True)
class ChainRule:
    """Only the household Jacobians that matter are asked for."""

    T: int
    slopes: Callable[[str], Slopes]  # to an unknown, or to an output of the households
    inputs: Sequence[str]  # the variables that reach households
    outputs: Sequence[str]
    households: Callable[[list[str], list[str]], Jacobians]  # of (inputs, outputs)

    def outputs_behind(self, names: Sequence[str]) -> list[str]:
        return [name for name in self.outputs if not self.slopes(name).keys().isdisjoint(names)]

    def direct(self, changes: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
        """The effects of ``changes`` on ``names``, while households' outputs stay as they are.

        A change is an array by (date, case), or `Banded`. Effects that are zero are left out.
        """
        effects: dict[str, Any] = {}
        for cause, change in changes.items():
            slopes = self.slopes(cause)
            for name in names:
                if name in slopes:
                    effect = slopes[name] @ change
                    effects[name] = effects[name] + effect if name in effects else effect
        return effects

    def effects(
        self, changes: Mapping[str, Any], names: Sequence[str], shifts: Mapping[str, Array]
    ) -> dict[str, Any]:
        """The same when households respond, and their outputs also move by ``shifts``."""
        outputs = self.outputs_behind(names)
        faced = self.direct(changes, self.inputs) if outputs else {}
        moved = {name: shifts[name] for name in outputs if name in shifts}
        if faced:
            for (output, name), J in self.households(list(faced), outputs).items():
                response = J @ faced[name]
                if output in moved:
                    response += moved[output]
                moved[output] = response
        return self.direct({**changes, **moved}, names)

    def stacked(self, targets: Sequence[str], directions: Sequence[Slopes]) -> Array:
        """The Jacobian of the ``targets``, with a block of columns for each of the ``directions``.

        A direction says how each unknown moves with one free path.
        """
        T, outputs = self.T, self.outputs_behind(targets)
        direct = [self.direct(direction, [*{*targets, *self.inputs}]) for direction in directions]
        used = [name for name in self.inputs if any(name in effects for effects in direct)]
        J = self.households(used, outputs) if used and outputs else {}
        result = np.zeros((len(targets) * T, len(directions) * T))
        for column, effects in enumerate(direct):
            for row, target in enumerate(targets):
                if target in effects:
                    effects[target].add_to(result, row * T, column * T)
            for output in outputs if J else ():
                response = np.zeros((T, T))
                for name in used:
                    if name in effects:
                        effects[name].add_right_product(J[output, name], response)
                for row, target in enumerate(targets):
                    if slope := self.slopes(output).get(target):
                        slope.add_product(response, result, row * T, column * T)
        return result

    def jacobian(self, targets: Sequence[str], unknowns: Sequence[str]) -> Array:
        """That in which each unknown moves alone."""
        return self.stacked(targets, [{name: diagonal(np.ones(self.T))} for name in unknowns])
