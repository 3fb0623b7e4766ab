"""A sweep's finished points on disk, each under a hash of everything that produced it."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from ...models import Model
from ...models.base.namespaces import table_of
from ...models.base.snapshots import snapshot
from ...models.files.archive import expanded, replacing
from ...models.files.fingerprint import Fingerprints
from ...models.files.installed import package_state
from ...models.parameters import converted
from .data_files import DataFiles
from .workers import FILES, Job, Point


class SweepStore:
    """Reads and writes the rows of ``points``, by their number."""

    def __init__(self, folder: str | os.PathLike[str], job: Job, points: list[Point]) -> None:
        fingerprints = Fingerprints()
        self.keys = _keys(job, points, fingerprints)
        for function in fingerprints.caches:
            function.cache_clear()  # or the files behind its results would never be seen opened
        self.files = DataFiles(fingerprints.texts)
        self.folder = expanded(folder)
        self.folder.mkdir(parents=True, exist_ok=True)

    def read(self, i: int) -> dict[str, Any] | None:
        """The stored row, unless it is missing or damaged, or a file that it read has changed."""
        try:
            row = json.loads(self._path(i).read_bytes())
        except (OSError, ValueError):
            return None
        if not (isinstance(row, dict) and {"error", "warning", FILES} <= row.keys()):
            return None
        is_current = all(self.files.hash_of(name) == then for name, then in row[FILES].items())
        return row if is_current else None

    def write(self, i: int, row: dict[str, Any]) -> None:
        with replacing(self._path(i)) as file:
            file.write(json.dumps(row, default=float).encode())

    def _path(self, i: int) -> Path:
        return self.folder / f"{self.keys[i]}.json"


def _keys(job: Job, points: list[Point], fingerprints: Fingerprints) -> dict[int, str]:
    """All are found before the first solve, which might change what they describe."""
    table, base = table_of(job.model.par), vars(job.model.par)
    shared = package_state("hetmacro")
    shared += fingerprints.of([type(job.model), job.outcomes, _other_inputs(job.model)])
    at_base = {name: fingerprints.of(base[name]) for name in table}
    of_points = {}
    for i, par in points:
        changed = {name: fingerprints.of(converted(table[name], par[name])) for name in par}
        of_points[i] = _short_hash(str(at_base | changed))
    shared += fingerprints.of_environment()
    return {i: _short_hash(shared + own) for i, own in of_points.items()}


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _other_inputs(model: Model) -> list[Any]:
    """All that a model holds besides its parameters and what the library computed from them."""
    moment = snapshot(model)
    computed = moment.computed | {"par": {*moment.table, *moment.record.derived}}
    entries = {
        (namespace, name): value
        for namespace, values in moment.values.items()
        for name, value in values.items()
        if name not in computed.get(namespace, ())
    }
    return [sorted(moment.attributes.items()), sorted(entries.items())]
