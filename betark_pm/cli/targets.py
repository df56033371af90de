"""The paths that a command writes to, and a figure in the format that its path names."""

import argparse
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from betark_pm.errors import InputError
from betark_pm.text import fold

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _identity(given: str) -> object:
    """The file itself. For a new one, its name as a disk that ignores letter case would read it."""
    path = Path(given).expanduser().resolve()
    found = path.stat() if os.path.exists(path) else None
    return (found.st_dev, found.st_ino) if found and found.st_ino else fold(path)


def check_targets(args: argparse.Namespace, names: Sequence[str], source: str) -> None:
    """Before any work, refuse a path that is missing its folder or would replace `source`."""
    taken = {_identity(args.file): source} if args.file else {}
    for name in names:
        if (given := getattr(args, name)) is None:
            continue
        path, file = Path(given).expanduser().resolve(), _identity(given)
        if file in taken:
            raise InputError(
                f"--{name} {given} would overwrite {taken[file]}. Choose another name."
            )
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"--{name} {given} must name a file in a folder that exists.")
        taken[file] = f"the file of --{name}"
    if (
        "plot" in names
        and args.plot
        and Path(args.plot).suffix.lower() not in (".png", ".svg", ".pdf")
    ):
        raise InputError(f"--plot {args.plot} must end in .png, .svg or .pdf.")


def image(path: str, size: tuple[float, float], draw: Callable[["Axes"], object]) -> bytes:
    from betark_pm.render import plotting

    return plotting.image(
        size, lambda figure: draw(figure.subplots()), Path(path).suffix[1:].lower()
    )
