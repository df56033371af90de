"""The design: complete rows in time order, as plain arrays, with their unbroken runs."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from betark_pm import limits
from betark_pm.design.outcome import Outcome, prepare_outcome
from betark_pm.errors import CollinearityError, InputError, LimitError, TimeError
from betark_pm.kinds import Array
from betark_pm.table.columns import describe_rows, find_column
from betark_pm.table.time import TimeAxis
from betark_pm.text import count, fold, listing


class Encoder(Protocol):
    """Turns a table into the mean and precision matrices, the same way for new data."""

    @property
    def x_names(self) -> tuple[str, ...]: ...

    @property
    def z_names(self) -> tuple[str, ...]: ...

    def encode(self, data: pd.DataFrame) -> tuple[Array, Array]:
        """One row for each row of `data`, NaN where a value is missing."""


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


@dataclass(frozen=True)
class OutcomeSource:
    """The outcome's columns and how they are read."""

    table: pd.DataFrame
    name: Hashable
    denominator: Hashable | None
    per: float
    boundary: Any

    @classmethod
    def of(
        cls, data: pd.DataFrame, name: str, denominator: str | None, per: float, boundary: Any
    ) -> "OutcomeSource":
        label = find_column(data, name)
        total = None if denominator is None else find_column(data, denominator)
        columns = list(dict.fromkeys([label] if total is None else [label, total]))
        return cls(data[columns], label, total, per, boundary)

    def read(self) -> Outcome:
        return prepare_outcome(
            self.table,
            self.name,
            denominator=self.denominator,
            per=self.per,
            boundary=self.boundary,
        )

    def read_new(self, data: pd.DataFrame) -> Array:
        """New rows' proportions. They are read after the old, which settle the scale."""
        new = pd.DataFrame({label: data[find_column(data, label)] for label in self.table})
        both = pd.concat([self.table, new])
        both.attrs = self.table.attrs
        return replace(self, table=both).read().values[len(self.table) :]


@dataclass(frozen=True)
class Design:
    """Complete rows sorted by unit and period.

    `rows` is each one's place in the input, whose index is `index`. `position` counts from 0
    within each unbroken run. `axis`, `outcome` and `units` describe all input rows.
    `incomplete` labels the input rows that have an outcome but lack a covariate.
    """

    y: Array
    x: Array
    z: Array
    period: Array
    unit: Array
    position: Array
    rows: Array
    index: pd.Index
    incomplete: pd.Index
    axis: TimeAxis
    outcome: Outcome
    source: OutcomeSource
    units: Units
    encoder: Encoder

    @property
    def n_units(self) -> int:
        return int(np.count_nonzero(np.diff(self.unit))) + 1

    @property
    def n_gaps(self) -> int:
        return int(np.count_nonzero(self.position == 0)) - self.n_units

    def parameter_names(self, lags: int) -> list[str]:
        rho = [f"rho{lag}" for lag in range(1, lags + 1)]
        names = [*self.encoder.x_names, *rho, *(f"precision:{z}" for z in self.encoder.z_names)]
        if repeated := [name for name, times in Counter(names).items() if times > 1]:
            raise InputError(
                f"Two of the model's terms are called {repeated[0]!r}. Rename that column."
            )
        return names

    def take(self, keep: Array) -> "Design":
        """The design on some of its rows. Runs break where rows are left out."""
        fields = {
            name: getattr(self, name)[keep] for name in ("y", "x", "z", "period", "unit", "rows")
        }
        return replace(self, **fields, position=run_positions(fields["period"], fields["unit"]))

    def aligned(self, values: Array, name: str) -> pd.Series:
        """Values for our rows as a Series on the input's index, NaN for rows left out."""
        out = np.full(len(self.index), np.nan)
        out[self.rows] = values
        return pd.Series(out, index=self.index, name=name)


def run_positions(period: Array, unit: Array) -> Array:
    """Each row's place in its unbroken run, for rows sorted by unit and then period."""
    rows = np.arange(len(period))
    starts = np.ones(len(period), dtype=bool)
    starts[1:] = (np.diff(period) != 1) | (unit[1:] != unit[:-1])
    return rows - np.maximum.accumulate(np.where(starts, rows, 0))


def check_table(data: object) -> None:
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"data must be a pandas DataFrame, not {type(data).__name__}. "
            "`betark_pm.read_table(path)` reads a file into one."
        )
    if len(data) == 0:
        raise InputError("The data have no rows. Check the file, and any selection of rows.")
    if len(data) > limits.MAX_ROWS:
        raise LimitError(
            f"The data have {len(data):,} rows; the limit is {limits.MAX_ROWS:,}. "
            "Aggregate them to longer periods, or fit fewer units."
        )


