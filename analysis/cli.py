"""The ``hetmacro`` command."""

import argparse
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from numba.core import event

from hetmacro_command import BAD_INPUT, COMMANDS, INTERRUPTED, parser, say, show

from .. import models
from ..household.numerics.compiling import COMPILING, DiskCache
from ..models.base.model import run
from ..models.files.archive import expanded
from .command.output import as_json, check_drawing, draw, error_table, target
from .command.parameter_input import parameters
from .grid_errors import grid_error

MODELS: dict[str, tuple[type[models.Model], str]] = {
    command: (getattr(models, name), text) for command, (name, text) in COMMANDS.items()
}

_FAILED, _CLOSED_PIPE = 1, 141  # further exit statuses; a shell reports the second for SIGPIPE


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status: that of the first failure, or 0."""
    failures = _Failures()
    try:
        options = parser().parse_args(arguments)
        with warnings.catch_warnings(), event.install_listener("numba:compile", _CompileNotice()):
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda text, *_: say(f"warning: {text}")
            with failures.reported():
                _run(options, failures)
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    return failures.status


def _run(options: argparse.Namespace, failures: "_Failures") -> None:
    economy = MODELS[options.model][0]
    model = economy(par=parameters(economy, options.par and expanded(options.par), options.set))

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
        return BAD_INPUT, str(error)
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
            say(COMPILING)
        self.said = True

    def on_end(self, _: event.Event) -> None:
        pass
