"""Consumption equivalents."""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.compiling import Array
from ..problem import Preferences
from ..utility import utility_offset


class Welfare(NamedTuple):
    """Lifetime utility ``value + utility_offset * horizon``; ``horizon`` sums discount factors."""

    value: Any
    horizon: Any


def consumption_equivalent(base: Welfare, reform: Welfare, preferences: Preferences) -> Any:
    """The rise in all consumption that makes ``base`` as good as ``reform``."""
    sigma, nu, _ = preferences
    with np.errstate(divide="ignore", invalid="ignore"):
        if sigma == 1:
            log_gain = (reform.value - base.value) / base.horizon
        elif utility_offset(sigma):  # the ratio of the utilities is close to 1: keep its digits
            one, other = (np.log1p((1 - sigma) * w.value / w.horizon) for w in (base, reform))
            log_gain = (other - one + np.log(reform.horizon / base.horizon)) / (1 - sigma)
        else:
            log_gain = np.log(reform.value / base.value) / (1 - sigma)
        return np.where(np.isfinite(log_gain), np.expm1(log_gain / nu), np.nan)


def value_of_growth(beta: Array, horizon: Array, g: Any, preferences: Preferences) -> Array:
    """What a trend adds to log utility at each age. Other utilities have it in ``beta``."""
    gain, log_growth = np.zeros(len(beta)), np.broadcast_to(np.log1p(g), beta.shape)
    if preferences.sigma == 1:
        for j in reversed(range(len(beta) - 1)):
            gain[j] = beta[j] * (preferences.nu * log_growth[j] * horizon[j + 1] + gain[j + 1])
    return gain
