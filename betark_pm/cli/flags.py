"""Flags from the definitions of the options, and flags in place of options in messages."""

import argparse
import os
import re
from dataclasses import MISSING, fields
from typing import Any, TypeVar, get_args

from betark_pm.design.specification import Options
from betark_pm.errors import OPTION

Kind = TypeVar("Kind", bound=Options)

# Arguments that messages name, and that only Python has.
_NO_FLAG = {"sample", "predict", "tune", "draws", "varying", "unit", "dates", "priors"}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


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
        into.add_argument(_flag(option.name), required=option.default is MISSING, **form)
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
    return {name: given[name] for name in names if given[name] is not None}


def read(kind: type[Kind], args: argparse.Namespace, **more: Any) -> Kind:
    return kind(**values(kind, args) | more)


def spell(message: str) -> str:
    """Write the options that a message names as flags.

    Examples
    --------
    >>> spell("Column 'a `per` b' needs `per=100`, or `date_order='dmy'`.")
    "Column 'a `per` b' needs --percent, or --date-order dmy."
    """

    def as_flag(match: re.Match[str]) -> str:
        name, value = match["name"], (match["value"] or "").strip("\"'")
        if name is None or name in _NO_FLAG:
            return match[0]
        return "--percent" if (name, value) == ("per", "100") else f"{_flag(name)} {value}".strip()

    return OPTION.sub(as_flag, message)
