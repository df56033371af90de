"""The average effect under other choices, for each unit, and for each control as if treated."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.specification import At
from betark_pm.errors import InputError
from betark_pm.its.curves import Curves
from betark_pm.its.effects import average_effect
from betark_pm.its.fits import Fits
from betark_pm.kinds import ITSMethod

_KINDS = ["seasons", "trend", "window", "outliers"]


def _row(curves: Curves, unit: Any = None) -> dict[str, float]:
    found = average_effect(curves, unit)
    row = dict(zip(("estimate", "lower", "upper", "p_value"), found["difference"], strict=True))
    return row | {"relative_change": found["relative_change"].estimate}


def _choices(fits: Fits, method: ITSMethod) -> Iterator[tuple[str, str, Any]]:
    design, spec = fits.design, fits.design.spec
    if spec.cycle or design.axis.cycle:
        forms = {
            "none": "no seasons",
            "harmonics": "two harmonics",
            "dummies": "one for each season",
        }
        own = spec.seasonality or ("none" if fits.methods[method].of_paper else None)
        for form, label in forms.items():
            if form != own and not (
                form == "dummies" and (spec.cycle or design.axis.cycle or 0) > 24
            ):
                yield (
                    "seasons",
                    label,
                    {
                        "seasonality": form,
                        "harmonics": 2,
                        "cycle": None if form == "none" else spec.cycle,
                    },
                )
    if "level" not in design.schedule.changes:
        yield "trend", "no change of slope", {"change": "level"}
    before = np.unique(design.period[design.period < design.schedule.dates(0)[0]])
    after = np.unique(design.period[design.period >= design.schedule.dates(-1)[-1]])
    for label, dropped in (
        ("later start", before[: len(before) // 3]),
        ("earlier end", after[len(after) - len(after) // 3 :]),
    ):
        if len(dropped):
            ends = At(int(dropped[0])), At(int(dropped[-1]))
            yield (
                "window",
                f"{label}, without {design.span(dropped)}",
                {"exclude": (*spec.exclude, ends)},
            )


def across_choices(fits: Fits, method: ITSMethod, level: float) -> pd.DataFrame:
    """A choice that the data cannot bear has no row."""
    ours = fits.methods[method]
    rows = {("headline", ours.row_label): _row(fits.curves(method, level))}
    others = [*ours.variants(), *_choices(fits, method)]
    for kind, label, how in sorted(others, key=lambda each: _KINDS.index(each[0])):
        with suppress(InputError):
            other = fits.varied(**ours.choices | how) if isinstance(how, dict) else fits.varied(how)
            rows[kind, label] = _row(other.curves(method, level))
    for name, each in fits.methods.items():
        with suppress(InputError):
            if name != method:
                rows["method", each.row_label] = _row(fits.curves(name, level))
    frame = pd.DataFrame(list(rows.values()), pd.Index([label for _, label in rows], name="choice"))
    return frame.assign(kind=[kind for kind, _ in rows])[["kind", *frame]]


def by_unit(fits: Fits, method: ITSMethod, level: float) -> pd.DataFrame:
    curves = fits.curves(method, level)
    design = curves.design
    if design.units.column is None:
        raise InputError("Effects by unit need a panel. Name the column of units with `panel`.")
    codes = np.unique(design.unit[design.treated])
    frame = pd.DataFrame([_row(curves, label) for label in design.units.labels[codes]])
    frame.insert(
        0,
        "period",
        [design.span(design.period[design.treated & (design.unit == code)]) for code in codes],
    )
    return frame.set_axis(design.units.labels[codes].rename(design.units.column))


def in_space(fits: Fits, method: ITSMethod, level: float) -> pd.DataFrame:
    """Rank 1 has the smallest p-value. The treated units are no control's comparison."""
    design, treated = fits.design, fits.design.schedule.treated
    labels, controls = design.units.labels, np.unique(design.unit[~treated[design.unit]])
    if not design.schedule.controlled or len(controls) < 2:
        raise InputError("A placebo in space needs `treated` units and at least two controls.")
    own = fits.methods[method].choices
    rows = {
        ", ".join(map(str, labels[treated])): _row(fits.curves(method, level)) | {"treated": True}
    }
    for label in labels[controls]:
        with suppress(InputError):
            false = fits.varied(treated=(label,), without=tuple(labels[treated]), **own)
            rows[str(label)] = _row(false.curves(method, level)) | {"treated": False}
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis(design.units.column)
    return frame.assign(rank=frame["p_value"].rank(method="max").astype("Int64")).sort_values(
        "rank"
    )
