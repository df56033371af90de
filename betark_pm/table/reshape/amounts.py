"""Counts and measurements over longer periods. Neither has a total to be a share of."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betark_pm.errors import BetarkWarning, DataWarning, InputError, blame
from betark_pm.kinds import Array
from betark_pm.table.columns import describe_rows
from betark_pm.table.numbers import as_numbers, read_share
from betark_pm.table.percentages import PercentArray
from betark_pm.text import count, quote

# Months differ by up to a tenth. A sum with a smaller share of its unit's usual rows lacks some.
_WHOLE = 0.85

Choose = Callable[..., tuple[Array, Array | None]]
"""Marks the rows of counts to sum, and numbers the parts, such as sites, that they come from."""


class Groups(NamedTuple):
    """For each row: its group, its unit, and whether its period is `partial`."""

    codes: Array
    unit: Array
    partial: Array
    every: str


def averaged(
    data: pd.DataFrame, label: Hashable, groups: Groups, notes: list[str]
) -> tuple[dict[Hashable, Any], Array]:
    """A measurement's mean in each group, and each row's weight."""
    with blame("outcome"):
        values, marked = read_share(data, label)
    known = ~np.isnan(values)
    sizes = np.bincount(groups.codes, known)
    means = np.bincount(groups.codes, np.nan_to_num(values)) / np.where(sizes > 0, sizes, np.nan)
    notes.append(
        f"{count(len(data), 'row')} became {len(means):,}: for each {groups.every}, "
        f"{quote(label)} is the mean of its known values."
    )
    return {label: PercentArray.of(means) if marked else means}, 1.0 * known


def summed(
    data: pd.DataFrame,
    labels: list[Hashable],
    choose: Choose,
    groups: Groups,
    notes: list[str],
    cautions: list[BetarkWarning],
) -> tuple[dict[Hashable, Any], Array]:
    """The sums of a count and of any exposure, which are the `labels`, and each row's weight.

    `choose` leaves out the rows that total others.
    """
    with blame("outcome"):
        events, marked = read_share(data, labels[0])
    with blame("exposure"):
        values = np.column_stack([events, *(as_numbers(data[label]) for label in labels[1:])])
    names, every = " and ".join(map(quote, labels)), groups.every
    if marked:
        raise InputError(f"{quote(labels[0])} has % signs, so it is not a count to be summed.")
    if (negative := (values < 0).any(axis=1)).any():
        raise InputError(
            f"A value of {names} is negative in {describe_rows(data.index[negative])}, which a sum "
            "would hide. If that is a code for a missing value, name it with `missing`.",
            code="out-of-range",
        )
    keep = choose(list(values.T))[0]
    sums = [np.bincount(groups.codes, np.where(keep, each, 0)) for each in values.T]
    notes.append(
        f"{count(keep.sum(), 'row')} became {len(sums[0]):,}: for each {every}, {names} "
        + ("were summed, so rates keep their units." if labels[1:] else "was summed.")
    )
    if (hidden := keep & np.isnan(values).any(axis=1)).any():
        notes.append(
            f"A blank or suppressed cell, in {describe_rows(data.index[hidden])}, leaves "
            f"{count(len(np.unique(groups.codes[hidden])), 'sum')} unknown. Each is a gap."
        )
    if not labels[1:]:
        _without_partial(sums[0], groups, notes, cautions)
        cautions += _of_short_sums(data.index, groups, keep)
    return dict(zip(labels, sums, strict=True)), 1.0 * keep


def _without_partial(
    sums: Array, groups: Groups, notes: list[str], cautions: list[BetarkWarning]
) -> None:
    """With no exposure, part of a period would pass for a fall."""
    if len(cut := np.unique(groups.codes[groups.partial])):
        sums[cut] = np.nan
        cautions[:] = [each for each in cautions if each.code != "partial-period"]
        notes.append(
            f"The rows cover only part of the first or last {groups.every}, whose count would be "
            f"too low. That leaves {count(len(cut), 'gap')}."
        )


def _of_short_sums(index: pd.Index, groups: Groups, keep: Array) -> list[DataWarning]:
    rows = pd.Series(np.bincount(groups.codes, keep)[groups.codes])
    short = (rows < _WHOLE * rows.groupby(groups.unit).transform("quantile", 0.9)) & ~groups.partial
    if not short.any():
        return []
    text = (
        f"Some {groups.every}s are the sum of fewer rows than most, such as those of "
        f"{describe_rows(index[short.to_numpy()])}. Their counts are too low unless the absent "
        "rows had no events. To allow for them, give each row an `exposure`, such as its days."
    )
    return [DataWarning(text, code="uneven-sums")]
