"""The likelihood of the data as a function of what is estimated."""

import math
import uuid
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ....equilibrium.first_order.shocks import Shock, labels_of
from ....household.errors import (
    ConvergenceError,
    NoEquilibriumError,
    ParameterError,
    collected_warnings,
)
from ....household.numerics.compiling import Array
from ....models import HouseholdModel, LinearEconomy
from .priors import Priors, is_prior

# What is counted. All but the first and the last have zero likelihood.
COUNTED = ("evaluated", "indeterminate", "explosive", "no steady state", "invalid", "warned")


class Point(NamedTuple):
    """All that a likelihood needs, as numbers or, where they are estimated, as priors."""

    par: dict[str, Any]
    shocks: list[Shock]
    measurement_sd: dict[str, Any]

    def priors(self) -> dict[str, Any]:
        found = dict(self.par)
        for label, shock in zip(labels_of(self.shocks), self.shocks, strict=True):
            found |= {f"{label}.{k}": v for k, v in shock._asdict().items() if is_prior(v)}
        errors = self.measurement_sd.items()
        return found | {f"{name}.measurement_sd": sd for name, sd in errors if is_prior(sd)}

    def at(self, values: Array) -> "Point":
        """With numbers in place of the priors, in their order."""
        remaining = iter(values.tolist())

        def number(given: Any) -> Any:
            return next(remaining) if is_prior(given) else given

        return Point(
            {name: number(prior) for name, prior in self.par.items()},
            [Shock(name, number(rho), number(sd)) for name, rho, sd in self.shocks],
            {name: number(sd) for name, sd in self.measurement_sd.items()},
        )


_bases: dict[str, LinearEconomy] = {}  # so that a worker linearises once, and not for each task


@dataclass
class Posterior:
    """Each economy is a copy of that of ``model``, which shares what its parameters leave alone."""

    model: Any
    T: int
    data: Any
    stated: Point
    priors: Priors
    counts: Counter[str] = field(default_factory=Counter)
    remarks: dict[str, str] = field(default_factory=dict)  # an example for each of the counts
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    _base: LinearEconomy | None = None
    _latest: tuple[Mapping[str, float], LinearEconomy] | None = None

    def apart(self) -> "Posterior":
        """The same with counts of its own, as chains in threads must not share them."""
        return replace(self, counts=Counter(), remarks={}, _base=self.base)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_base": None, "_latest": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (base := _bases.get(self.token)) is None:
            with collected_warnings():
                base = self.base
            _bases.clear()
            _bases[self.token] = base
        self._base = base

    @property
    def base(self) -> LinearEconomy:
        if self._base is None:
            self._base = self.model.linearize(self.T)
        return self._base

    def linear(self, par: Mapping[str, float]) -> LinearEconomy:
        if all(getattr(self.model.par, name) == value for name, value in par.items()):
            return self.base
        if not (latest := self._latest) or latest[0] != par:
            latest = self._latest = par, self.base.copy(par=par)
        return latest[1]

    def is_rough(self) -> bool:
        """Whether households are solved again. Their Jacobians jump as kinks cross grid points."""
        own = {name: getattr(self.model.par, name) for name in self.stated.par}
        if not (own and isinstance(self.model, HouseholdModel)):
            return False
        with suppress(ParameterError, NoEquilibriumError, ConvergenceError), collected_warnings():
            nearby = self.base.copy(par={k: v - 1e-4 * (abs(v) + 0.01) for k, v in own.items()})
            return nearby.ss.C_hh != self.base.ss.C_hh
        return True

    def log_likelihood(self, values: Array) -> float:
        par, shocks, measurement_sd = self.stated.at(values)
        self.counts["evaluated"] += 1
        try:
            with collected_warnings() as warnings, np.errstate(all="ignore"):
                linear = self.linear(par)
                found = linear.log_likelihood(self.data, shocks, measurement_sd)
        except (NoEquilibriumError, ConvergenceError) as error:
            return self._refused("no steady state", str(error))
        except ParameterError as error:
            return self._refused("invalid", str(error))
        if turns := linear.winding_number:
            return self._refused("indeterminate" if turns < 0 else "explosive", warnings[-1])
        if math.isnan(found):
            return self._refused("invalid", "The variances overflow.")
        if warnings:
            self.counts["warned"] += 1
            self.remarks["warned"] = str(warnings[0])
        return found

    def log_density(self, scores: Array) -> Array:
        """Of the values, at these scores: the log prior plus the log likelihood."""
        values = self.priors.values(scores)
        return self._plus_likelihood(self.priors.log_densities(values).sum(axis=1), values)

    def log_density_of_scores(self, scores: Array) -> Array:
        return self._plus_likelihood(-0.5 * (scores**2).sum(axis=1), self.priors.values(scores))

    def _plus_likelihood(self, log_prior: Array, values: Array) -> Array:
        total = np.full(len(values), -np.inf)
        for n in np.flatnonzero(np.isfinite(log_prior) & np.isfinite(values).all(axis=1)):
            total[n] = log_prior[n] + self.log_likelihood(values[n])
        return total

    def _refused(self, cause: str, message: str) -> float:
        self.counts[cause] += 1
        self.remarks[cause] = str(message)
        return -math.inf
