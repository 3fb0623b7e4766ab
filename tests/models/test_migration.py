"""Files in saved/ were written by the releases of their format versions."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from hetmacro.analysis import path_inequality
from hetmacro.models import LifeCycleOLGModel, NotSolvedError, OutdatedWarning, load

SAVED = Path(__file__).parent / "saved"
PAR = {"J": 14, "J_work": 9, "Nz": 2, "discretization": "rouwenhorst", "Na": 20, "Na_dist": 20}

pytestmark = pytest.mark.filterwarnings("ignore:The grid's first cell")  # which keeps files small


def opened(name, suffix):
    if suffix == "npz":
        return load(SAVED / f"{name}.npz")
    if np.lib.NumpyVersion(np.__version__) < "2.0.0":
        pytest.skip("the pickle holds arrays of NumPy 2")
    return pickle.loads((SAVED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("suffix", ["npz", "pickle"])
def test_old_defaults_are_pinned(suffix, tmp_path):
    model = opened("life_cycle_version_1", suffix)
    r, profile = model.ss.r, model.par.efficiency_by_age
    assert profile[:9].mean() == approx(1) and model.par.z_initial.tolist() == [0, 1]
    assert model.par.efficiency[:9].tolist() == profile[:9].tolist()
    assert path_inequality(model, [5]).mean_consumption[5] == approx(model.path.C_hh[5], rel=1e-7)
    again = load(model.save(tmp_path / "again.npz")).copy(par={"tol_ss": 1e-10})
    assert again.solve_ss().ss.r == approx(r, abs=1e-8)
    later = model.copy(par={"J_work": 11}).par.efficiency_by_age
    assert later[:9].tolist() == profile[:9].tolist() and later[10] > later[8]
    assert abs(LifeCycleOLGModel(par=PAR).solve_ss().ss.r - r) > 1e-4


@pytest.mark.parametrize("suffix", ["npz", "pickle"])
def test_todays_defaults_are_not_pinned(suffix):
    model = opened("life_cycle_version_2", suffix)
    assert path_inequality(model, [5]).mean_consumption[5] == approx(model.path.C_hh[5], rel=1e-7)
    for other in (model, pickle.loads(pickle.dumps(model))):
        assert other.par.efficiency is None and other.par.z_initial == "middle"
    fresh = LifeCycleOLGModel(par=PAR | {"a_max": None}).solve_ss()
    assert model.statistics().gini_wealth == approx(fresh.statistics().gini_wealth)


def test_a_path_of_changing_risk_is_kept_but_outdated():
    model = load(SAVED / "risk_path_version_1.npz")
    assert model.statistics().mean_income == approx(0.9)
    with pytest.warns(OutdatedWarning, match="changes in risk"):
        assert model.path.B.size == 200
    with pytest.raises(NotSolvedError, match="solve_transition"):
        path_inequality(model)


def test_a_path_from_an_edited_distribution_is_kept_but_outdated():
    model = load(SAVED / "edited_start_version_1.npz")
    with pytest.warns(OutdatedWarning, match="capital that D0 gives"):
        assert model.path.K[0] == model.ss.K
    model = load(SAVED / "own_start_version_1.npz")
    assert model.path.K[0] == approx(0.9 * model.ss.K)
