"""Give each column a name of its own, from a header that may span several rows."""

from collections import Counter

import pandas as pd

from betark_pm.table.reading.sheet import as_text, column_letter
from betark_pm.text import fold, quote

_GROUP_ROWS = 3


def name_columns(
    cells: pd.DataFrame, header: int, block: list[int], columns: list[int], notes: list[str]
) -> list[str]:
    """Name the given columns from row `header` of a sheet's cells.

    A blank name is taken from another row of the header `block`. A name that occurs twice is
    qualified by a title above it, or else by its column letter, so that neither column answers
    to the bare name.
    """
    rows = [header, *(row for row in reversed(block) if row != header)]
    own = {
        column: next(filter(None, (as_text(cells.at[row, column]) for row in rows)), "")
        for column in columns
    }
    groups = []
    for row in range(header - 1, max(header - 1 - _GROUP_ROWS, 0), -1):
        if cells.loc[row].isna().all():
            break
        groups.append(_spread(cells.loc[row], columns))

    names = {column: name or f"column {column_letter(column)}" for column, name in own.items()}
    renamed = []
    for name, times in Counter(names.values()).items():
        if times > 1:
            twins = [column for column in columns if names[column] == name]
            names.update(zip(twins, _qualify(name, twins, groups), strict=True))
            renamed += [names[column] for column in twins]
    if renamed:
        notes.append(
            f"Columns that share a name got longer ones, such as {quote(renamed[0], 250)}."
        )
    return [names[column] for column in columns]


def other_titles(cells: pd.DataFrame, body: pd.DataFrame, names: list[str]) -> dict[str, str]:
    """Columns by their cells in the full rows above the data, such as a series' title and code."""
    above = cells.loc[: body.index[0] - 1, body.columns].tail(20).dropna()
    titles = {
        (fold(as_text(cell)), name)
        for row in above.to_numpy()
        for cell, name in zip(row, names, strict=True)
    }
    uses = Counter([title for title, _ in titles])
    own = set(map(fold, names))
    return {title: name for title, name in titles if uses[title] == 1 and title not in own}


def _spread(titles: pd.Series, columns: list[int]) -> dict[int, str]:
    """Carry each title rightward, as far as the next title or an empty column."""
    spread: dict[int, str] = {}
    for column in columns:
        spread[column] = as_text(titles[column]) or spread.get(column - 1, "")
    return spread


def _qualify(name: str, twins: list[int], groups: list[dict[int, str]]) -> list[str]:
    choices = [[group] for group in groups] + [groups[:n][::-1] for n in range(2, len(groups) + 1)]
    for levels in choices:
        titles = [": ".join(filter(None, (level[column] for level in levels))) for column in twins]
        if all(titles) and len(set(titles)) == len(twins):
            return [f"{title}: {name}" for title in titles]
    return [f"{name} (column {column_letter(column)})" for column in twins]
