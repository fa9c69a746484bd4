"""The ``napari-lemonade`` command."""

import sys
import warnings
from collections.abc import Sequence

from napari_lemonade.cli.parser import parse
from napari_lemonade.cli.terminal import INTERRUPTED, complain
from napari_lemonade.errors import LemonadeError, LemonadeWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = parse(sys.argv[1:] if argv is None else argv)
    with warnings.catch_warnings():
        warnings.simplefilter("default", LemonadeWarning)
        warnings.showwarning = lambda message, *_, **__: complain("Warning", message)
        try:
            if args.command == "compare":  # Imports are late, so that --help answers at once.
                from napari_lemonade.cli.compare import compare

                return compare(args)
            from napari_lemonade.cli import commands

            return getattr(commands, args.command)(args)
        except LemonadeError as error:
            complain("Error", error)
            return 1
        except KeyboardInterrupt:
            complain("Stopped", "interrupted.")
            return INTERRUPTED
