"""The ``hetmacro`` command."""

import argparse
import ast
import json
import math
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba.core import event

from .. import models
from ..models.namespaces import stamp

# Command name: (class, the method that solves it, one line for --help).
MODELS: dict[str, tuple[type[models.Model], str, str]] = {
    "two-period": (models.TwoPeriodModel, "simulate", "young and old, at given prices"),
    "three-period": (models.ThreePeriodModel, "simulate", "income risk in middle age"),
    "income-fluctuation": (
        models.IncomeFluctuationModel,
        "simulate",
        "saving against income risk, at given prices",
    ),
    "hanc": (models.HANCModel, "solve_ss", "Aiyagari's economy, with patience types and taxes"),
    "olg": (models.LifeCycleOLGModel, "solve_ss", "overlapping generations, with pensions"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line; return 0, or 2 for bad input and 1 for a failed solve."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(), event.install_listener("numba:compile", _CompileNotice()):
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda text, *_: _say(f"warning: {text}")
            print(_run(options))
    except models.ParameterError as error:
        _say(f"error: {error}")
        return 2
    except (models.ConvergenceError, models.NoEquilibriumError) as error:
        _say(f"error: {error}")
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<20}{text}" for name, (_, _, text) in MODELS.items())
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
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    return parser


def _run(options: argparse.Namespace) -> str:
    model_class, solve, _ = MODELS[options.model]
    model = model_class(par=dict(map(_assignment, options.set)))
    getattr(model, solve)()
    return _as_json(model) if options.json else model.summary()


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise models.ParameterError(f"--set {text!r} must have the form name=value.")
    for parse in (ast.literal_eval, float, json.loads):
        try:
            return name, parse(value)
        except (ValueError, SyntaxError):
            continue
    return name, value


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
