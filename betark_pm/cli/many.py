"""`betark-pm its --by`."""

import argparse
import shlex
from functools import partial

from betark_pm.cli import flags, inputs, targets
from betark_pm.design.specification import ITSQuestion, ITSSpecification
from betark_pm.errors import InputError

_ONLY_WITH = ("table", "workers", "scheduler", "no_progress")
_ONLY_WITHOUT = (
    *("at", "window", "placebo", "forecast", "series", "predictions", "save"),
    *("engine", "cov", "cov_lags"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("many series, each analysed apart").add_argument
    add("--by", metavar="COL", help="the column that names each row's series")
    add("--table", metavar="FILE", help="write a row for each, as .csv, .parquet or .xlsx")
    add("--workers", type=int, metavar="N", help="local processes (default: one a core, up to 8)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    add("--no-progress", action="store_true", help="hide the progress bar")


def is_asked(args: argparse.Namespace) -> bool:
    """Also refuses a flag that would do nothing."""
    asked = args.by is not None
    for name in _ONLY_WITHOUT if asked else _ONLY_WITH:
        value = getattr(args, name, None)
        if value is not None and value is not False and (name, value) != ("engine", "newton"):
            raise InputError(
                f"`{name}` is for one series. Leave it out, or pick one with `where`, not `by`."
                if asked
                else f"`{name}` is for many series. Name their column with `by`."
            )
    return asked


def run(args: argparse.Namespace, spec: ITSSpecification, question: ITSQuestion) -> int:
    from betark_pm.its.many.run import analyse_each
    from betark_pm.output import table_writer, write_atomic
    from betark_pm.render import many_text, reports

    targets.check_targets(args, ["table", "report", "plot"], "the data file")
    render = args.report and reports.renderer(args.report, many=True)
    write_table = args.table and table_writer(args.table)
    many = analyse_each(
        inputs.load(args),
        spec,
        question,
        args.by,
        workers=args.workers,
        scheduler=args.scheduler,
        progress=not args.no_progress,
    )
    documents: dict[str, str | bytes] = {}
    if render:
        command = shlex.join(["betark-pm", *args.argv])
        documents[args.report] = render(many, command, flags.spell, args.full)
    if args.plot:
        from betark_pm.render.many_figure import draw, size

        documents[args.plot] = targets.image(args.plot, size(many), partial(draw, many))
    if write_table:
        write_table(many.flat.assign(error=lambda table: table["error"].map(flags.spell)))
    for path, document in documents.items():
        write_atomic(path, document)
    if args.json:
        print(many_text.as_json(many, flags.spell))
    else:
        print(many_text.summary(many, args.full).as_text(flags.spell))
    return 0
