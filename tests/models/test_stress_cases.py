"""One case of each kind that benchmarks/stress.py has found hard."""

import pytest

from hetmacro.models import HANCGovModel, HANCModel, HuggettModel, NoEquilibriumError
from hetmacro.models.base.model import solved_copy

STICKY = {"discretization": "tauchen", "Gamma": 1, "a_max": 1e4, "Nfix": 2, "beta_mean": 0.93}


@pytest.mark.filterwarnings("ignore:Tauchen's chain")
@pytest.mark.parametrize(
    "par",
    [
        # Income states that are hardly ever left.
        STICKY | {"rho_z": 0.978, "sigma_psi": 0.066, "Nz": 3, "sigma_xi": 0.15, "Nxi": 3},
        STICKY | {"rho_z": 0.994, "sigma_psi": 0.036, "Nz": 5, "sigma": 0.85},
        # Wealth that grows off the top of the grid at trial prices.
        {"sigma": 0.68, "death_prob": 0.006, "Nfix": 1, "beta_mean": 0.966, "rho_z": 0.983}
        | {"sigma_psi": 0.025, "a_min": -1.8, "delta": 0.05, "a_max": 1e6},
    ],
)
def test_goods_market_clears(par):
    model = HANCModel(par=par).solve_ss()
    assert abs(model.ss.clearing_Y) < 1e-8
    assert model.sim.D.sum(axis=(0, 2)) == pytest.approx(model.par.z_ergodic, abs=1e-12)


@pytest.mark.filterwarnings("ignore:Tauchen's chain", "ignore:a_min")
def test_mass_that_moves_once_in_a_million_periods_settles():
    par = {"sigma": 8.83430661954699, "rho_z": 0.9790362708421985, "sigma_psi": 0.08074977983599793}
    par |= {"Nz": 4, "discretization": "tauchen", "a_min": -4.317521149877237, "a_max": None}
    par |= {"beta": 0.943250038855492, "G": 0.14028056317662746, "tau": 0.15936961313434855}
    warm = solved_copy(HANCGovModel(par=par).solve_ss(), {"G": 0.1415985580176318})
    assert abs(warm.ss.clearing_Y) < 1e-8


def test_a_chain_that_never_moves_is_named_as_the_cause():
    with pytest.raises(NoEquilibriumError, match="hardly ever changes state"):
        HANCModel(par=STICKY | {"rho_z": 0.936, "sigma_psi": 0.128, "Nz": 2}).solve_ss()


def test_goods_market_clears_along_a_path_when_bonds_are_dear():
    par = {"sigma": 7, "rho_z": 0.27, "sigma_psi": 0.85, "Nz": 9, "a_min": -0.14, "beta": 0.97}
    model = HuggettModel(par=par | {"z_values": None, "z_matrix": None, "Na": 300})
    assert (
        abs(model.solve_transition({"sigma_psi": [0.9, 0.87]}, T=60).path.clearing_Y).max() < 1e-8
    )


@pytest.mark.slow
def test_rounding_does_not_keep_patient_households_from_converging():
    par = {"sigma": 0.555643, "alpha": 0.398569, "delta": 0.0111087, "Gamma": 1, "Nz": 34}
    par |= {"rho_z": 0.957324, "sigma_psi": 0.165067, "beta_mean": 0.986772, "beta_delta": 0.00614}
    # The grid is too short, so the search must go right up to the bound on r to find that out.
    with pytest.raises(NoEquilibriumError, match="raise a_max"):
        HANCModel(par=par | {"tau_l": 0.14226}).solve_ss()
