"""From ``par.solver`` and ``par.simulator`` to the objects that do the work."""

from typing import Any

from ...household.simulators.histogram import Histogram
from ...household.simulators.monte_carlo import MonteCarlo
from ...household.simulators.simulation import Simulator
from ...household.solvers.egm import EGM, CashEGM
from ...household.solvers.euler import EulerIteration
from ...household.solvers.finite_elements import FiniteElements
from ...household.solvers.pea import ParameterisedExpectations
from ...household.solvers.projection import Projection
from ...household.solvers.solver import Solver
from ...household.solvers.vfi import VFI
from ...household.solvers.vfi_discrete import DiscreteVFI

SOLVERS: dict[str, Any] = {
    method.name: method
    for method in (
        EGM,
        CashEGM,
        EulerIteration,
        VFI,
        DiscreteVFI,
        Projection,
        FiniteElements,
        ParameterisedExpectations,
    )
}


def solver(par: Any) -> Solver:
    count = par.N_chebyshev or min(max(par.Na // 5, 40), 200)
    nodes = [count] if par.solver in (Projection.name, ParameterisedExpectations.name) else []
    return SOLVERS[par.solver](par.max_iter_solve, par.interpolation, *nodes)


def simulator(par: Any) -> Simulator:
    if par.simulator == "monte_carlo":
        return MonteCarlo(par.N_agents, par.seed, par.max_periods, par.T_panel)
    return Histogram(par.tol_simulate, par.max_iter_simulate)
