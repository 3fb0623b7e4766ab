"""Krusell-Smith against econ-ark under a time cap, and the two life-cycle models on their own."""

import subprocess
import sys

from timing import report, timed

from hetmacro.models import KrusellSmithModel, KrusellSmithOLGModel, StochasticOLGModel

PEER = """
from HARK.ConsumptionSaving.ConsAggShockModel import KrusellSmithEconomy, KrusellSmithType
agents = KrusellSmithType()
agents.cycles = 0
economy = KrusellSmithEconomy(agents=[agents], verbose=False)
economy.make_Mrkv_history()
economy.give_agent_params()
print(flush=True)
economy.solve()
"""


def peer_seconds(cap: float) -> tuple[float, bool]:
    """Its time after importing and setting up, and whether it finished within ``cap``."""
    with subprocess.Popen([sys.executable, "-c", PEER], stdout=subprocess.PIPE) as peer:
        peer.stdout.readline()
        try:
            seconds, status = timed(lambda: peer.wait(cap), 1, warm_up=False)
        except subprocess.TimeoutExpired:
            peer.kill()
            return cap, False
    assert status == 0
    return seconds, True


ours, model = timed(lambda: KrusellSmithModel().solve_dynamics(), 3)
peer, finished = peer_seconds(float(sys.argv[1]) if len(sys.argv) > 1 else 400)
report("Krusell-Smith", ours, peer, 40, "" if finished else "a lower bound: the peer was stopped")

seconds, model = timed(lambda: KrusellSmithOLGModel().solve_dynamics(), 1, warm_up=False)
print(f"KrusellSmithOLGModel: {seconds:.0f} s, den Haan {model.accuracy().den_haan_max_pct:.2f}%")

for J in (6, 10, 15, 20):
    par = {"J": J, "sigma": 3, "labour": [age < 2 * J / 3 for age in range(J)], "level": 2}
    seconds, model = timed(lambda p=par: StochasticOLGModel(par=p).solve_dynamics(), 1, False)
    terms, error = model.sol.coefficients.shape[1], model.accuracy().euler_error_mean
    print(f"StochasticOLGModel, J = {J}: {terms} terms, {seconds:.1f} s, Euler error {error:.1e}")
