"""Powers of whole arrays.

The C library's ``pow`` handles one number at a time and would take most of a backward step.
This one is plain arithmetic, so the compiler turns it into vector instructions.
"""

import math

import numpy as np

from .compiling import Array, kernel

# Stands in for infinite marginal utility: it can be weighted by zero and summed.
HUGE = 1e290
_LOG_HUGE = math.log(HUGE)
_LOG2_HEAD, _LOG2_TAIL = 0.693147180369123816490, 1.90821492927058770002e-10
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_ATANH_SERIES = tuple(2.0 / k for k in range(21, 0, -2))
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(13, -1, -1))


@kernel
def power(x: Array, exponent: float, out: Array) -> None:
    """Set ``out = x ** exponent`` for ``x >= 0``, kept within ``[1 / HUGE, HUGE]``."""
    if exponent == -1.0:
        for i in range(x.size):
            out[i] = 1.0 / max(x[i], 1 / HUGE)
    elif exponent == -2.0:
        for i in range(x.size):
            out[i] = 1.0 / max(x[i] * x[i], 1 / HUGE)
    elif exponent == -0.5:
        for i in range(x.size):
            out[i] = 1.0 / math.sqrt(max(x[i], 1 / HUGE))
    elif exponent in (-3.0, -4.0, -5.0):  # as risk aversion often is
        second, third = exponent < -3.0, exponent < -4.0
        for i in range(x.size):
            product = x[i] * x[i] * x[i] * (x[i] if second else 1.0) * (x[i] if third else 1.0)
            out[i] = 1.0 / min(max(product, 1 / HUGE), HUGE)
    else:
        logarithm(x, out)
        exponential(exponent, out)


@kernel
def logarithm(x: Array, out: Array) -> None:
    """Set ``out = log x``, from ``x = 2^k m`` and ``log m = 2 atanh((m - 1) / (m + 1))``."""
    for i in range(x.size):
        bits = np.float64(max(x[i], 1 / HUGE)).view(np.int64)
        k = (bits - _BITS_OF_ROOT_HALF) >> 52
        m = np.int64(bits - (k << 52)).view(np.float64)
        s = (m - 1.0) / (m + 1.0)
        series = 0.0
        for coefficient in _ATANH_SERIES:
            series = series * (s * s) + coefficient
        out[i] = np.int32(k) * math.log(2.0) + s * series


@kernel
def exponential(factor: float, x: Array) -> None:
    """Replace ``x`` by ``exp(factor x)``, from ``2^k exp(rest)`` and a Taylor series."""
    for i in range(x.size):
        y = min(max(factor * x[i], -_LOG_HUGE), _LOG_HUGE)
        k = np.floor(y * (1 / math.log(2.0)) + 0.5)
        rest = (y - k * _LOG2_HEAD) - k * _LOG2_TAIL
        series = 0.0
        for coefficient in _EXP_SERIES:
            series = series * rest + coefficient
        x[i] = series * np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
