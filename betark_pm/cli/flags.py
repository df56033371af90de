"""Flags from the definitions of the options, and flags in place of options in messages."""

import argparse
import ast
import os
import re
import shlex
from dataclasses import MISSING, fields
from typing import Any, TypeVar, get_args

from betark_pm.design.specification import Options, as_list
from betark_pm.errors import OPTION

Kind = TypeVar("Kind", bound=Options)

# The flags of every command. Any other word in backticks is one that only Python has.
_FLAGS: set[str] = set()


def _flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


def learn(parser: argparse.ArgumentParser) -> None:
    """Note a command's flags, for `spell`."""
    _FLAGS.update(re.findall(r"--[a-z-]+", parser.format_usage()))


def _is_flag(flag: str) -> bool:
    kinds, names = [Options], set()
    for kind in kinds:
        kinds += kind.__subclasses__()
        names |= {option.name for option in fields(kind) if option.metadata}
    return flag in _FLAGS or flag in map(_flag, names)


def add(parser: argparse.ArgumentParser, kind: type[Options], title: str) -> Any:
    """A flag for each option of `kind`. One that is not given is None."""
    group = parser.add_argument_group(title)
    for option in sorted(fields(kind), key=lambda option: option.default is not MISSING):
        form, into = dict(option.metadata), group
        if not form:
            continue
        takes, form["help"] = form.pop("kind"), spell(form["help"])
        if takes is bool:
            form["action"] = "store_true"
        elif isinstance(takes, str):
            form["metavar"] = takes
        else:
            form |= (
                {"choices": get_args(takes)} if get_args(takes) else {"type": takes, "metavar": "N"}
            )
        if option.default and option.default is not MISSING:
            form["help"] += f" (default: {option.default})"
        if option.name == "per":
            into = group.add_mutually_exclusive_group()
            into.add_argument("--percent", action="store_true", help="the outcome is out of 100")
        into.add_argument(
            _flag(option.name), dest=option.name, required=option.default is MISSING, **form
        )
    return group


def join_lags(arguments: list[str]) -> list[str]:
    """Read `--lags 1 12` as `--lags 1,12`. A flag with many values would also swallow a file."""
    joined: list[str] = []
    for word in arguments:
        follows = joined[-2:-1] == ["--lags"] and re.fullmatch(r"\d[\d,]*", joined[-1])
        if follows and word.isdecimal() and not os.path.isfile(word) and joined[0] != "study":
            word = f"{joined.pop().rstrip(',')},{word}"
        joined.append(word)
    return joined


def values(kind: type[Options], args: argparse.Namespace) -> dict[str, Any]:
    """The options of `kind` that were given."""
    given = vars(args) | ({"per": 100.0} if args.percent else {})
    if args.time and len(args.time) == 1:
        given["time"] = args.time[0]
    names = [option.name for option in fields(kind) if option.metadata]
    return {
        name: given[name] for name in names if given[name] is not None and given[name] is not False
    }


def read(kind: type[Kind], args: argparse.Namespace, **more: Any) -> Kind:
    return kind(**values(kind, args) | more)


def spell(message: str) -> str:
    """Write the options that a message names as flags.

    Examples
    --------
    >>> spell("Column 'a `per` b' needs `per=100`, or `date_order='dmy'`.")
    "Column 'a `per` b' needs --percent, or --date-order dmy."
    >>> spell('Give `time=["Fiscal Year", "Q"]`, not `fit`.')
    "Give --time 'Fiscal Year' Q, not `fit`."
    """

    def as_flag(match: re.Match[str]) -> str:
        name, text = match["name"], match["value"]
        if name is None or not _is_flag(flag := _flag(name)):
            return match[0]
        if text is None or text == "True":
            return flag
        if (name, text) == ("per", "100"):
            return "--percent"
        try:
            value = ast.literal_eval(text)
        except (ValueError, SyntaxError):
            return f"{flag} {text}"
        words = [str(word) for word in as_list(value)]
        is_dashed = len(words) == 1 and re.match(r"-(?![\d.]+$).", words[0])
        return flag + ("=" if is_dashed else " ") + shlex.join(words)

    return OPTION.sub(as_flag, message)
