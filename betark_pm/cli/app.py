"""`betark-pm app`."""

import argparse
from importlib.util import find_spec

from betark_pm.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=int, default=0, metavar="N", help="default: any that is free"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def run(args: argparse.Namespace) -> int:
    if find_spec("shiny") is None:
        raise InputError('The page needs Shiny. Install it with: pip install "betark-pm[app]"')
    from betark_pm.web.server import serve

    serve(args.port, browser=not args.no_browser)
    return 0
