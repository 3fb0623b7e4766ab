"""The HANK economy of notebook 9, in sequence-jacobian. A test holds what this prints."""

import numpy as np
import sequence_jacobian as sj
from hanc_peer import A_GRID, Z_GRID, Z_TRANS
from scipy.optimize import brentq
from sequence_jacobian.hetblocks.hh_sim import hh

T, BETA = 300, 0.96


def income(tau, Y, z_grid):
    y = (1 - tau) * Y * z_grid
    return y


@sj.simple
def policy(pi, B, epsilon, r_star, tau_star):
    i = r_star + 1.5 * pi + epsilon
    r = (1 + i(-1)) / (1 + pi) - 1
    tau = tau_star + 0.1 * (B(-1) - 1)
    return r, tau


@sj.simple
def markets(Y, C, A, B, G, pi, r, tau, tau_star):
    wedge = Y * (C / C.ss) ** 2 * (1 - tau_star) / (1 - tau)
    phillips = 0.1 * (wedge - 1) + BETA * pi(+1) - pi
    government = (1 + r) * B(-1) + G - tau * Y - B
    clearing = B - A
    return phillips, government, clearing


economy = sj.create_model([policy, hh.add_hetinputs([income]), markets])
FIXED = {"Y": 1.0, "pi": 0.0, "B": 1.0, "G": 0.2, "epsilon": 0.0, "beta": BETA, "eis": 0.5}
FIXED |= {"a_grid": A_GRID, "z_grid": Z_GRID, "Pi": Z_TRANS}
TIGHT = {"hh": {"backward_tol": 1e-12, "forward_tol": 1e-13, "backward_maxit": 50_000}}


def steady_state(r: float):
    return economy.steady_state(FIXED | {"r_star": r, "tau_star": 0.2 + r}, options=TIGHT)


ss = steady_state(brentq(lambda r: steady_state(r)["clearing"], 0.0, 0.035, xtol=1e-14))
fading = 0.7 ** np.arange(T)
for shock, size in (("epsilon", -0.0025), ("G", 0.01)):
    names = (["Y", "pi", "B"], ["clearing", "phillips", "government"])
    path = economy.solve_impulse_nonlinear(
        ss, *names, {shock: size * fading}, tol=1e-10, verbose=False
    )
    print(
        f'"{shock}":',
        {name: path[name][[0, 1, 5, 20]].round(9).tolist() for name in names[0]},
        end=",\n",
    )
