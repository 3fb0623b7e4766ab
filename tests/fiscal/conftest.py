import numpy as np
import pytest

from hetmacro.models import FiscalOLGModel

SMALL = {"J": 8, "J_work": 5, "Nz": 3, "rho_z": 0.6, "sigma_psi": 0.2, "beta": 0.9, "delta": 0.3}
SMALL |= {"discretization": "rouwenhorst", "Na": 50, "Na_dist": 50, "a_max": 8.0, "Gamma": 2.0}
SMALL |= {"survival": np.linspace(0.99, 0.8, 8), "n": 0.03, "g": 0.05}


@pytest.fixture(scope="session")
def fiscal():
    """Makes a small economy of eight long periods."""
    return lambda cls=FiscalOLGModel, **par: cls(par=SMALL | par)


@pytest.fixture(scope="session")
def by_type():
    """The parameters with which the poor die sooner."""
    return {"sigma_fixed": 0.3, "survival": 1 - np.outer(1 - SMALL["survival"], [1.8, 1, 0.4])}
