"""The life-cycle equilibrium against a plain vectorised NumPy solver, and its cost in memory."""

import subprocess
import sys

import numpy as np
from scipy.optimize import root
from timing import report, timed

from hetmacro.models import LifeCycleOLGModel

FINE = {"Na": 1500, "Na_dist": 1500}


def numpy_rate(par) -> float:
    """EGM and a histogram with a loop over ages, under scipy's root in (r, b)."""
    grid, z, P, survival = par.a_grid, par.z_grid, par.z_trans, par.survival_by_age
    J, Nz, Na = par.J, z.size, grid.size
    mu = np.append(1, np.cumprod(survival[:-1]))
    mu /= mu.sum()
    L = mu @ (par.efficiency_by_age * par.z_by_age)
    tau_ss = par.replacement * mu[par.J_work :].sum()

    def residuals(unknowns: np.ndarray) -> list[float]:
        r, b = unknowns
        K = L * (par.alpha / (r + par.delta)) ** (1 / (1 - par.alpha))
        w = (1 - par.alpha) * (K / L) ** par.alpha
        y = (1 - tau_ss) * w * np.outer(par.efficiency_by_age, z)
        y[par.J_work :] = par.replacement * w * L

        a = np.zeros((J, Nz, Na))
        c = (1 + r) * (grid + b) + y[-1, :, None]
        for j in range(J - 2, -1, -1):
            q = survival[j] * par.beta * (1 + r) * P @ c**-par.sigma
            cash, endogenous = (1 + r) * (grid + b) + y[j, :, None], q ** (-1 / par.sigma) + grid
            a[j] = [np.interp(m, e, grid) for m, e in zip(cash, endogenous, strict=True)]
            c = cash - a[j]

        D, saved = np.zeros((Nz, Na)), np.empty(J)
        D[Nz // 2, 0] = 1
        for j in range(J):
            saved[j] = (D * a[j]).sum()
            i = np.minimum(np.searchsorted(grid, a[j], side="right") - 1, Na - 2)
            upper = (D * (a[j] - grid[i]) / (grid[i + 1] - grid[i])).ravel()
            cell = (i + Na * np.arange(Nz)[:, None]).ravel()
            D = np.bincount(cell, D.ravel() - upper, Nz * Na) + np.bincount(
                cell + 1, upper, Nz * Na
            )
            D = P.T @ D.reshape(Nz, Na)
        return [K - mu @ saved, b - mu @ ((1 - survival) * saved)]

    return root(residuals, [0.03, 0.05]).x[0]


def peak_megabytes(Na_dist: int) -> float:
    """Of a whole process that solves and summarises the model."""
    code = (
        "import re; from hetmacro.models import LifeCycleOLGModel as Model;"
        f"Model(par={{'Na_dist': {Na_dist}}}).solve_ss().summary();"
        r"print(re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1])"
    )
    return int(subprocess.check_output([sys.executable, "-c", code])) / 1024


ours, r = timed(lambda: LifeCycleOLGModel(par=FINE).solve_ss().ss.r, 41)
peer, r_peer = timed(lambda: numpy_rate(LifeCycleOLGModel(par=FINE).par), 3, warm_up=False)
assert abs(r - r_peer) < 1e-8, (r, r_peer)
report("solve_ss, Na = Na_dist = 1500", ours, peer, 15, f"r differs by {abs(r - r_peer):.0e}")

seconds, model = timed(lambda: LifeCycleOLGModel().solve_ss())
one_pass, copy = timed(lambda: model.solve().simulate())[0], timed(model.sim.D.copy)[0]
print(
    f"default size: solve_ss {seconds:.3f} s; a household pass that stores the distribution ",
    end="",
)
print(f"{one_pass:.3f} s; copying that distribution {copy:.3f} s")
print("peak MB by Na_dist:", {n: round(peak_megabytes(n)) for n in (10_000, 20_000, 40_000)})
