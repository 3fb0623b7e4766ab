"""A stored point is reused exactly when nothing behind it has changed."""

import functools
import importlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hetmacro.analysis import sweep
from hetmacro.models import RamseyModel

GRID = {"beta": [0.9, 0.95]}


def run(outcome, model=None, **options):
    outcomes = {"value": outcome, "clock": lambda _: time.time()}
    table = sweep(
        model or RamseyModel(), GRID, outcomes, folder="points", progress=False, **options
    )
    assert table.error.eq("").all()
    return table


def assert_noticed(outcome, change, model=None, **options):
    change(1)
    first = run(outcome, model, **options)
    assert first.equals(run(outcome, model, **options))
    change(2)
    assert run(outcome, model, **options).value.tolist() == [2, 2]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield
    sys.modules.pop("own_settings", None)


def edit_module(value):
    Path("own_settings.py").write_text(f"VALUE = {value}\ndef value(): return VALUE\n")
    sys.modules.pop("own_settings", None)
    importlib.invalidate_caches()


def imports_a_module(_):
    import own_settings

    return own_settings.VALUE


def imports_a_function(_):
    from own_settings import value

    return value()


@pytest.mark.parametrize("outcome", [imports_a_module, imports_a_function])
def test_an_edited_module(outcome):
    assert_noticed(outcome, edit_module)


@pytest.mark.slow
def test_workers_do_not_use_a_module_as_it_was():
    def outcome(_):
        import own_settings

        return own_settings.VALUE

    assert_noticed(outcome, edit_module, n_jobs=2)
    sys.modules["own_settings"].VALUE = 3  # which no worker can import
    assert run(outcome, n_jobs=2).value.tolist() == [3, 3]


@pytest.mark.parametrize("read", [np.loadtxt, lambda name: pd.read_csv(name, header=None)[0][0]])
def test_an_edited_data_file(read):
    year = 2020
    assert_noticed(lambda _: read(f"{year}.csv"), lambda v: Path("2020.csv").write_text(str(v)))


def test_an_environment_variable(monkeypatch):
    assert_noticed(lambda _: os.environ["SCALE"], lambda v: monkeypatch.setenv("SCALE", str(v)))


def test_an_attribute_of_the_model():
    model = RamseyModel()
    assert_noticed(lambda m: m.scale, lambda v: setattr(model, "scale", v), model)


def test_a_series_among_the_parameters():
    class Mine(RamseyModel):
        def setup(self):
            self.par.data = pd.Series(np.zeros(1000))

    def change(value):
        model.par.data[500] = value

    model = Mine()
    assert_noticed(lambda m: m.par.data.sum() + 0 * m.ss.r, change, model)


def test_solving_the_model_first_changes_nothing():
    assert run("r").equals(run("r", RamseyModel().solve_ss()))


def test_what_cannot_be_seen_into_is_never_reused():
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="No points are kept.*type lock"):
        first, second = (run(lambda _: lock.locked()) for _ in range(2))
    assert not first.clock.isin(second.clock).any()


SCRIPT = """
import sys, time
import pandas as pd
import own_settings
from hetmacro.analysis import sweep, welfare_gain
from hetmacro.models import HANCModel

WEIGHTS = pd.DataFrame({"name": ["a", "b"], "weight": [0.5, 0.5]})

class Mine(HANCModel):
    def prices(self, x):
        super().prices(x)
        x.scale = own_settings.value() * WEIGHTS.weight.sum()

base = Mine(par={"Na": 30, "Nz": 2, "a_max": 5000}).solve_ss()
outcomes = {"gain": lambda m: welfare_gain(base, m), "clock": lambda m: time.time()}
table = sweep(base, {"tau_l": [0.1, 0.2]}, outcomes, folder="points", progress=False)
print(table.scale.tolist(), table.clock.tolist())
"""


@pytest.mark.slow
def test_a_new_process_resumes_until_a_module_is_edited():
    Path("script.py").write_text(SCRIPT)
    outputs = []
    for value in (1, 1, 2):
        edit_module(value)
        outputs.append(subprocess.check_output([sys.executable, "script.py"], text=True))
    assert outputs[0] == outputs[1]
    assert outputs[2].startswith("[2.0, 2.0]")


def test_a_cached_loader_and_a_listed_folder_hide_no_change(tmp_path):
    data = tmp_path / "data"
    data.mkdir()

    @functools.cache
    def loaded(name):
        return float((data / f"{name}.txt").read_text())

    outcomes = {"value": lambda model: loaded("v"), "files": lambda model: len(os.listdir(data))}
    for value, files in ((1, 1), (2, 1), (2, 2)):
        for name in "vw"[:files]:
            (data / f"{name}.txt").write_text(str(value))
        loaded("v")
        table = sweep(RamseyModel(), {"beta": [0.9]}, outcomes, folder=tmp_path / "points")
        assert (table.value[0], table.files[0]) == (value, files)


def test_a_file_that_appears():
    def outcome(_):
        return float(Path("scale.txt").read_text()) if Path("scale.txt").exists() else 1

    assert_noticed(outcome, lambda value: value == 2 and Path("scale.txt").write_text("2"))
