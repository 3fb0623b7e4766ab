"""Two assets against sequence-jacobian, on its 3 x 50 x 70 grids; our defaults, and scaling."""

import contextlib
import functools
import tracemalloc

import numpy as np
from sequence_jacobian.examples import two_asset
from timing import report, timed, timed_in_turns

from hetmacro.models import TwoAssetHANKModel, TwoAssetModel

T, INPUTS, OUTPUTS = 300, ["ra", "rb", "y"], ["A", "B", "C", "UCE"]
GRIDS = {"Nb": 50, "Na": 70, "Nk": 50, "b_max": 50.0, "a_max": 4000.0, "k_max": 1.0}
at_rest, small, economy, unknowns, targets, _ = two_asset.dag()
household = two_asset.hh.add_hetinputs([two_asset.income, two_asset.make_grids])
POINTS = {"nB": 50, "nA": 70, "nK": 50}
GIVEN = {name: small[name] for name in at_rest.inputs | economy.inputs} | POINTS
PRICES = {name: small[name] for name in household.inputs} | POINTS
PRICES |= {"beta": 0.976, "chi1": 6.5}


def compare(case, ours, peer, target, gap):
    """``gap`` measures how far their results are apart."""
    apart = gap(ours(), peer())
    report(case, *timed_in_turns(ours, peer, 3, repeats=3), target, f"apart by {apart:.0e}")


def peer_household():
    return household.steady_state(PRICES)


def peer_steady_state():
    """From the guesses of its own example, at its own looser tolerances."""
    guesses, goals = {"beta": 0.976, "chi1": 6.5}, {"asset_mkt": 0.0, "B": "Bh"}
    return at_rest.solve_steady_state(GIVEN, guesses, goals, solver="broyden_custom")


exact = TwoAssetModel(par=GRIDS | {"tol_solve": 1e-12, "tol_simulate": 1e-14}).solve_ss().ss.A_hh
for case, par in (
    ("at its accuracy", {"tol_solve": 1e-5, "tol_simulate": 1e-9}),
    ("by default", {}),
):

    def ours(par=par):
        return TwoAssetModel(par=GRIDS | par).solve_ss().ss.A_hh

    errors = (
        f"A is off by {ours() / exact - 1:.0e}; the peer's {peer_household()['A'] / exact - 1:.0e}"
    )
    report(f"household, {case}", *timed_in_turns(ours, peer_household, 5), 8, errors)
compare(
    "calibrated steady state",
    lambda: TwoAssetHANKModel(par=GRIDS).solve_ss(),
    peer_steady_state,
    10,
    lambda ours, peer: abs(ours.ss.beta - peer["beta"]),
)
model, ss = TwoAssetHANKModel(par=GRIDS).solve_ss(), economy.steady_state(peer_steady_state())


def peer_jacobians():
    """Its input ``w`` moves the same income as our ``y``."""
    return household.jacobian(ss, ["ra", "rb", "w"], OUTPUTS, T)


compare(
    "household Jacobians",
    lambda: model.jacobian(T, INPUTS, ["A_hh", "B_hh", "C_hh", "UZ_hh"]),
    peer_jacobians,
    4,
    lambda ours, peer: np.abs(ours["B_hh", "rb"] - peer["B"]["rb"]).max() / peer["B"]["rb"].max(),
)
shock = -0.0025 * 0.6 ** np.arange(T)


def peer_path(Js):
    with contextlib.redirect_stdout(None):  # its inner blocks print their iterations
        return economy.solve_impulse_nonlinear(ss, unknowns, targets, {"rstar": shock}, Js=Js)


known = economy.partial_jacobians(ss, [*unknowns, "rstar"], T=T)
for case, Js in (("Jacobians included", {}), ("the peer's Jacobians given", known)):
    compare(
        f"nonlinear path, {case}",
        lambda: model.solve_transition({"epsilon": shock}, T=T),
        functools.partial(peer_path, Js),
        4,
        lambda ours, peer: np.abs(ours.path.Y - 1 - peer["Y"]).max(),
    )

# On grids this fine the error falls with the square of the points.
sizes = [{"Nb": 120 * k, "Nk": 120 * k, "Na": 500 * k, "max_memory_gb": 20} for k in (1, 2)]
one, two = (TwoAssetModel(par=par).solve_ss().ss.A_hh for par in sizes)
limit = two + (two - one) / 3
for case, kind, peer in (
    ("household", TwoAssetModel, peer_household),
    ("steady state", TwoAssetHANKModel, peer_steady_state),
):
    times = timed_in_turns(lambda kind=kind: kind().solve_ss(), peer, 3, repeats=1)
    report(f"{case} on our default grids", *times, 1)
for case, par in (("the peer's", GRIDS), ("our default", {})):
    error = TwoAssetModel(par=par).solve_ss().ss.A_hh / limit - 1
    print(f"On {case} grids, A_hh is {error:+.1%} from its limit of {limit:.3f}.")


def cost(par):
    seconds, _ = timed(lambda: TwoAssetModel(par=par).solve_ss(), 3)
    tracemalloc.start()
    TwoAssetModel(par=par).solve_ss()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


time, memory = cost(GRIDS | {"Nb": 100, "Na": 140, "Nk": 100}) / cost(GRIDS)
print(f"Four times the states take {time:.1f} times the time and {memory:.1f} times the memory.")
