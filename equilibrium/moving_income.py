"""An income chain that depends on an economy's variables, as on a job-finding rate.

A chain that reads only parameters is derived once, before any equation. One that reads a variable
is found after ``prices``, at each trial and date, and takes the place of the derived one in ``x``.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..household.changing_risk import chains_along
from ..household.errors import InvalidAtPrices, NoEquilibriumError, ParameterError
from ..household.income import AR1, Chain, checked_chain, discretised_as
from ..household.numerics.compiling import Array
from .variables import PathVariables, Variables, by_date, parameters_of, span_of, with_dated

MEANS = ("z_mean", "z_by_age")  # along a path these follow the distribution, and not the chain
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class Income:
    """A model's ``income`` hook."""

    hook: Callable[[Variables], Any]
    derive: Callable[[Variables, Chain], dict[str, Any]]  # z_grid, and all else that follows
    reads: frozenset[str] | None  # the parameters; None if it reads more than those

    def moves_with(self, variables: Iterable[str]) -> bool:
        return self.reads is None or not self.reads.isdisjoint(variables)

    def at(self, x: Variables, place: str = "") -> dict[str, Any]:
        try:
            with np.errstate(all="ignore"):
                return self.derive(x, checked_chain(self.hook(x)))
        except ParameterError as error:
            raise InvalidAtPrices(f"income gives no valid chain{place}. {error}") from None

    def consistent(
        self, priced: Callable[[Mapping[str, Any]], Variables], x: Variables
    ) -> Variables:
        """From the steady state ``x`` to one whose prices have read the chain that they give."""
        for _ in range(_MOST_ROUNDS):
            old, new = parameters_of(x), self.at(x)
            x = priced({**old, **new})
            if all(
                np.shape(old[k]) == np.shape(v) and np.allclose(old[k], v, 1e-14, 1e-15)
                for k, v in new.items()
            ):
                vars(x).setdefault("z_mean", new["z_mean"])
                return x
        raise NoEquilibriumError(
            "income and prices depend on each other, and do not settle. Make a variable between "
            "them, such as mean income, one of the unknowns."
        )

    def first_parameters(self, x: Variables) -> Mapping[str, Any]:
        """Those of ``x``, with the chain if the variables that it needs are there already."""
        with suppress(AttributeError):
            return {**parameters_of(x), **self.at(x)}
        return parameters_of(x)

    def along(self, x: PathVariables, place: str = "") -> tuple[PathVariables, Array | None]:
        """``x`` with each date's chain. If risk changes, also the matrix into the first."""
        span, dates = span_of(x), by_date(x)[:-1]
        places = [place or f" at date {t}" for t in range(span.T)]
        ends = [self._processes(steady) for steady in (span.initial, span.final)]
        chains: Sequence[Sequence[Chain]] = ()
        if ends[1]:
            usual = [process.stationary_chain() for process in ends[1]]
            processes = [self._processes(*at, usual) for at in zip(dates, places, strict=True)]
            chains = chains_along([ends[0], *processes, ends[1]])
        found = []
        for t, date in enumerate(dates):
            with discretised_as(chains[t + 1] if chains else ()):
                found.append(self.at(date, places[t]))
            if found[-1]["z_trans"].shape != span.final.z_trans.shape:
                raise ParameterError(f"income gives another number of states{places[t]}.")
        values = {k: np.array([one[k] for one in found]) for k in found[0].keys() - {*MEANS}}
        result = with_dated(x, values)
        if not chains:
            return result, None
        with discretised_as(chains[0]):
            return result, self.at(span.initial)["z_trans"]

    def _processes(self, x: Variables, place: str = "", usual: Sequence[Chain] = ()) -> list[AR1]:
        with discretised_as(usual) as processes:
            self.at(x, place)
        return processes
