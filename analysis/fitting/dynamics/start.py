"""From the arguments of `estimate_dynamics` to a `Posterior`, and a point to search from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....equilibrium.first_order.shocks import labels_of
from ....household.errors import (
    NoEquilibriumError,
    ParameterError,
    collected_warnings,
    unknown_name,
    warn_again,
)
from ....household.numerics.compiling import Array
from ....models.base.core import refresh
from ....models.base.economies.economy_model import EconomyModel
from ....models.base.economies.hooks import economy_of
from ....models.base.economies.linear.checks import NotDiedOut, as_shocks
from ....models.base.economies.linear.observations import as_table, by_column
from ....models.base.model import solved_copy
from ....models.base.namespaces import table_of
from ....models.base.snapshots import with_parameters
from ....models.parameters import kind_of
from .posterior import Point, Posterior
from .priors import Priors


def first_posterior(
    model: Any, data: Any, shocks: Any, priors: Any, measurement_sd: Any, T: int
) -> Posterior:
    if not isinstance(model, EconomyModel):
        raise ParameterError(
            f"estimate_dynamics takes an economy that can be linearized, such as HANCModel(), not "
            f"{model!r}."
        )
    if not isinstance(priors, Mapping | None):
        raise ParameterError(f"priors must be a dictionary by parameter, not {priors!r}.")
    table, data = table_of(model.par), as_table(data)
    for name in priors or {}:
        if "." in str(name):
            raise ParameterError(
                f"The prior of {name} goes where its number would: in its Shock(name, rho, sd), or "
                "in measurement_sd."
            )
        if name not in table:
            raise unknown_name(name, table)
        if kind_of(table[name]) is not float:
            raise ParameterError(f"{name} cannot be estimated, as it is not one real number.")
    names = data.columns.tolist()
    errors = dict(zip(names, by_column(measurement_sd, names), strict=True))
    stated = Point(dict(priors or {}), as_shocks(shocks), errors)
    if not stated.priors():
        raise ParameterError("Nothing has a prior. Give one for a shock's rho or sd, or in priors.")
    posterior = Posterior(model, T, data, stated, Priors(stated.priors()))
    first = stated.at(_first_values(posterior))
    refresh(trial := with_parameters(model, first.par))
    for name in first.par.keys() & economy_of(trial).unknowns.keys():
        raise ParameterError(
            f"{name} cannot be estimated, as the steady state chooses it. Estimate what it is "
            "calibrated to."
        )
    posterior = at_parameters(posterior, first.par)
    _check_first_points(posterior)
    return posterior


def at_parameters(posterior: Posterior, par: Mapping[str, float]) -> Posterior:
    """The same posterior, whose economies are copies of the one at ``par``."""
    model = solved_copy(posterior.model, par, type(posterior.model).solve_ss)
    return Posterior(model, posterior.T, posterior.data, posterior.stated, posterior.priors)


def starting_points(posterior: Posterior, seed: int, starts: int) -> Array:
    """The best of the model's own values, the priors' medians and some draws from them."""
    count = len(posterior.priors.labels)
    draws = np.random.default_rng(seed).normal(size=(2 * starts * max(count, 3), count))
    first = _first_scores(posterior)
    pairs = zip(posterior.priors.each, _modest_values(posterior), strict=True)
    modest = np.array([prior.score(value) for prior, value in pairs])
    points = np.unique(
        [first, np.where(np.isfinite(modest), modest, first), 0 * first, *draws], axis=0
    )
    heights = posterior.log_density(points)
    if heights.max() == -np.inf:
        causes = " ".join(text for cause, text in posterior.remarks.items() if cause != "warned")
        raise NoEquilibriumError(
            f"All {len(points)} points drawn from the priors have zero likelihood. {causes}"
        )
    best = np.argsort(-heights, kind="stable")[:starts]
    return points[best[heights[best] > -np.inf]]


def _first_scores(posterior: Posterior) -> Array:
    """The model's own values where the priors find them likely, and otherwise the medians."""
    scores = np.zeros(len(posterior.priors.labels))
    for k, name in enumerate(posterior.stated.par):
        if (own := getattr(posterior.model.par, name)) is not None:
            score = posterior.priors.each[k].score(own)
            scores[k] = score if abs(score) < 2.5 else 0.0
    return scores


def _first_values(posterior: Posterior) -> Array:
    return posterior.priors.values(_first_scores(posterior)[None])[0]


def _modest_values(posterior: Posterior) -> Array:
    """A point with small shocks and errors, as the median of a vague prior can be absurd."""
    stated, par = posterior.stated, vars(posterior.model.par)
    values = dict(zip(posterior.priors.labels, _first_values(posterior), strict=True))
    for label, shock in zip(labels_of(stated.shocks), stated.shocks, strict=True):
        level = par[shock.name] if isinstance(par.get(shock.name), float) else 0.0
        values |= {f"{label}.rho": 0.5, f"{label}.sd": 0.01 * max(abs(level), 0.2)}
    values |= {f"{name}.measurement_sd": 0.001 for name in stated.measurement_sd}
    return np.array([values[label] for label in posterior.priors.labels])


def _check_first_points(posterior: Posterior) -> None:
    """Raise what would be wrong at every point, and warn of what is wrong with data or model."""

    def tried(values: Array) -> list[str]:
        _, shocks, measurement_sd = posterior.stated.at(values)
        with collected_warnings() as warnings, np.errstate(all="ignore"):
            found = posterior.base.log_likelihood(posterior.data, shocks, measurement_sd)
        return warnings[:-1] if found == -np.inf else warnings  # others may be determinate

    try:
        remarks = tried(_first_values(posterior))
    except ParameterError:
        remarks = tried(_modest_values(posterior))
    warn_again(one for one in remarks if getattr(one, "category", None) is not NotDiedOut)
