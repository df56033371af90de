"""Name the shape of a table that cannot be fitted as it stands, and the options that read it."""

from collections.abc import Hashable, Sequence

import pandas as pd

from betark_pm.errors import InputError, TimeError
from betark_pm.table.columns import as_option, as_typed, find_column, has_column
from betark_pm.table.reshape.layouts import group_codes, holds_numbers, telling_columns
from betark_pm.table.reshape.sums import as_answers
from betark_pm.table.time.headings import period_headings
from betark_pm.text import fold, joined, listing, quote, suggest


def _options(**values: object) -> str:
    return " ".join(as_option(name, value) for name, value in values.items() if value is not None)


def missing_column(
    data: pd.DataFrame, error: InputError, time: Sequence[Hashable], measures: Sequence[Hashable]
) -> InputError:
    """A better error for a name that is no column, if the table's shape explains it."""
    periods = period_headings(list(data))
    if len(periods) >= 3:
        rest = [label for i, label in enumerate(data) if i not in periods]
        panel = next((c for c in rest[:50] if data[c].nunique() == len(data) > 1), None)
        way = _options(time_in_columns=True, outcome="value", time="time", panel=panel)
        return InputError(
            f"The table has a column for each period ({listing(periods.values(), 3)}). Reshape it "
            f"with {way}.",
            code="time-in-columns",
        )
    absent = {fold(name) for name in measures if not has_column(data, name)}
    if not absent or not all(has_column(data, name) for name in time):
        return error
    times = [find_column(data, name) for name in time]
    numbers = [label for label in data if label not in times and holds_numbers(data[label])]
    for label in data:
        if (
            label not in numbers
            and numbers
            and absent & set(map(fold, data[label].unique()[:5000]))
        ):
            values = next((c for c in numbers if "val" in fold(c)), numbers[-1])
            return InputError(
                f"The table has one measure a row, named in column {quote(label)}. Reshape it with "
                f"{_options(names_from=label, values_from=values)}.",
                code="measures-in-rows",
            )
    is_typo = suggest(measures[0], data, "").startswith("Did you mean")
    if len(numbers) < 2 or is_typo or has_column(data, measures[0]):
        return error
    way = _options(units_in_columns=True, outcome="value", panel="unit")
    return InputError(
        f"{error} If the table has a column for each unit ({listing(numbers, 3)}), reshape it with "
        f"{way}.",
        code=error.code,
        option=error.option,
    )


def repeated_times(
    data: pd.DataFrame,
    error: InputError,
    time: Sequence[Hashable],
    panel: Hashable | None,
    outcome: Hashable,
    denominator: Hashable | None,
    every: str | None,
) -> InputError:
    """A better error for repeated or irregular times. `every` is a period that can sum them."""
    if every and denominator is None and as_answers(data, outcome) is not None:
        every = every if every in ("quarter", "year") else "month"
        return TimeError(
            f"The table has a row for each case: {quote(outcome)} holds only yes or no, or 0 or 1. "
            f"Reshape it into periods with {_options(every=every)}, or with another length.",
            code="row-for-each-case",
        )
    if error.code != "duplicate-times":
        offer = f" To sum the rows by month, reshape with {_options(every='month')}."
        return (
            TimeError(f"{error}{offer}", code=error.code, option=error.option)
            if denominator
            else error
        )
    keys = [*time, *([] if panel is None else [panel])]
    others = [label for label in data if label not in (*keys, outcome, denominator)]
    differ = telling_columns(data, others, group_codes(data, keys))
    unit, ways = differ[0] if len(differ) == 1 else None, []
    if differ and group_codes(data, [*keys, *differ]).max() + 1 == len(data):
        picks = (_options(where=f"{c}={as_typed(data[c].iloc[0])}") for c in differ)
        if unit is not None and panel is None:
            ways.append(f"fit each as a unit with {_options(panel=unit)}")
        ways.append(f"pick one with {' '.join(picks)}")
        if denominator is None and unit is not None and data[unit].nunique() <= 20:
            way = _options(names_from=unit, values_from=outcome)
            ways.append(f"give each a column, if they are measures, with {way}")
    if every and denominator is not None:
        ways.append(
            "sum the rows, if they are parts of one whole and not different measures, by "
            f"reshaping with {_options(every=every)}"
        )
    if not ways:
        return error
    names = joined(list(map(quote, differ))) if differ else None
    shape = f"a row for each {names} in a period" if names else "several rows a period"
    fact = str(error).rpartition("). ")[0] + ")."
    offer = f"The table has {shape}: {'; or '.join(ways)}."
    offer += "" if names else " Or keep one row for each unit (`panel`) and period."
    return TimeError(f"{fact} {offer}", code=error.code)
