"""The search for the posterior's mode, its standard errors, and the checks on both."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from ....household.errors import ConvergenceError, warn
from ....household.numerics.compiling import Array
from .peak import LogDensity, Peak, find_peak
from .posterior import COUNTED, Posterior
from .store import EstimationStore


def searched(
    name: str,
    posterior: Posterior,
    density: LogDensity,
    start: Callable[[], Array],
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


def check_search(posterior: Posterior, mode: Peak) -> None:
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


def check_likelihood(posterior: Posterior, mode: Peak, log_likelihood: float) -> None:
    """``log_likelihood`` is that of an economy which was solved afresh at the ``mode``."""
    values, at = posterior.priors.values(mode.at[None])[0], mode.at
    log_prior = posterior.priors.log_densities(values[None]).sum()
    if not (gap := abs(mode.height - log_prior - log_likelihood)) < 0.01:
        warn(
            f"Solving afresh at the mode changes the log likelihood by {gap:.2g}, so the estimates "
            "cannot be trusted. The model may keep a state of its own, or have several equilibria.",
            UserWarning,
        )
    moved = posterior.priors.values(at + np.diag(np.where(np.abs(at) > 0.5, -at, 1.0)))
    gaps = [abs(posterior.log_likelihood(values) - log_likelihood) for values in moved]
    if idle := [k for k, gap in zip(posterior.priors.labels, gaps, strict=True) if gap < 1e-7]:
        warn(
            f"The data say nothing about {', '.join(idle)}, on which the likelihood does not "
            "depend. What is reported is the prior.",
            UserWarning,
        )


def inside(density: LogDensity, mode: Array) -> Array:
    """A mode at the end of a prior has a score without bound."""
    nearer = mode.clip(-3.0, 3.0)
    return nearer if density(nearer[None])[0] > density(mode[None])[0] else mode


def covariance_at(posterior: Posterior, mode: Peak, values: Array) -> Array:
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
