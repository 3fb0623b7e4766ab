"""Discrete VFI against QuantEcon, and Monte Carlo against vectorised NumPy."""

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse
from timing import report, timed

from hetmacro.models import IncomeFluctuationModel

Z, Z_TRANS = np.array([0.5, 1.5]), np.array([[0.9, 0.1], [0.2, 0.8]])
BETA, R, NA, A_MAX = 0.95, 0.03, 500, 20.0


def our_discrete_policy() -> np.ndarray:
    par = {"beta": BETA, "r": R, "z_values": Z, "z_matrix": Z_TRANS, "grid": "linear"}
    par |= {"a_max": A_MAX, "Na": NA, "solver": "vfi_discrete"}
    return IncomeFluctuationModel(par=par).solve().sol.a[0]


def quantecon_policy() -> np.ndarray:
    """Feasible state-action pairs with sparse transitions, which is its fastest form."""
    grid = np.linspace(0, A_MAX, NA)
    c = ((1 + R) * grid + Z[:, None]).reshape(-1, 1) - grid
    state, action = np.nonzero(c > 0)
    columns = (action[:, None] + NA * np.arange(2)).ravel()
    Q = sparse.csr_matrix(
        (Z_TRANS[state // NA].ravel(), columns, np.arange(0, columns.size + 1, 2))
    )
    problem = DiscreteDP(-1 / c[state, action], Q, BETA, state, action)
    return grid[problem.solve("policy_iteration").sigma].reshape(2, NA)


def numpy_sample(model: IncomeFluctuationModel, periods: int) -> float:
    par, policy, rng = model.par, model.sol.a[0], np.random.default_rng(0)
    grid, thresholds = par.a_grid, par.z_trans.cumsum(axis=1)[:, :-1].T.copy()
    slope = np.diff(policy) / np.diff(grid)
    z = rng.choice(par.z_grid.size, par.N_agents, p=par.z_ergodic)
    a = np.zeros(par.N_agents)
    for _ in range(periods):
        i = np.minimum(np.searchsorted(grid, a, side="right") - 1, grid.size - 2)
        a = policy[z, i] + slope[z, i] * (a - grid[i])
        z = (rng.random(a.size) > thresholds.take(z, axis=1)).sum(axis=0)
    return a.mean()


ours, policy = timed(our_discrete_policy, 21)
peer, peer_policy = timed(quantecon_policy, 7)
assert np.allclose(policy, peer_policy, rtol=0, atol=1e-12)
report("vfi_discrete", ours, peer, 10, "same policy")

model = IncomeFluctuationModel(par={"simulator": "monte_carlo"}).solve()
ours, A_hh = timed(lambda: model.simulate().ss.A_hh)
peer, peer_A_hh = timed(lambda: numpy_sample(model, model.sim.burn_in), 3, warm_up=False)
gap = abs(A_hh - peer_A_hh) / (model.sim.A_hh_se * 2**0.5)
assert gap < 4
report(
    f"Monte Carlo, {model.sim.burn_in} periods", ours, peer, 10, f"{gap:.1f} standard errors apart"
)
