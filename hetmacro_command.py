"""Starts the ``hetmacro`` command. It lies outside the package, to catch Ctrl-C during imports."""

import sys


def main() -> int:
    try:
        from hetmacro.analysis import cli
    except (KeyboardInterrupt, ImportError) as error:
        # A compiled module reports an interrupt as a failed import.
        if not any(isinstance(e, KeyboardInterrupt) for e in (error, error.__cause__)):
            raise
        print("hetmacro: interrupted", file=sys.stderr)
        return 130
    return cli.main()
