"""The ``hetmacro`` command."""

import argparse
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from numba.core import event

from .. import models
from ..household.numerics.compiling import DiskCache
from ..models.base.model import run
from ..models.files.archive import expanded
from .command.output import as_json, check_drawing, draw, error_table, say, show, target
from .command.parameter_input import parameters
from .grid_errors import grid_error

MODELS: dict[str, tuple[type[models.Model], str]] = {
    "two-period": (models.TwoPeriodModel, "young and old, at given prices"),
    "three-period": (models.ThreePeriodModel, "income risk in middle age, at given prices"),
    "income-fluctuation": (models.IncomeFluctuationModel, "saving against risk, at given prices"),
    "buffer-stock": (models.BufferStockModel, "permanent shocks, debt, bequests and stocks"),
    "retirement": (models.RetirementModel, "saving, and the choice of when to retire"),
    "two-asset": (models.TwoAssetModel, "a liquid and an illiquid asset, at given prices"),
    "ramsey": (models.RamseyModel, "one household and no risk"),
    "hanc": (models.HANCModel, "Aiyagari's economy, with patience types and taxes"),
    "hanc-labour": (models.HANCLabourModel, "the same with a choice of hours"),
    "indivisible-labour": (models.IndivisibleLabourModel, "working full time or not at all"),
    "hancgov": (models.HANCGovModel, "saving in government bonds"),
    "huggett": (models.HuggettModel, "households that lend to each other"),
    "huggett-continuous": (models.ContinuousHuggettModel, "the same in continuous time"),
    "aiyagari-continuous": (models.ContinuousAiyagariModel, "capital, in continuous time"),
    "hank-wages": (models.StickyWageHANKModel, "sticky wages, a Taylor rule and public debt"),
    "hank-prices": (models.StickyPriceHANKModel, "sticky prices, a Taylor rule and hours"),
    "hank-two-asset": (models.TwoAssetHANKModel, "two assets, investment and both frictions"),
    "olg": (models.LifeCycleOLGModel, "overlapping generations, with pensions and hours"),
    "olg-fiscal": (models.FiscalOLGModel, "the same with debt, transfers and a government budget"),
    "olg-accounts": (models.PensionAccountsOLGModel, "pensions that depend on past earnings"),
    "krusell-smith": (models.KrusellSmithModel, "unemployment and aggregate risk"),
    "krusell-smith-olg": (models.KrusellSmithOLGModel, "the life cycle with aggregate risk"),
    "stochastic-olg": (models.StochasticOLGModel, "generations that share aggregate risk"),
}

# The exit statuses. The last two are what a shell reports for a command that these signals end.
_FAILED, _BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 1, 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status: that of the first failure, or 0."""
    failures = _Failures()
    try:
        options = _parser().parse_args(arguments)
        with warnings.catch_warnings(), event.install_listener("numba:compile", _CompileNotice()):
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda text, *_: say(f"warning: {text}")
            with failures.reported():
                _run(options, failures)
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED
    return failures.status


def _run(options: argparse.Namespace, failures: "_Failures") -> None:
    economy = MODELS[options.model][0]
    model = economy(par=parameters(economy, options.par, options.set))

    # The files are checked first, as a solve can be long.
    save = plot = None
    if options.save is not None:
        save = target("--save", options.save, f"{options.model}.npz")
    if options.plot is not None:
        with failures.reported():
            plot = _plot_target(options, model, save)
        if plot is None and save is None:
            return

    run(model)

    # None of these is lost because another fails.
    if save:
        with failures.reported(f"--save {save}"):
            say(f"saved {model.save(save)}")
    if not options.json:
        with failures.reported("printing the results"):
            show(f"{model.summary()}\n")
    errors = None
    if options.check:
        with failures.reported("--check"):
            errors = grid_error(model, progress=sys.stderr is not None and sys.stderr.isatty())
    if options.json or errors is not None:
        with failures.reported("printing the results"):
            show(f"{as_json(model, errors)}\n" if options.json else f"\n{error_table(errors)}\n")
    if plot:
        with failures.reported(f"--plot {plot}"):
            draw(model, plot)


def _plot_target(options: argparse.Namespace, model: models.Model, save: Path | None) -> Path:
    path = target("--plot", options.plot, f"{options.model}.png")
    if save and path.resolve() == save.resolve():
        raise models.ParameterError(f"--plot {path} would replace the saved model. Rename one.")
    check_drawing(model, path)
    return path


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<21}{text}" for name, (_, text) in MODELS.items())
    parser = _Parser(
        prog="hetmacro",
        description="Solve a model, and print its results and what each parameter means.",
        epilog=f"models:\n{listing}\n\nexample:\n  hetmacro hanc --set sigma=3 --set a_min=-1",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "model", type=_model_name, choices=MODELS, metavar="MODEL", help="one of the models below"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter; repeatable. Write arrays as [0.5,1.5]",
    )
    parser.add_argument(
        "--par",
        type=expanded,
        metavar="FILE",
        help="parameters in TOML or JSON; --set overrides them",
    )
    for option, what in (
        ("--save", "the solved model (MODEL.npz)"),
        ("--plot", "a figure (MODEL.png)"),
    ):
        parser.add_argument(option, nargs="?", const="", metavar="FILE", help=f"write {what}")
    parser.add_argument(
        "--check", action="store_true", help="solve again on finer grids, and print each error"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    return parser


def _model_name(text: str) -> str:
    return text.lower().replace("_", "-")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say(f"error: {message}. See hetmacro --help.")
        raise SystemExit(_BAD_INPUT)

    def print_help(self, file: Any = None) -> None:
        with suppress(OSError):  # as when the reader wants only the first lines
            show(self.format_help())


class _Version(argparse.Action):
    """Looks the version up only when asked, to keep other runs quick to start."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib import metadata

        try:
            version = metadata.version("hetmacro")
        except metadata.PackageNotFoundError:
            version = "(not installed)"
        with suppress(OSError):
            show(f"hetmacro {version}\n")
        parser.exit()


class _Failures:
    """Turns each exception into one line on stderr, and keeps the exit status of the first."""

    def __init__(self) -> None:
        self.status = 0

    @contextmanager
    def reported(self, step: str = "") -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if _is_from_interrupt(error):
                raise KeyboardInterrupt from None
            status, cause = _explained(error)
            say(f"error: {step} failed: {cause}" if step else f"error: {cause}")
            self.status = self.status or status


def _explained(error: Exception) -> tuple[int, str]:
    """The exit status and the cause."""
    if isinstance(error, BrokenPipeError):
        return _CLOSED_PIPE, "the pipe was closed"
    if isinstance(error, models.ParameterError | models.FileFormatError | OSError):
        return _BAD_INPUT, str(error)
    if isinstance(error, models.ConvergenceError | models.NoEquilibriumError):
        return _FAILED, str(error)
    if isinstance(error, MemoryError):
        return _FAILED, "the memory ran out. Lower a size, such as Na or Na_dist."
    return _FAILED, f"{type(error).__name__}: {error}"


def _is_from_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C inside compiled code comes out as another exception."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


class _CompileNotice(event.Listener):
    """Explains the wait when numba compiles; loading from its cache raises no such event."""

    said = False

    def on_start(self, _: event.Event) -> None:
        if not (self.said or DiskCache.has_failed):
            say("compiling the solver for this machine. Later runs reuse the result.")
        self.said = True

    def on_end(self, _: event.Event) -> None:
        pass
