"""A 200-point HANC sweep against fresh solves at the same points."""

import numpy as np
from timing import report, timed

from hetmacro.analysis import sweep
from hetmacro.models import HANCModel

GRID = {"sigma": np.linspace(1, 3, 10), "tau_l": np.linspace(0, 0.3, 20)}


def fresh_rates() -> list[float]:
    points = [{"sigma": sigma, "tau_l": tau} for sigma in GRID["sigma"] for tau in GRID["tau_l"]]
    return [HANCModel(par=par).solve_ss().ss.r for par in points]


HANCModel().solve_ss()
fresh, rates = timed(fresh_rates, 1, warm_up=False)
for label, n_jobs in (("one core", 1), ("all cores", None)):
    ours, table = timed(
        lambda n=n_jobs: sweep(HANCModel(), GRID, n_jobs=n, progress=False), 1, False
    )
    gap = np.abs(table.r - rates).max()
    assert gap < 1e-10
    report(f"sweep per point, {label}", ours / 200, fresh / 200, 1, f"r differs by {gap:.0e}")
