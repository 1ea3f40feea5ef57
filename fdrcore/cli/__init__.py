"""The `fdrcore` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from fdrcore.cli.output import said
from fdrcore.errors import InputError
from fdrcore.runtime import __version__
from fdrcore.runtime.terminal import escape_unprintable_output, tidy_exit

# Each is a module here, with `add_arguments` and `run`.
_COMMANDS = {
    "app": "open the dashboard in a browser",
    "select": "select the genes that matter for a response",
    "score": "score a data set with the weights of a signature",
    "inspect": "show what is in a data file, and how it was understood",
    "simulate": "measure false discovery rate and power on simulated data",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input, 130 if interrupted."""
    argv = sys.argv[1:] if argv is None else argv
    parser = _parser(argv)
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help()
        return 2
    escape_unprintable_output()
    try:
        with tidy_exit():
            import_module(f"{__name__}.{args.command}").run(args)
        sys.stdout.flush()
    except InputError as error:
        print(said(error), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    # Abbreviated flags would break whenever a new flag shares their start.
    parser = argparse.ArgumentParser(
        prog="fdrcore",
        description="Which genes matter for this response, and how many of them are false?",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fdrcore {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        description = purpose.capitalize() + "."
        command = commands.add_parser(
            name, help=purpose, description=description, allow_abbrev=False
        )
        if name in argv[:1]:  # Import only the command that is asked for.
            import_module(f"{__name__}.{name}").add_arguments(command)
    return parser
