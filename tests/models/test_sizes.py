"""Sizes that could not finish are refused at once, by estimates that are not too low."""

import itertools
import tracemalloc

import numpy as np
import pytest

from hetmacro.analysis import maximize, sweep
from hetmacro.household import asset_grid
from hetmacro.models import HANCModel, IncomeFluctuationModel, ParameterError, RamseyModel

SAMPLE = {"simulator": "monte_carlo"}
HUNDRED = np.linspace(0.1, 0.9, 100)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sweep(RamseyModel(), dict.fromkeys(["beta", "alpha", "delta", "Gamma"], HUNDRED)),
        lambda: sweep(HANCModel(), {"seed": range(10**30)}),
        lambda: sweep(HANCModel(), {"seed": itertools.count()}),
        lambda: maximize(RamseyModel(), "beta", (0.5, 0.9), "K", points=10**9),
        lambda: IncomeFluctuationModel().simulate(T=10**9),
        lambda: IncomeFluctuationModel().simulate(T=np.int64(2**62)),
        lambda: IncomeFluctuationModel().simulate(T=10**400),
        lambda: IncomeFluctuationModel(par=SAMPLE | {"N_agents": 2}).simulate(T=10**9),
        lambda: IncomeFluctuationModel(par=SAMPLE | {"N_agents": 10**7}).simulate(T=10**6),
        lambda: IncomeFluctuationModel(par=SAMPLE | {"T_panel": 10**9}).simulate(panel=True),
        lambda: IncomeFluctuationModel(par=SAMPLE | {"N_agents": 10**9}),
        lambda: IncomeFluctuationModel(par={"J": 10**7, "Na": 2, "Nz": 1}),
        lambda: HANCModel(par={"Nfix": 10**7, "Na": 2, "Nz": 1}),
        lambda: asset_grid(0, 1, 10**11),
    ],
)
def test_huge_sizes_are_refused(call):
    with pytest.raises(ParameterError, match=r"memory|many hours"):
        call()


@pytest.mark.parametrize(
    ("par", "options"),
    [
        (SAMPLE | {"N_agents": 20_000}, {"panel": True}),
        (SAMPLE | {"N_agents": 20_000, "J": 20}, {"panel": True}),
        (SAMPLE | {"N_agents": 200_000}, {"T": 1, "panel": True}),
        ({"Nz": 1, "Na": 3, "r": -0.5}, {"T": 100_000}),
    ],
)
def test_the_estimate_is_near_the_memory_used_and_not_below_it(par, options):
    def table(**limit):
        model = IncomeFluctuationModel(par=par | limit).simulate(**options)
        return model.panel() if options.get("panel") else model.profiles()

    table()  # so that nothing is imported or compiled while measuring
    tracemalloc.start()
    table()
    used = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    table(max_memory_gb=2 * used)
    with pytest.raises(ParameterError, match="max_memory_gb"):
        table(max_memory_gb=used)
