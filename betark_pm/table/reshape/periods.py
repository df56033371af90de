"""Date each row, keep a range of dates, and find the longer period that holds each."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from betark_pm.errors import DataWarning, InputError, TimeError, blame
from betark_pm.kinds import DateOrder
from betark_pm.table.columns import as_option
from betark_pm.table.time import TimeAxis, build_axis
from betark_pm.table.time.source import parse_frequency
from betark_pm.table.time.spelling import ISO_DATE
from betark_pm.text import count, fold, quote

ADVERBS = {
    "day": "daily",
    "week": "weekly",
    "month": "monthly",
    "quarter": "quarterly",
    "year": "yearly",
}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_CLOCK = r"(?i)(t|,? +|:)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d:?(\d\d)?)?$"


def _without_clock(column: pd.Series) -> pd.Series:
    """Events' times of day are dropped. One or two may be midnights that were stored in UTC."""
    head = column.dropna().iloc[:1000]
    if column.dtype.kind == "M":
        local = pd.DatetimeIndex(column).tz_localize(None)
        return (
            pd.Series(local.floor("D"), column.index) if len(set(local[:1000].time)) > 2 else column
        )
    if column.dtype.kind == "f":
        return np.floor(column) if (head > 10_000).all() else column
    if pd.api.types.infer_dtype(column) != "string":
        return column
    if len({cell[cell.find(":") - 2 :][:8] for cell in head if ":" in cell}) <= 2:
        return column
    text = pa.array(column, pa.large_string(), from_pandas=True)
    if pc.all(pc.match_substring_regex(text, ISO_DATE)).as_py():
        text = pc.binary_slice(text.cast(pa.large_binary()), 0, 10).cast(pa.large_string())
    else:
        text = pc.replace_substring_regex(text, _CLOCK, "")
    return pd.Series(pd.array(text, pd.StringDtype("pyarrow")), column.index)


def date_rows(
    data: pd.DataFrame,
    time: Sequence[Hashable],
    freq: str | None,
    date_order: DateOrder | None,
    *,
    as_events: bool,
    has_strays: bool,
) -> TimeAxis:
    """The rows' times. Those of events may fall on any day, and `freq` never moves them."""
    times = data[list(time)]
    if not as_events:
        return build_axis(times, time, freq=freq, date_order=date_order, has_strays=has_strays)
    times = times.copy(deep=False)
    times[time[0]] = _without_clock(times[time[0]])
    stated, errors, axes = parse_frequency(freq), [], []
    for tried in dict.fromkeys([freq if stated and stated.calendar else None, "daily", freq]):
        try:
            axes.append(
                build_axis(times, time, freq=tried, date_order=date_order, has_strays=has_strays)
            )
        except TimeError as error:
            errors.append(error)
            if error.code != "irregular-time" and not freq:
                break
        if axes and axes[-1].is_date:
            return axes[-1]
    if axes:
        return axes[0]
    raise errors[0]


def in_range(axis: TimeAxis, first: object, last: object, notes: list[str]) -> np.ndarray:
    """Mark the rows from the start of `first` to the end of `last`."""
    keep = np.ones(len(axis.periods), dtype=bool)
    if first is not None:
        with blame("from_"):
            keep &= axis.periods >= axis.span(first, "from").first
    if last is not None:
        with blame("to"):
            keep &= axis.periods <= axis.span(last, "to").last
    if not keep.any():
        raise InputError(
            f"No row lies between `from_` and `to`: the data run from {axis.label(0)} "
            f"to {axis.label(axis.periods.max())}.",
            code="no-rows",
            option="to" if first is None else "from_",
        )
    kept = axis.periods[keep]
    notes.append(
        f"Kept the rows from {axis.label(kept.min())} to {axis.label(kept.max())}, and left out "
        f"{count((~keep).sum(), 'row')}."
    )
    return keep


def starts_of(axis: TimeAxis, periods: np.ndarray) -> np.ndarray:
    """What a time column holds for each period: its first day, or a name such as 2018/19."""
    codes, levels = pd.factorize(periods)
    if axis.is_fiscal_years:
        return np.array([axis.label(period) for period in levels], dtype=object)[codes]
    return axis.stamps(levels).tz_localize(None).to_numpy()[codes]


