"""The default analysis beside the answers of published studies.

    python benchmarks/published.py FOLDER [--figures DIR] [--only NAME ...]

FOLDER holds cases.json and a CSV file for each case. This prints the manual's table. The cases are
evidence: nothing is tuned on them.
"""

import argparse
import json
import warnings
from pathlib import Path

import pandas as pd

import betark_pm as bp
from betark_pm.text import number

# How each measure is shown: its name, its factor, and its value where there is no effect.
MEASURES = {
    "relative_change": ("Change, %", 100, 0),
    "difference": ("Difference", 1, 0),
    "odds_ratio": ("Odds ratio", 1, 1),
}


def side(lower: float | None, upper: float | None, null: float) -> int:
    """Where an interval lies: below the null, above it, or 0 for neither."""
    if lower is None or upper is None:
        return 0
    return int(lower > null) - int(upper < null)


def verdict(theirs: int, ours: int) -> str:
    if not theirs:
        return "only we find one" if ours else "neither finds one"
    return {theirs: "found", 0: "not found", -theirs: "opposite sign"}[ours]


def shown(values: list, factor: float) -> str:
    if values[0] is None:
        return "no effect"
    return "{} ({} to {})".format(*(number(factor * value, 3) for value in values))


def run(case: dict, folder: Path, figures: Path | None) -> dict[str, str]:
    data = pd.read_csv(folder / f"{case['name']}.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.errors.BetarkWarning)
        fit = bp.ITS(data, **case["options"]).fit(engine="newton")
        row = fit.effects(**case["effects"]).loc[(case["when"], case["measure"])]
        if figures:
            ax = fit.plot()
            ax.set_title(case["name"])
            ax.figure.savefig(figures / f"{case['name']}.png", dpi=70)
    ours, (label, factor, null) = (
        list(row[["estimate", "lower", "upper"]]),
        MEASURES[case["measure"]],
    )
    return {
        "Study": f"{case['name']} ({case['credit']})",
        "Outcome": case["options"].get("outcome_type", "proportion"),
        "Measure": label,
        "Reference": shown(case["reference"], factor),
        "The reference is": case["reference_is"],
        "Ours": shown(ours, factor),
        "Effect": verdict(side(*case["reference"][1:], null), side(*ours[1:], null)),
        "Cautions": ", ".join(dict.fromkeys(caution.code for caution in fit.cautions)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figures", type=Path, help="write each case's figure to this folder")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    args = parser.parse_args()
    if args.figures:
        args.figures.mkdir(parents=True, exist_ok=True)
    cases = json.loads((args.folder / "cases.json").read_text("utf-8"))
    if unknown := set(args.only or ()) - {case["name"] for case in cases}:
        parser.error(f"no case is called {', '.join(sorted(unknown))}")
    chosen = [case for case in cases if not args.only or case["name"] in args.only]
    table = pd.DataFrame([run(case, args.folder, args.figures) for case in chosen])
    for cells in (table.columns, ["---"] * table.shape[1], *table.to_numpy()):
        print(f"| {' | '.join(cells)} |")
    effects = table["Effect"][table["Effect"].isin(["found", "not found", "opposite sign"])]
    found, opposite = ((effects == each).sum() for each in ("found", "opposite sign"))
    print(
        f"\nOf the {len(effects)} effects that the references find, we find "
        f"{found}, and the opposite sign in {opposite}."
    )


if __name__ == "__main__":
    main()
