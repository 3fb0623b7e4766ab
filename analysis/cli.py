"""The ``hetmacro`` command."""

import argparse
import json
import math
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from .. import models
from ..models.archive import replacing
from ..models.namespaces import stamp
from .overview import overview
from .parameter_input import assignment, read_parameters

MODELS: dict[str, tuple[type[models.Model], str]] = {
    "two-period": (models.TwoPeriodModel, "young and old, at given prices"),
    "three-period": (models.ThreePeriodModel, "income risk in middle age, at given prices"),
    "income-fluctuation": (models.IncomeFluctuationModel, "saving against risk, at given prices"),
    "ramsey": (models.RamseyModel, "one household and no risk"),
    "hanc": (models.HANCModel, "Aiyagari's economy, with patience types and taxes"),
    "hancgov": (models.HANCGovModel, "saving in government bonds"),
    "huggett": (models.HuggettModel, "households that lend to each other"),
    "olg": (models.LifeCycleOLGModel, "overlapping generations, with pensions and hours"),
    "krusell-smith": (models.KrusellSmithModel, "unemployment and aggregate risk"),
    "krusell-smith-olg": (models.KrusellSmithOLGModel, "the life cycle with aggregate risk"),
    "stochastic-olg": (models.StochasticOLGModel, "generations that share aggregate risk"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line; return 0, or 2 for bad input and 1 for a failed solve."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(), event.install_listener("numba:compile", _CompileNotice()):
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda text, *_: _say(f"warning: {text}")
            _run(options)
    except (models.ParameterError, models.FileFormatError, OSError) as error:
        _say(f"error: {error}")
        return 2
    except (models.ConvergenceError, models.NoEquilibriumError) as error:
        _say(f"error: {error}")
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<20}{text}" for name, (_, text) in MODELS.items())
    parser = argparse.ArgumentParser(
        prog="hetmacro",
        description="Solve a model, and print its results and what each parameter means.",
        epilog=f"models:\n{listing}\n\nexample:\n  hetmacro hanc --set sigma=3 --set a_min=-1",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("model", choices=MODELS, metavar="MODEL", help="one of the models below")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter; repeatable. Write arrays as [0.5,1.5]",
    )
    parser.add_argument(
        "--par", type=Path, metavar="FILE", help="parameters in TOML or JSON; --set overrides them"
    )
    for option, what in (
        ("--save", "the solved model (MODEL.npz)"),
        ("--plot", "a figure (MODEL.png)"),
    ):
        parser.add_argument(option, nargs="?", const="", metavar="FILE", help=f"write {what}")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    return parser


def _run(options: argparse.Namespace) -> None:
    par = read_parameters(options.par) if options.par else {}
    model = MODELS[options.model][0](par=par | dict(map(assignment, options.set)))._run()
    print(_as_json(model) if options.json else model.summary())
    if options.save is not None:
        _say(f"saved {model.save(options.save or f'{options.model}.npz')}")
    if options.plot is not None:
        _draw(model, Path(options.plot or f"{options.model}.png"))


def _draw(model: models.Model, path: Path) -> None:
    import matplotlib

    matplotlib.use("Agg")
    figure, kind = overview(model), path.suffix[1:].lower() or "png"
    if kind not in figure.canvas.get_supported_filetypes():
        raise models.ParameterError(f"--plot cannot write .{kind} files; use .png, .pdf or .svg.")
    with replacing(path) as file:
        figure.savefig(file, format=kind, dpi=150)
    _say(f"drew {path}")


def _as_json(model: models.Model) -> str:
    content = {
        "model": type(model).__name__,
        "par": {name: getattr(model.par, name) for name in stamp(model.par)},
        "ss": vars(model.ss),
    }
    for report in ("statistics", "accuracy"):
        if hasattr(model, report):
            content[report] = getattr(model, report)()
    return json.dumps(_plain(content), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity: the first becomes null, the second text."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _say(message: str) -> None:
    print(f"hetmacro: {message}", file=sys.stderr, flush=True)


class _CompileNotice(event.Listener):
    """Explains the wait when numba compiles; loading from its cache raises no such event."""

    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            _say("compiling the solver for this machine. Later runs reuse the result.")
        self.said = True

    def on_end(self, _: event.Event) -> None:
        pass
