"""Retirement with income and taste shocks against dcegm's compiled solve, on its own example."""

import dcegm
import jax
import jax.numpy as jnp
import numpy as np
from dcegm import toy_models
from timing import report, timed_in_turns

from hetmacro.models import RetirementModel

jax.config.update("jax_enable_x64", True)
PAR = {"J": 25, "beta": 1 / 1.05, "sigma": 1.95, "chi": 0.35, "taste": 0.2, "r": 0.05}
PAR |= {"b": [0.75, 0.04, -0.0002], "sigma_eta": 0.35, "a_max": 50.0}
AGES, CASH = [0, 6, 12, 16, 20, 23], np.linspace(2, 45, 173)

params, specs, config = toy_models.load_example_params_model_specs_and_config(
    "dcegm_paper_retirement_with_shocks"
)
functions = toy_models.load_example_model_functions("dcegm_paper")
compiled = dcegm.setup_model(model_config=config, model_specs=specs, **functions).get_solve_func()


def peer():
    solved = compiled(params)
    solved.policy.block_until_ready()
    return solved


def peer_consumption(solved):
    """Of those who go on working, by (age, cash)."""
    work, rows = jnp.zeros(CASH.size, dtype=int), []
    for j in AGES:
        states = {"period": work + j, "lagged_choice": work, "assets_begin_of_period": CASH}
        rows.append(solved.policy_for_states_and_choices(states, work))
    return np.array(rows)


def consumption(model):
    return np.array([model.choices_at(m=CASH, i_age=j).c_work for j in AGES])


exact = consumption(RetirementModel(par=PAR | {"Na": 40_000, "a_max": 100.0}))
peer_errors = np.abs(peer_consumption(peer()) / exact - 1)
for points in (400, 2000):
    par = PAR | {"Na": points}
    errors = np.abs(consumption(RetirementModel(par=par)) / exact - 1)
    report(
        f"{points} points against its 500",
        *timed_in_turns(lambda par=par: RetirementModel(par=par).solve(), peer, 15),
        5,
        f"error in c: mean {errors.mean():.0e}, largest {errors.max():.0e}; "
        f"the peer's {peer_errors.mean():.0e}, {peer_errors.max():.0e}",
    )
