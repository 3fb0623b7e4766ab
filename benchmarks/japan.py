"""The cost of a life-cycle transition: ageing Japan, with hours, on the default grids."""

import resource
import time

import numpy as np

from hetmacro.models import LifeCycleOLGModel, japan_survival

old, new = (japan_survival(np.arange(20, 101), year) for year in (1980, 2020))
progress = np.linspace(0, 1, 41)[:, None]
paths = {"survival": old ** (1 - progress) * new**progress, "replacement": [0.5] * 50}
paths |= {"n": np.linspace(0.01, -0.01, 41), "g": np.linspace(0.02, 0.007, 21)}
final = {"survival": new, "n": -0.01, "g": 0.007, "replacement": 0.35}

japan = LifeCycleOLGModel(par={"survival": old, "n": 0.01, "g": 0.02, "nu": 0.4}).solve_ss()
start = time.perf_counter()
japan.solve_transition(paths, final, T=221)
seconds, kilobytes = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
passes = japan.accuracy().path_passes
print(f"1980 to 2200: {passes} passes, {seconds:.1f} s, {kilobytes / 1024:.0f} MB")
