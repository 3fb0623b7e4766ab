"""Pijoan-Mas (2006): households insure themselves by saving, and by working longer hours."""

import numpy as np

from hetmacro.household import markov_chain
from hetmacro.models import HANCLabourModel

LOG_Z = 0.461831 * np.arange(-3, 4)
UPPER_ROWS = [
    [0.746464, 0.252884, 0.000652, 0, 0, 0, 0],
    [0.046088, 0.761085, 0.192512, 0.000314, 0, 0, 0],
    [0.000028, 0.069422, 0.788612, 0.141793, 0.000145, 0, 0],
    [0, 0.000065, 0.100953, 0.797965, 0.100953, 0.000065, 0],
]


class PijoanMas2006(HANCLabourModel):
    """The paper gives no scale of output. Its Table 3 implies labour's efficiency of 1.8866."""

    defaults = {"utility": "leisure", "sigma": 1.458, "eta": 2.833, "varphi": 0.856}
    defaults |= {"Nfix": 1, "beta_mean": 0.945, "delta": 0.083, "Gamma": 1.8866**0.64, "Na": 500}

    def income(self):
        matrix = np.vstack([UPPER_ROWS, np.flip(UPPER_ROWS[:3])])
        chain = markov_chain(np.exp(LOG_Z), matrix / matrix.sum(axis=1, keepdims=True))
        return chain._replace(values=chain.values / chain.mean)

    def outputs(self, x, hh):
        own = {"hours": hh.h, "earnings": x.w * hh.z * hh.h, "z": hh.z, "az": hh.a * hh.z}
        return super().outputs(x, hh) | own


def moments(model):
    """The figures of the paper's Tables 1 to 4."""
    ss, stats = model.ss, model.statistics(outputs=True)
    table = {"r": ss.r, "K_over_Y": ss.K_over_Y, "Y": ss.Y, "H": ss.H_hh}
    for name, key in {"hours": "hours_hh", "earnings": "earnings_hh", "wealth": "wealth"}.items():
        table[f"cv_{name}"] = stats[f"sd_{key}"] / stats[f"mean_{key}"]
        table[f"gini_{name}"] = stats[f"gini_{key}"]
        table[f"quintiles_{name}"] = 100 * np.diff(stats[f"lorenz_{key}"][::20])
    table["corr_h_z"] = (ss.L_hh - ss.H_hh) / stats.sd_hours_hh / stats.sd_z_hh
    table["corr_a_z"] = (ss.az_hh - stats.mean_wealth) / stats.sd_wealth / stats.sd_z_hh
    return table


if __name__ == "__main__":
    for name, value in moments(PijoanMas2006().solve_ss()).items():
        print(f"{name:20}", np.round(value, 3))
