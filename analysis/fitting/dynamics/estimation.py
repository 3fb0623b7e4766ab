"""The posterior of an economy's parameters and shocks, given aggregate time series."""

import functools
import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ....equilibrium.first_order.shocks import Shock
from ....household.errors import ConvergenceError, warn
from ....household.numerics.compiling import Array
from ....models import LinearEconomy
from ....models.base.economies.linear.checks import whole_number
from .chains import STRETCH, Chain, proposal_at
from .peak import LogDensity, Peak, find_peak
from .posterior import COUNTED, Posterior
from .running import run_chains
from .start import at_parameters, first_posterior, starting_points
from .store import EstimationStore
from .summary import summary, warn_without_arviz

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class DynamicsEstimation:
    """What `estimate_dynamics` returns.

    Attributes
    ----------
    estimates : DataFrame
        A row for each label, with its ``mode`` and ``standard_error``. After sampling also its
        ``mean``, ``sd``, percentiles ``p5``, ``p50`` and ``p95``, ``r_hat``, ``ess_bulk`` and
        ``ess_tail``.
    covariance : DataFrame
        The inverse of minus the Hessian of the log posterior, at the mode.
    draws : DataFrame or None
        A column for each label, and a row for each (chain, walker, step) after burn-in.
    model, linear, shocks, measurement_sd
        The solved model, its first-order economy, the shocks and the errors, all at the mode.
    log_likelihood, log_posterior : float
        At the mode. The second is the first plus the log prior.
    peaks : list
        The log posterior that was reached from each start.
    counts : dict
        How many points were ``evaluated``; how many had zero likelihood as they were
        ``indeterminate``, ``explosive``, had ``no steady state`` or were ``invalid``; and how many
        ``warned``.
    priors : dict
        The distribution of each label.
    """

    estimates: "DataFrame"
    covariance: "DataFrame"
    draws: "DataFrame | None"
    model: Any
    linear: LinearEconomy
    shocks: list[Shock]
    measurement_sd: dict[str, float]
    log_likelihood: float
    log_posterior: float
    peaks: list[float]
    counts: dict[str, int]
    priors: dict[str, Any]

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.counts.items() if count)
        table = self.estimates.to_string(float_format="{:.4g}".format)
        return f"{table}\n\nlog likelihood at the mode: {self.log_likelihood:.3f}\npoints: {counts}"


