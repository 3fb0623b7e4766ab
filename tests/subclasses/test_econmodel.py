"""A plain EconModel model behaves alike on its own base and on ours."""

import pickle

import numba
import numpy as np
import pytest
from EconModel import EconModelClass, jit

from hetmacro.analysis import sweep
from hetmacro.models import Model


class Cake:
    def settings(self):
        self.namespaces, self.other_attrs = ["par", "sol", "sim"], ["label"]

    def setup(self):
        par = self.par
        par.N, par.seed, par.sd, par.limit, par.unset = 4, 1, np.sqrt(0.1), np.inf, np.nan
        par.ages, par.flags, par.count = np.arange(3), np.array([True, False]), np.int64(2)

    def allocate(self):
        self.par.grid = np.linspace(0, 1, self.par.N)
        self.sol.c, self.sim.c = np.zeros(self.par.N), np.zeros(self.par.N)

    def solve(self):
        with jit(self) as model:
            fill(model.par.grid, model.par.sd, model.sol.c)
        return self

    def simulate(self):
        with jit(self) as model:
            fill(model.sol.c, model.par.seed, model.sim.c)
        return self


@numba.njit
def fill(values, factor, out):
    for i in range(out.size):
        out[i] = factor * values[i]


class Theirs(Cake, EconModelClass):
    pass


class Ours(Model):
    settings, setup, allocate = Cake.settings, Cake.setup, Cake.allocate
    solve, simulate = Cake.solve, Cake.simulate


class OursByMixin(Cake, Model):
    pass


@pytest.fixture(params=[Theirs, Ours, OursByMixin])
def cls(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param


def test_a_new_seed_keeps_the_solution(cls):
    model = cls().solve()
    for one in (model, model.copy()):
        one.par.seed = 3
        assert one.simulate().sim.c[-1] == 3 * np.sqrt(0.1)


def test_allocate_can_be_called_after_a_change(cls):
    model = cls().solve()
    model.par.N = 6
    model.allocate()
    assert model.sol.c.tolist() == [0] * 6 and model.solve().sol.c[-1] == np.sqrt(0.1)


def test_setup_may_assign_anything(cls):
    class More(cls):
        def setup(self):
            super().setup()
            self.par.names, self.par.ragged, self.par.pair = ["a", "b"], [[1], [2, 3]], (1, 2)

    par = More(par={"limit": -np.inf, "names": ["c"]}).copy().par
    assert (par.limit, par.names, par.ragged, par.pair) == (-np.inf, ["c"], [[1], [2, 3]], (1, 2))


def test_saving_keeps_types(cls):
    model = cls(name="cake", par={"ages": np.array([4, 5])}).solve()
    model.label = "baked"
    model.save()
    again = cls(name="cake", load=True)
    assert again.par.ages.dtype == int and again.par.ages.tolist() == [4, 5]
    assert again.par.flags.dtype == bool and again.par.limit == np.inf and np.isnan(again.par.unset)
    assert again.label == "baked" and again.simulate().sim.c[-1] == np.sqrt(0.1)


def test_a_change_before_saving_loses_nothing(cls):
    model = cls(name="cake").solve()
    model.par.seed, model.par.grid[0] = 2, 0.5
    model.save()
    for other in (cls(name="cake", load=True), cls(from_dict=model.as_dict()), model):
        assert other.simulate().sim.c[-1] == 2 * np.sqrt(0.1) and other.par.grid[0] == 0.5


def test_as_dict_drops(cls):
    model = cls(par={"N": 50_000}).solve().simulate()
    whole, part = (len(pickle.dumps(model.as_dict(drop=drop))) for drop in ([], ["sol"]))
    assert "sol" not in model.as_dict(drop=["sol"]) and whole - part > 8 * 50_000
    other = cls(par={"N": 50_000})
    other.from_dict(model.as_dict(drop=["sol"]))
    assert not other.sol.c.any() and other.sim.c[-1] == np.sqrt(0.1)


def test_from_dict_takes_edits(cls):
    described = cls().solve().as_dict()
    described["sol"].c, described["label"] = np.ones(4), "edited"
    other = cls(from_dict=described)
    assert other.sol.c.tolist() == [1] * 4 and other.label == "edited"


def test_a_copy_is_linked_to_cpp_too(cls, monkeypatch):
    class Link:  # EconModel's own needs Windows
        def __init__(self, filename, force_compile, **options):
            self.compiled = force_compile

        def delink(self):
            pass

    monkeypatch.setitem(EconModelClass.link_to_cpp.__globals__, "link_to_cpp", Link)
    model = cls().solve()
    model.link_to_cpp()
    other = model.copy()
    assert other.cpp is not model.cpp and not other.cpp.compiled and other.sol.c.any()


def test_on_our_base_it_can_be_swept():
    table = sweep(Ours(), {"sd": [1, 2]}, {"last": lambda m: m.sol.c[-1]}, n_jobs=1, progress=False)
    assert table["last"].tolist() == [1, 2]


def test_on_our_base_what_allocate_draws_follows_the_seed():
    class Drawn(Ours):
        def allocate(self):
            super().allocate()
            self.sim.draws = np.random.default_rng(self.par.seed).random(3)

    model = Drawn().solve()
    model.par.seed = 2
    assert model.simulate().sim.draws.tolist() == Drawn(par={"seed": 2}).sim.draws.tolist()
    assert model.sol.c.any()
