"""Estimation: against an exact posterior, the truth behind a sample, and a second run."""

import os
import pickle
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from hetmacro import analysis
from hetmacro.analysis.fitting.dynamics.priors import Priors
from hetmacro.equilibrium.linear import fake_news
from hetmacro.models import Parameter, ParameterError, RamseyModel

QUIET = {"progress": False, "n_jobs": 1}
FEW = QUIET | {"steps": 20, "burn": 30, "T": 120, "starts": 1}
RHO, SD = stats.beta(2, 2), stats.invgamma(3, scale=0.01)
unconverged = pytest.mark.filterwarnings("ignore:The chains have not converged")


@pytest.fixture(scope="module")
def sample(new_keynesian):
    shocks = [("epsilon", 0.6, 0.003), ("cost", 0.8, 0.002)]
    return new_keynesian().linearize().simulate(shocks, ["Y", "pi", "i"], 120, 1, 0.001)


@pytest.mark.slow
def test_a_conjugate_posterior(new_keynesian):
    """White noise with a Rayleigh prior on 1 / sd: the precision is gamma distributed."""
    data = pd.DataFrame({"cost": np.random.default_rng(0).normal(0, 0.01, 12)})
    prior = stats.invweibull(2, scale=0.01)
    found = analysis.estimate_dynamics(
        new_keynesian(), data, [("cost", 0.0, prior)], steps=400, **QUIET
    )
    power, rate = 12 + 3, 0.01**2 + (data.cost**2).sum() / 2
    mode, row = (2 * rate / power) ** 0.5, found.estimates.loc["cost.sd"]
    assert row["mode"] == approx(mode, rel=1e-3)
    assert row.standard_error == approx(mode / (2 * power) ** 0.5, rel=0.01)
    exact = stats.gamma(7, scale=1 / rate).ppf([0.95, 0.5, 0.05]) ** -0.5
    assert_allclose(row[["p5", "p50", "p95"]], exact, rtol=0.025)
    assert row.r_hat < 1.02 and row.ess_bulk > 1000 and len(found.draws) == 2 * 8 * 400
    assert found.log_posterior == approx(found.log_likelihood + prior.logpdf(row["mode"]))
    figure = analysis.plot_posterior(found)
    assert sum(bar.get_height() * bar.get_width() for bar in figure.axes[0].patches) == approx(1)


@pytest.mark.slow
def test_hank_recovers_the_truth_with_one_set_of_jacobians(small_prices, monkeypatch):
    truth = {
        "kappa": 0.05,
        "phi_pi": 1.8,
        "epsilon.rho": 0.6,
        "epsilon.sd": 0.003,
        "Gamma.sd": 0.008,
    }
    shocks = [("epsilon", 0.6, 0.003), ("Gamma", 0.8, 0.008)]
    linear = small_prices.copy(par={"kappa": 0.05, "phi_pi": 1.8}).linearize()
    data = linear.simulate(shocks, ["Y", "pi", "i"], 300, 2, 0.0005)
    calls, jacobians = [], fake_news.jacobians
    monkeypatch.setattr(
        fake_news, "jacobians", lambda *a, **k: calls.append(1) or jacobians(*a, **k)
    )
    priors = {"kappa": stats.gamma(2, scale=0.05), "phi_pi": stats.norm(1.3, 0.5)}
    stated = [("epsilon", RHO, SD), ("Gamma", 0.8, SD)]
    found = analysis.estimate_dynamics(small_prices, data, stated, priors, 0.0005, **QUIET)
    gaps = (found.estimates["mode"] - pd.Series(truth)) / found.estimates.standard_error
    assert gaps.abs().max() < 3 and (found.estimates.standard_error / pd.Series(truth)).max() < 0.25
    assert len(calls) == 2 and found.counts["indeterminate"] > 0  # at the start, and at the mode
    assert found.model.par.kappa == found.estimates["mode"].kappa and small_prices.par.kappa == 0.1
    assert len(analysis.plot_posterior(found).axes) == 5


@pytest.mark.slow
def test_a_parameter_of_the_steady_state():
    shocks = [("Gamma", 0.8, 0.01)]
    data = RamseyModel(par={"delta": 0.1}).linearize().simulate(shocks, ["Y", "I"], 200, 0, 0.002)
    data.iloc[::3, 1] = np.nan
    found = analysis.estimate_dynamics(
        RamseyModel(), data, shocks, {"delta": stats.uniform(0.02, 0.3)}, 0.002, **QUIET
    )
    mode, error = found.estimates.loc["delta"]
    assert abs(mode - 0.1) < 3 * error < 0.02


