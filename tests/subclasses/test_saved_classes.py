"""A file knows which class saved it, and whether that class has been edited since."""

import subprocess
import sys

import pytest

from hetmacro import models
from hetmacro.models import FileFormatError, NotSolvedError, OutdatedWarning, load

SOURCE = '''
from dataclasses import replace
import numpy as np
from hetmacro.models import IncomeFluctuationModel

RATE = 0.1

def net(y):
    return np.abs(y) * (1 - RATE)

class Taxed(IncomeFluctuationModel):
    defaults = {"Na": 30, "Nz": 2}

    def allocate(self):
        self.par.credit = 0.01

    def budget(self, x):
        """With a tax."""
        budget = super().budget(x)
        return replace(budget, y=self.after_tax(budget.y) + x.credit)

    def after_tax(self, y):
        return net(y) - 0.02

    def plot(self):
        return "red"
'''


def defined(source, module="lesson"):
    names = {"__name__": module}
    exec(source, names)
    return names["Taxed"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("RATE = 0.1", "RATE = 0.2"),
        ("0.02", "0.03"),
        ("(1 - RATE)", "(1 + RATE)"),
        ("0.01", "0.05"),
    ],
)
def test_results_of_an_edited_class_are_outdated(old, new, tmp_path):
    before = defined(SOURCE)().simulate()
    path, edited = before.save(tmp_path / "model"), defined(SOURCE.replace(old, new))
    model = load(path)
    assert type(model) is edited
    with pytest.warns(OutdatedWarning, match="the code of Taxed"):
        assert model.ss.C_hh == before.ss.C_hh
    assert "outdated" in repr(load(model.save(tmp_path / "again")))
    assert model.simulate().ss.C_hh == edited().simulate().ss.C_hh != before.ss.C_hh


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('return "red', 'return "blue'),
        ("With a tax.", "Taxed."),
        ('"""With a tax."""', "# a tax\n"),
        ("30", "40"),
    ],
)
def test_an_edit_that_changes_no_result_outdates_none(old, new, tmp_path):
    path = defined(SOURCE)().simulate().save(tmp_path / "model")
    moved = defined(SOURCE.replace(old, new), "lesson")
    model = load(path)
    assert type(model) is moved and "outdated" not in repr(model)


def test_another_process_agrees(tmp_path):
    code = f"{SOURCE}\nTaxed().simulate().save({str(tmp_path / 'model')!r})"
    subprocess.run([sys.executable, "-c", code], check=True)
    cls = defined(SOURCE, "elsewhere")
    model = load(tmp_path / "model")
    assert type(model) is cls and "outdated" not in repr(model)


def test_a_users_class_is_never_taken_for_ours(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = (
        "from hetmacro import models\n"
        "class HANCGovModel(models.HANCGovModel): pass\n"
        "HANCGovModel('own', par={'Na': 30}).save()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    with pytest.raises(FileFormatError, match="define that class"):
        load("saved/own.npz")
    with pytest.raises(FileFormatError, match="from __main__"):
        models.HANCGovModel("own", load=True)


def test_nor_ours_for_a_users(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = models.HuggettModel("stock", par={"Na": 50}).solve_ss().save()
    own = type("HuggettModel", (models.HuggettModel,), {"prices": lambda self, x: None})
    own.__module__ = "lesson"
    assert type(load(path)) is models.HuggettModel
    with pytest.raises(NotSolvedError, match="the code of"):
        own("stock", load=True).statistics()
