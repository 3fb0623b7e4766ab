import copy
import multiprocessing
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from EconModel import EconModelClass, jit

from hetmacro.models import (
    HANCModel,
    NoEquilibriumError,
    NotSolvedError,
    OutdatedWarning,
    ParameterError,
)

SMALL = {"Na": 60, "Nz": 3, "a_max": 2000}


@pytest.fixture
def model():
    return HANCModel(par=SMALL).solve_ss()


def rate(sigma):
    return HANCModel(par=SMALL | {"sigma": sigma}).solve_ss().ss.r


def test_unknown_names_are_refused(model):
    with pytest.raises(ParameterError, match="Did you mean sigma"):
        HANCModel(par={"sigam": 1})
    with pytest.raises(ParameterError, match="beta_mean"):
        model.par.beta = 0.9
    with pytest.raises(ParameterError, match="derived"):
        model.par.z_grid = np.ones(3)
    with pytest.raises(ValueError, match="read-only"):
        model.copy().par.a_grid[0] = 1
    with pytest.raises(ParameterError, match="par="):
        HANCModel(sigma=3)
    with pytest.raises(ParameterError, match=r"ss\.r, ss\.w"):
        model.ss.R = 1.01


def test_any_change_takes_effect_and_numbers_mix(model):
    model.par.Na, model.par.Nz, model.par.Nfix, model.par.sigma = 80.0, np.int32(5), 2, 3
    fresh = HANCModel(par={"Na": 80, "Nz": 5, "Nfix": 2, "sigma": 3.0, "a_max": 2000.0})
    assert model.solve_ss().ss.r == fresh.solve_ss().ss.r
    assert model.sol.c.shape == model.sim.D.shape == (2, 5, 80)


def test_editing_an_array_in_place_takes_effect():
    values = np.array([0.5, 1.5])
    model = HANCModel(par={"z_values": values, "z_matrix": [[0.9, 0.1], [0.1, 0.9]]}).solve_ss()
    model.par.z_values[1] = 2.5
    assert pytest.approx(1.5) == model.solve_ss().ss.L
    assert values[1] == 1.5


@pytest.mark.parametrize(
    "duplicate",
    [
        HANCModel.copy,
        copy.deepcopy,
        lambda model: pickle.loads(pickle.dumps(model)),
        lambda model: HANCModel(from_dict=model.as_dict()),
    ],
)
def test_copies_are_whole_and_independent(model, duplicate):
    other, c = duplicate(model), model.sol.c.copy()
    assert isinstance(other, EconModelClass)
    assert other.statistics().gini_wealth == model.statistics().gini_wealth
    other.sol.c[:] = 0
    other.par.sigma = 3
    assert other.solve_ss().ss.r < model.ss.r
    assert np.array_equal(model.sol.c, c)
    with pytest.raises(ParameterError):
        other.par.sigam = 1


def test_outdated_results_are_never_shown_as_current(model):
    model.par.sigma = 3
    with pytest.warns(OutdatedWarning, match="sigma changed"):
        _ = model.ss.r
    with pytest.raises(NotSolvedError, match="sigma changed"):
        model.statistics()
    assert "outdated" in model.summary()
    assert "clearing_A" not in model.summary()
    model.par.sigma = 2
    assert "Stationary equilibrium" in model.summary()
    model.ss.r -= 0.01
    with pytest.warns(OutdatedWarning, match=r"ss\.r changed"):
        _ = model.sim.D


def test_a_failed_solve_changes_nothing(model):
    before = model.copy()
    model.par.a_max, model.par.Na = 2, 30
    with pytest.raises(NoEquilibriumError):
        model.solve_ss()
    model.par.a_max, model.par.Na = 2000, 60
    assert vars(model.ss) == vars(before.ss)
    assert np.array_equal(model.par.a_grid, before.par.a_grid)
    assert model.accuracy() == before.accuracy()


def test_parameters_are_explained(model):
    for text in (HANCModel.__doc__, model.summary(), model.summary()._repr_html_()):
        assert "sd of the innovation to log income" in text


def test_users_kernels_take_the_namespaces(model):
    @numba.njit
    def mean_assets(par, sim):
        return (sim.D * par.a_grid).sum()

    for Na in (60, 70):
        model.par.Na = Na
        with jit(model.solve_ss()) as jitted:
            found = mean_assets(jitted.par, jitted.sim)
        assert found == pytest.approx(model.ss.K)
    assert len(mean_assets.signatures) == 1


def test_a_subclass_uses_econmodels_cycle():
    class Mine(HANCModel):
        def setup(self):
            self.par.scale = 2.0

        def allocate(self):
            self.par.scaled = self.par.scale * self.par.z_grid

    model = Mine(par=SMALL)
    model.par.scale = 3
    assert model.solve_ss().par.scaled @ model.par.z_ergodic == pytest.approx(3)


def test_threads_give_the_serial_results():
    sigmas = [1, 2, 3, 4] * 2
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(rate, sigmas)) == list(map(rate, sigmas))


@pytest.mark.skipif(sys.platform == "win32", reason="there is no fork on Windows")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_workers_give_the_parents_result():
    expected, context = rate(3), multiprocessing.get_context("fork")
    queue = context.Queue()
    worker = context.Process(target=lambda: queue.put(rate(3)))
    worker.start()
    assert queue.get(timeout=60) == expected
    worker.join()
