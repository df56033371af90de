"""Find the table in a sheet: below its titles and header, and above its totals and footnotes."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from betark_pm.errors import FileFormatError
from betark_pm.table.columns import FILE_ROW, describe_rows
from betark_pm.table.reading.names import name_columns
from betark_pm.table.reading.sheet import BLANK, MARKER, TEXT, VALUE, Sheet, as_text, classify
from betark_pm.table.time.headings import period_headings
from betark_pm.text import listing, quote

NO_ROWS = "The file has no rows of data. Check that it is the right one."
_EDGE_ROWS = 300
_GIVE_HEADER = "Give the number of the row that names the columns with `header_row`."
_SUMMARY = re.compile(
    r"(grand )?totals?|sum|summe|gesamt|mean|average|overall|all\b", re.IGNORECASE
)
_REMARK = re.compile(r"#|.*:$|(source|notes?|generated|exported|printed|updated)\b", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%#n]|count|number|percent|persons|people|per \d.*|units?|[dmy/-]{4,}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Rows:
    """Some non-blank rows, judged by what they hold in the columns of numbers and times."""

    cells: pd.DataFrame
    kinds: np.ndarray
    measured: np.ndarray

    def count(self, kind: int) -> np.ndarray:
        return (self.kinds[:, self.measured] == kind).sum(axis=1)

    def text(self, position: int) -> list[str]:
        return [text for text in map(as_text, self.cells.iloc[position]) if text]


def find_table(
    sheet: Sheet, header_row: int | None, notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table's raw cells, and a name for each of its columns."""
    filled = sheet.cells.notna()
    cells = sheet.cells.loc[filled.any(axis=1), filled.any(axis=0)].rename_axis(FILE_ROW)
    if cells.empty:
        raise FileFormatError("The file or sheet is empty. Check that it is the right one.")
    if header_row is not None and header_row not in cells.index:
        raise FileFormatError(f"Row {header_row} of the file is empty. {_GIVE_HEADER}")
    top = cells.loc[header_row:].head(_EDGE_ROWS)
    kinds = classify(top)
    head = _Rows(top, kinds, _measured_columns(kinds))
    header_row = header_row or _row_of_periods(head)
    block = [header_row] if header_row else _find_header(head)
    header = header_row or _main_header(head, block)
    block += _units_row(head, block[-1])
    body = cells.loc[block[-1] + 1 :]
    body = _without_repeats(body, cells.loc[header], notes)
    footer = _find_footer(body, head.measured) if len(body) else body.index
    body = body.iloc[: len(body) - len(footer)]
    if body.empty:
        is_spaced = sheet.delimiter and cells.shape[1] == 1 and len(cells) > 1
        raise FileFormatError(
            NO_ROWS
            + (' If spaces separate its cells, use `delimiter="space"`.' if is_spaced else "")
        )

    titles = cells.index[cells.index < header]
    skipped = {
        "above the header": titles,
        "between the header and the data": cells.loc[header + 1 : block[-1]].index,
        "below the data": footer,
    }
    for place, rows in skipped.items():
        if len(rows):
            start = quote(as_text(cells.loc[rows[0]].dropna().iloc[0]), 40)
            notes.append(f"Skipped {describe_rows(rows)}, {place}, starting with {start}.")
    if sheet.lengths is not None:
        _check_lengths(sheet.lengths, body, block, notes)

    body = body.loc[:, body.notna().any() | cells.loc[header].notna()]
    whole = pd.RangeIndex(body.index[0], body.index[-1] + 1, name=FILE_ROW)
    if body.shape[1] == 1:
        # With nothing beside it, an empty row is a missing value.
        body = body.reindex(whole)
    elif len(empty := whole.difference(cells.index)):
        notes.append(f"Skipped empty {describe_rows(empty)}, among the data.")
    return body, name_columns(sheet.cells, header, block, body.columns.tolist(), notes)


