"""HANC Jacobians and a transition against sequence-jacobian."""

import numpy as np
import sequence_jacobian as sj
from hanc_peer import A_GRID, ALPHA, BETAS, DELTA, GAMMA, Z_GRID, Z_TRANS
from sequence_jacobian.hetblocks.hh_sim import hh
from timing import report, timed

from hetmacro.models import HANCModel

T = 500
SHOCK = GAMMA * (1 - 0.1 * 0.9 ** np.arange(T))


def income(w, z_grid):
    y = w * z_grid
    return y


@sj.simple
def firm(K, Gamma):
    r = ALPHA * Gamma * K(-1) ** (ALPHA - 1) - DELTA
    w = (1 - ALPHA) * Gamma * K(-1) ** ALPHA
    return r, w


@sj.simple
def market(K, A0, A1, A2, C0, C1, C2):
    A_hh = (A0 + A1 + A2) / 3
    C_hh = (C0 + C1 + C2) / 3
    clearing = K - A_hh
    return A_hh, C_hh, clearing


model = HANCModel().solve_ss()
types = [
    hh.add_hetinputs([income]).rename(f"hh{i}").remap({n: f"{n}{i}" for n in ("beta", "A", "C")})
    for i in range(3)
]
economy = sj.create_model([firm, *types, market])
calibration = {"K": model.ss.K, "Gamma": GAMMA, "eis": 0.5, "a_grid": A_GRID, "z_grid": Z_GRID}
ss = economy.steady_state(
    calibration | {"Pi": Z_TRANS} | {f"beta{i}": b for i, b in enumerate(BETAS)}
)


def peer_jacobians():
    each = [block.jacobian(ss, ["r", "w"], [f"A{i}", f"C{i}"], T) for i, block in enumerate(types)]
    return {
        (f"{o}_hh", x): np.mean([J[f"{o}{i}"][x] for i, J in enumerate(each)], axis=0)
        for o in "AC"
        for x in "rw"
    }


def peer_path():
    shock = {"Gamma": SHOCK - GAMMA}
    return (
        ss["r"]
        + economy.solve_impulse_nonlinear(ss, ["K"], ["clearing"], shock, verbose=False)["r"]
    )


ours, J = timed(lambda: model.jacobian(T, ["r", "w"]), 9)
peer, J_peer = timed(peer_jacobians, 3)
gap = max(np.abs(J[key] - J_peer[key]).max() / np.abs(J[key]).max() for key in J_peer)
assert gap < 2e-3  # the peer's differences are one-sided
report("Jacobians of A_hh and C_hh to r and w", ours, peer, 4, f"relative gap {gap:.0e}")

ours, r = timed(lambda: model.solve_transition({"Gamma": SHOCK}).path.r, 9)
peer, r_peer = timed(peer_path, 3)
gap = np.abs(r - r_peer).max()
assert gap < 1e-6 and np.abs(model.path.clearing_A).max() < 1e-8
report("transition, Jacobians included", ours, peer, 8, f"r differs by {gap:.0e}")
