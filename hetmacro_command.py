"""The arguments and the start of the ``hetmacro`` command.

It lies outside the package, so that help needs no slow imports, and Ctrl-C is caught during them.
"""

import argparse
import gc
import os
import sys
from contextlib import suppress
from typing import IO, Any, NoReturn

# For each: the class in hetmacro.models, and what it is.
COMMANDS = {
    "two-period": ("TwoPeriodModel", "young and old, at given prices"),
    "three-period": ("ThreePeriodModel", "income risk in middle age, at given prices"),
    "income-fluctuation": ("IncomeFluctuationModel", "saving against risk, at given prices"),
    "buffer-stock": ("BufferStockModel", "permanent shocks, debt, bequests and stocks"),
    "retirement": ("RetirementModel", "saving, and the choice of when to retire"),
    "two-asset": ("TwoAssetModel", "a liquid and an illiquid asset, at given prices"),
    "ramsey": ("RamseyModel", "one household and no risk"),
    "hanc": ("HANCModel", "Aiyagari's economy, with patience types and taxes"),
    "hanc-labour": ("HANCLabourModel", "the same with a choice of hours"),
    "indivisible-labour": ("IndivisibleLabourModel", "working full time or not at all"),
    "hancgov": ("HANCGovModel", "saving in government bonds"),
    "huggett": ("HuggettModel", "households that lend to each other"),
    "huggett-continuous": ("ContinuousHuggettModel", "the same in continuous time"),
    "aiyagari-continuous": ("ContinuousAiyagariModel", "capital, in continuous time"),
    "hank-wages": ("StickyWageHANKModel", "sticky wages, a Taylor rule and public debt"),
    "hank-prices": ("StickyPriceHANKModel", "sticky prices, a Taylor rule and hours"),
    "hank-two-asset": ("TwoAssetHANKModel", "two assets, investment and both frictions"),
    "olg": ("LifeCycleOLGModel", "overlapping generations, with pensions and hours"),
    "olg-fiscal": ("FiscalOLGModel", "the same with debt, transfers and a government budget"),
    "olg-accounts": ("PensionAccountsOLGModel", "pensions that depend on past earnings"),
    "krusell-smith": ("KrusellSmithModel", "unemployment and aggregate risk"),
    "krusell-smith-olg": ("KrusellSmithOLGModel", "the life cycle with aggregate risk"),
    "stochastic-olg": ("StochasticOLGModel", "generations that share aggregate risk"),
}

BAD_INPUT, INTERRUPTED = 2, 130  # exit statuses; a shell reports the second for Ctrl-C


def main() -> int:
    gc.disable()  # imports make no garbage, and looking for it takes a tenth of a short run
    try:
        if sys.argv[1:]:
            parser().parse_args()  # which ends here after help, the version or a mistake
        from hetmacro.analysis import cli
    except (KeyboardInterrupt, ImportError) as error:
        # A compiled module reports an interrupt as a failed import.
        if not any(isinstance(e, KeyboardInterrupt) for e in (error, error.__cause__)):
            raise
        print("hetmacro: interrupted", file=sys.stderr)
        return INTERRUPTED
    finally:
        gc.freeze()
        gc.enable()
    return cli.main()


def parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<21}{text}" for name, (_, text) in COMMANDS.items())
    made = _Parser(
        prog="hetmacro",
        description="Solve a model, and print its results and what each parameter means.",
        epilog=f"models:\n{listing}\n\nexample:\n  hetmacro hanc --set sigma=3 --set a_min=-1",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    made.add_argument(
        "model", type=_model_name, choices=COMMANDS, metavar="MODEL", help="one of the models below"
    )
    made.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter; repeatable. Write arrays as [0.5,1.5]",
    )
    made.add_argument(
        "--par",
        metavar="FILE",
        help="parameters in TOML or JSON; --set overrides them",
    )
    for option, what in (
        ("--save", "the solved model (MODEL.npz)"),
        ("--plot", "a figure (MODEL.png)"),
    ):
        made.add_argument(option, nargs="?", const="", metavar="FILE", help=f"write {what}")
    made.add_argument(
        "--check", action="store_true", help="solve again on finer grids, and print each error"
    )
    made.add_argument("--json", action="store_true", help="print JSON instead of tables")
    made.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    return made


def _model_name(text: str) -> str:
    return text.lower().replace("_", "-")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say(f"error: {message}. See hetmacro --help.")
        raise SystemExit(BAD_INPUT)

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


def say(message: str) -> None:
    """One line on stderr."""
    with suppress(OSError):  # there is nowhere left to report this
        _write(sys.stderr, f"hetmacro: {' '.join(message.split())}\n")


def show(text: str) -> None:
    _write(sys.stdout, text)


def _write(stream: IO[str] | None, text: str) -> None:
    if stream is None:  # the command was started with it closed
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Otherwise Python tries again as it exits, and complains.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