def _measured_columns(kinds: np.ndarray) -> np.ndarray:
    """Mark the columns that hold numbers or times, judging by the rows that have any."""
    counts = (kinds == VALUE).sum(axis=1)
    if not counts.any():
        return np.zeros(kinds.shape[1], dtype=bool)
    body = kinds[counts >= np.median(counts[counts > 0]) / 2]
    return (body == VALUE).sum(axis=0) > (body == TEXT).sum(axis=0)


def _row_of_periods(head: _Rows) -> int | None:
    """The number of the first row of several values, if they are periods in a row of their own."""
    rows = np.flatnonzero((head.kinds == VALUE).sum(axis=1) >= 3)
    if len(rows) < 2:
        return None
    periods, below = (period_headings(head.text(row)) for row in rows[:2])
    cells = list(periods.values())
    if len(set(cells)) < 3 or len(cells) < (head.kinds[rows[0]] == VALUE).sum():
        return None
    if all(cell.isdecimal() for cell in cells):
        steps = np.diff([int(cell) for cell in cells])
        is_regular = abs(np.sign(steps).sum()) == len(steps) and np.median(abs(steps)) <= 10
        is_named = rows[0] and head.count(TEXT)[rows[0] - 1] >= len(cells)
        return head.cells.index[rows[0]] if is_regular and not is_named else None
    return None if below else head.cells.index[rows[0]]


def _find_header(head: _Rows) -> list[int]:
    """Return the numbers of the adjacent rows of words that stand over the data."""
    numbers = head.cells.index.tolist()
    words, values = head.count(TEXT), head.count(VALUE)
    is_data = (values > 0) & (values >= words)
    if not is_data.any():
        widths = (head.kinds != BLANK).sum(axis=1)
        return [numbers[int(np.argmax(widths >= np.median(widths)))]]
    usual = np.median(values[is_data])
    is_header = (words > values) & (words >= usual / 2) & ~head.cells.duplicated().to_numpy()
    # Below a header, a row that opens with its time is data, whatever else it holds.
    is_dated = (head.kinds[:, head.measured.argmax()] == VALUE) & (is_header.cumsum() > is_header)
    is_header, is_data = is_header & ~is_dated, is_data | is_dated
    starts = np.flatnonzero(is_header)
    ends = [*starts[1:], len(numbers)][: len(starts)]
    runs = [int(is_data[start:end].sum()) for start, end in zip(starts, ends, strict=True)]
    # Lines such as "Published, 2019" make short runs of apparent data among the titles.
    full = is_data & (values >= max(usual, 2 if head.measured.sum() > 1 else 1))
    for start, end, run in zip(starts, ends, runs, strict=True):
        if run and (full[start:end].sum() >= 2 or run == max(runs)):
            if full[:start].sum() > (usual == 1):
                break
            first = int(start)
            while first and is_header[first - 1] and numbers[first - 1] == numbers[first] - 1:
                first -= 1
            return numbers[first : start + 1]
    first = int(np.argmax(full if full.any() else is_data))
    raise FileFormatError(
        f"The data seem to start in file row {numbers[first]} ({listing(head.text(first), 3)}), "
        f"with no row of column names above. Add one if it is missing. {_GIVE_HEADER}"
    )


def _main_header(head: _Rows, block: list[int]) -> int:
    """Pick the row of names from among group titles above it and units below it."""
    below = head.kinds[head.cells.index > block[-1]] != BLANK
    used = below.mean(axis=0) > 0.2 if len(below) else np.ones(below.shape[1], dtype=bool)

    def merit(row: int) -> tuple[bool, int, int]:
        names = np.array([as_text(cell) for cell in head.cells.loc[row]])
        units = sum(_UNIT.fullmatch(name) is not None for name in names)
        is_units = row != block[0] and 2 * units > np.count_nonzero(names)
        stray = np.count_nonzero(names[~used]) if row != block[-1] else 0
        return not is_units, int(np.count_nonzero(names[used]) - stray), row

    return max(block, key=merit)


