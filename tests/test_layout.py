"""The shape of the code. The contracts on imports are in pyproject.toml, for import-linter."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

from hetmacro import models
from hetmacro.analysis.cli import MODELS

FOLDERS = ["household", "equilibrium", "models", "analysis"]
ROOT = Path(__file__).parents[1]
STOCK = [cls for cls, _ in MODELS.values()]
OF_NAMED_TUPLES = {"_replace", "_asdict", "_fields"}


def uses_of_private_names(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "super()"):
            names = [node.attr]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.ImportFrom) else []
        for name in names:
            if name[0] == "_" and name[1] != "_" and name not in OF_NAMED_TUPLES:
                yield f"{path.relative_to(ROOT)}:{node.lineno} {name}"


def test_few_places_use_the_private_names_of_others():
    paths = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]
    found = [use for path in paths for use in uses_of_private_names(path)]
    assert 0 < len(found) <= 15, found


@pytest.mark.parametrize("cls", STOCK)
def test_a_stock_economy_uses_only_hooks_that_are_documented(cls):
    contract = (ROOT / "docs" / "extending.md").read_text("utf-8")
    bases = [base for base in cls.__mro__ if ".base." in base.__module__]
    for name in vars(cls):
        assert name.startswith("__") or not name.startswith("_"), name
        if not name.startswith("__") and any(name in vars(base) for base in bases):
            assert f"`{name}" in contract, name
    source = ast.parse(Path(sys.modules[cls.__module__].__file__).read_text("utf-8"))
    for node in ast.walk(source):
        assert not (isinstance(node, ast.Attribute) and ast.unparse(node).startswith("self._"))


def test_the_top_of_models_holds_the_economies():
    economies = {cls.__module__.rsplit(".")[-1] for cls in STOCK}
    assert {path.stem for path in (ROOT / "models").glob("*.py")} - economies == {
        "__init__",
        "parameters",
        "report",
    }


def test_the_ramsey_model_needs_only_public_names():
    public = {name for f in FOLDERS for name in importlib.import_module(f"hetmacro.{f}").__all__}
    source = ast.parse(Path(sys.modules[models.RamseyModel.__module__].__file__).read_text("utf-8"))
    ours = [node for node in ast.walk(source) if isinstance(node, ast.ImportFrom) and node.level]
    assert {alias.name for node in ours for alias in node.names} <= public


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_public_name_is_documented(folder):
    package = importlib.import_module(f"hetmacro.{folder}")
    manual = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    for name in package.__all__:
        assert getattr(package, name).__doc__, name
        assert f"`{name}`" in manual, name


def test_heavy_libraries_are_imported_only_when_used():
    code = "import sys, hetmacro.analysis.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "matplotlib", "scipy.optimize", "joblib", "openpyxl"} & set(loaded)
