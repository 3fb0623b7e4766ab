"""Linear systems in the generator ``A`` of households' moves between the points of a grid.

With saving ``s`` a household moves to the next point up, or down, at the rate ``|s| / da``. It also
changes its income state. States are eliminated from the top down, by passing the flows into each
on to where it leads. Only the highest remaining point of each income state, the *front*, is ever
linked to those that are gone. So the cost is ``Na Nz^3``, as for a banded matrix.

A pivot is a sum of rates, and nothing is subtracted (Grassmann, Taksar and Heyman 1985). That keeps
all digits, and all signs, where cells differ in width by many powers of ten.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.compiling import Array, kernel, summing_kernel


class Factors(NamedTuple):
    """Of ``discount I - A``, by (point, income state)."""

    out_of: Array  # the rates from that state to each of the front behind it, over the pivot
    into: Array  # the same from the front
    inverse_pivots: Array  # 0 for a state that is never left

    def backward(self, b: Array) -> Array:
        """Solve ``(discount I - A) v = b``: the present value of a flow by (income, assets)."""
        return _substitute(self.into, self.out_of, self.inverse_pivots, b)

    def forward(self, b: Array) -> Array:
        """Solve ``(discount I - A') D = b``."""
        return _substitute(self.out_of, self.into, self.inverse_pivots, b)


def factorise(s: Array, widths: Array, z_rates: Array, discount: float) -> Factors:
    return Factors(*_eliminate(s, widths, z_rates, discount))


def stationary(s: Array, widths: Array, z_rates: Array) -> Array:
    """The mass ``D`` with ``A' D = 0`` that households from the borrowing limit end up in."""
    _, into, inverse_pivots = factorise(s, widths, z_rates, 0.0)
    mass = _balance(into, inverse_pivots)
    return mass / mass.sum()


@summing_kernel
def _eliminate(
    s: Array, widths: Array, z_rates: Array, discount: float
) -> tuple[Array, Array, Array]:
    Nz, Na = s.shape
    links = np.empty((2, Na, Nz, Nz))  # in one piece, which the allocator keeps for the next call
    out_of, into, inverse_pivots = links[0], links[1], np.empty((Na, Nz))
    # The rates within the front. Discounting is a leak, which is passed on like the other moves.
    front, leaks = z_rates.copy(), np.full(Nz, discount)
    for i in range(Na - 1, -1, -1):
        for z in range(Nz - 1, -1, -1):
            # The point below takes this one's place in the front.
            front[z, z] = max(-s[z, i], 0.0) / widths[i - 1] if i > 0 else 0.0
            from_below = max(s[z, i - 1], 0.0) / widths[i - 1] if i > 0 else 0.0
            pivot = leak = leaks[z]
            for k in range(Nz):
                pivot += front[z, k]
            inverse = 1 / pivot if pivot > 1e-300 else 0.0
            for k in range(Nz):
                out_of[i, z, k], into[i, z, k] = front[z, k] * inverse, front[k, z]
                is_level = k > z and i > 0  # with the point below
                front[z, k] = z_rates[z, k] if is_level else 0.0
                front[k, z] = z_rates[k, z] if is_level else 0.0
            into[i, z, z], leaks[z], inverse_pivots[i, z] = from_below, discount, inverse
            for j in range(Nz):
                rate = into[i, z, j]
                if rate > 0:
                    leaks[j] += rate * (leak * inverse)
                    for k in range(Nz):
                        front[j, k] += rate * out_of[i, z, k]
                    into[i, z, j] = rate * (inverse or 1.0)
    return out_of, into, inverse_pivots


@summing_kernel
def _substitute(downwards: Array, upwards: Array, inverse_pivots: Array, b: Array) -> Array:
    Nz, Na = b.shape
    x, front = np.empty((Nz, Na)), np.zeros(Nz)
    for i in range(Na - 1, -1, -1):
        for z in range(Nz - 1, -1, -1):
            total, front[z] = b[z, i] + front[z], 0.0
            x[z, i] = total * inverse_pivots[i, z]
            for k in range(Nz):
                front[k] += downwards[i, z, k] * total
    for i in range(Na):
        for z in range(Nz):
            total = x[z, i]
            for k in range(Nz):
                total += upwards[i, z, k] * front[k]
            x[z, i] = front[z] = total
    return x


@kernel
def _balance(into: Array, inverse_pivots: Array) -> Array:
    """From the bottom up, each state holds what flows in over the rate at which it is left."""
    Na, Nz = inverse_pivots.shape
    mass, front = np.zeros((Nz, Na)), np.zeros(Nz)
    for i in range(Na):
        for z in range(Nz):
            held = 1.0 if i == z == 0 else 0.0
            for k in range(Nz):
                held += into[i, z, k] * front[k]
            # Nobody comes back from a state that is never left, so those below it end up empty.
            scale = 0.0 if held > 0 and inverse_pivots[i, z] == 0 else 1e-100 if held > 1e100 else 1
            if scale < 1:
                mass *= scale
                front *= scale
                held = held * scale or 1.0
            mass[z, i] = front[z] = held
    return mass
