"""Every series analysed, in parallel, and the table and the pooled effect that follow."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from tqdm import tqdm

from betark_pm.design.arrays import scale_of
from betark_pm.design.specification import ITSQuestion, ITSSpecification
from betark_pm.errors import BetarkWarning, DataWarning, InputError
from betark_pm.its.many.pooled import Pooled, pool_rows
from betark_pm.its.many.rows import Row, all_rows, analyse, each_row
from betark_pm.its.many.split import Split, split
from betark_pm.outcomes.scale import OutcomeScale
from betark_pm.parallel import check_workers, parallel_map
from betark_pm.table.table import Table
from betark_pm.text import listing, quote

# About a second's work, which is also what starting a process costs.
_ROWS_IN_A_BATCH = 10_000
_LAST = ["intervention", "periods", "cautions", "error_code", "error"]


@dataclass(frozen=True, eq=False)
class ManyAnalysis:
    """`spec` is as it was asked for. `results` has each series' row, or why it has none."""

    spec: ITSSpecification
    question: ITSQuestion
    labels: pd.Index
    results: list[Row | InputError]
    notes: list[str]
    of_data: list[BetarkWarning]
    source: Split

    @property
    def level(self) -> float:
        return self.question.level

    def series(self, place: int) -> pd.DataFrame:
        """The figure's numbers for one that was analysed. A row holds none, so it is refitted."""
        one = self.source.batch.part(place, place + 1)
        if isinstance(spec := one.specs[0], InputError):
            raise spec
        with np.errstate(all="ignore"):
            return analyse(*next(one.frames(self.source.spec)), spec, self.question).series

    @cached_property
    def rows(self) -> list[Row]:
        return [each for each in self.results if isinstance(each, Row)]

    @cached_property
    def scale(self) -> OutcomeScale:
        means = [[row.cells["fitted"], row.cells["counterfactual"]] for row in self.rows]
        return scale_of(self.spec).suited(np.array(means))

    @property
    def method(self) -> str:
        return " or ".join(dict.fromkeys(row.method for row in self.rows))

    @cached_property
    def table(self) -> pd.DataFrame:
        from scipy.stats import false_discovery_control

        cells = [
            each.cells if isinstance(each, Row) else {"error_code": each.code, "error": str(each)}
            for each in self.results
        ]
        numbers = dict.fromkeys(name for row in self.rows for name in row.cells)
        columns = [name for name in numbers if name not in _LAST] + _LAST
        table = pd.DataFrame(cells, self.labels, columns)
        p, q = table["p_value"].to_numpy(), np.full(len(table), np.nan)
        q[~np.isnan(p)] = false_discovery_control(p[~np.isnan(p)])
        table.insert(4, "q_value", q)
        for name in _LAST:
            filled = table[name].astype(object).where(table[name].notna(), "")
            table[name] = table[name].astype("Int64") if name == "periods" else filled.astype(str)
        return table

    @property
    def flat(self) -> pd.DataFrame:
        """The table with the series as its first column."""
        name = self.labels.name
        return self.table.rename_axis("series" if name in self.table else name).reset_index()

    @cached_property
    def pooled(self) -> Pooled | InputError:
        try:
            return pool_rows(self.rows, self.spec, self.level)
        except InputError as error:
            return error

    @cached_property
    def cautions(self) -> list[BetarkWarning]:
        """About the whole. Each series' own are in the table."""
        found, failed = list(self.of_data), self.labels[self.table["error"] != ""]
        if len(failed):
            text = (
                f"{len(failed):,} of the {len(self.labels):,} series could not be analysed: "
                f"{listing(failed)}. The table's column 'error' says why. They are left out of the "
                "q-values and the pooled effect."
            )
            found.append(DataWarning(text, code="series-not-analysed"))
        return found + (self.pooled.cautions if isinstance(self.pooled, Pooled) else [])


def _until_one_works(series: Split, question: ITSQuestion) -> list[Row | InputError]:
    """A mistake in the options fails every series before its fit, and is raised as an error."""
    errors: list[InputError] = []
    for found in each_row(series.batch, series.spec, question):
        if isinstance(found, Row):
            return [*errors, found]
        errors.append(found)
    codes = [error.code for error in errors]
    error = errors[place := codes.index(Counter(codes).most_common(1)[0][0])]
    raise type(error)(
        f"No series can be analysed. In {quote(series.units.labels[place])}: {error}",
        code=error.code,
        option=error.option,
    )


def analyse_each(
    table: Table,
    spec: ITSSpecification,
    question: ITSQuestion,
    by: str,
    *,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> ManyAnalysis:
    check_workers(workers, scheduler)
    series = split(table, spec, by)
    results, total = _until_one_works(series, question), len(series.batch)
    size = max(_ROWS_IN_A_BATCH * total // len(table.frame), 1)
    if workers or scheduler:
        size = min(size, total // (2 * (workers or 8)) + 1)
    batches = [series.batch.part(i, i + size) for i in range(len(results), total, size)]
    work, done = partial(all_rows, spec=series.spec, question=question), {}
    bar = tqdm(total=total, initial=len(results), unit=" series", delay=1.0, disable=not progress)
    with bar, closing(parallel_map(work, batches, workers=workers, scheduler=scheduler)) as found:
        for batch, rows in found:
            done[batch] = rows
            bar.update(len(batch))
    results += [row for batch in batches for row in done[batch]]
    labels = series.units.labels.rename(series.units.column)
    return ManyAnalysis(spec, question, labels, results, series.notes, series.cautions, series)
