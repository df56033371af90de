"""`betark-pm its`."""

import argparse
import shlex
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from betark_pm.cli import flags, inputs, many, targets
from betark_pm.design.specification import FitOptions, ITSQuestion, ITSSpecification
from betark_pm.errors import InputError

if TYPE_CHECKING:
    from betark_pm.its.analysis import Analysis

_FILES = {
    "report": "write a two-page report: .docx for Word, or else one HTML page",
    "save": "write the result with its data, for betark_pm.load",
    "plot": "write the figure, as .png, .svg or .pdf",
    "series": "write the figure's data as CSV",
    "predictions": "write each row's predictions and residuals at the paper's MLE, as CSV",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=inputs.FILE_HELP)
    flags.add(parser, ITSSpecification, "the data and the design")
    add = flags.add(parser, ITSQuestion, "the results").add_argument
    for name, meaning in _FILES.items():
        add(f"--{name}", metavar="FILE", help=meaning)
    add("--full", action="store_true", help="print and report every table and check")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    many.add_arguments(parser)
    flags.add(parser, FitOptions, "the fit")
    inputs.add_file_options(parser)


def _intervention(given: list[str] | None) -> Any:
    if given is None:
        return None
    pairs = [text.rsplit("=", 1) for text in given if "=" in text]
    if pairs and (len(pairs) < len(given) or len(dict(pairs)) < len(pairs)):
        raise InputError(
            "Give --intervention either as dates, or as UNIT=WHEN once for each treated unit."
        )
    return dict(pairs) if pairs else given


def _write(analysis: "Analysis", args: argparse.Namespace) -> None:
    """Everything is computed before anything is written, so a failure leaves all files alone."""
    from betark_pm.output import write_atomic, write_csv

    documents: dict[str, str | bytes] = {}
    if args.report:
        from betark_pm.render.reports import renderer

        documents[args.report] = renderer(args.report)(
            analysis, shlex.join(["betark-pm", *args.argv]), flags.spell, args.full
        )
    if args.save:
        from betark_pm.results.saved.result_file import to_bytes

        documents[args.save] = to_bytes(analysis.fits, analysis.question)
    if args.plot:
        from betark_pm.render.its_figure import draw

        figure = partial(draw, analysis.design, analysis.series, level=analysis.level)
        documents[args.plot] = targets.image(args.plot, (9, 5), figure)
    names = [name for name in ("series", "predictions") if getattr(args, name)]
    tables = {getattr(args, name): getattr(analysis, name) for name in names}
    for path, document in documents.items():
        write_atomic(path, document)
    for path, table in tables.items():
        write_csv(table, path)


def run(args: argparse.Namespace) -> int:
    from betark_pm.its.analysis import Analysis
    from betark_pm.its.designs import Designs
    from betark_pm.its.effects import check_times
    from betark_pm.its.fits import Fits
    from betark_pm.render import brief, its_sections, json_fields

    question, options = flags.read(ITSQuestion, args), flags.read(FitOptions, args)
    if not args.time:
        raise InputError("Name the column of times with --time.")
    targets.check_targets(args, list(_FILES), "the data file")
    spec = flags.read(ITSSpecification, args, intervention=_intervention(args.intervention))
    if many.is_asked(args):
        return many.run(args, spec, question)
    designs = Designs.of(inputs.load(args), spec)
    check_times(designs.first, question.at, question.window)
    analysis = Analysis(Fits.of(designs, options), question)
    if args.json:
        text = json_fields.dumps(json_fields.of_its(analysis), analysis.cautions, flags.spell)
    elif args.full:
        text = its_sections.summary(analysis).as_text(flags.spell)
    else:
        # The paper's model, beside the answer, can take seconds longer. A refusal comes first.
        _ = analysis.forecast
        # A reader that stops early, as `head` does, must not keep the files from being written.
        with suppress(BrokenPipeError):
            print(brief.opening(analysis).as_text(flags.spell), end="\n\n", flush=True)
        text = brief.rest(analysis).as_text(flags.spell)
    _write(analysis, args)
    print(text)
    return 0
