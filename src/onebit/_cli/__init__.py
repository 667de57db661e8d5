"""The ``onebit`` command."""

import argparse
import os
import re
import sys
from collections.abc import Sequence

import onebit
from onebit._cli import decode, demo, reproduce, spectrum
from onebit._cli.terminal import escape_unprintable


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="onebit", description="Recover a sparse signal from the signs of its measurements."
    )
    parser.add_argument("--version", action="version", version=f"onebit {onebit.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    modules = {"demo": demo, "decode": decode, "spectrum": spectrum, "reproduce": reproduce}
    for name, module in modules.items():
        # An abbreviation that works today would break with the next new flag.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        # Before Python 3.14, argparse takes -1,0,1 and -1e3 for flags.
        command._negative_number_matcher = re.compile(r"-\.?\d")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    escape_unprintable()
    words = sys.argv[1:] if arguments is None else arguments
    options = parser.parse_args(spectrum.with_joined_band(words))
    try:
        options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader has all it wants. Keep the last flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ValueError, TypeError, MemoryError, ModuleNotFoundError) as error:
        return _fail(str(error))
    except KeyboardInterrupt:
        print("onebit: interrupted", file=sys.stderr)
        return 130
    return 0


def _fail(message: str) -> int:
    print("onebit: error:", " ".join(message.splitlines()), file=sys.stderr)
    return 1
