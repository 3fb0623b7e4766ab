import numpy as np
import pytest
from pytest import approx

from hetmacro.models import HANCModel

# par, r, K, w: sequence-jacobian 1.0.0 on the same grids, at a tolerance of 1e-12.
SEQUENCE_JACOBIAN = [
    ({}, 0.0099923958946, 2.7686344119, 0.9991319691),
    ({"sigma_psi": 0.14051245496}, 0.0012281872701, 2.9662984919, 1.0242467182),
    ({"sigma_psi": 0.18734993995}, -0.011143254287, 3.2875740302, 1.0628755812),
    ({"sigma": 1.0}, 0.013293846148, 2.6997151952, 0.99010601087),
    ({"sigma": 2.5}, 0.0076900700489, 2.818422244, 1.0055633024),
    ({"a_min": -1.0}, 0.011314780708, 2.7406863513, 0.9954892993),
    ({"tau_l": 0.2}, 0.0122084318, 2.7220603528, 0.99304842003),
]

# Aiyagari (1994), Table II: sd, rho_z, sigma, then r in percent from sequence-jacobian on our
# grid and from Robert Kirkby's replication.
AIYAGARI = [
    (0.2, 0.0, 1.0, 4.14564, 4.1528),
    (0.2, 0.0, 3.0, 4.09119, 4.0972),
    (0.2, 0.0, 5.0, 4.02115, 4.0278),
    (0.2, 0.3, 1.0, 4.12955, 4.125),
    (0.2, 0.3, 3.0, 4.03293, 4.0417),
    (0.2, 0.3, 5.0, 3.90966, 3.9306),
    (0.2, 0.6, 1.0, 4.09549, 4.0972),
    (0.2, 0.6, 3.0, 3.90926, 3.9167),
    (0.2, 0.6, 5.0, 3.6758, 3.6944),
    (0.2, 0.9, 1.0, 4.00748, 4.0139),
    (0.2, 0.9, 3.0, 3.57286, 3.5833),
    (0.2, 0.9, 5.0, 3.03421, 3.0417),
    (0.4, 0.0, 1.0, 4.06819, 4.0694),
    (0.4, 0.0, 3.0, 3.81556, 3.8333),
    (0.4, 0.0, 5.0, 3.5076, 3.5278),
    (0.4, 0.3, 1.0, 3.99283, 4.0),
    (0.4, 0.3, 3.0, 3.55185, 3.5556),
    (0.4, 0.3, 5.0, 3.03941, 3.0556),
    (0.4, 0.6, 1.0, 3.84639, 3.8472),
    (0.4, 0.6, 3.0, 3.05429, 3.0556),
    (0.4, 0.6, 5.0, 2.21283, 2.2222),
    (0.4, 0.9, 1.0, 3.58164, 3.5833),
    (0.4, 0.9, 3.0, 2.09079, 2.0972),
    (0.4, 0.9, 5.0, 0.66307, 0.6806),
]


@pytest.mark.parametrize(("par", "r", "K", "w"), SEQUENCE_JACOBIAN)
def test_equilibrium_equals_sequence_jacobian(par, r, K, w):
    ss = HANCModel(par=par).solve_ss().ss
    assert ss.r == approx(r, abs=1e-8)
    assert (ss.K, ss.w) == approx((K, w), abs=1e-6)
    assert abs(ss.Y - ss.C_hh - 0.193 * ss.K) < 1e-8


@pytest.mark.parametrize(("sd", "rho_z", "sigma", "r_pct", "r_kirkby_pct"), AIYAGARI)
def test_aiyagari_table(sd, rho_z, sigma, r_pct, r_kirkby_pct):
    par = {
        "Nfix": 1,
        "beta_mean": 0.96,
        "beta_delta": 0.0,
        "alpha": 0.36,
        "delta": 0.08,
        "Gamma": 1.0,
        "discretization": "tauchen",
        "Nz": 27,
    }
    par |= {"rho_z": rho_z, "sigma": sigma, "sigma_psi": sd * np.sqrt(1 - rho_z**2)}
    ss = HANCModel(par=par).solve_ss().ss
    assert 100 * ss.r == approx(r_pct, abs=0.001)
    assert 100 * ss.r == approx(r_kirkby_pct, abs=0.03)
    assert abs(ss.clearing_Y) < 1e-8


# The figures below come from Druedahl and Moran's course code, run with GEModelTools.


def test_indirect_method():
    model = HANCModel().solve_ss("indirect")
    found = (model.ss.K, model.par.Gamma, model.par.delta)
    assert found == approx((2.775144155, 1.082024835, 0.192692173), abs=1e-6)
    # The course's MPC is a secant to the next grid point, which cuts off the kink.
    secant = np.diff(model.sol.c) / np.diff((1 + model.ss.r) * model.par.a_grid)
    assert (model.sim.D[..., :-1] * secant).sum() == approx(0.269, abs=5e-4)
    assert model.statistics().sd_wealth == approx(4.898, abs=5e-4)


@pytest.mark.parametrize(
    ("scale", "A_hh", "r", "K"),
    [
        (1, 2.775144155, 0.01, 2.775144155),
        (1.5, 7.388741592, 0.001246559, 2.97332556),
        (2, 13.68239698, -0.011111369, 3.295501792),
    ],
)
def test_more_risk_after_the_indirect_method(scale, A_hh, r, K):
    model = HANCModel().solve_ss("indirect")
    model.par.sigma_psi *= scale
    assert model.simulate().ss.A_hh == approx(A_hh, abs=1e-6)
    assert model.solve_ss().ss.r == approx(r, abs=1e-6)
    assert approx(K, abs=1e-4) == model.ss.K
