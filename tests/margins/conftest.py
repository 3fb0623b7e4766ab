"""Outside figures, and small economies that use each margin as a user's would."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import block_diag

from hetmacro.equilibrium import Unknown
from hetmacro.household import Account, Budget, Chain, LiquidAsset, Option
from hetmacro.models import (
    EquilibriumModel,
    HANCLabourModel,
    HANCModel,
    IndivisibleLabourModel,
    LifeCycleOLGModel,
    Parameter,
    PensionAccountsOLGModel,
    TwoAssetModel,
)

LIVES = {"J": 8, "J_work": 5, "Nz": 3, "rho_z": 0.6, "sigma_psi": 0.3, "beta": 1.05, "delta": 0.3}
LIVES |= {"discretization": "rouwenhorst", "survival": np.linspace(0.99, 0.8, 8), "a_max": 12.0}
LIVES |= {"Na": 60, "Na_dist": 150, "n": 0.02, "g": 0.03}
SMALL = {"Nfix": 1, "Nz": 3, "Na": 120, "beta_mean": 0.93, "rho_z": 0.8, "sigma_psi": 0.4}
SMALL |= {"a_max": 100.0}


class Floor(HANCModel):
    """A tax on wages pays for the floor."""

    parameters = {"floor": Parameter(0.45, "consumption floor", "[0, inf)")}
    targets = ("clearing_A", "clearing_tax")

    def unknowns(self, x):
        return super().unknowns(x) | {"tax": Unknown(0.01)}

    def budget(self, x):
        budget = super().budget(x)
        return replace(budget, y=budget.y - x.tax * x.z_grid, c_floor=x.floor)

    def markets(self, x):
        super().markets(x)
        x.clearing_tax = x.tax * x.z_mean - x.Tr_hh


class Search(EquilibriumModel):
    """The jobless choose how hard to look, at given prices. Some die, and start again."""

    parameters = {
        "benefit": Parameter(0.4, "income without a job"),
        "finding": Parameter(0.6, "chance of a job after a hard search", "(0, 1)"),
        "dying": Parameter(0.03, "chance of death", "(0, 1)"),
        "taste": Parameter(0.1, "scale of the taste shocks"),
    }
    defaults = {"Na": 120, "a_max": 30.0}
    path_unknowns = ("A",)

    def income(self, x=None):
        return Chain(np.array([0.0, 1.0]), np.array([[0.9, 0.1], [0.1, 0.9]]), np.full(2, 0.5))

    def unknowns(self, x):
        return {}

    def prices(self, x):
        x.paid = x.benefit

    def budget(self, x):
        def looking(cost, chance):
            matrix = [[1 - chance, chance], [0.1, 0.9]]
            return Option(utility=-cost, z_trans=matrix, available=[True, False])

        options = {"wait": Option(), "look": looking(0.5, 0.35), "hunt": looking(1.2, x.finding)}
        y = np.where(x.z_grid, 1.0, x.paid)
        return Budget(0.92, 1.03, y, death_prob=x.dying, options=options, taste=x.taste)

    def outputs(self, x, hh):
        return {"N": hh.z, "hunts": hh.chooses("hunt"), "held": hh.a}

    def markets(self, x):
        x.A = x.A_hh
        x.clearing_A = x.A - x.A_hh
        x.clearing_Y = 1.03 * x.held_hh + x.N_hh + x.paid * (1 - x.N_hh) - x.C_hh - x.A_hh


class HomeWork(LifeCycleOLGModel):
    """A side job at home, whose output is added to the economy's."""

    parameters = {"side": Parameter(0.1, "what it yields"), "taste": Parameter(0.3, "its shocks")}

    def budget(self, x):
        options = {"rest": Option(), "work": Option(y=x.side, utility=-0.5)}
        return replace(super().budget(x), options=options, taste=x.taste)

    def outputs(self, x, hh):
        return super().outputs(x, hh) | {"S": x.side * hh.chooses("work")}

    def markets(self, x):
        super().markets(x)
        x.clearing_Y += x.S_hh


