"""`betark-pm power`."""

import argparse
from typing import TYPE_CHECKING, Any

from betark_pm.cli import inputs, printing, targets
from betark_pm.errors import InputError
from betark_pm.version import __version__

if TYPE_CHECKING:
    from betark_pm.planning.result import PowerResult
    from betark_pm.results.beta_ar import BetaARResults

_PASSED_ON = (
    *("effect", "effect_percent", "horizon", "before", "after", "baseline", "cv", "rho", "lags"),
    *("alpha", "target", "method", "direction", "max_periods", "reps", "seed"),
)
_NEED_A_PILOT = ("outcome", "intervention", "seasonality", "time", "denominator", "percent")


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
    add("--lags", type=int, metavar="K", help="the order fitted (default: --rho's; a pilot's is 1)")

    add = parser.add_argument_group("the answer").add_argument
    add("--alpha", type=float, help="the level of the two-sided tests (default: 0.05)")
    add("--target", type=float, help="the power to solve for (default: 0.8)")
    add(
        "--method",
        choices=["calibrated", "wald"],
        help="the test to solve for (default: calibrated)",
    )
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
    add("--seasonality", choices=["harmonics", "dummies"], help="remove a seasonal cycle first")
    inputs.add_data_options(parser)
    inputs.add_file_options(parser)


def _check(args: argparse.Namespace) -> None:
    if args.file is None:
        for name in _NEED_A_PILOT:
            if getattr(args, name):
                raise InputError(f"--{name} describes a pilot's data. Give --pilot FILE too.")
    elif not (args.outcome and args.time):
        raise InputError("Name the pilot's columns with --outcome and --time.")
    targets.check_targets(args, ["plot"], "the pilot")


def _fit_pilot(args: argparse.Namespace) -> "BetaARResults":
    from betark_pm.api.beta_ar import BetaAR
    from betark_pm.api.its import ITS
    from betark_pm.design.its_terms import Seasons
    from betark_pm.table.columns import find_column
    from betark_pm.table.time import build_axis

    data = inputs.load(args)
    options = inputs.data_options(args)
    options["lags"] = 1 if args.lags is None else args.lags
    if args.intervention:
        options |= {"intervention": args.intervention, "seasonality": args.seasonality}
        return ITS(data, outcome=args.outcome, **options).fit(engine="newton")
    outcome = find_column(data, args.outcome)
    axis = build_axis(data, options["time"], freq=args.freq, date_order=args.date_order)
    terms = {"pilot_trend": axis.periods - axis.periods.min()}
    if args.seasonality:
        seasons = Seasons.of(args.seasonality, 2, None, axis).terms(axis.periods, axis)
        terms |= {f"pilot_{term.name}": term.values for term in seasons}
    formula = f"`{outcome}` ~ {' + '.join(terms)}"
    return BetaAR(formula, data.assign(**terms), **options).fit(engine="newton")


def _fields(plan: "PowerResult") -> dict[str, Any]:
    simulator, goal = plan.simulator, plan.goal
    return {
        "format_version": printing.FORMAT_VERSION,
        "version": __version__,
        "tests": plan.table.to_dict("index"),
        "design": plan.design,
        "solved_for": plan.solved_for,
        "solution": plan.solution,
        "reached": plan.reached,
        "target": goal.target if goal else None,
        "method": goal.method if goal else None,
        "alpha": simulator.alpha,
        "reps": simulator.reps,
        "seed": simulator.seed,
        "notes": plan.notes,
        "warnings": plan.warnings,
    }


def run(args: argparse.Namespace) -> int:
    from betark_pm.output import write_atomic
    from betark_pm.planning import power

    _check(args)
    given = {name: value for name in _PASSED_ON if (value := getattr(args, name)) is not None}
    with printing.collected() as raised:
        plan = power(**given, pilot=None if args.file is None else _fit_pilot(args))
        fields = _fields(plan)
        if args.plot:
            write_atomic(args.plot, targets.image(args.plot, (6.4, 4), plan.plot))
            fields["curve"] = printing.records(plan.curve())
    printing.finish(args, plan.summary().as_text(), fields, None, raised)
    return 0
