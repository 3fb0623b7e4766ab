"""Whatever a hook states is used by every method, or refused by name.

Each subclass states through a hook what its twin, a stock model, is given as a parameter. The two
must agree, and both must differ from the plain economy.
"""

import functools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hetmacro import analysis
from hetmacro.equilibrium import Unknown
from hetmacro.household import CRRA, Budget, markov_chain
from hetmacro.models import ForecastingModel, HANCModel, ParameterError

pytestmark = pytest.mark.filterwarnings("ignore:The horizon")
CHAIN = {"z_values": [0.4, 1.0, 1.5], "z_matrix": [[0.7, 0.3, 0], [0.1, 0.8, 0.1], [0, 0.3, 0.7]]}
SHOCK = {"delta": [0.2, 0.197]}


class Plain(ForecastingModel, HANCModel):
    defaults = {"Nfix": 1, "beta_mean": 0.94, "Nz": 3, "Na": 80, "a_max": 600.0, "NK": 3}
    defaults |= {"T_sim": 120, "T_burn": 20, "N_agents": 500}


class OwnBudget(Plain):
    def budget(self, x):
        return replace(super().budget(x), y=x.w * (0.8 * x.z_grid + 0.2 * x.L))


class OwnPreferences(Plain):
    def preferences(self, x):
        return CRRA(x.sigma + 1)


class OwnIncome(Plain):
    def income(self):
        return markov_chain(CHAIN["z_values"], CHAIN["z_matrix"])


class OwnAllocate(Plain):
    def allocate(self):
        self.par.beta_grid = self.par.beta_grid - 0.02


class OwnDerivation(Plain):
    def derive_parameters(self):
        super().derive_parameters()
        self.par.beta_grid = self.par.beta_grid - 0.02


class OwnPrices(Plain):
    def prices(self, x):
        super().prices(x)
        x.tau_l = 0.2
        x.transfer = x.tau_l * x.w * x.L


class OwnSteps(Plain):
    """The budget reads only an array and a name with an underscore."""

    def prices(self, x):
        super().prices(x)
        x._R = 1 + x.r
        x.income = np.multiply.outer(x.w, 0.8 * x.z_grid + 0.2)

    def budget(self, x):
        return Budget(beta=x.beta_grid, R=x._R, y=x.income)


class OwnSteadyState(Plain):
    def steady_state(self, x):
        x.alpha = 0.3
        super().steady_state(x)


class OwnUnknown(Plain):
    """Gamma is calibrated, to the output of the economy in which it is 1.2."""

    given = ("r", "w", "Gamma")
    targets, path_unknowns = ("clearing_A", "output"), ("A",)

    def unknowns(self, x):
        return super().unknowns(x) | {"Gamma": Unknown(1.0, low=0)}

    def markets(self, x):
        super().markets(x)
        x.output = x.Y - solved(Plain, Gamma=1.2).ss.Y


class OwnOutputs(OwnBudget):
    def outputs(self, x, hh):
        return {"half": hh.a_next / 2}

    def markets(self, x):
        super().markets(x)
        x.clearing_A = x.A - 2 * x.half_hh


class OwnStep(Plain):
    def unknowns(self, x):
        return {"r": Unknown(0.03, -0.1, 1 / 0.96 - 1)}

    def backward_step(self, period, Va_next):
        c_at = (0.96 * period.z_trans @ Va_next) ** -0.5
        cash = period.R[:, None] * period.a_grid + period.y[:, None]
        a = np.array(
            [extended(m, c + period.a_next, period.a_next) for m, c in zip(cash, c_at, strict=True)]
        )
        a = np.maximum(a, period.a_next[0])
        return a, cash - a, period.R[:, None] * (cash - a) ** -2.0


class OwnDeaths(Plain):
    def unknowns(self, x):
        return {"r": Unknown(0.05, -0.1, 0.96**-2 / 0.94 - 1)}

    def budget(self, x):
        budget = super().budget(x)
        return replace(budget, beta=0.96 * budget.beta, R=budget.R / 0.96, death_prob=0.04)


def extended(x, points, values):
    slope = (values[-1] - values[-2]) / (points[-1] - points[-2])
    return np.interp(x, points, values) + slope * np.maximum(x - points[-1], 0)


TWINS = {
    OwnBudget: {"tau_l": 0.2},
    OwnPreferences: {"sigma": 3},
    OwnIncome: CHAIN,
    OwnAllocate: {"beta_mean": 0.92},
    OwnDerivation: {"beta_mean": 0.92},
    OwnPrices: {"tau_l": 0.2},
    OwnSteps: {"tau_l": 0.2},
    OwnSteadyState: {"alpha": 0.3},
    OwnUnknown: {"Gamma": 1.2},
    OwnOutputs: {"tau_l": 0.2},
    OwnStep: {"beta_mean": 0.96},
    OwnDeaths: {"death_prob": 0.04},
}


@functools.cache
def solved(cls, **par):
    return cls(par=par).solve_ss()


def path(model, **options):
    found = model.solve_transition(T=40, **options).path
    return np.r_[found.K[:8], found.C_hh[:8]] - np.repeat([model.ss.K, model.ss.C_hh], 8)


def sample(model):
    ss = model.copy(par={"simulator": "monte_carlo"}).simulate(T=10).ss
    return [ss.A_hh, ss.C_hh]


METHODS = {
    "steady state": lambda m: [m.ss.r, m.ss.K, m.ss.C_hh],
    "jacobian": lambda m: m.jacobian(8, ["r"])["A_hh", "r"],
    "linear path": lambda m: path(m, paths=SHOCK, linear=True),
    "path": lambda m: path(m, paths=SHOCK),
    "lasting change": lambda m: path(m, final={"delta": 0.2}),
    "monte carlo": sample,
    "aggregate risk": lambda m: m.solve_dynamics().sim.K[::20],
    "statistics": lambda m: [m.statistics()[k] for k in ("mean_wealth", "sd_income", "mean_mpc")],
    "welfare": lambda m: analysis.transition_welfare(m.solve_transition(SHOCK, T=40)).by_state[
        ..., 3
    ],
    "value": lambda m: m.value()[..., 3],
}
REFUSED = {
    (OwnStep, "welfare"): "backward_step",
    (OwnStep, "value"): "backward_step",
    (OwnDeaths, "aggregate risk"): "death_prob",
    (OwnUnknown, "aggregate risk"): "Gamma",
}


@functools.cache
def plain_result(method):
    return METHODS[method](solved(Plain).copy())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cls", TWINS, ids=lambda cls: cls.__name__)
def test_a_hook_is_used_or_refused_by_name(cls, method):
    model = solved(cls).copy()
    if (cls, method) in REFUSED:
        with pytest.raises(ParameterError, match=REFUSED[cls, method]):
            METHODS[method](model)
        return
    found, twin = METHODS[method](model), METHODS[method](Plain(par=TWINS[cls]).solve_ss())
    size = np.abs(twin).max()
    assert_allclose(found, twin, rtol=0, atol=1e-4 * size)
    assert np.abs(np.subtract(twin, plain_result(method))).max() > 1e-3 * size
