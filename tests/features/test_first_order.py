"""With every feature of the household, the first-order economy is the limit of small shocks."""

import numpy as np
import pytest
from pytest import approx

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:The horizon", "ignore:.*has not died out", "ignore:No equa"),
]
T, FADING = 50, 0.7 ** np.arange(50)


@pytest.mark.parametrize("name", ["k", "wage", "beta", "sigma_psi"])
def test_responses_are_differences_of_two_paths(economy, feature, name):
    if name == "sigma_psi" and feature in ("by_group", "job_finding"):
        pytest.skip("these chains have no sigma_psi")
    economy.par.tol_path = 1e-12
    level, size = getattr(economy.par, name), 2e-5
    up, down = (
        economy.copy().solve_transition({name: level + s * FADING}, T=T).path_table()
        for s in (size, -size)
    )
    found = economy.linearize(T).impulse_response(name, 1.0, 0.7)
    assert {"q", "C_hh", "M_hh"} | ({*up} & {"U_hh", "T_hh", "H_hh"}) <= {*found}
    for variable in found.columns.intersection(up.columns):
        slope = (up[variable] - down[variable]).to_numpy() / (2 * size)
        tol = 3e-3 * np.abs(slope).max() + 2e-5
        assert found[variable].to_numpy() == approx(slope, abs=tol), variable


def test_the_first_intertemporal_mpc_is_the_mpc(economy, feature):
    if feature == "growth":
        pytest.skip("mpc counts households alike, and aggregates by their permanent income")
    assert economy.intertemporal_mpcs(T)[0, 0] == approx(economy.mpc(1e-6), rel=1e-3)
