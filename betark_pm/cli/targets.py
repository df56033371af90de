"""The paths that a command writes to, and a figure in the format that its path names."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from betark_pm.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_targets(args: argparse.Namespace, names: Sequence[str], source: str) -> None:
    """Before any work, refuse a path that is missing its folder or would replace `source`."""
    taken = {Path(args.file).expanduser().resolve(): source} if args.file else {}
    for name in names:
        if (given := getattr(args, name)) is None:
            continue
        path = Path(given).expanduser().resolve()
        if path in taken:
            raise InputError(
                f"--{name} {given} would overwrite {taken[path]}. Choose another name."
            )
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"--{name} {given} must name a file in a folder that exists.")
        taken[path] = f"the file of --{name}"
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
