"""Solving a model on a grid of parameters."""

import itertools
import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.errors import ParameterError, unknown_name, warn
from ...models import Model
from ...models.base.namespaces import table_of
from ...models.base.sizes import check_points, most_points
from ...models.base.snapshots import without_arrays
from ...models.files.fingerprint import Opaque
from ..fitting.outcomes import Outcome, label_of, warn_if_chosen
from .store import SweepStore
from .workers import FILES, NOTES, Job, Point, Solved

if TYPE_CHECKING:
    from pandas import DataFrame

_WORTH_WORKERS = 5.0  # seconds of work that pay for starting processes


def sweep(
    model: Model,
    grid: Mapping[str, Iterable[Any]],
    outcomes: Sequence[Outcome] | Mapping[str, Outcome] = (),
    *,
    n_jobs: int | None = None,
    client: Any = None,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> "DataFrame":
    """Solve a copy of ``model`` at every combination of the values in ``grid``.

    Parameters
    ----------
    grid : dict
        The values of each parameter.
    outcomes : list or dict
        What to report besides ``ss``: names in ``statistics()``, or functions of the solved model.
        Each function gets a copy of its own, which it may change.
    n_jobs : int, optional
        Worker processes, as in joblib. By default all cores, once the first points have shown
        that the sweep is long enough to gain from them.
    client : dask.distributed.Client, optional
        Solve on this cluster instead.
    folder : path, optional
        Keep each finished point there, and reuse those whose parameters, code and data are
        unchanged, so that a sweep that was stopped resumes.
    progress : bool
        Show a progress bar.

    Returns
    -------
    DataFrame
        A row for each point. ``error`` holds the reason where a point failed, and ``warning`` its
        warnings; both are otherwise empty.

    Examples
    --------
    >>> from hetmacro.models import RamseyModel
    >>> table = sweep(RamseyModel(), {"beta": [0.5, 0.8, 2]}, progress=False)
    >>> table.r.tolist(), table.error[2][:32]
    ([1.0, 0.25, nan], 'ParameterError: beta = 2.0 must ')
    """
    import pandas as pd
    from tqdm import tqdm

    points = _points(model, grid)
    job = Job(without_arrays(model), _named(outcomes, grid))
    store = _store(folder, job, points)
    rows = {i: row for i, _ in points if store and (row := store.read(i))}
    pending = [point for point in points if point[0] not in rows]
    with tqdm(total=len(points), initial=len(rows), disable=not progress, unit="point") as bar:
        for i, row in _solved(job, pending, n_jobs, client):
            rows[i] = row
            if store and not row["error"]:
                store.write(i, row)
            bar.update()
    table = pd.DataFrame(
        [par | {k: v for k, v in rows[i].items() if k not in par} for i, par in points]
    )
    return table[[*table.columns.drop([*NOTES, FILES], errors="ignore"), *NOTES]]


def _points(model: Model, grid: Mapping[str, Iterable[Any]]) -> list[Point]:
    axes = {name: _axis(model, name, values) for name, values in grid.items()}
    lengths = " and ".join(f"{len(values)} values of {name}" for name, values in axes.items())
    count = math.prod(len(values) for values in axes.values())
    check_points(model.par, count, f"The {count} points of a sweep over {lengths}")
    combinations = itertools.product(*axes.values())
    return list(enumerate(dict(zip(axes, values, strict=True)) for values in combinations))


def _axis(model: Model, name: str, values: Any) -> Any:
    """The values of one parameter, as something with a length."""
    if name not in table_of(model.par):
        raise unknown_name(name, table_of(model.par))
    warn_if_chosen(model, name)
    if name in NOTES:
        raise ParameterError(f"{name} is a column of every sweep. Rename it to sweep over it.")
    is_list = np.iterable(values) and not isinstance(values, str)
    if is_list and (isinstance(values, range) or not isinstance(values, Sized)):
        # These can be endless, so no more are taken than it needs to refuse them.
        values = list(itertools.islice(values, most_points(model.par) + 1))
        check_points(model.par, len(values), f"The {len(values)} or more values of {name}")
    if not is_list or len(values) == 0:
        raise ParameterError(f"The values of {name} must be a list that is not empty.")
    return values


def _named(
    outcomes: Sequence[Outcome] | Mapping[str, Outcome], grid: Mapping[str, Any]
) -> dict[str, Outcome]:
    """The outcomes by the names of their columns."""
    listed = [outcomes] if isinstance(outcomes, str) or callable(outcomes) else outcomes
    named = dict(listed) if isinstance(listed, Mapping) else {label_of(o): o for o in listed}
    if len(named) < len(listed):
        raise ParameterError("Two outcomes have the same name. Pass a dictionary to name them.")
    for name, outcome in named.items():
        # A price such as r can be both swept and asked for, and is then the same column.
        if name in (*NOTES, FILES) or (name in grid and outcome != name):
            holder = "a swept parameter" if name in grid else "each point's messages"
            raise ParameterError(
                f"An outcome is named {name!r}, but that column holds {holder}. Give it another "
                f"name, as in outcomes={{'my_{name}': ...}}."
            )
    return named


def _store(
    folder: str | os.PathLike[str] | None, job: Job, points: list[Point]
) -> SweepStore | None:
    """The store in ``folder``, unless there is no telling when its points are outdated."""
    if folder is None:
        return None
    try:
        store = SweepStore(folder, job, points)
    except Opaque as reason:
        warn(
            f"No points are kept in folder = {str(folder)!r}: the model or an outcome uses "
            f"{reason}, so a change could not be noticed. For a sweep that resumes, let them read "
            "only functions, and data that can be pickled.",
            UserWarning,
        )
        return None
    job.files = store.files
    return store


def _solved(job: Job, points: list[Point], n_jobs: int | None, client: Any) -> Iterator[Solved]:
    if client is not None:
        yield from job.on_cluster(points, client)
    elif n_jobs is not None:
        yield from job.in_processes(points, n_jobs)
    else:
        started = 0.0
        for done, solved in enumerate(job.here(points)):
            yield solved
            rest, started = points[done + 1 :], started or time.perf_counter()
            # The first point is not timed, as it may have compiled.
            if (
                done
                and len(rest) > 1
                and (time.perf_counter() - started) / done * len(rest) > _WORTH_WORKERS
            ):
                yield from job.in_processes(rest, -1)
                return
