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
from ....household.errors import warn
from ....models import LinearEconomy
from ....models.base.economies.linear.checks import whole_number
from .chains import STRETCH, Chain, proposal_at
from .mode import check_likelihood, check_search, covariance_at, inside, searched
from .posterior import COUNTED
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
    search = functools.partial(searched, store=store, counts=counts, progress=progress)

    mode = search(
        "mode", posterior, posterior.log_density, lambda: starting_points(posterior, seed, starts)
    )
    check_search(posterior, mode)
    values = posterior.priors.values(mode.at[None])[0]
    par, at_mode, errors = posterior.stated.at(values)
    posterior = at_parameters(posterior, par)
    log_likelihood = posterior.base.log_likelihood(data, at_mode, errors)  # which may warn
    check_likelihood(posterior, mode, log_likelihood)
    covariance = covariance_at(posterior, mode, values)
    estimates = pd.DataFrame({"mode": values, "standard_error": np.diag(covariance) ** 0.5}, labels)

    draws = None
    if steps:
        density = posterior.log_density_of_scores
        centre = search("centre", posterior, density, lambda: inside(density, mode.at)[None])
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


def _count(chains: list[Chain], stretches: int, counts: Counter[str]) -> None:
    made = [one for chain in chains for one in chain.stretches[:stretches]]
    found = dict(zip(COUNTED, np.sum([one.counts for one in made], axis=0).tolist(), strict=True))
    counts.update(found)
    if (share := found["warned"] / found["evaluated"]) > 0.1:
        remark = next(str(one.remark) for one in reversed(made) if one.remark)
        warn(
            f"{share:.0%} of the points that the chains tried gave a warning: {remark}", UserWarning
        )
