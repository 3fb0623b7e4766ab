"""The mode and the chains on disk, so that an estimation that was stopped resumes.

A file's name is a hash of the data, the priors, the parameters and the settings. Code cannot hide
a change either: the stored points are evaluated again, and must have the stored densities.
"""

import hashlib
import io
import os
import zipfile
from typing import Any

import numpy as np

from ....household.errors import ParameterError, warn
from ....household.numerics.compiling import Array
from ....models.base.namespaces import table_of
from ....models.files.archive import expanded, replacing
from .chains import Chain, Stretch
from .peak import LogDensity, Peak
from .posterior import Posterior


class EstimationStore:
    """Without a ``folder`` it holds nothing."""

    def __init__(
        self, folder: str | os.PathLike[str] | None, posterior: Posterior, seeds: tuple[int, ...]
    ) -> None:
        self.folder = None if folder is None else expanded(folder)
        if self.folder and self.folder.is_file():
            raise ParameterError(f"folder = {str(folder)!r} is a file. Name a folder.")
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
        model, priors = posterior.model, posterior.priors
        quantiles = priors.values(np.linspace(-3, 3, 7)[:, None] * np.ones(len(priors.labels)))
        par = {k: _plain(getattr(model.par, k)) for k in table_of(model.par)}
        data = posterior.data.to_numpy(dtype=float, na_value=np.nan).tolist()
        stated = posterior.stated.at(quantiles[0])
        parts = [type(model).__name__, par, posterior.T, data, stated, quantiles.tolist(), seeds]
        self.key = hashlib.sha256(repr(parts).encode()).hexdigest()[:24]

    def read_peak(self, name: str, density: LogDensity) -> tuple[Peak, Array] | None:
        """The peak, with the counts of its search."""
        found = self._read(name)
        if not (found and self._agrees(density(found["at"][None]), found["height"])):
            return None
        peak = Peak(*(found[field][()] for field in Peak._fields))
        return peak, found["counts"]

    def write_peak(self, name: str, peak: Peak, counts: Array) -> None:
        self._write(name, peak._asdict() | {"counts": counts})

    def read_chain(self, chain: Chain, density: LogDensity) -> None:
        found = self._read(_name_of(chain))
        if found and self._agrees(density(found["scores"][-1, -1]), found["log_densities"][-1]):
            columns = (found[name] for name in Stretch._fields)
            chain.stretches = [Stretch(*row) for row in zip(*columns, strict=True)]

    def write_chain(self, chain: Chain) -> None:
        if self.folder and chain.stretches:
            columns = zip(*chain.stretches, strict=True)
            self._write(_name_of(chain), dict(zip(Stretch._fields, columns, strict=True)))

    def _agrees(self, found: Array, stored: Array) -> bool:
        if not (is_same := np.allclose(found, stored, rtol=0, atol=1e-4)):
            warn(
                f"The results in folder = {str(self.folder)!r} are from other equations, and are "
                "computed again.",
                UserWarning,
            )
        return is_same

    def _read(self, name: str) -> dict[str, Any]:
        """Nothing, if the file is missing or damaged."""
        if self.folder is None:
            return {}
        try:
            content = (self.folder / f"{self.key}-{name}.npz").read_bytes()
            with np.load(io.BytesIO(content)) as file:
                return dict(file)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return {}

    def _write(self, name: str, arrays: dict[str, Any]) -> None:
        if self.folder:
            with replacing(self.folder / f"{self.key}-{name}.npz") as file:
                np.savez(file, **arrays)


def _name_of(chain: Chain) -> str:
    return f"chain-{chain.seed[1]}-walkers-{chain.walkers}-burn-{chain.burn}"


def _plain(value: Any) -> Any:
    """Other objects may print their address, and show in the densities anyway."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value if isinstance(value, int | float | str | None) else type(value).__name__
