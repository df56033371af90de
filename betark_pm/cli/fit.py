"""`betark-pm fit`."""

import argparse

from betark_pm.cli import inputs, printing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, Excel, Stata or Parquet; - for standard input"
    )
    parser.add_argument(
        "--formula", required=True, help='the outcome and its mean, such as "y ~ t + post"'
    )
    parser.add_argument(
        "--lags", type=int, default=1, metavar="K", help="the AR order (default: 1)"
    )
    parser.add_argument(
        "--precision", default="~ 1", metavar="FORMULA", help='of log(phi), such as "~ post"'
    )
    parser.add_argument(
        "--method",
        choices=["wald", "calibrated"],
        default="wald",
        help="calibrated adds tests of the mean terms that hold their level in short series",
    )
    inputs.add_data_options(parser)
    inputs.add_fit_options(parser)
    inputs.add_file_options(parser)


def run(args: argparse.Namespace) -> int:
    from betark_pm.api.beta_ar import BetaAR
    from betark_pm.checks import check_fraction

    level = check_fraction("--level", args.level)
    model = BetaAR(
        args.formula,
        inputs.load(args),
        lags=args.lags,
        precision=args.precision,
        link=args.link,
        **inputs.data_options(args),
    )
    with printing.collected() as raised:
        fit = model.fit(engine=args.engine, cov=args.cov, cov_lags=args.cov_lags)
        forecast = printing.forecast(fit, args, "calibrated")
        summary, fields = (
            fit.summary(method=args.method, level=level),
            printing.describe_fit(fit, level),
        )
        if args.method == "calibrated":
            fields["calibrated"] = fit.tidy(method="calibrated", level=level).to_dict("index")
            fields["warnings"] += tuple(map(str, fit._calibrated_cautions()))
    printing.finish(args, summary.as_text(), fields, forecast, raised)
    return 0
