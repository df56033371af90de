"""`betark-pm its`."""

import argparse
import shlex
from typing import TYPE_CHECKING, Any

from betark_pm.cli import inputs, printing, targets
from betark_pm.errors import InputError

if TYPE_CHECKING:
    from betark_pm.render.its_sections import Analysis


def _lags(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number, 0 or more, or auto; got {text!r}")
    return text if text == "auto" else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument(
        "file", metavar="FILE", help="CSV, Excel, Stata or Parquet; - for standard input"
    )
    parser.add_argument(
        "--outcome",
        required=True,
        metavar="COL",
        help="proportions, or counts out of --denominator",
    )
    parser.add_argument(
        "--intervention",
        required=True,
        metavar="WHEN",
        **many,
        help="the first treated period; several in time order; or UNIT=WHEN for each treated unit",
    )
    parser.add_argument(
        "--lags", type=_lags, default="auto", metavar="K", help="the AR order, or auto (default)"
    )
    inputs.add_data_options(parser)

    group = parser.add_argument_group("the design")
    group.add_argument(
        "--change",
        choices=["both", "level", "slope"],
        **many,
        help="what an intervention changes (default: both); one for all, or one for each",
    )
    group.add_argument(
        "--transition",
        type=int,
        default=0,
        metavar="N",
        help="leave out N periods from each intervention on",
    )
    group.add_argument(
        "--treated",
        metavar="UNIT",
        **many,
        help="the treated units of --panel; the others are controls",
    )
    group.add_argument("--seasonality", choices=["harmonics", "dummies"], help="add seasonal terms")
    group.add_argument(
        "--harmonics", type=int, default=2, metavar="N", help="sine and cosine pairs (default: 2)"
    )
    group.add_argument(
        "--cycle", type=float, metavar="N", help="periods in a cycle (default: from the dates)"
    )
    group.add_argument(
        "--covariates", default=[], metavar="COL", **many, help="columns to adjust for"
    )
    group.add_argument(
        "--precision",
        choices=["constant", "intervention", "denominator", "both"],
        default="constant",
        help="what the precision changes with (default: constant)",
    )

    group = parser.add_argument_group("the results")
    group.add_argument("--report", metavar="FILE", help="write a self-contained HTML report")
    group.add_argument("--plot", metavar="FILE", help="write the figure, as .png, .svg or .pdf")
    group.add_argument("--series", metavar="FILE", help="write the figure's data as CSV")
    group.add_argument(
        "--predictions", metavar="FILE", help="write each row's predictions and residuals as CSV"
    )
    group.add_argument(
        "--at", default=[], metavar="WHEN", **many, help="also give the effect at these times"
    )
    group.add_argument(
        "--window",
        nargs=2,
        metavar=("FROM", "TO"),
        help="also average the effect over these periods",
    )
    group.add_argument(
        "--method",
        choices=["calibrated", "wald"],
        help="the effects' intervals (default: calibrated)",
    )
    group.add_argument(
        "--placebo", action="store_true", help="also test false dates before the real one"
    )
    inputs.add_fit_options(parser)
    inputs.add_file_options(parser)


def _intervention(given: list[str]) -> Any:
    pairs = [text.rsplit("=", 1) for text in given if "=" in text]
    if pairs and (len(pairs) < len(given) or len(dict(pairs)) < len(pairs)):
        raise InputError(
            "Give --intervention either as dates, or as UNIT=WHEN once for each treated unit."
        )
    return dict(pairs) if pairs else given


def _fields(analysis: "Analysis", placebo: bool) -> dict[str, Any]:
    from betark_pm.its import alternatives as checks

    fit, level = analysis.fit, analysis.level
    model, glm = fit.model, fit._comparator
    fields = printing.describe_fit(fit, level) | {
        "warnings": analysis.warnings,
        "finding": analysis.finding,
        "method": analysis.method,
        "effects": printing.records(analysis.effects),
        "comparator": {
            "terms": glm.tidy(level=level).to_dict("index"),
            "cov": glm.cov_type,
            "lags": glm.lags,
            "nobs": glm.nobs,
            "converged": glm.converged,
        },
    }
    if fit._can_calibrate:
        fields["calibrated"] = fit._tests("calibrated", level).to_dict("index")
        fields["marginal_gap"] = fit._marginal_gap
        if model._automatic:
            fields["lag_comparison"] = printing.records(checks.across_lags(fit, level))
    if placebo:
        fields["placebo"] = printing.records(checks.placebo(model, None, level))
    return fields


def run(args: argparse.Namespace) -> int:
    from betark_pm.api.its import ITS
    from betark_pm.checks import check_fraction
    from betark_pm.cli import files
    from betark_pm.its.effects import check_times
    from betark_pm.render.document import Summary
    from betark_pm.render.its_sections import Analysis

    level = check_fraction("--level", args.level)
    if not args.time:
        raise InputError("Name the column of times with --time.")
    targets.check_targets(args, files.TARGETS, "the data file")
    model = ITS(
        inputs.load(args),
        outcome=args.outcome,
        intervention=_intervention(args.intervention),
        lags=args.lags,
        change=args.change or "both",
        transition=args.transition,
        treated=args.treated,
        seasonality=args.seasonality,
        harmonics=args.harmonics,
        cycle=args.cycle,
        covariates=args.covariates,
        precision=args.precision,
        link=args.link,
        **inputs.data_options(args),
    )
    check_times(model, args.at, args.window)
    with printing.collected() as raised:
        fit = model.fit(engine=args.engine, cov=args.cov, cov_lags=args.cov_lags)
        analysis = Analysis(fit, args.method or fit._recommended, level, args.at, args.window)
        forecast = printing.forecast(fit, args, analysis.method)
        if args.json:
            text, fields = "", _fields(analysis, args.placebo)
        else:
            text = Summary(analysis.sections(placebo=args.placebo)).as_text()
            fields = {"warnings": analysis.warnings}
        files.write(analysis, args, shlex.join(["betark-pm", *args.argv]))
    printing.finish(args, text, fields, forecast, raised)
    return 0
