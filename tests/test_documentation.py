"""Every example in the README, the manual and the docstrings runs."""

import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest

from hetmacro.analysis.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES.append(ROOT / "examples" / "README.md")
MODULES = [
    ".".join(["hetmacro", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__")
    for folder in ("household", "equilibrium", "models", "analysis")
    for path in sorted((ROOT / folder).rglob("*.py"))
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("name", MODULES)
@pytest.mark.slow
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name)).failed == 0


@pytest.mark.parametrize(
    "page",
    [PAGES[0], *(pytest.param(page, marks=pytest.mark.slow) for page in PAGES[1:])],
    ids=lambda page: page.name,
)
def test_pages(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link
    names = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    for command in re.findall(r"(?:^|&& )hetmacro (.*)", "".join(blocks(page, "sh")), re.M):
        assert main(shlex.split(command, comments=True)) == 0