def _units_row(head: _Rows, header: int) -> list[int]:
    """Return the number of the row below the header, if it gives units and not data."""
    row = head.cells.index.get_loc(header) + 1
    if row + 1 >= len(head.cells) or head.measured.sum() < 2 or head.count(VALUE)[row]:
        return []
    first = head.kinds[row:, head.measured.argmax()]
    if first[0] == MARKER or (first[1:] != VALUE).mean() > 0.1:
        return []
    texts = head.text(row)
    units = sum(_UNIT.fullmatch(text) is not None for text in texts)
    return [head.cells.index[row]] if 2 * units > len(texts) else []


def _without_repeats(body: pd.DataFrame, header: pd.Series, notes: list[str]) -> pd.DataFrame:
    repeats = body
    for column, name in header.dropna().items():
        repeats = repeats[repeats[column].isin([name, f"\ufeff{name}"])]
        if repeats.empty:
            return body
    notes.append(f"Skipped {describe_rows(repeats.index)}, where the header is repeated.")
    return body.drop(repeats.index)


def _find_footer(body: pd.DataFrame, measured: np.ndarray) -> pd.Index:
    """Return the closing rows that are totals or remarks. A row that may be data is kept."""
    cells = body.tail(_EDGE_ROWS)
    tail = _Rows(cells, classify(cells), measured)
    words, values = tail.count(TEXT), tail.count(VALUE)
    widths = (tail.kinds != BLANK).sum(axis=1)
    breaks = np.flatnonzero(np.diff(cells.index) > 1) + 1
    clean = np.flatnonzero((words == 0) & (values > 0) & (widths >= np.median(widths)))
    apart = min(breaks[breaks > clean[-1]], default=len(cells)) if len(clean) else len(cells)
    end = len(cells)
    while end:
        row = end - 1
        texts = tail.text(row) or [""]
        first = int(np.argmax(tail.kinds[row] != BLANK))
        is_words = tail.kinds[row, first] == TEXT
        if is_words and _SUMMARY.match(texts[0]) and measured[first]:
            is_footer = True
        elif is_words and _SUMMARY.fullmatch(texts[0]):
            is_footer = (body.iloc[:, first] == cells.iat[row, first]).sum() == 1
        elif values[row]:
            is_remark = is_words and measured[first] and _REMARK.match(texts[0]) is not None
            is_footer = is_remark or (row >= apart and words[row] >= values[row])
        elif body.shape[1] == 1:
            is_footer = is_words and (row >= apart or " " in texts[0])
        else:
            is_footer = words[row] > 0 or widths[row] == 1 or row >= apart
        if not is_footer:
            break
        end -= 1
    return cells.index[end:]


def _check_lengths(
    lengths: pd.Series, body: pd.DataFrame, block: list[int], notes: list[str]
) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    width = int(lengths.loc[block].max())
    sizes = pd.Series(lengths.to_numpy()[body.index - 1], body.index)
    if (sizes == width).all():
        return
    filled = body.notna()
    last = filled.loc[:, body.columns < width].iloc[:, -1]
    long = filled.loc[:, body.columns >= width].any(axis=1)
    if last.mean() < 0.5:
        long |= last & (sizes > max(width, sizes.median()))
    if long.any():
        raise FileFormatError(
            f"The header has {width} cells, but there are more in "
            f"{describe_rows(body.index[long])}. Put quotation marks around any value that holds "
            "the delimiter, such as 1,234, or name every column. If the wrong delimiter or header "
            "was found, give `delimiter` or `header_row`."
        )
    short = (sizes <= last.name) & (filled.sum(axis=1) > 1)
    if short.any() and last.mean() >= 0.9:
        raise FileFormatError(
            f"The header has {width} cells, but there are fewer in "
            f"{describe_rows(body.index[short])}, so it is unclear which are missing. Add an "
            "empty cell for each missing value, and check that the file is not cut short."
        )
    if short.any():
        notes.append(
            f"The last columns were taken as blank in {describe_rows(body.index[short])}, where "
            "there are fewer cells than in the header."
        )