@pytest.mark.slow
@unconverged
@pytest.mark.filterwarnings("ignore:.*has not died out")
def test_intervals_cover_at_their_rate(new_keynesian):
    """With the truth drawn from the prior, a posterior's intervals cover exactly."""
    priors = {"kappa": stats.gamma(8, scale=0.0125)}
    rho, sd, random = stats.beta(6, 5), stats.lognorm(0.3, scale=0.003), np.random.default_rng(0)
    base, by_mode, by_draws = new_keynesian().linearize(120), [], []
    for seed in range(60):
        truth = np.array([one.rvs(random_state=random) for one in (priors["kappa"], rho, sd)])
        linear = base.copy(par={"kappa": truth[0]})
        data = linear.simulate([("epsilon", *truth[1:])], ["Y", "pi"], 100, seed, 0.001)
        options = FEW | {"steps": 40, "chains": 1, "seed": seed}
        table = analysis.estimate_dynamics(
            new_keynesian(), data, [("epsilon", rho, sd)], priors, 0.001, **options
        ).estimates
        by_mode.append(abs(table["mode"] - truth) < 1.645 * table.standard_error)
        by_draws.append((table.p5 < truth) & (truth < table.p95))
    for covered in (by_mode, by_draws):  # three binomial sds of 180 intervals are 0.07
        assert np.mean(covered) == approx(0.9, abs=0.07)


@unconverged
@pytest.mark.slow
def test_indeterminate_draws_are_counted_and_never_kept(new_keynesian, sample):
    shocks = [("epsilon", 0.6, 0.003), ("cost", 0.8, 0.002)]
    priors = {"phi_pi": stats.norm(1.1, 0.3)}
    found = analysis.estimate_dynamics(new_keynesian(), sample[:4], shocks, priors, 0.02, **FEW)
    assert found.draws.phi_pi.min() > 0.999 and found.counts["indeterminate"] > 50


def test_a_mode_at_an_edge_has_no_standard_error(new_keynesian, sample):
    shocks = [("epsilon", stats.uniform(0, 0.3), SD), ("cost", 0.8, 0.002)]
    with pytest.warns(UserWarning, match="no standard error for epsilon.rho"):
        found = analysis.estimate_dynamics(new_keynesian(), sample, shocks, None, 0.001, **QUIET)
    assert (
        found.shocks[0].rho == approx(0.3, abs=1e-3)
        and found.estimates.standard_error["epsilon.sd"] > 0
    )


@pytest.mark.slow
def test_the_highest_of_two_peaks_is_found(new_keynesian, sample):
    class Root(new_keynesian):
        """The data cannot tell the sign of root, but the prior leans to the negative one."""

        parameters = {"root": Parameter(0.3, "square root of kappa")}

        def prices(self, x):
            x.kappa = x.root**2

    shocks, priors = (
        [("epsilon", 0.6, 0.003), ("cost", 0.8, 0.002)],
        {"root": stats.norm(-0.1, 0.2)},
    )
    found = analysis.estimate_dynamics(Root(), sample, shocks, priors, 0.001, starts=8, **QUIET)
    assert found.model.par.root == approx(-(0.1**0.5), rel=0.05)
    assert found.peaks[0] - found.peaks[-1] == approx(2 * 0.1 * 0.1**0.5 / 0.2**2, rel=0.05)


def estimated(model, data, **options):
    shocks, errors = (
        [("epsilon", RHO, 0.003), ("cost", 0.8, 0.002)],
        {"Y": SD, "pi": 0.001, "i": 0.001},
    )
    priors = {"phi_pi": stats.norm(1.5, 0.2)}
    return analysis.estimate_dynamics(model, data, shocks, priors, errors, **(FEW | options))


@pytest.mark.slow
@unconverged
def test_a_run_resumes_unless_something_changed(new_keynesian, sample, tmp_path):
    whole = estimated(new_keynesian(), sample, steps=40)
    estimated(new_keynesian(), sample, folder=tmp_path)
    resumed = estimated(new_keynesian(), sample, steps=40, folder=tmp_path)
    assert resumed.draws.equals(whole.draws) and resumed.counts == whole.counts
    next(tmp_path.glob("*chain-0*")).write_bytes(b"PK damaged")
    assert estimated(new_keynesian(), sample, steps=40, folder=tmp_path).draws.equals(whole.draws)

    class NewKeynesian(new_keynesian):
        def prices(self, x):
            x.kappa = 0.12

    with pytest.warns(UserWarning, match="from other equations"):
        other = estimated(NewKeynesian(), sample, folder=tmp_path)
    assert other.draws.equals(estimated(NewKeynesian(), sample).draws)


