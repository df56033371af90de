"""`betark-pm power`."""

import argparse
from typing import TYPE_CHECKING, get_args

from betark_pm.checks import emit, listening
from betark_pm.cli import flags, inputs, targets
from betark_pm.design.specification import DataOptions, FitOptions, ITSSpecification
from betark_pm.errors import BetarkWarning, InputError, distinct
from betark_pm.kinds import FamilyName, ITSMethod, Seasonality

if TYPE_CHECKING:
    from betark_pm.fitting.likelihood_fit import LikelihoodFit

_PASSED_ON = (
    *("effect", "effect_percent", "horizon", "before", "after", "baseline", "cv", "rho", "lags"),
    *("alpha", "target", "method", "direction", "max_periods", "reps", "seed", "total"),
)
_NEED_A_PILOT = (
    *("outcome", "intervention", "seasonality", "family"),
    *("time", "denominator", "percent"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the study",
        "Leave out --effect-percent to find the smallest detectable effect. Leave out --before, "
        "--after or both to find the periods needed.",
    ).add_argument
    add("--effect", required=True, choices=["level", "slope"], help="what changes, and is tested")
    add("--effect-percent", type=float, metavar="PCT", help="-20 takes a baseline of 0.1 to 0.08")
    add("--horizon", type=int, metavar="N", help="periods for a slope to reach it (default: all)")
    add("--before", type=int, metavar="N", help="periods before the intervention")
    add("--after", type=int, metavar="N", help="periods from the intervention on")
    add("--baseline", type=float, metavar="P", help="the mean without it, between 0 and 1")
    add("--cv", type=float, help="an outcome's standard deviation given its past, over the mean")
    add("--rho", type=float, nargs="+", metavar="R", help="AR coefficients, such as 0.4 0.2")
    add("--total", type=int, metavar="N", help="patients a period; --cv is then the rate's alone")
    add("--lags", type=int, metavar="K", help="the order fitted (default: --rho's; a pilot's is 1)")

    add = parser.add_argument_group("the answer").add_argument
    add("--alpha", type=float, help="the level of the two-sided tests (default: 0.05)")
    add("--target", type=float, help="the power to solve for (default: 0.8)")
    add("--method", choices=get_args(ITSMethod), help="the test to solve for (default: calibrated)")
    add("--direction", choices=["increase", "decrease"], help="of the effect (default: increase)")
    add("--max-periods", type=int, metavar="N", help="the most tried on one side (default: 500)")
    add("--reps", type=int, metavar="N", help="series simulated for each design (default: 1000)")
    add("--seed", type=int, metavar="N", help="(default: 0)")
    add("--plot", metavar="FILE", help="write the power curve, as .png, .svg or .pdf")
    add("--json", action="store_true", help="print one JSON object and nothing else")

    add = parser.add_argument_group("a pilot, in place of --baseline, --cv and --rho").add_argument
    add("--pilot", dest="file", metavar="FILE", help="one series; it is fitted with a trend")
    add("--outcome", metavar="COL", help="proportions, or counts out of --denominator")
    add("--intervention", nargs="+", metavar="WHEN", help="if the pilot itself has one")
    add("--seasonality", choices=get_args(Seasonality), help="remove a seasonal cycle first")
    add("--family", choices=get_args(FamilyName), help="beta-binomial also supplies --total")
    flags.add(parser, DataOptions, "the data")
    inputs.add_file_options(parser)


def _check(args: argparse.Namespace) -> None:
    if args.file is None:
        for name in _NEED_A_PILOT:
            if getattr(args, name):
                raise InputError(f"--{name} describes a pilot's data. Give --pilot FILE too.")
    elif not (args.outcome and args.time):
        raise InputError("Name the pilot's columns with --outcome and --time.")
    targets.check_targets(args, ["plot"], "the pilot")


def _fit_pilot(args: argparse.Namespace) -> "LikelihoodFit":
    from betark_pm.design.build import its_design, trend_design
    from betark_pm.fitting.likelihood_fit import fit_likelihood
    from betark_pm.fitting.model import Model

    given = {name: getattr(args, name) for name in ("outcome", "intervention", "seasonality")}
    given |= {"lags": 1 if args.lags is None else args.lags, "family": args.family}
    spec = ITSSpecification(**given | flags.values(DataOptions, args))
    design = (its_design if args.intervention else trend_design)(inputs.load(args), spec)
    fit = fit_likelihood(Model(design), FitOptions(engine="newton"))
    emit(fit.cautions)
    return fit


def run(args: argparse.Namespace) -> int:
    from betark_pm.output import write_atomic
    from betark_pm.planning import fields, power
    from betark_pm.render import json_fields

    _check(args)
    given = {name: value for name in _PASSED_ON if (value := getattr(args, name)) is not None}
    raised: list[BetarkWarning] = []
    with listening(raised.append):
        plan = power(**given, pilot=None if args.file is None else _fit_pilot(args))
        found = fields.describe(plan)
        if args.plot:
            write_atomic(args.plot, targets.image(args.plot, (6.4, 4), plan.plot))
            found["curve"] = json_fields.records(plan.curve())
    if args.json:
        print(json_fields.dumps(found, distinct([*plan.cautions, *raised]), flags.spell))
    else:
        print(plan.summary().as_text(flags.spell))
        emit(caution for caution in distinct(raised) if caution.message not in plan.warnings)
    return 0
