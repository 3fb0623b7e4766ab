"""Starts the ``hetmacro`` command. It lies outside the package, to catch Ctrl-C during imports."""

import gc
import sys


def main() -> int:
    gc.disable()  # imports make no garbage, and looking for it takes a tenth of a short run
    try:
        from hetmacro.analysis import cli
    except (KeyboardInterrupt, ImportError) as error:
        # A compiled module reports an interrupt as a failed import.
        if not any(isinstance(e, KeyboardInterrupt) for e in (error, error.__cause__)):
            raise
        print("hetmacro: interrupted", file=sys.stderr)
        return 130
    finally:
        gc.freeze()
        gc.enable()
    return cli.main()
