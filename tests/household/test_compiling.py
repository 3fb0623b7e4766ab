import os
import subprocess
import sys

import pytest

KERNEL = """
from hetmacro.household.numerics.compiling import kernel

@kernel
def twice(x):
    return 2 * x

print(twice(2.0), twice(3), len(twice.stats.cache_hits))
"""
# Permissions would not stop an administrator, so the calls themselves are made to fail.
READ_ONLY = """
import tempfile
def refuse(*_, **__):
    raise PermissionError(13, "Permission denied")
tempfile.TemporaryFile = refuse
import hetmacro.analysis
"""
FULL_DISK = """
import os
def refuse(*_):
    raise OSError(28, "No space left on device")
import hetmacro.household
os.replace = refuse
"""


def run(folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "script.py"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_second_run_uses_the_cache(tmp_path):
    (tmp_path / "script.py").write_text(KERNEL)
    assert run(tmp_path).stdout == "4.0 6 0\n"
    assert run(tmp_path).stdout == "4.0 6 2\n"


@pytest.mark.slow
def test_a_notebook_is_told_once_and_only_while_it_compiles(tmp_path):
    shell = "from IPython import InteractiveShell\nInteractiveShell.instance()\n"
    (tmp_path / "script.py").write_text(shell + KERNEL)
    assert run(tmp_path).stdout.count("compiling") == 1
    assert run(tmp_path).stdout == "4.0 6 2\n"


@pytest.mark.parametrize("trouble", [READ_ONLY, FULL_DISK], ids=["read-only", "full disk"])
@pytest.mark.slow
def test_without_a_cache_it_works_and_says_so_once(trouble, tmp_path):
    (tmp_path / "script.py").write_text(trouble + KERNEL)
    result = run(tmp_path)
    assert result.stdout == "4.0 6 0\n"
    assert result.stderr.count("NUMBA_CACHE_DIR") == 1
