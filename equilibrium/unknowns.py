"""An unknown of the steady state, and the range in which it makes sense."""

import math
from typing import NamedTuple

from ..household.errors import ParameterError


class Unknown(NamedTuple):
    """A first guess and the open interval ``(low, high)`` that the search never leaves.

    A guess outside the interval, as other parameters can leave it, is moved inside.

    Examples
    --------
    >>> Unknown(0.02, low=-0.1, high=0.04).high
    0.04
    """

    guess: float
    low: float = -math.inf
    high: float = math.inf


def with_guess_inside(name: str, unknown: Unknown) -> Unknown:
    guess, low, high = unknown
    if not (low < high and math.isfinite(guess)):
        raise ParameterError(
            f"The unknown {name} needs a finite guess and low < high, but has guess = {guess:g}, "
            f"low = {low:g} and high = {high:g}."
        )
    if low < guess < high:
        return unknown
    end, inwards = (low, 1) if guess <= low else (high, -1)
    width = high - low if high - low < math.inf else max(abs(end), abs(guess), 0.1)
    return unknown._replace(guess=end + 0.1 * inwards * width)


def stretched(unknown: Unknown, value: float) -> float:
    """Map the interval to the whole line, so that a pole at either end becomes a mild slope."""
    _, low, high = unknown
    if low == -math.inf and high == math.inf:
        return math.asinh(value / _typical_size(unknown))
    above = math.log(value - low) if low > -math.inf else 0.0
    below = math.log(high - value) if high < math.inf else 0.0
    return above - below


def unstretched(unknown: Unknown, s: float) -> float:
    """The inverse of `stretched`."""
    _, low, high = unknown
    if low == -math.inf:
        return high - math.exp(-s) if high < math.inf else _typical_size(unknown) * math.sinh(s)
    if high == math.inf:
        return low + math.exp(s)
    if s > 0:
        return high - (high - low) / (1 + math.exp(s))
    return low + (high - low) / (1 + math.exp(-s))


def _typical_size(unknown: Unknown) -> float:
    return abs(unknown.guess) or 1.0
