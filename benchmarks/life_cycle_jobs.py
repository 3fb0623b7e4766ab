"""Four long life-cycle jobs against the release, each in fresh processes that take turns.

Usage: python life_cycle_jobs.py [turns] [job ...]
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from against_commit import RELEASE, lay_out
from timing import report

PENSION = """
def prepare(size):
    model = LifeCycleOLGModel(par=size).solve_ss()
    return lambda: model.solve_transition(final={"replacement": 0.25}).path.r
"""
JAPAN = """
def prepare(size):
    old, new = (japan_survival(np.arange(20, 101), year) for year in (1980, 2020))
    progress = np.linspace(0, 1, 41)[:, None]
    paths = {"survival": old ** (1 - progress) * new**progress, "replacement": [0.5] * 50}
    paths |= {"n": np.linspace(0.01, -0.01, 41), "g": np.linspace(0.02, 0.007, 21)}
    final = {"survival": new, "n": -0.01, "g": 0.007, "replacement": 0.35}
    model = LifeCycleOLGModel(par={"survival": old, "n": 0.01, "g": 0.02, "nu": 0.4} | size)
    model.solve_ss()
    return lambda: model.solve_transition(paths, final, T=221).path.r
"""
STATES = """
def prepare(size):
    par = {"nu": 0.4, "sigma_fixed": 0.3, "sigma_xi": 0.2, "t2": 0.258, "Na_dist": 1000}
    return lambda: LifeCycleOLGModel(par=par | size).solve_ss().ss.r
"""
RISK = """
def prepare(size):
    return lambda: KrusellSmithOLGModel(par=size).solve_dynamics().sim.r
"""
# name: (code, the ratio to reach, the gap in r that the tolerances allow)
JOBS = {
    "pension": (PENSION, 4, 1e-8),
    "japan": (JAPAN, 4, 1e-8),
    "states": (STATES, 4, 1e-9),
    "aggregate_risk": (RISK, 3, 1e-6),
}

WORKER = """
import json, resource, time, warnings
import numpy as np
from hetmacro.models import *

warnings.simplefilter("ignore")
{code}
prepare({{"Nz": 3, "rho_z": 0.5, "Na": 45, "Na_dist": 1100}})()  # loads the compiled code
job = prepare({{}})
start = time.perf_counter()
r = np.ravel(job()).tolist()
seconds, kilobytes = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps({{"seconds": seconds, "megabytes": kilobytes / 1024, "r": r}}))
"""


def run(code: str, environment: dict[str, str]) -> dict:
    command = [sys.executable, "-c", WORKER.format(code=code)]
    return json.loads(subprocess.check_output(command, env=environment | {"TQDM_DISABLE": "1"}))


def main(turns: str = "3", *names: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sides = [lay_out(Path(scratch, "then"), RELEASE), lay_out(Path(scratch, "now"), None)]
        for name in names or JOBS:
            code, target, allowed = JOBS[name]
            then, now = zip(
                *([run(code, side) for side in sides] for _ in range(int(turns))), strict=True
            )
            gap = np.abs(np.subtract(then[0]["r"], now[0]["r"])).max()
            assert gap <= allowed, (name, gap)
            ours, peer = (statistics.median(one["seconds"] for one in side) for side in (now, then))
            memory = min(one["megabytes"] for one in now)  # the first turn also compiles
            report(name, ours, peer, target, f"r differs by {gap:.0e}; {memory:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
