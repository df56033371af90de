"""Counts of events, alone or as rates over an exposure such as person-time."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from betark_pm.errors import InputError, blame
from betark_pm.kinds import Array
from betark_pm.outcomes.column import IF_A_CODE, Column, Outcome, check_per, is_whole
from betark_pm.outcomes.form import RATIO
from betark_pm.outcomes.links import LOG, VAST
from betark_pm.outcomes.scale import RELATIVE, Glm, OutcomeScale, Pooling, Ratio
from betark_pm.table.columns import find_column
from betark_pm.table.numbers import as_numbers
from betark_pm.text import quote


@dataclass(frozen=True)
class Count(OutcomeScale):
    """The values are events over the column `exposure`, which is 1 if there is none."""

    exposure: Hashable | None = None
    bounds: ClassVar = (0.0, VAST)
    glm: ClassVar = Glm(LOG, "quasi-Poisson", "quasi-Poisson regression", weighted=True)
    has_total: ClassVar = True
    softened: ClassVar = "near 0"

    @property
    def ratios(self) -> Mapping[str, Ratio]:
        return RELATIVE | {"rate_ratio": Ratio("Rate ratio", RATIO, 1.0, np.divide)}

    @property
    def prior(self) -> str:
        """A plain count also moves with the population behind it, which a rate cancels."""
        return "count" if self.exposure is None else "proportion"

    @property
    def pooling(self) -> Pooling:
        return Pooling("rate_ratio", LOG, "log rates")

    def read(self, data: pd.DataFrame, outcome: Hashable, **options: Any) -> Outcome:
        check_per(self.per)
        column, events, marked = Column.read(data, outcome)
        if marked:
            raise InputError(
                f"Column {column.name} has % signs, so it is no count. Leave out `outcome_type`.",
                code="not-counts",
            )
        column.refuse(events < 0, events, "below 0", IF_A_CODE)
        if not is_whole(events):
            column.caution(
                f"Column {column.name} was read as counts, but is not whole numbers. If it is a "
                'rate or a measurement, use `outcome_type="continuous"`.',
                code="not-counts",
            )
        exposure = self._exposure(data, column, events)
        return column.outcome(events / np.where(exposure > 0, exposure, np.nan), exposure)

    def _exposure(self, data: pd.DataFrame, column: Column, events: Array) -> Array:
        if self.exposure is None:
            return np.ones(len(events))
        with blame("exposure"):
            label = find_column(data, self.exposure)
            exposure, name = as_numbers(data[label]), f"The exposure {quote(label)}"
            if (negative := exposure < 0).any():
                raise InputError(f"{name} is negative in {column.rows(negative)}. {IF_A_CODE}")
            if (impossible := (exposure == 0) & (events > 0)).any():
                raise InputError(
                    f"{name} is 0 in {column.rows(impossible)}, where there are events. Correct "
                    "it, or leave it blank to make a gap."
                )
        lost = ~np.isnan(events) & ~(exposure > 0)
        column.note_gaps(lost, f"{name} is zero, blank, missing or suppressed")
        return exposure

    def variance(self, mu: Array) -> Array:
        return mu

    @property
    def factor(self) -> float:
        return self.per

    @property
    def unit(self) -> str:
        if self.exposure is None:
            return "events a period"
        return "per unit of exposure" if self.per == 1 else f"per {self.per:,.10g}"

    @property
    def short_unit(self) -> str:
        return "events" if self.exposure is None else self.unit

    def label(self, name: str) -> str:
        return name if self.exposure is None else super().label(name)

    @property
    def after(self) -> str:
        return " a period" if self.exposure is None else super().after
