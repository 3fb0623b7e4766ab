"""Random calibrations and transitions: each must be solved, or refused for a true cause.

Usage: python stress.py [steady states] [transitions] [seed]
"""

import collections
import signal
import sys
import time
import warnings

import numpy as np
from joblib import Parallel, delayed

from hetmacro import models
from hetmacro.equilibrium.paths.scenario import Scenario
from hetmacro.equilibrium.paths.search import solve_linear
from hetmacro.equilibrium.stationary.search import search_for
from hetmacro.equilibrium.unknowns import stretched, unstretched
from hetmacro.models.base.economies.economy_model import steady_state_of
from hetmacro.models.base.economies.hooks import economy_of

OUR_ERRORS = (models.ParameterError, models.NoEquilibriumError, models.ConvergenceError)
KINDS = ["HANC"] * 9 + ["HANCGov"] * 3 + ["Huggett"] * 2 + ["LifeCycleOLG"] * 4
KINDS += ["IncomeFluctuation", "Ramsey"]


def draw(rng: np.random.Generator, kind: str, most_states: int) -> dict:
    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def sometimes(value, otherwise=0.0):
        return value if rng.random() < 0.4 else otherwise

    years = 0.25 if kind != "LifeCycleOLG" and rng.random() < 0.3 else 1.0
    beta, par = (
        rng.uniform(0.9, 0.99) ** years,
        {"sigma": sometimes(1.0, 0) * (rng.random() < 0.3) or log_uniform(0.5, 10)},
    )
    if kind in ("HANC", "LifeCycleOLG", "Ramsey"):
        par |= {
            "alpha": rng.uniform(0.25, 0.4),
            "delta": years * rng.uniform(0.04, 0.2),
            "Gamma": 1,
        }
    if kind == "Ramsey":
        return par | {"beta": beta}
    rho = min(1 - log_uniform(0.005, 1), 0.995)
    par |= {"rho_z": rho, "sigma_psi": rng.uniform(0.05, 0.9) * np.sqrt(1 - rho**2)}
    par |= {
        "Nz": int(log_uniform(1, most_states + 1)),
        "discretization": sometimes("tauchen", "rouwenhorst"),
    }
    par |= {"a_min": sometimes(-log_uniform(0.1, 5))}
    if par["Nz"] < 8:
        par |= {"sigma_xi": sometimes(rng.uniform(0.05, 0.3)), "Nxi": 3}
    taxes = {"tau_l": sometimes(rng.uniform(0, 0.4)), "tau_k": sometimes(rng.uniform(0, 0.5))}
    if kind == "HANC":
        spread = rng.uniform(0, 0.5) * (1 - beta)
        par |= {"beta_mean": beta, "beta_delta": spread, "Nfix": int(rng.integers(1, 4))} | taxes
        return par | {"death_prob": sometimes(sometimes(years * rng.uniform(0.005, 0.03)))}
    if kind == "HANCGov":
        G = rng.uniform(0, 0.3)
        return par | {"beta": beta, "G": G, "tau": G + rng.uniform(-0.005, 0.06) * years}
    if kind == "Huggett":
        return par | {
            "beta": beta,
            "z_values": None,
            "z_matrix": None,
            "a_min": -log_uniform(0.1, 10),
            "Na": 300,
        }
    if kind == "IncomeFluctuation":
        return par | {"beta": beta, "r": years * rng.uniform(-0.02, 0.05), "J": sometimes(40, None)}
    par |= {
        "beta": rng.uniform(0.94, 1.02),
        "nu": sometimes(rng.uniform(0.3, 0.7), 1),
        "Na_dist": 500,
    }
    par |= {"n": rng.uniform(-0.015, 0.02), "g": rng.uniform(0, 0.025), "t2": sometimes(0.258)}
    return par | {"replacement": sometimes(0, rng.uniform(0, 0.8))} | taxes


def goods_residual(model) -> float:
    """Relative to output, from the aggregates alone."""
    ss, par = vars(model.ss), vars(model.par)
    if "Y" not in ss:  # at given prices, the sum of the budgets
        assets = (model.sim.D * model.par.a_grid_dist).sum()
        return abs(ss["C_hh"] + ss["A_hh"] - (1 + ss["r"]) * assets - 1) / ss["C_hh"]
    upkeep = (1 + par.get("n", 0)) * (1 + par.get("g", 0)) - 1 + par.get("delta", 0)
    uses = ss["C_hh"] + ss.get("G", par.get("G", 0)) + upkeep * ss.get("K", 0)
    return abs(uses / ss["Y"] - 1)


def has_a_crossing(model) -> bool:
    """Whether a scan of prices, made without the root finder, sees the market change sign."""
    model = model.copy(par={"a_max": 1e6})
    search, signs = search_for(economy_of(model)), set()
    name, unknown = next(iter(search.unknowns.items()))
    for s in stretched(unknown, unknown.guess) + np.linspace(-8, 8, 33):
        try:
            signs.add(search.at_price({name: unstretched(unknown, s)}).x.clearing_A > 0)
        except OUR_ERRORS:
            continue
    return len(signs) == 2