def estimate_dynamics(
    model: Any,
    data: "DataFrame",
    shocks: Sequence[Any],
    priors: Mapping[str, Any] | None = None,
    measurement_sd: Any = None,
    *,
    T: int = 300,
    starts: int = 5,
    steps: int = 0,
    burn: int = 100,
    chains: int = 2,
    walkers: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    client: Any = None,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> DynamicsEstimation:
    """Find the posterior mode of a linearised economy and, with ``steps``, sample the posterior.

    ::

        log posterior = linear.log_likelihood(data, shocks, measurement_sd) + sum log prior

    Priors are SciPy distributions, and are independent. A point at which the economy has no
    steady state, or not exactly one bounded path, has zero likelihood and is counted. Households
    are solved again only for parameters that move the steady state.

    Parameters
    ----------
    model : model
        It is not changed.
    data : DataFrame
        Deviations from the steady state, as in ``log_likelihood``. NaN is a missing observation.
    shocks : list of Shock
        Each ``rho`` and ``sd`` is a number, or a prior with a label such as ``"Gamma.rho"``.
    priors : dict, optional
        For the model's parameters that are estimated, by name.
    measurement_sd : optional
        A number or a prior: for all columns, in a list, or in a dictionary by name.
    T : int
        The horizon of the linear economy.
    starts : int
        The number of points from which the mode is sought, as a posterior can have several peaks.
    steps, burn : int
        The steps of each walker that are kept, and those before them that are dropped.
    chains, walkers : int
        The number of emcee's ensembles, and the walkers in each: by default 2 more than twice the
        number of labels, and at least 8.
    seed : int
        The draws depend on it, but not on where the chains run.
    n_jobs, client
        Worker processes or a Dask client for the chains, as in `sweep`.
    folder : path, optional
        Keep the mode and the chains there. A run that was stopped, or is given more ``steps``,
        then goes on from where it was.
    progress : bool
        Show progress bars.

    Examples
    --------
    >>> from scipy import stats
    >>> from hetmacro.models import RamseyModel
    >>> data = RamseyModel().linearize().simulate([("Gamma", 0.8, 0.01)], ["Y"], periods=400)
    >>> shock = ("Gamma", stats.beta(2, 2), stats.expon(scale=0.05))
    >>> found = estimate_dynamics(RamseyModel(), data, [shock], progress=False)
    >>> round(found.shocks[0].rho, 1), round(found.shocks[0].sd, 2)
    (0.8, 0.01)
    """
    import pandas as pd

    steps, burn, seed = (
        whole_number(*one, 0) for one in [("steps", steps), ("burn", burn), ("seed", seed)]
    )
    posterior = first_posterior(model, data, shocks, priors, measurement_sd, T)
    labels, counts = posterior.priors.labels, Counter[str]()
    least = max(2 * len(labels), 4)
    walkers = max(least + 2, 8) if walkers is None else whole_number("walkers", walkers, least)
    chains, starts = whole_number("chains", chains, 1), whole_number("starts", starts, 1)
    if steps:
        warn_without_arviz()
    store = EstimationStore(folder, posterior, (seed, starts))
    search = functools.partial(_searched, store=store, counts=counts, progress=progress)

    mode = search(
        "mode", posterior, posterior.log_density, lambda: starting_points(posterior, seed, starts)
    )
    _check_mode(posterior, mode)
    values = posterior.priors.values(mode.at[None])[0]
    par, at_mode, errors = posterior.stated.at(values)
    posterior = at_parameters(posterior, par)
    log_likelihood = posterior.base.log_likelihood(data, at_mode, errors)  # which may warn
    log_prior = posterior.priors.log_densities(values[None]).sum()
    if not (gap := abs(mode.height - log_prior - log_likelihood)) < 0.01:
        warn(
            f"Solving afresh at the mode changes the log likelihood by {gap:.2g}, so the estimates "
            "cannot be trusted. The model may keep a state of its own, or have several equilibria.",
            UserWarning,
        )
    _warn_of_idle_labels(posterior, mode.at, log_likelihood)
    covariance = _covariance(posterior, mode, values)
    estimates = pd.DataFrame({"mode": values, "standard_error": np.diag(covariance) ** 0.5}, labels)

    draws = None
    if steps:
        density = posterior.log_density_of_scores
        centre = search("centre", posterior, density, lambda: _inside(density, mode.at)[None])
        early = math.ceil(burn / STRETCH)
        running = [Chain((seed, k), walkers, early, proposal_at(centre)) for k in range(chains)]
        for chain in running:
            store.read_chain(chain, density)
        stretches = early + math.ceil(steps / STRETCH)
        run_chains(posterior, running, stretches, store, n_jobs, client, progress)
        _count(running, stretches, counts)
        scores = np.array([chain.kept(steps).swapaxes(0, 1) for chain in running])
        index = pd.MultiIndex.from_product(
            [*map(range, scores.shape[:3])], names=["chain", "walker", "step"]
        )
        draws = pd.DataFrame(
            posterior.priors.values(scores.reshape(-1, len(labels))), index, labels
        )
        estimates = estimates.join(
            summary(draws.to_numpy().reshape(-1, steps, len(labels)), labels)
        )

    return DynamicsEstimation(
        estimates=estimates,
        covariance=pd.DataFrame(covariance, labels, labels),
        draws=draws,
        model=posterior.model,
        linear=posterior.base,
        shocks=at_mode,
        measurement_sd=errors,
        log_likelihood=log_likelihood,
        log_posterior=float(mode.height),
        peaks=sorted(mode.heights.tolist(), reverse=True),
        counts={name: int(counts[name]) for name in COUNTED},
        priors=posterior.stated.priors(),
    )


def _searched(
    name: str,
    posterior: Posterior,
    density: LogDensity,
    start: Any,
    store: EstimationStore,
    counts: Counter[str],
    progress: bool,
) -> Peak:
    """The peak of ``density``, from the store or by a search, whose points go in ``counts``."""
    from tqdm import tqdm

    if not (found := store.read_peak(name, density)):
        posterior.counts.clear()
        with tqdm(desc="mode", unit="point", delay=2, leave=False, disable=not progress) as bar:

            def shown(points: Array) -> Array:
                bar.update(len(points))
                return density(points)

            peak = find_peak(shown, start(), posterior.is_rough())
        found = peak, np.array([posterior.counts[cause] for cause in COUNTED])
        store.write_peak(name, *found)
    counts.update(dict(zip(COUNTED, found[1].tolist(), strict=True)))
    return found[0]


def _check_mode(posterior: Posterior, mode: Peak) -> None:
    if not mode.is_reached:
        pairs = zip(posterior.priors.labels, posterior.priors.values(mode.at[None])[0], strict=True)
        place = ", ".join(f"{label} = {value:.4g}" for label, value in pairs)
        raise ConvergenceError(
            f"The search for the mode was still climbing when it stopped, at {place}. The data may "
            "not tell the parameters apart: tighten the priors, or fix some."
        )
    if mode.heights.size > 1 and (gap := mode.height - np.sort(mode.heights)[-2]) > 1:
        warn(
            f"The posterior has several peaks, and only one of {mode.heights.size} starts reached "
            f"the highest, which is {gap:.3g} above the next in logs. Raise starts, to be sure "
            "that there is no higher one.",
            UserWarning,
        )


def _warn_of_idle_labels(posterior: Posterior, mode: Array, log_likelihood: float) -> None:
    moved = posterior.priors.values(mode + np.diag(np.where(np.abs(mode) > 0.5, -mode, 1.0)))
    gaps = [abs(posterior.log_likelihood(values) - log_likelihood) for values in moved]
    if idle := [k for k, gap in zip(posterior.priors.labels, gaps, strict=True) if gap < 1e-7]:
        warn(
            f"The data say nothing about {', '.join(idle)}, on which the likelihood does not "
            "depend. What is reported is the prior.",
            UserWarning,
        )


def _inside(density: LogDensity, mode: Array) -> Array:
    """A mode at the end of a prior has a score without bound."""
    nearer = mode.clip(-3.0, 3.0)
    return nearer if density(nearer[None])[0] > density(mode[None])[0] else mode


def _covariance(posterior: Posterior, mode: Peak, values: Array) -> Array:
    """From scores to values: at a peak only the slope between the two matters."""
    priors = posterior.priors
    log_slopes = -0.5 * (mode.at**2 + math.log(2 * math.pi)) - priors.log_densities(values[None])[0]
    if lost := [
        k for k, v in zip(priors.labels, np.diag(mode.covariance), strict=True) if np.isnan(v)
    ]:
        warn(
            f"There is no standard error for {', '.join(lost)}. The mode lies at the end of a "
            "prior or at the edge of determinacy, or the posterior is flat. Use steps to sample.",
            UserWarning,
        )
    return mode.covariance * np.exp(log_slopes + log_slopes[:, None])


def _count(chains: list[Chain], stretches: int, counts: Counter[str]) -> None:
    made = [one for chain in chains for one in chain.stretches[:stretches]]
    found = dict(zip(COUNTED, np.sum([one.counts for one in made], axis=0).tolist(), strict=True))
    counts.update(found)
    if (share := found["warned"] / found["evaluated"]) > 0.1:
        remark = next(str(one.remark) for one in reversed(made) if one.remark)
        warn(
            f"{share:.0%} of the points that the chains tried gave a warning: {remark}", UserWarning
        )
