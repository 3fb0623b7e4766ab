"""The households' Jacobians that a first-order economy has asked for so far."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...household.numerics.compiling import Array
from ..linear.fake_news import Jacobians
from ..linear.inputs import OutOfReach
from ..paths.path_households import PathHouseholds


class KnownJacobians:
    """Each is found once, over a horizon that is long enough to judge determinacy.

    Economies whose households face the same steady state share them.
    """

    def __init__(self, households: PathHouseholds, T: int) -> None:
        self.linear = replace(households.linear, all_steps_follow=True)
        self.long_horizon, self.inputs = households.long_horizon, households.inputs
        self.horizon = max(T, self.long_horizon)
        self.found: dict[tuple[str, str], Array] = {}
        self.out_of_reach: set[str] = set()
        self.usual_outputs: list[str] = []  # found along with the first, to share a backward pass
        self._shorter: dict[tuple[str, str, int], Array] = {}

    def over(self, T: int, inputs: list[str], outputs: list[str]) -> Jacobians:
        missing = [name for name in inputs if any((o, name) not in self.found for o in outputs)]
        if missing:
            wanted = [
                output
                for output in dict.fromkeys([*outputs, *self.usual_outputs])
                if any((output, name) not in self.found for name in missing)
            ]
            found = self.linear.jacobians(self.horizon, missing, wanted)
            self.found = {pair: np.ascontiguousarray(J) for pair, J in found.items()} | self.found
        return {(o, name): self._cut(o, name, T) for o in outputs for name in inputs}

    def to_parameter(self, T: int, name: str, outputs: list[str], is_plain: bool) -> Jacobians:
        """The effect that does not go through the variables; none if there is no such effect.

        A parameter that is also a variable, as a calibrated one is, acts as that variable.
        """
        reach = self.linear.reach
        may_reach = name in reach.trace.read or not is_plain or bool(reach.steps)
        if outputs and may_reach and name not in (*reach.causes, *self.out_of_reach):
            with suppress(OutOfReach):
                return self.over(T, [name], outputs)
            self.out_of_reach.add(name)
        return {}

    def _cut(self, output: str, name: str, T: int) -> Array:
        if (output, name, T) not in self._shorter:
            self._shorter[output, name, T] = np.ascontiguousarray(self.found[output, name][:T, :T])
        return self._shorter[output, name, T]
