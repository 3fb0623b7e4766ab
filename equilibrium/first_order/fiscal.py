"""Public purchases in an economy that need not have a government.

They are paid for by a lump-sum tax, and for a while by debt, which earns the rate ``r``::

    B[t] = rho_debt (B[t - 1] + G[t]),    tax[t] = G[t] + (1 + r) B[t - 1] - B[t]

In the markets, ``G`` counts as households' consumption does, and ``B`` takes up their saving.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...household.errors import ParameterError
from ...household.numerics.compiling import Array
from ..linear.windfalls import windfall_jacobians
from ..open_markets import PREFIX
from .factors import Disturbance
from .responses import Responses


def response_to_purchases(
    responses: Responses,
    G: Array,
    rho_debt: float,
    r: float,
    incidence: ArrayLike | None,
    names: Sequence[str],
) -> dict[str, Array]:
    """The changes in ``names``, by (date, 1)."""
    from scipy.signal import lfilter

    assert responses.households
    rule, rest = responses.rule, responses.households.linear.at_rest()
    debt = lfilter([rho_debt], [1.0, -rho_debt], G)
    tax = G + (1 + r) * np.concatenate([[0.0], debt[:-1]]) - debt
    periods = rest.problem.periods
    bonds, goods = debt / (periods.p * periods.p_c).mean(), tax / periods.p_c.mean()

    markets = [name for name in responses.equations.names if name.startswith(PREFIX)]
    if not {"A_hh", "C_hh"}.intersection(rule.outputs_behind([*{*markets} & {*responses.targets}])):
        raise ParameterError(
            "Purchases cannot be added to this economy, as no target named clearing_* reads A_hh "
            "or C_hh. Give its government a parameter for spending, and name that."
        )
    gaps = rule.direct({"C_hh": G[:, None], "A_hh": -bonds[:, None]}, markets)
    outputs = rule.outputs_behind([*responses.targets, *names])
    J = windfall_jacobians(rest, outputs, responses.T, incidence)
    shifts = {name: -J[name] @ goods[:, None] for name in outputs}
    return responses.cleared(Disturbance(1, {}, shifts, gaps), names)
