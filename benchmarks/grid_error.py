"""`grid_error` against far finer solutions of random calibrations, and what it costs.

The fine solutions share nothing with the estimate but the solver: their chain is a quadrature of
the AR(1)'s own density, and they extrapolate nothing.

Usage: python grid_error.py [calibrations] [seed]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from timing import timed

from hetmacro import models
from hetmacro.analysis import grid_error
from hetmacro.analysis.cli import MODELS
from hetmacro.models.base.model import run, solved_copy

KINDS = ["HANC", "LifeCycleOLG", "HANCGov", "HANC", "Huggett", "IncomeFluctuation"]
MATTERS = 1e-4  # an error below this share of its figure changes no digit that a paper reports


def draw(seed: int, number: int) -> tuple[str, dict]:
    rng, kind = np.random.default_rng([seed, number]), KINDS[number % len(KINDS)]
    rho, beta = rng.choice([0.5, 0.8, 0.9, 0.95, 0.97]), rng.uniform(0.93, 0.975)
    par = {"sigma": rng.choice([1, 2, 3.5]), "a_min": rng.choice([0, 0, -0.7])}
    par |= {"rho_z": rho, "sigma_psi": rng.uniform(0.2, 0.6) * np.sqrt(1 - rho**2)}
    par |= {"Na": rng.choice([40, 80, 150, 300]), "a_max": rng.choice([40, 150, 500])}
    is_tauchen = rng.random() < 0.4
    par["discretization"] = "tauchen" if is_tauchen else "rouwenhorst"
    par["Nz"] = rng.choice([9, 11, 15] if is_tauchen else [3, 5, 7, 11])
    if kind == "HANC":
        par |= {"beta_mean": beta, "beta_delta": 0.005, "Nfix": rng.choice([1, 2])}
        par |= {
            "tau_l": rng.choice([0, 0.2]),
            "delta": 0.08,
            "death_prob": rng.choice([0, 0, 0.02]),
        }
    elif kind == "LifeCycleOLG":
        par |= {"nu": rng.choice([1, 0.4]), "g": rng.choice([0, 0.015]), "a_min": 0}
        par["Na_dist"] = rng.choice([300, 3000])
    elif kind == "IncomeFluctuation":
        par |= {"beta": beta, "r": 0.015, "J": rng.choice([None, 40])}
    else:
        par["beta"] = beta
    if kind == "Huggett":
        par |= {"z_values": None, "z_matrix": None, "a_min": -rng.uniform(0.5, 2)}
    return kind, par


def dense_chain(rho: float, sigma: float) -> dict:
    """Even nodes with weights from the normal density, whose error falls exponentially."""
    sd = sigma / np.sqrt(1 - rho**2)
    logs = np.linspace(-5 * sd, 5 * sd, 61)
    matrix = np.exp(-0.5 * ((logs - rho * logs[:, None]) / sigma) ** 2)
    matrix[matrix < 1e-14] = 0
    matrix /= matrix.sum(axis=1, keepdims=True)
    weights = np.linalg.matrix_power(matrix, 4096)[30]
    return {"z_values": np.exp(logs) / (weights @ np.exp(logs)), "z_matrix": matrix}


def solved(kind: str, par: dict):
    model = getattr(models, f"{kind}Model")(par=par)
    return model.simulate() if kind == "IncomeFluctuation" else model.solve_ss()


def fine_figures(kind: str, par: dict) -> dict:
    fine = {"Na": 1200, "Na_dist": 2400}
    fine |= {"a_max": 1e7 if par.get("death_prob") else 1e4}
    with warnings.catch_warnings(action="ignore"):
        fine |= dense_chain(par["rho_z"], par["sigma_psi"])
        model = solved_copy(solved(kind, par), fine)  # its prices are only the first guess
        return model.statistics() | vars(model.ss)


def compared(kind: str, par: dict, fine: dict) -> pd.DataFrame:
    """The figures whose true or estimated error matters."""
    with warnings.catch_warnings(action="ignore"):
        table = grid_error(solved(kind, par), progress=False).dropna(subset="value")
    table["true"] = table.value - [fine[name] for name in table.index]
    size = MATTERS * np.maximum(table.value.abs(), 0.01)
    table = table[(table.true.abs() > size) | (table.error.abs() > 2 * size)]
    return table.assign(is_close=(table.error / table.true).between(0.5, 2))


def case(seed: int, number: int) -> pd.DataFrame:
    kind, par = draw(seed, number)
    return compared(kind, par, fine_figures(kind, par))


def group(name: str) -> str:
    if name[0] == "p" and name[1].isdigit():
        return "percentiles"
    if name in ("mean_mpc", "constrained_share"):
        return "mean_mpc, constrained_share"
    is_statistic = name.endswith(("_wealth", "_income", "_consumption"))
    return "means, sds, Ginis, top shares" if is_statistic else "ss"


def summary(tables: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(tables)
    is_noted = rows.note != ""
    verdicts = np.select([is_noted, rows.is_close], ["noted", "within 2"], "missed")
    return pd.crosstab(rows.index.map(group), verdicts, rownames=["figures"], colnames=[""])


if __name__ == "__main__":
    for command, (cls, _) in MODELS.items():
        is_quick = not hasattr(cls, "solve_dynamics")
        one, model = timed(lambda cls=cls: run(cls()), 5 if is_quick else 1, is_quick)
        check = timed(lambda m=model: grid_error(m, progress=False), 1, is_quick)[0]
        print(f"{command:<20} {check:8.3f} s, {check / one:4.1f} solves (at most 30)", flush=True)
    given = [int(argument) for argument in sys.argv[1:]]
    count, seed = given + [36, 0][len(given) :]
    print(summary(Parallel(-1)(delayed(case)(seed, number) for number in range(count))))
