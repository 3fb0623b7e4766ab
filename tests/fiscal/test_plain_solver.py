"""`FiscalOLGModel` against a plain NumPy solver, which counts heads and knows no shares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import root

pytestmark = pytest.mark.slow


class Plain:
    """Fixed hours, a consumption tax that balances the budget, bequests and mortality by state."""

    def __init__(self, par):
        self.par, self.grid, self.z, self.P = par, par.a_grid, par.z_grid, par.z_trans
        self.survival = np.repeat(par.survival, par.Nz, axis=1)
        self.survival[-1] = 0
        self.works = np.arange(par.J) < par.J_work
        self.skill = np.outer(par.efficiency_by_age, self.z)
        self.newborn = np.outer(par.z_newborn, self.grid == 0)

    def prices(self, K, b, tau_c, heads, replacement):
        par, heads = self.par, heads.sum(axis=2) / heads.sum()
        L = (heads * self.skill).sum()
        Y = par.Gamma * K**par.alpha * L ** (1 - par.alpha)
        r, w = par.alpha * Y / K - par.delta, (1 - par.alpha) * Y / L
        tau_ss, R = replacement * heads[~self.works].sum(), 1 + (1 - par.tau_k) * r
        y = (1 - tau_ss - par.tau_l) * w * self.skill + R * b + par.transfer
        y[~self.works] += replacement * w * L
        return {"K": K, "b": b, "Y": Y, "r": r, "wL": w * L, "R": R, "y": y, "tau_c": tau_c}

    def step(self, j, now, marginal_next):
        """Savings, consumption and the marginal value of assets at age j."""
        par, price, alive = self.par, 1 + now["tau_c"], self.survival[j][:, None]
        q = par.beta * (1 + par.g) ** (1 - par.sigma) * alive * (self.P @ marginal_next)
        q = q + (1 - alive) * par.bequest * (self.grid + par.shift) ** -par.sigma
        needed = price * (price * q / (1 + par.g)) ** (-1 / par.sigma) + (1 + par.g) * self.grid
        cash = now["R"] * self.grid + now["y"][j][:, None]
        a = np.array([np.interp(*pair, self.grid) for pair in zip(cash, needed, strict=True)])
        c = (cash - (1 + par.g) * a) / price
        return a, c, now["R"] / price * c**-par.sigma

    def older(self, j, heads, a):
        """Age j's survivors a period later."""
        hats = np.array([np.interp(a, self.grid, hat) for hat in np.eye(self.grid.size)])
        return self.P.T @ np.einsum("kzi,zi->zk", hats, self.survival[j][:, None] * heads)

    def surplus(self, now, B, C):
        par = self.par
        taxes = now["tau_c"] * C + par.tau_l * now["wL"] + par.tau_k * now["r"] * (now["K"] + B)
        return taxes - par.spending * now["Y"] - par.transfer - (1 + now["r"]) * B

    def stable_heads(self, a):
        heads = [self.newborn]
        for j in range(self.par.J - 1):
            heads.append(self.older(j, heads[-1], a[j]) / (1 + self.par.n))
        return np.array(heads) / np.sum(heads)

    def steady(self, replacement):
        par, found = self.par, {}
        states = self.stable_heads(np.zeros((par.J, *self.newborn.shape)))

        def residuals(unknowns):
            now, ages = self.prices(*unknowns, states, replacement), [(0, 0, 0 * self.newborn)]
            for j in reversed(range(par.J)):
                ages.append(self.step(j, now, ages[-1][2]))
            a, c, marginal = map(np.array, zip(*ages[:0:-1], strict=True))
            heads, B = self.stable_heads(a), par.debt * now["Y"]
            found.update(now, a=a, marginal=marginal, heads=heads, B=B)
            saved, left = (heads * a).sum(), ((1 - self.survival)[:, :, None] * heads * a).sum()
            issued = (1 + par.g) * (1 + par.n) * B
            return [
                now["K"] + B - saved / (1 + par.n),
                now["b"] - left / (1 + par.n),
                self.surplus(now, B, (heads * c).sum()) + issued,
            ]

        assert np.abs(residuals(root(residuals, [0.6, 0.1, 0.1], tol=1e-13).x)).max() < 1e-11
        return found

    def path(self, start, end, sizes, K0, B0, b0, replacement, closure_from, T):
        """Returns K, B and tau_c. Debt follows from the budget, forwards."""
        par, found = self.par, {}
        first = start["heads"] * (sizes / start["heads"].sum(axis=(1, 2)))[:, None, None]

        def aged(heads, a):
            return np.array([(1 + par.n) * heads[0], *map(self.older, range(par.J - 1), heads, a)])

        states = [first]
        for _ in range(T):
            states.append(aged(states[-1], 0 * start["a"]))

        def residuals(unknowns):
            K, b, tau_c = unknowns.reshape(3, T)
            K, b = np.append(K0, K), np.append(b0, b)
            dates = [
                self.prices(*v, replacement) for v in zip(K, b, [*tau_c, 0], states, strict=True)
            ]
            policies, marginal = [], end["marginal"]
            for now in dates[-2::-1]:
                ages = [self.step(j, now, marginal[min(j + 1, par.J - 1)]) for j in range(par.J)]
                a, c, marginal = map(np.array, zip(*ages, strict=True))
                policies.insert(0, (a, c))
            heads, B, gaps = first, [B0], []
            for t, (a, c) in enumerate(policies):
                later, now = aged(heads, a), dates[t]
                C, growth = (heads * c).sum() / heads.sum(), later.sum() / heads.sum()
                B.append(-self.surplus(now, B[t], C) / (1 + par.g) / growth)
                excess = (1 - par.repayment) * (B[t] / now["Y"] - par.debt)
                rule = B[t + 1] / dates[t + 1]["Y"] - par.debt - excess
                left = ((1 - self.survival)[:, :, None] * heads * a).sum() / later.sum()
                gaps.append(
                    [
                        K[t + 1] + B[t + 1] - (heads * a).sum() / later.sum(),
                        b[t + 1] - left,
                        tau_c[t] - start["tau_c"] if t < closure_from else rule,
                    ]
                )
                heads = later
            found.update(K=K[:T], B=B[:T], tau_c=tau_c)
            return np.ravel(gaps)

        guess = np.repeat([end["K"], end["b"], end["tau_c"]], T)
        assert np.abs(residuals(root(residuals, guess, tol=1e-12).x)).max() < 1e-8
        return found