class EarlyRetirement(LifeCycleOLGModel):
    """Workers may work half the time, or stop for good. The last income state is for those."""

    parameters = {
        "effort": Parameter(0.6, "utility cost of a full job"),
        "half": Parameter(0.5, "hours of a smaller one"),
    }
    defaults = LIVES | {"z_initial": [0.0, 1.0, 0.0, 0.0], "replacement": 0.2, "t2": 0.2}
    has_work_options = True

    def income(self, x=None):
        values, matrix, weights = super().income(x)
        return Chain(np.append(values, 0.0), block_diag(matrix, 1.0), np.append(weights, 0.0))

    def budget(self, x):
        can_work = (x.working[:, None] * x.z_grid) > 0
        effort = x.effort * (1 + np.arange(x.J)[:, None])
        options = {
            "full": Option(utility=-effort, available=can_work),
            "half": Option(utility=-0.45 * effort, available=can_work, hours=x.half),
            "stop": Option(hours=0.0, z_trans=np.tile(x.z_grid == 0, (4, 1))),
        }
        return replace(super().budget(x), options=options, taste=0.5)


class Experience(HANCLabourModel):
    """Hours build a skill, which yields goods at home."""

    parameters = {"yields": Parameter(0.1, "goods per unit of skill, at first")}
    defaults = {"utility": "cobb_douglas"}

    def budget(self, x):
        grid = np.linspace(0, 5, 9)
        skill = Account(grid, x.yields * np.log1p(grid), keep=0.8, per_hour=1.0)
        return replace(super().budget(x), account=skill)

    def outputs(self, x, hh):
        return super().outputs(x, hh) | {"S": x.yields * np.log1p(hh.b)}

    def markets(self, x):
        super().markets(x)
        x.clearing_Y += x.S_hh


class TwoAssetLives(TwoAssetModel):
    """Twelve ages, with a cost that is not quadratic."""

    defaults = {"chi2": 1.6, "chi1": 0.6, "ra": 0.12, "rb": 0.0, "beta": 0.95, "Nk": 100}
    defaults |= {"Na": 30, "Nb": 20, "a_max": 30.0, "b_max": 12.0, "rho_z": 0.7}

    def budget(self, x):
        liquid = LiquidAsset(1 + x.rb, x.b_grid, x.chi0, x.chi1, x.chi2, x.k_grid)
        y = x.y * np.where(np.arange(12)[:, None] < 8, x.z_grid, 0.5)
        return Budget(x.beta, 1 + x.ra, y, J=12, liquid=liquid)

    def outputs(self, x, hh):
        return {
            "cash": (1 + x.ra) * hh.a + (1 + x.rb) * hh.b,
            "z": np.where(hh.group < 8, hh.z, 0.5),
        }

    def markets(self, x):
        x.wealth = x.A_hh + x.B_hh
        x.clearing_A = x.wealth - x.A_hh - x.B_hh
        x.clearing_Y = x.cash_hh + x.y * x.z_hh - x.C_hh - x.Psi_hh - x.wealth


ECONOMIES = {
    "floor": lambda: Floor(par=SMALL),
    "search": Search,
    "indivisible": lambda: IndivisibleLabourModel(
        par={"Na": 150, "Na_dist": 400, "Nz": 3, "beta": 0.95}
    ),
    "home_work": lambda: HomeWork(par=LIVES | {"t2": 0.2}),
    "early_retirement": EarlyRetirement,
    "experience": lambda: Experience(par=SMALL | {"Na": 60}),
    "accounts": lambda: PensionAccountsOLGModel(par=LIVES | {"Ne": 6}),
    "accounts_hours": lambda: PensionAccountsOLGModel(par=LIVES | {"Ne": 6, "nu": 0.5, "t2": 0.2}),
    "two_assets": lambda: TwoAssetModel(par={"Na": 30, "Nb": 15, "beta": 0.95, "ra": 0.035}),
    "two_asset_lives": TwoAssetLives,
}
SHOCKED = dict.fromkeys(ECONOMIES, "Gamma") | {"search": "benefit"}
SHOCKED |= {"two_assets": "y", "two_asset_lives": "y"}


@pytest.fixture(scope="session")
def figures():
    return json.loads((Path(__file__).parent / "figures.json").read_text())


@pytest.fixture
def economies():
    return ECONOMIES


@pytest.fixture
def lives():
    return LIVES


@pytest.fixture(params=ECONOMIES)
def economy(request):
    """A solved one, and the name of a parameter to shock."""
    return ECONOMIES[request.param]().solve_ss(), SHOCKED[request.param]
