"""The units of a panel."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from betark_pm.errors import DataWarning, InputError
from betark_pm.kinds import Array
from betark_pm.table.columns import describe_rows, find_column, select_rows
from betark_pm.table.frame import history_of, inherit
from betark_pm.table.reshape.rows import TOTAL
from betark_pm.text import fold, listing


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
        totals = [label for label in self.labels if TOTAL.fullmatch(fold(label)[:200])]
        if not totals or len(totals) == len(self.labels):
            return []
        text = (
            f"The unit {listing(totals)} of column {self.column!r} may be a total of the others, "
            "which would then be counted twice. If so, leave out its rows."
        )
        return [DataWarning(text, code="total-unit")]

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
    if labels.dtype.kind not in "biufM":
        folded = labels.map(fold)
        if folded.has_duplicates:
            alike = labels[folded == folded[folded.duplicated()][0]]
            raise InputError(
                f"Column {column!r} spells a unit in more than one way: {listing(alike)}. Use one "
                "spelling if they are the same unit, and distinct names if they are not."
            )
    return Units(codes, labels, column, history_of(data).labels.get(column, {}))