SCRIPT = """
import sys, warnings
from scipy import stats
from hetmacro import analysis, models

def run(**options):
    model = models.RamseyModel()
    data = model.linearize().simulate([("Gamma", 0.8, 0.01)], ["Y", "I"], 100, 0, 0.002)
    shocks, priors = [("Gamma", stats.beta(2, 2), 0.01)], {"sigma": stats.gamma(8, scale=0.25)}
    options = {"steps": 80, "burn": 30, "T": 150, "progress": False, "n_jobs": 1} | options
    return analysis.estimate_dynamics(model, data, shocks, priors, 0.002, **options).draws

if __name__ == "__main__":
    run(folder=sys.argv[1], steps=100_000)
"""


@pytest.mark.slow
@unconverged
def test_draws_are_the_same_after_a_kill_in_processes_and_on_a_cluster(tmp_path):
    from distributed import Client, LocalCluster

    exec(SCRIPT, names := {"__name__": "script"})
    with subprocess.Popen([sys.executable, "-c", SCRIPT, tmp_path]) as process:
        while len(list(tmp_path.glob("*chain*.npz"))) < 2 and process.poll() is None:
            time.sleep(0.05)
        os.kill(process.pid, signal.SIGKILL)
    assert process.returncode == -signal.SIGKILL
    expected = names["run"]()
    assert_allclose(names["run"](folder=tmp_path), expected, rtol=1e-7)
    assert_allclose(names["run"](n_jobs=2), expected, rtol=1e-7)
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        assert_allclose(names["run"](client=client), expected, rtol=1e-7)


@pytest.mark.parametrize(
    "sd", [stats.uniform(0, 1000), stats.invgamma(0.001, scale=0.001), stats.norm(0, 0.1)]
)
@pytest.mark.slow
def test_vague_priors(new_keynesian, sample, sd):
    shocks = [("epsilon", stats.uniform(0, 2), sd), ("cost", 0.8, 0.002)]
    errors = {"Y": 0.001, "i": 0.001}
    found = analysis.estimate_dynamics(new_keynesian(), sample, shocks, None, errors, **QUIET)
    assert found.shocks[0][1:] == approx((0.6, 0.003), rel=0.25)


def test_a_parameter_without_effect_warns(new_keynesian, sample):
    shocks = [("epsilon", RHO, 0.003), ("kappa", 0.5, SD)]
    with pytest.warns(UserWarning, match="The data say nothing about kappa.sd,"):
        analysis.estimate_dynamics(new_keynesian(), sample[["Y"]], shocks, **QUIET)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="it came with SciPy 1.15")
def test_priors_reach_workers_unchanged():
    normal = stats.Normal(mu=1.5, sigma=0.25)
    priors = Priors({"plain": normal, "cut": stats.truncate(normal, 1.5, 9)})
    quartiles = pickle.loads(pickle.dumps(priors)).values(np.array([[stats.norm.ppf(0.75), 0.0]]))
    assert_allclose(quartiles, stats.norm(1.5, 0.25).ppf(0.75))


@pytest.mark.slow
def test_short_chains_warn(new_keynesian, sample):
    with pytest.warns(UserWarning, match="have not converged"):
        estimated(new_keynesian(), sample, steps=5, burn=0)


@pytest.mark.parametrize(
    ("shock", "priors", "message"),
    [
        (("G", 0.5, 0.01), None, "Nothing has a prior"),
        (("G", 1.0, SD), None, r"\|rho\| must be below 1"),
        (("g", RHO, SD), None, "Did you mean G"),
        (("G", stats.beta, SD), None, "prior of G.rho must be one continuous"),
        (("G", RHO, SD), {"kappa": 0.1}, "prior of kappa must be one continuous"),
        (("G", RHO, SD), {"kappa": stats.poisson(2)}, "prior of kappa must be one continuous"),
        (("G", 0.5, 0.01), {"G.rho": RHO}, "goes where its number would"),
        (("G", RHO, SD), {"beta": RHO}, "the steady state chooses it"),
        (("G", RHO, SD), {"Na": RHO}, "not one real number"),
    ],
)
def test_bad_input(small_wages, sample, shock, priors, message):
    with pytest.raises(ParameterError, match=message):
        analysis.estimate_dynamics(small_wages, sample[["Y"]], [shock], priors, **QUIET)
