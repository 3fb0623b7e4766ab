"""The sticky-price HANK economy against sequence-jacobian, up to its likelihood."""

import numpy as np
from sequence_jacobian import create_model, estimation, simple
from sequence_jacobian.examples import hank
from timing import report, timed_in_turns

from hetmacro.models import StickyPriceHANKModel

T, OBSERVED, ERRORS = 300, ["Y", "pi", "i"], np.array([0.002, 0.001, 0.001])
SHOCKS = [("epsilon", 0.6, 0.0025), ("Gamma", 0.9, 0.01), ("mu", 0.5, 0.02)]
EXOGENOUS = ["rstar", "Z", "mu"]
UNKNOWNS = ["w", "Y", "pi"]
TARGETS = ["asset_mkt", "labor_mkt", "nkpc_res"]


@simple
def policy_rate(pi, rstar, phi):
    i = rstar + phi * pi
    return i


household = hank.hh.add_hetinputs([hank.transfers, hank.wages, hank.make_grids])
household = household.add_hetoutputs([hank.labor_supply])
blocks = [household, hank.firm, hank.monetary, hank.fiscal, hank.mkt_clearing, policy_rate]
economy, at_rest = create_model([*blocks, hank.nkpc]), create_model([*blocks, hank.nkpc_ss])
FIXED = {"rstar": 0.005, "eis": 0.5, "frisch": 0.5, "B": 5.6, "mu": 1.2, "kappa": 0.1, "phi": 1.5}
FIXED |= {"Y": 1.0, "Z": 1.0, "pi": 0.0}
FIXED |= {"rho_s": 0.966, "sigma_s": 0.5, "nS": 7, "amax": 150, "nA": 500}


def compare(case, ours, peer, target, turns, gap):
    """``gap`` measures how far their results are apart."""
    apart = gap(ours(), peer())
    report(case, *timed_in_turns(ours, peer, turns), target, f"apart by {apart:.0e}")


def peer_steady_state():
    """From the guesses of its own example, at its own looser tolerances."""
    guesses, targets = {"beta": 0.986, "vphi": 0.8}, {"asset_mkt": 0.0, "labor_mkt": 0.0}
    return at_rest.solve_steady_state(FIXED, guesses, targets, solver="broyden_custom")


compare(
    "calibrated steady state",
    lambda: StickyPriceHANKModel().solve_ss(),
    peer_steady_state,
    15,
    5,
    lambda ours, peer: abs(ours.ss.beta - peer["beta"]),
)

model, ss = StickyPriceHANKModel().solve_ss(), economy.steady_state(peer_steady_state())


def jacobians():
    linear = model.linearize(T)
    return [linear.jacobian(name, shock) for name in OBSERVED for shock, _, _ in SHOCKS]


def peer_households():
    return {household.name: household.jacobian(ss, ["r", "w", "Div", "Tax"], ["A", "C", "NE"], T)}


def peer_jacobians(ss, households):
    return economy.solve_jacobian(ss, UNKNOWNS, TARGETS, EXOGENOUS, OBSERVED, T, households)


def relative_gap(ours, G):
    peer = [G[name][shock] for name in OBSERVED for shock in EXOGENOUS]
    return max(np.abs(a - b).max() / np.abs(b).max() for a, b in zip(ours, peer, strict=True))


compare(
    "household and equilibrium Jacobians",
    jacobians,
    lambda: peer_jacobians(ss, peer_households()),
    6,
    5,
    relative_gap,
)

linear, households = model.linearize(T), peer_households()
data = linear.simulate(SHOCKS, OBSERVED, 200, measurement_sd=ERRORS)
G = peer_jacobians(ss, households)
values, dates = data.to_numpy(), np.arange(T)


def peer_likelihood(G):
    """With the constant that the peer leaves out."""
    paths = {name: rho**dates for name, (_, rho, _) in zip(EXOGENOUS, SHOCKS, strict=True)}
    M = np.array([[G[name][shock] @ paths[shock] for shock in EXOGENOUS] for name in OBSERVED])
    covariances = estimation.all_covariances(M.transpose(2, 0, 1), np.array([s[2] for s in SHOCKS]))
    constant = values.size / 2 * np.log(2 * np.pi)
    return estimation.log_likelihood(values, covariances, ERRORS) - constant


def apart(ours, peer):
    return abs(ours - peer)


compare(
    "likelihood, 200 dates",
    lambda: linear.log_likelihood(data, SHOCKS, ERRORS),
    lambda: peer_likelihood(G),
    2,
    100,
    apart,
)

for name, peer_name, value in (("kappa", "kappa", 0.07), ("phi_pi", "phi", 1.8)):
    other = ss.copy()
    other[peer_name] = value
    compare(
        f"likelihood with a new {name}",
        lambda par={name: value}: linear.copy(par=par).log_likelihood(data, SHOCKS, ERRORS),
        lambda other=other: peer_likelihood(peer_jacobians(other, households)),
        10,
        15,
        apart,
    )