@dataclass(frozen=True)
class Periods:
    """Each row's longer period, as a code into `labels` in time order.

    `times` are for the time column. They are None where the rows' own will do. `own` numbers
    the rows' own periods.
    """

    codes: np.ndarray
    own: np.ndarray
    labels: list[str]
    times: np.ndarray | None = None
    cautions: tuple[DataWarning, ...] = ()
    partial: tuple[int, ...] = ()


def gather(
    axis: TimeAxis, keep: np.ndarray, every: str, fiscal_start: int | None, notes: list[str]
) -> Periods:
    """Put the rows marked `keep` into days, weeks from Monday, months, quarters or years."""
    codes, own = pd.factorize(axis.periods[keep], sort=True)
    if axis.frequency == ADVERBS[every] or (not axis.is_date and every in fold(axis.name)):
        return Periods(codes, codes, [axis.label(period) for period in own])
    if not axis.is_date:
        raise TimeError(
            f"The times in {quote(axis.name)} are plain numbers, so {as_option('every', every)} "
            "cannot place them. Use a column of dates as the time."
        )
    first, after = (
        axis.stamps(p).tz_localize(None).to_numpy().astype("M8[D]") for p in (own, own + 1)
    )
    is_short = axis.frequency == "weekdays" or np.median((after - first).astype(int)) <= 1
    one = np.timedelta64(1, "D")
    after = first + one if is_short else after
    # A numbered week goes with the period that holds most of it.
    middle = first + np.timedelta64(3 if "W" in axis.label(0) else 0, "D")
    start, end = _span(middle, every, fiscal_start or 1)
    if (after - first).min() > (end - start).max():
        raise TimeError(
            f"The rows are {axis.frequency}, so they cannot be summed into shorter periods. "
            f"Choose a longer one than {as_option('every', every)}."
        )
    slack = 0
    if (after > end).any():
        slack = int((after - first).max().astype(int)) - 1
        notes.append(
            f"Some {axis.frequency} rows straddle two {every}s. Each was counted whole in one, by "
            "its date."
        )
    longer, starts = pd.factorize(start.astype(np.int64), sort=True)
    times = starts.astype("M8[D]").astype("M8[s]")
    labels = [str(time.astype("M8[M]" if every in _MONTHS else "M8[D]")) for time in times]
    # An edge may be as bare as nearly any stretch between two rows without being cut short.
    bare = (first[1:] - after[:-1]).astype(int)
    slack = max(slack, int(np.quantile(bare, 0.99, method="lower")) if len(bare) else 0)
    edges = {
        "first": ((first[0] - start[0]).astype(int), 0, f"start on {first[0]}"),
        "last": ((end[-1] - after[-1]).astype(int), -1, f"end on {after[-1] - one}"),
    }
    cautions, partial = [], []
    for edge, (days, at, fact) in edges.items():
        if days > slack:
            way = as_option("to", str(start[at] - one)) if at else as_option("from_", str(end[0]))
            text = (
                f"The {edge} {every}, from {labels[at]}, is partial: the rows {fact}. It was kept, "
                f"but may be noisier or unlike a whole {every}. To leave it out, use {way}."
            )
            cautions.append(DataWarning(text, code="partial-period"))
            partial.append(int(longer[at]))
    if every == "year" and (fiscal_start or 1) > 1:
        labels = [f"{label[:4]}/{(int(label[:4]) + 1) % 100:02}" for label in labels]
        times = np.array(labels, dtype=object)
    return Periods(longer[codes], codes, labels, times, tuple(cautions), tuple(partial))


def _span(days: np.ndarray, every: str, year_start: int) -> tuple[np.ndarray, np.ndarray]:
    """The first day of the period that holds each day, and of the next."""
    if every in _MONTHS:
        size, months = _MONTHS[every], days.astype("M8[M]").astype(np.int64)
        months -= (months - year_start + 1) % size
        return months.astype("M8[M]").astype("M8[D]"), (months + size).astype("M8[M]").astype(
            "M8[D]"
        )
    size, numbers = 7 if every == "week" else 1, days.astype(np.int64)
    numbers -= (numbers + 3) % size
    return numbers.astype("M8[D]"), (numbers + size).astype("M8[D]")