def steady_state(kind: str, par: dict) -> tuple[str, object]:
    model = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", UserWarning)
        try:
            model = getattr(models, f"{kind}Model")(par=par)
            model.simulate() if kind == "IncomeFluctuation" else model.solve_ss()
        except OUR_ERRORS as error:
            return verdict_on_refusal(kind, model, error), None
    if any("top of the grid" in str(warning.message) for warning in caught):
        return (
            f"FAILED: warns of a tail, with a goods residual of {goods_residual(model):.1e}",
            None,
        )
    if not (np.isfinite(list(vars(model.ss).values())).all() and goods_residual(model) < 1e-8):
        return f"FAILED: goods residual {goods_residual(model):.1e}", None
    return "solved", model


def verdict_on_refusal(kind: str, model, error: Exception) -> str:
    if "hardly ever" in str(error):
        return "refused: a Tauchen chain that changes state less than once in 1e9 periods"
    for words in ("no surplus", "no stationary distribution at these", "never left", "no maximum"):
        if words in str(error) and not str(error).startswith(("No equilibrium", "The household")):
            return f"refused: {words}"
    if (
        isinstance(error, models.NoEquilibriumError)
        and kind != "IncomeFluctuation"
        and not has_a_crossing(model)
    ):
        return "refused: no equilibrium, and a scan of prices agrees"
    return f"FAILED: {type(error).__name__}: {error}"


def explodes(model, name: str) -> bool:
    """Whether the linear response to a shock at date 0, found without any check, ends largest."""
    shock = Scenario(400, {name: np.array([1.001 * getattr(model.par, name)])})
    response = np.abs(solve_linear(steady_state_of(model), shock).path["A_hh"] - model.ss.A_hh)
    return response[300:].max() > 10 * response[:100].max()


def transition(rng: np.random.Generator, kind: str, par: dict) -> str:
    verdict, model = steady_state(kind, par)
    if model is None:
        return verdict if verdict.startswith("FAILED") else "no steady state to start from"
    name = {"HANCGov": "G", "Huggett": "sigma_psi"}.get(kind, "Gamma")
    level, size = getattr(model.par, name), rng.uniform(-0.15, 0.15) * (0.2 if name == "G" else 1)
    changes = {"paths": {name: level * (1 + size * rng.uniform(0.5, 0.95) ** np.arange(100))}}
    if rng.random() < 0.4:
        changes = {"final": {name: level * (1 + size)}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", UserWarning)
        try:
            model.solve_transition(**changes, T=200 if kind == "LifeCycleOLG" else 400)
        except OUR_ERRORS as error:
            for words in ("no surplus", "cannot reach the borrowing limit"):
                if words in str(error):
                    return f"refused: {words}"
            if "no bounded path" in str(error) and explodes(model, name):
                return "refused: no bounded path, and the response to a tiny shock explodes"
            raise
    if any("top of the grid" in str(warning.message) for warning in caught):
        return "FAILED: warns of a tail"
    residual = np.abs(model.path.clearing_Y / model.path.Y).max()
    return "solved" if residual < 1e-8 else f"FAILED: goods residual {residual:.1e}"


def case(seed: int, number: int, is_transition: bool) -> tuple[str, str, dict, float]:
    rng = np.random.default_rng([seed, number, is_transition])
    kind = str(rng.choice([k for k in KINDS if not (is_transition and k == "IncomeFluctuation")]))
    par, start = draw(rng, kind, 9 if is_transition else 51), time.perf_counter()
    par |= {} if kind == "Ramsey" else {"a_max": None}
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(120)
    try:
        verdict = transition(rng, kind, par) if is_transition else steady_state(kind, par)[0]
    except (Exception, KeyboardInterrupt) as error:
        verdict = f"FAILED: {type(error).__name__}: {error}"
    signal.alarm(0)
    return verdict, kind, par, time.perf_counter() - start


if __name__ == "__main__":
    given = [int(argument) for argument in sys.argv[1:]]
    *counts, seed = given + [1000, 60, 0][len(given) :]
    failures = 0
    for is_transition, count in enumerate(counts):
        jobs = (delayed(case)(seed, number, bool(is_transition)) for number in range(count))
        tally, slowest = collections.Counter(), 0.0
        for number, (verdict, kind, par, seconds) in enumerate(
            Parallel(-1, return_as="generator")(jobs)
        ):
            tally[verdict.split(":")[0] if verdict.startswith("FAILED") else verdict] += 1
            slowest = max(slowest, seconds)
            if verdict.startswith("FAILED") or seconds > 20:
                print(number, kind, f"{seconds:.0f} s", verdict, par, flush=True)
        print(count, ("steady states", "transitions")[is_transition], f"(slowest {slowest:.0f} s)")
        for verdict, number in tally.most_common():
            print(f"  {number:5}  {verdict}", flush=True)
        failures += tally["FAILED"]
    sys.exit(failures > 0)
