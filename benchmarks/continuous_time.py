"""Equilibria in continuous time against the textbook scheme on SciPy's sparse matrices."""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve
from timing import report, timed, timed_in_turns

from hetmacro.models import ContinuousAiyagariModel, ContinuousHuggettModel


class Peer:
    """Implicit upwind steps of length 1,000. Each price starts from the last one's value."""

    def __init__(self, par):
        self.par, self.a, self.v = par, np.array(par.a_grid), None
        self.switching = sparse.kron(par.z_generator, sparse.eye(self.a.size), format="csc")

    def utility(self, c):
        sigma = self.par.sigma
        return np.log(c) if sigma == 1 else c ** (1 - sigma) / (1 - sigma)

    def assets(self, r, w):
        par, a, da = self.par, self.a, np.diff(self.a)
        income, identity = w * par.z_grid[:, None] + r * a, sparse.eye(self.switching.shape[0])
        v = self.utility(income) / par.rho if self.v is None else self.v
        for _ in range(200):
            wanted = np.maximum(np.diff(v) / da, 1e-12) ** (-1 / par.sigma)
            up, down = np.zeros(v.shape), np.zeros(v.shape)
            up[:, :-1] = np.maximum(income[:, :-1] - wanted, 0)
            down[:, 1:] = np.maximum(wanted - income[:, 1:], 0)
            down[up > 0] = 0
            c = income - up + down
            up[:, :-1] /= da
            down[:, 1:] /= da
            drift = [down.ravel()[1:], -(up + down).ravel(), up.ravel()[:-1]]
            A = sparse.diags(drift, [-1, 0, 1], format="csc") + self.switching
            right = (self.utility(c) + v / 1000).ravel()
            old, v = v, spsolve((par.rho + 1 / 1000) * identity - A, right).reshape(v.shape)
            if np.abs(v - old).max() < 1e-6:
                break
        self.v, system = v, A.T.tocsc()
        D = np.append(1.0, spsolve(system[1:, 1:], -system[1:, :1].toarray().ravel()))
        return D.reshape(v.shape).sum(axis=0) @ a / D.sum()


def huggett(par):
    peer = Peer(par)
    return brentq(lambda r: peer.assets(r, 1.0), 0.01, 0.045, xtol=1e-10)


def aiyagari(par):
    peer = Peer(par)

    def excess(r):
        k = (par.alpha * par.Gamma / (r + par.delta)) ** (1 / (1 - par.alpha))
        return peer.assets(r, (1 - par.alpha) * par.Gamma * k**par.alpha) - k * par.z_mean

    return brentq(excess, 0.03, 0.049, xtol=1e-10)


EVEN = {"grid": "linear", "Na": 1000}
for label, cls, peer, changes in [
    ("Huggett, 1,000 even points", ContinuousHuggettModel, huggett, EVEN),
    ("Aiyagari, 1,000 even points", ContinuousAiyagariModel, aiyagari, EVEN),
    ("Huggett, default grid", ContinuousHuggettModel, huggett, {}),
    ("Aiyagari, default grid", ContinuousAiyagariModel, aiyagari, {}),
    ("Aiyagari, diffusion", ContinuousAiyagariModel, aiyagari, {"z_process": "diffusion"}),
]:
    model = cls(par=changes).solve_ss()
    times = timed_in_turns(
        lambda cls=cls, changes=changes: cls(par=changes).solve_ss(),
        lambda peer=peer, par=model.par: peer(par),
        turns=5,
    )
    report(label, *times, 10, f"r to {abs(peer(model.par) - model.ss.r):.0e}")

shock = {"Gamma": 0.1 + 0.005 * 0.9 ** np.arange(200)}
for changes in ({}, {"z_process": "diffusion"}):
    model = ContinuousAiyagariModel(par=changes).solve_ss()
    seconds, _ = timed(lambda model=model: model.solve_transition(shock), 1, warm_up=not changes)
    print(f"a path of 1,000 dates, {model.par.z_grid.size} income states: {seconds:.1f} s")
