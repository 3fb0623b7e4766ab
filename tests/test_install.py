"""The package works once installed, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_command_beside_the_users_own_modules(source, tmp_path):
    project, site, work = tmp_path / "project", tmp_path / "site", tmp_path / "work"
    shutil.copytree(ROOT, project, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    pip = [sys.executable, "-m", "pip"]
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "-w", tmp_path, project)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", project, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            run(*git, *step)
        package = f"git+{project.as_uri()}"
    run(*pip, "install", "--no-deps", "--target", site, package)
    assert (site / "hetmacro" / "models" / "py.typed").exists()

    work.mkdir()
    for name in ("models", "household", "equilibrium", "analysis"):
        (work / f"{name}.py").write_text("raise SystemExit('shadowed')")
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    env["PYTHONPATH"] = os.pathsep.join([str(work), str(site)])
    command = [sys.executable, site / "bin" / "hetmacro", "hanc", "--check", "--json"]
    first, second = (run(*command, cwd=work, env=env) for _ in range(2))
    assert json.loads(first.stdout)["ss"]["r"] == pytest.approx(0.0099923958946, abs=1e-8)
    assert 0 < json.loads(first.stdout)["grid_error"]["r"]["error"] < 1e-4
    assert "compiling" in first.stderr
    assert second.stderr == ""
    assert list(site.rglob("egm_step.*.nbi")), "the run did not use this installation"
