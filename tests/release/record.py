"""Writes this folder's record of a release. Run it with that release installed.

Usage: python record.py
"""

import importlib
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
from interface import public_interface

from hetmacro import models

HERE = Path(__file__).parent
GRID = {"Nz": 2, "Na": 25, "a_max": 60.0}
LIFE = GRID | {"J": 12, "J_work": 8, "Na_dist": 25, "discretization": "rouwenhorst", "Nz": 3}
SHORT = {"T_sim": 160, "T_burn": 40}
TFP = {"paths": {"Gamma": [1.1, 1.09]}, "T": 150}

# name: (class, parameters, method, its arguments)
CASES = {
    "two_period": ("TwoPeriodModel", {"Na": 25}, "simulate", {}),
    "three_period": ("ThreePeriodModel", {"Na": 25}, "simulate", {}),
    "policies": ("IncomeFluctuationModel", GRID, "solve", {}),
    "dates": ("IncomeFluctuationModel", GRID, "simulate", {"T": 4}),
    "sample": (
        "IncomeFluctuationModel",
        GRID | {"J": 4, "simulator": "monte_carlo", "N_agents": 50, "solver": "vfi"},
        "simulate",
        {"panel": True},
    ),
    "ramsey": ("RamseyModel", {}, "solve_transition", {"D0": 2.0, "T": 80}),
    "hanc": ("HANCModel", GRID | {"Nfix": 2, "beta_mean": 0.94}, "solve_transition", TFP),
    "hanc_linear": (
        "HANCModel",
        GRID | {"Nfix": 1, "beta_mean": 0.94},
        "solve_transition",
        TFP | {"linear": True},
    ),
    "hanc_gov": ("HANCGovModel", GRID, "solve_transition", {"final": {"G": 0.101}, "T": 200}),
    "huggett": ("HuggettModel", {"Na": 25, "a_max": 20.0}, "solve_ss", {}),
    "life_cycle": (
        "LifeCycleOLGModel",
        LIFE | {"nu": 0.5, "t2": 0.1},
        "solve_transition",
        {"final": {"replacement": 0.4}, "T": 60},
    ),
    "krusell_smith": (
        "KrusellSmithModel",
        SHORT | {"Na": 40, "Na_dist": 40, "NK": 3},
        "solve_dynamics",
        {},
    ),
    "krusell_smith_olg": ("KrusellSmithOLGModel", LIFE | SHORT | {"NK": 3}, "solve_dynamics", {}),
    "stochastic_olg": ("StochasticOLGModel", SHORT | {"J": 3, "level": 2}, "solve_dynamics", {}),
}


def main():
    packages = ("household", "equilibrium", "models", "analysis")
    interface = {p: public_interface(importlib.import_module(f"hetmacro.{p}")) for p in packages}
    (HERE / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")
    calls = {}
    for name, (cls, par, method, arguments) in CASES.items():
        with warnings.catch_warnings(action="error"):
            model = getattr(getattr(models, cls)(name, par=par), method)(**arguments)
        model.save(HERE / "saved" / f"{name}.npz")
        (HERE / "saved" / f"{name}.pickle").write_bytes(pickle.dumps(model))
        calls[name] = {"class": cls, "par": par, "method": method, "arguments": arguments}
    (HERE / "calls.json").write_text(json.dumps(calls, indent=1) + "\n")
    print(f"Recorded with NumPy {np.__version__}.")


if __name__ == "__main__":
    main()
