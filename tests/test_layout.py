"""Imports between the folders run one way, and the public names are the promised ones."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

FOLDERS = ["household", "equilibrium", "models", "analysis"]
ROOT = Path(__file__).parents[1]


def imported(path):
    """The outside packages, and the other folders, that a file imports."""
    depth = len(path.relative_to(ROOT).parts)  # this many dots lead out of the file's folder
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
            yield from [node.module.split(".")[0]] if node.module else (a.name for a in node.names)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_above_it(folder):
    forbidden = {"hetmacro", *FOLDERS[FOLDERS.index(folder) + 1 :]}
    forbidden |= {"matplotlib"} if folder != "analysis" else set()
    forbidden |= {"EconModel"} if folder != "models" else set()
    for path in (ROOT / folder).rglob("*.py"):
        assert not forbidden & set(imported(path)), path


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