def check_width(columns: int, rows: int, widest: str) -> None:
    """Refuse a design too large to build, before it is built."""
    if columns > limits.MAX_DESIGN_COLUMNS or columns * rows > limits.MAX_DESIGN_CELLS:
        raise LimitError(
            f"The model would have about {columns:,} columns for {rows:,} rows, most of them from "
            f"{widest!r}; the limits are {limits.MAX_DESIGN_COLUMNS} columns and "
            f"{limits.MAX_DESIGN_CELLS:,} cells. Each level of a text column becomes a term: "
            "leave it out, or group its levels."
        )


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


def time_order(index: pd.Index, axis: TimeAxis, period: Array, unit: Array) -> Array:
    """The order that sorts rows by unit and period. A repeated time is refused."""
    order = np.lexsort((period, unit))
    repeated = np.flatnonzero((np.diff(period[order]) == 0) & (np.diff(unit[order]) == 0))
    if len(repeated):
        first = order[repeated[0]]
        twins = index[(period == period[first]) & (unit == unit[first])]
        remedy = (
            "Keep one row for each unit and period."
            if unit.any()
            else "If the table holds several units, name their column with `panel` (--panel), or "
            "pick one (--where COL=VALUE); otherwise keep one row for each period."
        )
        raise TimeError(
            f"Duplicate times: {axis.label(int(period[first]))} appears more than once in "
            f"{axis.name!r} ({describe_rows(twins)}). {remedy}"
        )
    return order


def assemble(
    source: OutcomeSource,
    outcome: Outcome,
    axis: TimeAxis,
    units: Units,
    encoder: Encoder,
    matrices: tuple[Array, Array],
) -> Design:
    x, z = matrices
    order = time_order(source.table.index, axis, axis.periods, units.codes)
    complete = ~np.isnan(outcome.values + x.sum(axis=1) + z.sum(axis=1))
    rows = order[complete[order]]
    if not len(rows):
        raise InputError(
            "No row has both the outcome and every covariate. Check for empty columns."
        )
    period, unit = axis.periods[rows], units.codes[rows]
    return Design(
        y=outcome.values[rows],
        x=x[rows],
        z=z[rows],
        period=period,
        unit=unit,
        position=run_positions(period, unit),
        rows=rows,
        index=source.table.index,
        incomplete=source.table.index[~complete & ~np.isnan(outcome.values)],
        axis=axis,
        outcome=outcome,
        source=source,
        units=units,
        encoder=encoder,
    )


def check_rank(matrix: Array, names: tuple[str, ...], part: str) -> None:
    """Refuse the first term that repeats the ones before it, and name them."""
    if not names:
        raise InputError(f"The {part} formula has no terms. Write at least `~ 1`.")
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    sizes = np.sqrt((triangle**2).sum(axis=0))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) <= 1e-9 * sizes[: len(triangle)])
    if not len(dependent):
        return
    j = dependent[0]
    shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])) * sizes[:j]
    others = [
        repr(name) for name, share in zip(names, shares, strict=False) if share > 1e-6 * sizes[j]
    ]
    cause = f"is collinear with {', '.join(others[:6])}" if others else "is collinear: always 0"
    raise CollinearityError(
        f"The {part} term {names[j]!r} {cause} on the rows used, so its coefficient cannot be "
        "estimated. Remove it, or a term that it repeats."
    )


def check_estimable(design: Design, lags: int) -> None:
    """Refuse a design that has too few rows, or collinear terms, for this many lags."""
    used = design.position >= lags
    size = design.x.shape[1] + lags + design.z.shape[1]
    if not used.any() and design.n_gaps + design.n_units > 1:
        raise InputError(
            f"No unbroken run is longer than the {lags} lags: the longest has "
            f"{design.position.max() + 1} periods, and each gap or new unit starts a new run. "
            "Use fewer lags, or check the time column and its frequency (`freq`, --freq)."
        )
    if used.sum() <= size:
        raise InputError(
            f"Too few rows: {len(used)} are complete and {used.sum()} remain after {lags} lags, "
            f"but the model has {size} parameters. Use fewer lags or terms, or more periods."
        )
    run = np.cumsum(design.position == 0) - 1
    check_rank(design.x[np.bincount(run)[run] > lags], design.encoder.x_names, "mean")
    check_rank(design.z[used], design.encoder.z_names, "precision")


def describe(design: Design) -> tuple[str, ...]:
    """What was left out or changed on the way to the design, in sentences."""
    notes = [*design.source.table.attrs.get("notes", ()), *design.axis.notes, *design.outcome.notes]
    if len(design.incomplete):
        notes.append(f"Left out for a missing covariate: {describe_rows(design.incomplete)}.")
    if design.n_gaps:
        after = design.period[1:][(design.position[1:] == 0) & (np.diff(design.unit) == 0)]
        notes.append(
            f"The data have {count(design.n_gaps, 'gap')} in time, the first ending before "
            f"{design.axis.label(int(after[0]))}. The lags restart after each."
        )
    return tuple(notes)
