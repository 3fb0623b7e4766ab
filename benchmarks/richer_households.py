"""Buffer-stock saving against econ-ark, and separable hours against sequence-jacobian.

Ours runs on the fewest points at which it is as accurate as the peer, and on its default grid.
"""

import functools

import numpy as np
from HARK.ConsumptionSaving.ConsIndShockModel import IndShockConsumerType
from HARK.ConsumptionSaving.ConsPortfolioModel import PortfolioConsumerType
from sequence_jacobian import grids
from sequence_jacobian.hetblocks.hh_labor import hh
from timing import report, timed_in_turns

from hetmacro.household import Budget, Separable
from hetmacro.models import BufferStockModel, HouseholdModel

CASH = np.linspace(0.5, 20, 400)
POINTS = (30, 40, 50, 60, 80, 100, 130, 160, 200, 250)


def buffer_stock(name: str, peer_type: type, target: float, **par: object) -> None:
    """Both build the model and solve for its policy."""

    def peer() -> object:
        agent = peer_type(cycles=0)
        agent.solve()
        return agent.solution[0]

    solution = peer()
    peer_c = (solution.cFuncAdj if par else solution.cFunc)(CASH)
    exact = BufferStockModel(par=par | {"Na": 4000}).consumption_at_cash(CASH)

    def ours(Na: int) -> BufferStockModel:
        return BufferStockModel(par=par | {"Na": Na}).solve()

    def error(c: np.ndarray) -> float:
        return np.abs(c / exact - 1).max()

    errors = {Na: error(ours(Na).consumption_at_cash(CASH)) for Na in POINTS}
    fewest = min(Na for Na in POINTS if errors[Na] <= error(peer_c))
    for Na in (fewest, BufferStockModel().par.Na):
        seconds, peer_seconds = timed_in_turns(functools.partial(ours, Na), peer, 3 if par else 25)
        accuracy = f"error in c {errors[Na]:.1e}, peer {error(peer_c):.1e}"
        report(f"{name}, Na = {Na}", seconds, peer_seconds, target, accuracy)


class Workers(HouseholdModel):
    """The households of a one-asset HANK economy."""

    defaults = {"rho_z": 0.966, "sigma_psi": 0.5 * (1 - 0.966**2) ** 0.5, "a_max": 150.0}
    defaults |= {"tol_solve": 1e-8, "tol_simulate": 1e-10}  # as the peer

    def setup(self) -> None:
        self.par.frisch = 0.5

    def preferences(self, x):
        return Separable(x.sigma, 0.786, x.frisch)

    def budget(self, x):
        return Budget(0.982, 1.005, y=0.139 * x.z_grid, wage=x.z_grid / 1.2)


def separable_hours(frisch: float) -> None:
    """Both find the policy and the stationary distribution. The peer has 7 x 500 states."""
    z, _, Pi = grids.markov_rouwenhorst(0.966, 0.5, 7)
    inputs = {"a_grid": grids.agrid(150, 500), "Pi": Pi, "we": z / 1.2, "T": 0.139 * z, "r": 0.005}
    inputs |= {"beta": 0.982, "eis": 0.5, "frisch": frisch, "vphi": 0.786}
    solve_peer = functools.partial(hh.steady_state, inputs)
    peer_A = solve_peer()["A"]

    def assets(Na: int) -> float:
        return Workers(par={"frisch": frisch, "Na": Na}).simulate().ss.A_hh

    exact = assets(16_000)
    Na = next(Na for Na in range(400, 900, 25) if abs(assets(Na) - exact) <= abs(peer_A - exact))
    (ours, peer), A = timed_in_turns(functools.partial(assets, Na), solve_peer, 15), assets(Na)
    accuracy = f"error in A {abs(A / exact - 1):.1e}, peer {abs(peer_A / exact - 1):.1e}"
    report(f"separable hours, frisch = {frisch}, Na = {Na}", ours, peer, 10, accuracy)


separable_hours(0.5)
separable_hours(0.7)  # at 0.5 the budget's power is a reciprocal, which is quicker
buffer_stock("buffer stock", IndShockConsumerType, 20)
PORTFOLIO = {"sigma": 5.0, "beta": 0.9, "share": None, "sigma_R": 0.18362634887}
buffer_stock("portfolio", PortfolioConsumerType, 100, **PORTFOLIO)
