"""One series to its row of the table, computing no more than the row needs."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betark_pm.design.schedule import excluded
from betark_pm.design.specification import FitOptions, ITSQuestion, ITSSpecification
from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis
from betark_pm.its.answer import term_tests
from betark_pm.its.designs import Designs
from betark_pm.its.effects import average_effect
from betark_pm.its.fits import Fits
from betark_pm.its.many.shocks import Trace, as_pooled, trace
from betark_pm.its.many.split import Batch
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis

_NEWTON = FitOptions(engine="newton")


class Row(NamedTuple):
    """`effect` is on the link of the pooling, such as a log odds ratio, and `variance` its own."""

    cells: dict[str, Any]
    method: str
    effect: float
    variance: float
    trace: Trace


def _present(spec: ITSSpecification, axis: TimeAxis) -> Iterator[Any]:
    """The excluded ranges in which this series has rows."""
    for ends in spec.exclude:
        with suppress(InputError):
            excluded(replace(spec, exclude=[ends]), axis)
            yield ends


def analyse(
    frame: pd.DataFrame, axis: TimeAxis | None, spec: ITSSpecification, question: ITSQuestion
) -> Analysis:
    if spec.exclude and axis:
        spec = replace(spec, exclude=list(_present(spec, axis)))
    return Analysis(Fits.of(Designs.of(Table(frame), spec, axis), _NEWTON), question)


def _row(analysis: Analysis) -> Row:
    fits, method, design, average = (
        analysis.fits,
        analysis.method,
        analysis.design,
        analysis.answer.average,
    )
    cells: dict[str, Any] = dict(
        zip(("difference", "lower", "upper", "p_value"), average["difference"], strict=True)
    )
    if not np.isfinite(list(cells.values())).all():
        raise InputError("The fit gave no interval. Analyse this series alone to see why.")
    cells |= {name: average[name].estimate for name in ("fitted", "counterfactual")}
    for name in design.scale.ratios:
        cells[name], cells[f"{name}_lower"], cells[f"{name}_upper"], _ = average[name]
    tests = term_tests(analysis.answer.curves, fits.design.encoder.effect_names)
    for name, values in zip(tests.index.tolist(), tests.to_numpy(), strict=True):
        test = dict(zip(tests.columns.tolist(), values, strict=True))
        cells[name] = test["estimate"]
        cells |= {f"{name}_{part}": test[part] for part in ("lower", "upper", "p_value")}
    starts = map(design.schedule.dates, range(design.schedule.count))
    cells["intervention"] = ", ".join(design.axis.label(int(dates[0])) for dates in starts)
    cells["periods"] = len(np.unique(design.period))
    cells["cautions"] = " ".join(dict.fromkeys(caution.code for caution in analysis.cautions))
    usual = average if analysis.level == 0.95 else average_effect(fits.curves(method, 0.95))
    return Row(cells, method, *as_pooled(usual, design.scale.pooling), trace(analysis, tests))


def each_row(
    batch: Batch, spec: ITSSpecification, question: ITSQuestion
) -> Iterator[Row | InputError]:
    """A row for each series, or the reason why it has none."""
    for own, (frame, axis) in zip(batch.specs, batch.frames(spec), strict=True):
        found: Row | InputError
        try:
            with np.errstate(all="ignore"):
                found = (
                    own
                    if isinstance(own, InputError)
                    else _row(analyse(frame, axis, own, question))
                )
        except InputError as error:
            found = error.with_traceback(None)
        except MemoryError:
            raise
        except Exception as error:  # One odd series must not cost the thousands beside it.
            text = f"The fit failed ({type(error).__name__}: {error}). Check this series' values."
            found = InputError(text, code="failed")
        yield found


def all_rows(batch: Batch, spec: ITSSpecification, question: ITSQuestion) -> list[Row | InputError]:
    return list(each_row(batch, spec, question))
