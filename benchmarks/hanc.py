"""The stationary HANC equilibrium against sequence-jacobian, and its cost on a larger grid."""

import sys
import tracemalloc
from pathlib import Path

import hanc_peer
from timing import report, timed, timed_process

from hetmacro.models import HANCModel


def solve(**par: float) -> float:
    return HANCModel(par=par).solve_ss().ss.r


def peak_allocation(Na: int) -> float:
    """Megabytes that one solve allocates at its peak, kernels' arrays included."""
    tracemalloc.start()
    solve(Na=Na)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


for sigma, target in ((2.0, 20), (2.5, 15)):
    ours, r = timed(lambda sigma=sigma: solve(sigma=sigma), 15)
    peer, r_peer = timed(lambda sigma=sigma: hanc_peer.equilibrium_rate(sigma), 3)
    assert abs(r - r_peer) < 1e-8, (r, r_peer)
    report(f"solve_ss, sigma = {sigma}", ours, peer, target, f"r differs by {abs(r - r_peer):.0e}")

ours = timed_process(str(Path(sys.executable).with_name("hetmacro")), "hanc")
report("whole process", ours, timed_process(sys.executable, hanc_peer.__file__), 3)

small, large = (timed(lambda Na=Na: solve(Na=Na))[0] for Na in (300, 3000))
memory = peak_allocation(300), peak_allocation(3000)
print(f"Na 300 -> 3000: time x {large / small:.1f} ({large:.3f} s), ", end="")
print(f"memory x {memory[1] / memory[0]:.1f} ({memory[1]:.0f} MB); the target is at most 15")
