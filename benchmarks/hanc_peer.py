"""The default HANC economy in sequence-jacobian. Run alone, it is the peer's whole process."""

import numpy as np
from scipy.optimize import brentq
from sequence_jacobian import grids
from sequence_jacobian.hetblocks.hh_sim import hh

ALPHA, GAMMA, DELTA, BETAS = 0.36, 1.082, 0.193, (0.965, 0.975, 0.985)
Z_GRID, _, Z_TRANS = grids.markov_rouwenhorst(0.95, 0.30, 7)
A_GRID = grids.agrid(500, 300)


def capital_and_wage(r: float) -> tuple[float, float]:
    K = (ALPHA * GAMMA / (r + DELTA)) ** (1 / (1 - ALPHA))
    return K, (1 - ALPHA) * GAMMA * K**ALPHA


def excess_supply(r: float, sigma: float) -> float:
    K, w = capital_and_wage(r)
    inputs = {"a_grid": A_GRID, "Pi": Z_TRANS, "y": w * Z_GRID, "r": r, "eis": 1 / sigma}
    return K - np.mean([hh.steady_state(inputs | {"beta": beta})["A"] for beta in BETAS])


def equilibrium_rate(sigma: float = 2.0) -> float:
    # No tighter than the comparison needs, so that the peer does no extra work.
    return brentq(excess_supply, 0, 0.014, args=(sigma,), xtol=1e-8)


if __name__ == "__main__":
    print(equilibrium_rate())
