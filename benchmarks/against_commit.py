"""The working tree against an earlier commit: the same jobs, in processes that take turns.

Taking turns spreads the machine's drift over both, so that a few percent can be told apart.

Usage: python against_commit.py [commit] [job ...]
"""

import compileall
import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ["household", "equilibrium", "models", "analysis"]
RELEASE = "a9f3561"

SETUP = """
import warnings
import numpy as np
from hetmacro.analysis import sweep
from hetmacro.models import *

warnings.simplefilter("ignore")
hanc = HANCModel().solve_ss()
olg = LifeCycleOLGModel().solve_ss()
shock = {"Gamma": 1.082 * (1 - 0.1 * 0.9 ** np.arange(500))}
chain = {"z_values": [0.5, 1.5], "z_matrix": [[0.9, 0.1], [0.2, 0.8]]}
discrete = chain | {"grid": "linear", "a_max": 20, "Na": 500, "solver": "vfi_discrete"}
sample = IncomeFluctuationModel(par={"simulator": "monte_carlo"}).solve()
points = {"sigma": np.linspace(1, 3, 20)}
reform = {"replacement": 0.25}
"""

# name: (turns, an expression whose value is the answer)
JOBS = {
    "hanc": (200, "HANCModel().solve_ss().ss.r"),
    "hanc_sigma": (200, "HANCModel(par={'sigma': 2.5}).solve_ss().ss.r"),
    "hanc_35_states": (20, "HANCModel(par={'sigma_xi': 0.2}).solve_ss().ss.r"),
    "hanc_sample": (5, "HANCModel(par={'simulator': 'monte_carlo'}).solve_ss().ss.r"),
    "vfi_discrete": (300, "IncomeFluctuationModel(par=discrete).solve().sol.a.mean()"),
    "monte_carlo": (40, "sample.simulate().ss.A_hh"),
    "life_cycle": (100, "LifeCycleOLGModel().solve_ss().ss.r"),
    "life_cycle_fine": (40, "LifeCycleOLGModel(par={'Na': 1500, 'Na_dist': 1500}).solve_ss().ss.r"),
    "sweep": (7, "sweep(HANCModel(), points, n_jobs=1, progress=False).r.mean()"),
    "jacobian": (30, "hanc.jacobian(500, ['r', 'w'])['A_hh', 'r'][50, 50]"),
    "transition": (60, "hanc.solve_transition(shock).path.r[10]"),
    "krusell_smith": (5, "KrusellSmithModel().solve_dynamics().ss.K"),
    "pension_reform": (5, "olg.solve_transition(final=reform, T=120).path.r[10]"),
}

WORKER = f"""{SETUP}
import gc, json, sys, time
for line in sys.stdin:
    gc.freeze()  # so that the collection below looks only at what this job made
    job, start = compile(line, "job", "eval"), time.perf_counter()
    answer = float(eval(job))
    gc.collect()  # each side pays for giving its memory back, whether at once or only here
    print(json.dumps([time.perf_counter() - start, answer]), flush=True)
"""
COMMAND = "import sys, hetmacro_command; sys.argv[1:] = ['hanc']; hetmacro_command.main()"
OLD_COMMAND = "from hetmacro.analysis.cli import main"  # before that had a module of its own


def lay_out(folder: Path, commit: str | None) -> dict[str, str]:
    """Put a version of the package in ``folder``; return the environment that imports it."""
    package = folder / "hetmacro"
    if commit is None:
        for name in FOLDERS:
            shutil.copytree(ROOT / name, package / name, ignore=shutil.ignore_patterns("__py*"))
        shutil.copy(ROOT / "hetmacro_command.py", folder)
    else:
        packed = subprocess.check_output(["git", "archive", commit, *FOLDERS], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as files:
            files.extractall(package, filter="data")
        shown = ["git", "show", f"{commit}:hetmacro_command.py"]
        found = subprocess.run(shown, cwd=ROOT, capture_output=True, text=True)
        (folder / "hetmacro_command.py").write_text(found.stdout or OLD_COMMAND)
    (package / "__init__.py").touch()  # or an installed copy would join the namespace
    compileall.compile_dir(package, quiet=1)  # as pip does
    return os.environ | {"PYTHONPATH": str(folder)}


def ask(worker: subprocess.Popen, expression: str) -> tuple[float, float]:
    time.sleep(0.02)  # the other process's threads spin for a moment after their work
    print(expression, file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def run_command(environment: dict[str, str]) -> tuple[float, float]:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", COMMAND], env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - start, 1.0


def run_first_command(environment: dict[str, str]) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as nothing_compiled:
        return run_command(environment | {"NUMBA_CACHE_DIR": nothing_compiled})


def report(name: str, turns: list[list[tuple[float, float]]]) -> None:
    """Each turn holds (seconds, answer), first for the commit and then for the working tree."""
    then, now = (statistics.median(turn[side][0] for turn in turns) for side in (0, 1))
    ratio = statistics.median(new[0] / old[0] for old, new in turns)
    gap = abs(turns[0][1][1] / turns[0][0][1] - 1)
    print(
        f"{name:<16} then {then:8.4f} s  now {now:8.4f} s  now / then {ratio:5.2f}  "
        f"answers differ by {gap:.0e}",
        flush=True,
    )


def main(commit: str = RELEASE, *names: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sides = [lay_out(Path(scratch, "then"), commit), lay_out(Path(scratch, "now"), None)]
        if not names:
            report("first_command", [[run_first_command(side) for side in sides] for _ in range(5)])
            report("command", [[run_command(side) for side in sides] for _ in range(16)][1:])
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        sides = [side | {"TQDM_DISABLE": "1"} for side in sides]
        with (
            subprocess.Popen([sys.executable, "-c", WORKER], env=sides[0], **pipes) as then,
            subprocess.Popen([sys.executable, "-c", WORKER], env=sides[1], **pipes) as now,
        ):
            for name in names or JOBS:
                count, expression = JOBS[name]
                turns = [[ask(then, expression), ask(now, expression)] for _ in range(count + 1)]
                report(name, turns[1:])  # the first turn compiles


if __name__ == "__main__":
    main(*sys.argv[1:])
