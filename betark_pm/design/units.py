"""The units of a panel."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.table.columns import describe_rows, find_column, select_rows
from betark_pm.text import fold, listing


@dataclass(frozen=True)
class Units:
    """Each input row's unit, as a code into `labels`. A single series has one, with no column."""

    codes: Array
    labels: pd.Index
    column: Hashable | None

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

    def code(self, label: object) -> int:
        """A unit by its label, whatever its letter case or stray spaces."""
        if self.column is None:
            raise InputError(
                f"{label!r} cannot name a unit, since there is no column of units. Name one with "
                "`panel`."
            )
        table = pd.DataFrame({str(self.column): self.labels})
        return int(select_rows(table, {str(self.column): label}).index[0])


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
    if labels.dtype.kind not in "biufM":
        folded = labels.map(fold)
        if folded.has_duplicates:
            alike = labels[folded == folded[folded.duplicated()][0]]
            raise InputError(
                f"Column {column!r} spells a unit in more than one way: {listing(alike)}. Use one "
                "spelling if they are the same unit, and distinct names if they are not."
            )
    return Units(codes, labels, column)
