import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from hetmacro import models
from hetmacro.models import FileFormatError, HANCModel, NotSolvedError, RamseyModel, load

SMALL = {"Na": 40, "Nz": 3, "a_max": 5000}


def assert_same(one, other):
    assert (type(one), one.name) == (type(other), other.name)
    for name in one.namespaces:
        first, second = vars(getattr(one, name)), vars(getattr(other, name))
        assert first.keys() == second.keys()
        for key, value in first.items():
            assert type(value) is type(second[key]) or isinstance(value, float)
            assert np.asarray(value).tobytes() == np.asarray(second[key]).tobytes(), key


@pytest.mark.parametrize(
    "solved",
    [
        lambda: HANCModel(
            "mine", par=SMALL | {"a_min": -np.inf, "a_max": 1e6, "Na": 200}
        ).solve_ss(),
        lambda: models.HuggettModel(par={"Na": 100}).solve_ss(),
        lambda: models.HANCGovModel(par=SMALL | {"solver": "projection"}).solve_ss(),
        lambda: models.LifeCycleOLGModel(par={"Nz": 9, "Na_dist": 200, "nu": 0.5}).solve_ss(),
        lambda: models.ThreePeriodModel(par={"simulator": "monte_carlo", "N_agents": 99}).simulate(
            panel=True
        ),
        lambda: RamseyModel().solve_ss(),
        HANCModel,
    ],
)
def test_a_model_comes_back_bit_for_bit(solved, tmp_path):
    model = solved()
    loaded = load(model.save(tmp_path / "model"))
    assert_same(model, loaded)
    assert loaded.summary() == model.summary()


def test_econmodels_way_of_loading(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = HANCModel(name="base", par=SMALL).solve_ss()
    assert model.save() == Path("saved/base.npz")
    assert_same(model, HANCModel(name="base", load=True))
    assert "outdated" in HANCModel(name="base", load=True, par={"sigma": 3}).summary()
    assert "outdated" in HANCModel(name="base", load=True, skip=["par"]).summary()
    with pytest.raises(FileFormatError, match="holds a HANCModel"):
        RamseyModel(name="base", load=True)


def test_outdated_results_stay_outdated(tmp_path):
    model = HANCModel(par=SMALL).solve_ss()
    model.par.Na = 50
    loaded = load(model.save(tmp_path / "model"))
    with pytest.raises(NotSolvedError, match="Na changed"):
        loaded.statistics()
    assert loaded.solve_ss().ss.r == model.solve_ss().ss.r


def test_a_file_of_format_version_1():
    model = load(Path(__file__).parent / "saved" / "hanc_version_1.npz")
    fresh = HANCModel(par={"Na": 30, "Nz": 2, "Nfix": 2}).solve_ss()
    assert model.ss.r == pytest.approx(fresh.ss.r, abs=1e-10)
    assert model.consumption(1.5) == pytest.approx(fresh.consumption(1.5))
    assert model.statistics().gini_wealth == pytest.approx(fresh.statistics().gini_wealth)


@pytest.mark.skipif(sys.platform == "win32", reason="uses resource limits")
@pytest.mark.parametrize("disposition", ["SIG_IGN", "SIG_DFL"], ids=["disk full", "killed"])
def test_an_interrupted_write_leaves_the_old_file(disposition, tmp_path):
    path = RamseyModel().save(tmp_path / "model")
    old = path.read_bytes()
    code = f"""
import resource, signal
from hetmacro.models import HANCModel
model = HANCModel(par={{"Na": 20_000}})
signal.signal(signal.SIGXFSZ, signal.{disposition})
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
model.save({str(path)!r})"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "too large" in run.stderr if disposition == "SIG_IGN" else run.returncode < 0
    assert path.read_bytes() == old


def rewritten(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def test_bad_files_are_explained(tmp_path):
    path = HANCModel().save(tmp_path / "model")
    whole = path.read_bytes()
    flipped = whole[:-2000] + bytes([whole[-2000] ^ 1]) + whole[-1999:]
    np.savez(tmp_path / "other.npz", a=[1])
    for content, cause in [
        (whole[: len(whole) // 2], "truncated"),
        (flipped, "damaged"),
        (b"", "not a saved"),
        (pickle.dumps({}), "not a saved"),
        ((tmp_path / "other.npz").read_bytes(), "not a saved"),
    ]:
        path.write_bytes(content)
        with pytest.raises(FileFormatError, match=cause):
            load(path)
    path.write_bytes(whole)
    with pytest.raises(FileFormatError, match="version 99, newer"):
        load(
            rewritten(
                path, "model.json", lambda text: json.dumps(json.loads(text) | {"version": 99})
            )
        )


def test_loading_runs_no_code(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    pickled = io.BytesIO()
    np.save(pickled, np.array([Touch()]), allow_pickle=True)
    with pytest.raises(FileFormatError):
        load(rewritten(HANCModel().save(tmp_path / "model"), "0.npy", lambda _: pickled.getvalue()))
    assert not (tmp_path / "ran").exists()
    path = HANCModel().save(tmp_path / "model")
    with pytest.raises(FileFormatError, match="holds a Popen"):
        load(rewritten(path, "model.json", lambda text: text.replace(b"HANCModel", b"Popen")))


def test_a_class_of_your_own(tmp_path):
    class Mine(RamseyModel):
        def settings(self):
            self.other_attrs = ["notes"]

    model = Mine().solve_ss()
    model.notes = {("a", 1): [np.nan, (2, "b")]}
    loaded = load(model.save(tmp_path / "model"))
    assert type(loaded) is Mine and repr(loaded.notes) == repr(model.notes)
    model.notes = print
    with pytest.raises(FileFormatError, match="notes is a builtin"):
        model.save(tmp_path / "model")
