"""The `betark-pm` command: arguments in, text out. Nothing heavy is imported until one runs."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from betark_pm.checks import listening
from betark_pm.cli import app, fit, flags, its, power, study
from betark_pm.errors import InputError
from betark_pm.text import printable
from betark_pm.version import __version__

_COMMANDS = {
    "app": (app, "Open a page in the browser, to analyse a file without typing commands."),
    "its": (its, "Analyse an interrupted time series."),
    "fit": (fit, "Fit a beta regression with AR errors from a formula."),
    "power": (power, "Plan a study: power, periods needed or the smallest detectable effect."),
    "study": (study, "Run the paper's simulation study, or your own grid of designs."),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"betark-pm: error: {printable(message)} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    # Abbreviations are off, since a flag added later could make one ambiguous.
    parser = _Parser(
        prog="betark-pm",
        description="Interrupted time series of proportions: beta regression with AR(k) errors.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(
        title="commands", dest="command", required=True, metavar="COMMAND"
    )
    for name, (module, purpose) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        module.add_arguments(command)
        flags.learn(command)
    return parser


def _say(kind: str, message: object) -> None:
    print(f"betark-pm: {kind}: {printable(flags.spell(str(message)))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 2 for bad input."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    args = _parser().parse_args(flags.join_lags(arguments))
    args.argv = arguments
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with listening(lambda caution: _say("warning", caution)):
        try:
            status = int(_COMMANDS[args.command][0].run(args))
            sys.stdout.flush()
        except InputError as error:
            _say("error", error)
            return 2
        except MemoryError:
            _say("error", "The analysis does not fit in memory. Use fewer rows, terms or lags.")
            return 2
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:
            # The reader, such as `head`, has left; without this Python complains again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
    return status