@pytest.fixture(scope="module")
def model(fiscal):
    par = {"closure": "tau_c", "debt": 0.1, "spending": 0.15, "tau_l": 0.05, "tau_k": 0.2}
    par |= {
        "transfer": 0.01,
        "bequest": 0.5,
        "shift": 0.4,
        "repayment": 0.7,
        "Na": 20,
        "Na_dist": 20,
    }
    par |= {"J": 4, "J_work": 3, "Nz": 2, "sigma_fixed": 0.3, "Nfixed": 2, "Gamma": 3.0}
    survival = [[0.95, 0.99], [0.85, 0.95], [0.6, 0.8], [0, 0]]
    return fiscal(**par, survival=survival, tol_ss=1e-11).solve_ss()


def test_the_steady_state(model):
    plain = Plain(model.par).steady(0.5)
    for name in ("K", "B", "b", "r", "tau_c"):
        assert getattr(model.ss, name) == pytest.approx(plain[name], abs=1e-8)
    assert_allclose(model.sim.D, plain["heads"], atol=1e-8)


def test_a_pension_cut_from_an_observed_population_while_debt_absorbs(model):
    plain, sizes = Plain(model.par), np.array([0.27, 0.28, 0.27, 0.18])
    start, end = plain.steady(0.5), plain.steady(0.3)
    # The date before had the cohorts of which these are the survivors.
    before = np.append(sizes[1:] / start["heads"][1:].sum(axis=(1, 2)), 0.0)
    before[-1] = before[-2]
    saved = before[:, None, None] * start["heads"] * start["a"] / (1 + model.par.n)
    b0 = ((1 - plain.survival)[:, :, None] * saved).sum()

    reform = {"final": {"replacement": 0.3}, "population": 1000 * sizes, "closure_from": 2}
    path = model.copy().solve_transition(**reform, T=60).path
    assert path.debt_ratio[0] == pytest.approx(0.1, abs=1e-10)
    expected = plain.path(start, end, sizes, saved.sum() - path.B[0], path.B[0], b0, 0.3, 2, T=22)
    for name, values in expected.items():
        assert_allclose(getattr(path, name)[:8], values[:8], atol=1e-6)
    assert np.ptp(path.tau_c) > 0.01
