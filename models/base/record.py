"""What a model knows about its results, beyond the numbers in its namespaces."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from ...equilibrium.paths.scenario import Scenario
from ...household.numerics.compiling import Array
from .stamps import Stamp


class Kind(Enum):
    """What ``ss`` holds. The value heads it in ``summary()``."""

    NOTHING = "Not solved yet."
    POLICIES = "Households' policies at given prices"
    GIVEN_PRICES = "Households at given prices"
    EQUILIBRIUM = "Stationary equilibrium"
    DYNAMICS = "Means over the simulation"


@dataclass(frozen=True)
class Followed:
    """How ``simulate`` was called."""

    T: int | None
    has_D0: bool


@dataclass(frozen=True)
class SolvedPath:
    """Later questions rebuild the path from this, whatever the user does to ``path``."""

    scenario: Scenario
    unknowns: dict[str, Array]
    is_linear: bool
    passes: int
    end_gap: float


@dataclass(frozen=True)
class SolvedRules:
    """Forecast rules, households' marginal values under them, and the date that ``sol`` shows."""

    rules: Array
    carry: Array
    K: float
    state: int


# The fields of a `Record` that are saved, dropped and loaded together with each namespace.
_FIELDS = {
    "par": ("top", "tops_shown", "allocated"),
    "ss": ("kind", "remark"),
    "sol": ("carry", "rules"),
    "sim": ("followed",),
    "path": ("path",),
}


@dataclass
class Record:
    """Its fields are replaced and never edited, so a copy can share them."""

    kind: Kind = Kind.NOTHING
    remark: str = ""  # for the heading
    followed: Followed | None = None
    carry: Array | None = None  # of the solver's last step
    rules: SolvedRules | None = None
    path: SolvedPath | None = None
    top: float | None = None  # of the asset grid, if a_max is None
    tops_shown: list[float] = field(default_factory=list)
    # Checksums of what allocate assigned, by "namespace.name".
    allocated: dict[str, int] = field(default_factory=dict)
    allocated_for: Stamp | None = None
    derived: frozenset[str] = frozenset()  # the names that derive_parameters assigned
    # Once it is known, one entry: the parameters that income reads, or None if it reads more.
    income_reads: tuple[frozenset[str] | None, ...] = ()

    # Only during a solve:
    starts_warm: bool = False  # from the results of parameters close by
    top_may_rise: bool | None = None  # None unless a solve has settled on a top

    def plain(self, namespaces: Collection[str]) -> dict[str, Any]:
        """The fields that go with ``namespaces``, as a file can hold them."""
        return {name: _plain(getattr(self, name)) for name in _fields_of(namespaces)}

    def take(self, plain: dict[str, Any], namespaces: Collection[str]) -> None:
        """The reverse of `plain`. A field that is missing gets its default."""
        for name in _fields_of(namespaces):
            is_given = plain.get(name) is not None
            setattr(self, name, _built(name, plain[name]) if is_given else getattr(Record(), name))


def _fields_of(namespaces: Collection[str]) -> list[str]:
    return [name for namespace in namespaces for name in _FIELDS.get(namespace, ())]


def _plain(value: Any) -> Any:
    if isinstance(value, Kind):
        return value.name
    if dataclasses.is_dataclass(value):
        return {name: _plain(part) for name, part in vars(value).items()}
    return value


def _built(name: str, value: Any) -> Any:
    if name == "kind":
        return Kind[value]
    if name == "path":
        return SolvedPath(**value | {"scenario": Scenario(**value["scenario"])})
    if name == "rules":
        return SolvedRules(**value)
    return Followed(**value) if name == "followed" else value
