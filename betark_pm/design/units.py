"""The units of a panel."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np
import pandas as pd

from betark_pm.errors import BetarkWarning, DataWarning, InputError, distinct
from betark_pm.kinds import Array
from betark_pm.table.columns import (
    alike_names,
    bare_name,
    describe_rows,
    find_column,
    select_rows,
    spelt_twice,
)
from betark_pm.table.frame import history_of, inherit
from betark_pm.table.reshape.rows import TOTAL
from betark_pm.text import SHOWN, fold, listing

# Limits on the search for misspelt units.
_MOST_COMPARED, _SHORTEST = 20_000, 30
_STRAY_ROWS = 2


@dataclass(frozen=True)
class Units:
    """Each input row's unit, as a code into `labels`. A single series has one, with no column."""

    codes: Array
    labels: pd.Index
    column: Hashable | None
    coded: Mapping[float, str] = field(default_factory=dict)
    """The label of each code, if the file had value labels."""

    @property
    def cautions(self) -> list[DataWarning]:
        found = [
            DataWarning(
                f"Column {self.column!r} has names that are nearly the same, which were taken for "
                f"different units: {listing(self.labels[same])}. Check that they are.",
                code="alike-units",
            )
            for same, _ in alike_names(self.labels, self.codes)[:SHOWN]
        ]
        totals = [label for label in self.labels if TOTAL.fullmatch(fold(label)[:200])]
        if not totals or len(totals) == len(self.labels):
            return found
        text = (
            f"The unit {listing(totals)} of column {self.column!r} may be a total of the others, "
            "which would then be counted twice. If so, leave out its rows."
        )
        return [*found, DataWarning(text, code="total-unit")]

    def codes_of(self, data: pd.DataFrame) -> Array:
        if self.column is None:
            return np.zeros(len(data), dtype=int)
        values = data[find_column(data, self.column)]
        codes = self.labels.get_indexer(values)
        if (codes < 0).any():
            raise InputError(
                f"Unit {values[codes < 0].iloc[0]!r} of column {self.column!r} was not in the "
                "fitted data. Keep the units that were."
            )
        return codes

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {label: place for place, label in enumerate(self.labels)}

    def code(self, label: object) -> int:
        """A unit by its label, whatever its letter case or stray spaces, or by its code."""
        if self.column is None:
            raise InputError(
                f"{label!r} cannot name a unit, since there is no column of units. Name one with "
                "`panel`."
            )
        if not self.coded and isinstance(label, str | int | np.integer) and label in self._places:
            return self._places[label]
        table = pd.DataFrame({str(self.column): self.labels})
        table = inherit(table, table, labels={str(self.column): self.coded})
        try:
            return int(select_rows(table, {str(self.column): label}).index[0])
        except InputError as error:
            error.option = None  # not `where`: the caller knows which option named the unit
            raise


def find_units(data: pd.DataFrame, panel: str | None) -> Units:
    if panel is None:
        return Units(np.zeros(len(data), dtype=int), pd.RangeIndex(1), None)
    column = find_column(data, panel)
    codes, labels = pd.factorize(data[column], sort=True)
    if (codes < 0).any():
        raise InputError(
            f"Column {column!r} names no unit in {describe_rows(data.index[codes < 0])}. "
            "Fill it in, or remove those rows."
        )
    labels = pd.Index(np.asarray(labels))
    for same, is_one in alike_names(labels, codes):
        if is_one:
            raise spelt_twice(column, labels[same])
    return Units(codes, labels, column, history_of(data).labels.get(column, {}))


def _resemble(one: object, other: object) -> bool:
    """A typing error or an added word away, unlike 'Ward 1' and 'Ward 2'."""
    (first, *numbers), (second, *others) = bare_name(one), bare_name(other)
    words = set(fold(one).split()) ^ set(fold(other).split())
    if numbers != others or min(len(first), len(second)) < 4 or max(map(len, words), default=3) < 3:
        return False
    return first in second or second in first or SequenceMatcher(None, first, second).ratio() >= 0.8


def check_strays(units: Units, period: Array) -> list[BetarkWarning]:
    """Units with like names that share no period. One that fills the other's gaps is refused."""
    rows, found = np.bincount(units.codes), []
    if len(rows) > _MOST_COMPARED or rows.min() == rows.max() == np.ptp(period) + 1:
        return []
    periods = len(pd.unique(period))
    for short in np.argsort(rows, kind="stable")[:_SHORTEST].tolist():
        own = period[units.codes == short]
        is_apart = np.bincount(units.codes, np.isin(period, own)) == 0
        for other in np.flatnonzero(is_apart & (rows >= rows[short]))[:_SHORTEST].tolist():
            names, theirs = units.labels[sorted([short, other])], period[units.codes == other]
            is_inside = ((own > theirs.min()) & (own < theirs.max())).all()
            if (is_alike := _resemble(*names)) and (is_inside or len(own) <= _STRAY_ROWS):
                raise spelt_twice(units.column, names)
            # Whatever its name, a row or two may be just what another unit lacks.
            completes = len(own) + len(theirs) == periods and len(own) <= _STRAY_ROWS < len(theirs)
            if is_alike or completes:
                text = (
                    f"In column {units.column!r}, {listing(names)} share no period, and were taken "
                    "for two units. If one was misspelt or renamed, give them one name."
                )
                found.append(DataWarning(text, code="alike-units"))
    return distinct(found)[:SHOWN]
