"""Solving a model on a grid of parameters."""

import itertools
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..household.errors import ParameterError
from ..models import Model
from ..models.namespaces import unknown_name
from .outcomes import Outcome, label_of
from .sweep_store import SweepStore
from .sweep_workers import Job, Point, Solved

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
    n_jobs : int, optional
        Worker processes, as in joblib. By default all cores, once the first points have shown
        that the sweep is long enough to gain from them.
    client : dask.distributed.Client, optional
        Solve on this cluster instead.
    folder : path, optional
        Keep each finished point there, and reuse those with the same model code, parameters and
        outcomes, so that a sweep that was stopped resumes.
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
    listed = [outcomes] if isinstance(outcomes, str) or callable(outcomes) else outcomes
    named = dict(listed) if isinstance(listed, Mapping) else {label_of(o): o for o in listed}
    if len(named) < len(listed):
        raise ParameterError("Two outcomes have the same name. Pass a dictionary to name them.")
    job = Job(model._without_arrays(), named)
    store = SweepStore(folder, job) if folder is not None else None
    rows = {i: row for i, par in points if store and (row := store.read(par))}
    pending = [point for point in points if point[0] not in rows]
    with tqdm(total=len(points), initial=len(rows), disable=not progress, unit="point") as bar:
        for i, row in _solved(job, pending, n_jobs, client):
            rows[i] = row
            if store and not row["error"]:
                store.write(points[i][1], row)
            bar.update()
    table = pd.DataFrame(
        [par | {k: v for k, v in rows[i].items() if k not in par} for i, par in points]
    )
    return table[[*table.columns.drop(["error", "warning"]), "error", "warning"]]


def _points(model: Model, grid: Mapping[str, Iterable[Any]]) -> list[Point]:
    axes = {}
    for name, values in grid.items():
        if name not in model.par._table:
            raise unknown_name(name, model.par._table)
        axes[name] = (
            list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        )
        if not axes[name]:
            raise ParameterError(f"The values of {name} must be a list that is not empty.")
    combinations = itertools.product(*axes.values())
    return list(enumerate(dict(zip(axes, values, strict=True)) for values in combinations))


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
