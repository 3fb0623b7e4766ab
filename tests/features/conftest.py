"""One small economy, and for each feature of the household a subclass that states it."""

from dataclasses import replace

import numpy as np
import pytest

from hetmacro.equilibrium import Unknown
from hetmacro.household import (
    CRRA,
    GHH,
    Budget,
    CobbDouglas,
    EpsteinZin,
    IncomeTax,
    Leisure,
    Separable,
    Utility,
    equiprobable,
    markov_chain,
    product,
    rouwenhorst,
    rouwenhorst_by_age,
)
from hetmacro.models import EquilibriumModel, Parameter

AGES = 12


class Bonds(EquilibriumModel):
    """Bonds in fixed supply. A life of J ages works for two thirds of them."""

    parameters = {
        "beta": Parameter(0.9, "discount factor"),
        "wage": Parameter(1.0, "wage"),
        "transfer": Parameter(0.2, "transfer"),
        "r": Parameter(0.03, "coupon"),
        "B": Parameter(0.4, "supply of bonds"),
        "k": Parameter(1.0, "the strength of a feature"),
        "J": Parameter(None, "length of life", kind=int),
    }
    defaults = {"Nz": 3, "rho_z": 0.7, "sigma_psi": 0.35, "Na": 120, "a_max": 60.0, "sigma": 1.5}
    given = ("q",)
    fields = staticmethod(lambda x: {})
    tastes = staticmethod(lambda x: CRRA(x.sigma))

    def unknowns(self, x):
        return {"q": Unknown(1.0, 0.6 if x.J else 0.93, 1.6)}

    def preferences(self, x):
        return self.tastes(x)

    def budget(self, x):
        working = np.arange(x.J)[:, None] < 2 * x.J // 3 if x.J else 1
        wage = x.wage * working * x.z_grid
        return replace(Budget(x.beta, 1 + x.r, x.transfer, x.q, wage=wage, J=x.J), **self.fields(x))

    def outputs(self, x, hh):
        return {"M": hh.z * np.sqrt(hh.c) + x.k * hh.a * np.tanh(hh.a_next) + hh.h**2}

    def markets(self, x):
        x.clearing_A = x.B - x.A_hh


def log_linear_tax(income, level, progressivity):
    return income + 1 - level * (income + 1) ** (1 - progressivity) - 0.05


def subsistence(c, floor):
    return np.log(c - floor) - 1 / (c - floor)


def complements(c, h, varphi):
    return -((c * (1 - h) ** varphi) ** -0.8) + 0.1 * np.log(c)


def tax(x):
    return {"income_tax": IncomeTax(log_linear_tax, [1.0, 0.15 * x.k])}


def progressive(x):
    return {"tax": (0.05, 1.0, 0.768, 0.25)}


def with_permanent_shocks(self, x):
    psi = equiprobable(0.1, 2)
    return product(rouwenhorst(x.rho_z, x.sigma_psi, x.Nz), psi._replace(values=np.ones(2)))


def by_group(self, x):
    if x.J:
        return rouwenhorst_by_age(0.9, np.linspace(0.2, 0.4, x.J) * x.k, 3)
    return [rouwenhorst(x.rho_z, 0.2 * x.k, 3), rouwenhorst(0.3, 0.5, 3)]


def job_finding(self, x):
    finds = 0.5 * x.k + 0.4 * (1 - x.q)
    return markov_chain([0.2 * x.q, 1.1], [[1 - finds, finds], [0.1, 0.9]])


def cyclical_risk(self, x):
    return rouwenhorst(x.rho_z, x.sigma_psi * x.k * x.q, x.Nz)


DEBT = {"a_min": -0.15}
STATED = {
    "separable": {"tastes": lambda x: Separable(x.sigma, 1.3 * x.k, 0.7)},
    "leisure": {"tastes": lambda x: Leisure(x.sigma, 0.6 * x.k, 2.2)},
    "ghh": {"tastes": lambda x: GHH(x.sigma, 1.2 * x.k, 0.6)},
    "cobb_douglas": {"tastes": lambda x: CobbDouglas(x.sigma, 0.5, x.k)},
    "epstein_zin": {"tastes": lambda x: EpsteinZin(x.sigma, 4 * x.k)},
    "own": {"tastes": lambda x: Utility(subsistence, [0.1 * x.k], c_min=0.1 * x.k)},
    "own_hours": {"tastes": lambda x: Utility(complements, [0.9 * x.k], h_bar=1.0)},
    "wedge": {"fields": lambda x: {"R_debt": 1 + x.r + 0.06 * x.k}, "defaults": DEBT},
    "beta_by_state": {"fields": lambda x: {"beta_by_state": [1, 0.9 * x.k, 0.98]}},
    "growth": {
        "fields": lambda x: {"growth": 1.01 * np.tile(equiprobable(0.1, 2).values, x.Nz)},
        "income": with_permanent_shocks,
    },
    "p_c": {"fields": lambda x: {"p_c": 1.2 * x.k}},
    "income_tax": {"fields": tax},
    "bequest": {"fields": lambda x: {"bequest": 0.1 * x.k, "bequest_shift": 0.5}},
    "by_group": {"income": by_group},
    "job_finding": {"income": job_finding},
    "cyclical_risk": {"income": cyclical_risk},
}
STATED |= {
    "separable_taxed": STATED["separable"] | {"fields": tax},
    "leisure_progressive": STATED["leisure"]
    | {"fields": lambda x: progressive(x) | {"p_c": 1.1 * x.k}},
    "ghh_progressive": STATED["ghh"] | {"fields": lambda x: progressive(x) | {"p_c": 1.1}},
    "all_at_once": STATED["cobb_douglas"]
    | {
        "defaults": DEBT,
        "fields": lambda x: (
            tax(x)
            | {"p_c": 1.1, "beta_by_state": [1, 0.98, 1.03], "R_debt": 1.05 + x.r}
            | {"bequest": 0.02, "bequest_shift": 0.5}
        ),
    },
}


def subclass(name, stated):
    static = {k: staticmethod(v) for k, v in stated.items() if k in ("tastes", "fields")}
    globals()[name] = type(name, (Bonds,), stated | static | {"__module__": __name__})
    return globals()[name]


CLASSES = {name: subclass(f"With_{name}", stated) for name, stated in STATED.items()}
_solved = {}


@pytest.fixture
def bonds():
    return Bonds


@pytest.fixture(params=[None, AGES], ids=["for_ever", "life"])
def J(request):
    return request.param


@pytest.fixture(params=CLASSES)
def feature(request):
    return request.param


@pytest.fixture
def economy(feature, J):
    """A copy of the feature's steady state."""
    if (feature, J) not in _solved:
        _solved[feature, J] = CLASSES[feature](par={"J": J}).solve_ss()
    return _solved[feature, J].copy()
