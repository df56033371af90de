"""Show the value labels of a Stata or SPSS file, and keep their codes."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from betark_pm.table.columns import as_typed
from betark_pm.table.frame import FileFrame, inherit
from betark_pm.table.time.source import as_number
from betark_pm.text import listing


def with_labels(
    frame: pd.DataFrame, labels: Mapping[Hashable, Mapping[Any, str]], notes: list[str]
) -> FileFrame:
    """Make categories of the columns in which each value has a label of its own."""
    used, partly, doubled = {}, [], []
    for name, column in frame.items():
        if pd.api.types.is_string_dtype(column.dtype):
            frame[name] = column.mask(column == "")
        elif name in labels and column.dtype.kind in "iuf":
            codes = sorted(column.dropna().unique().tolist())
            shown = {code: labels[name][code] for code in codes if code in labels[name]}
            if len(shown) < len(codes) or not codes:
                partly += [name] if shown else []
            elif len(set(shown.values())) == len(codes):
                if any(as_number(text) in shown.keys() - {code} for code, text in shown.items()):
                    shown = {c: f"{text} (code {as_typed(c)})" for c, text in shown.items()}
                    doubled.append(name)
                frame[name] = pd.Categorical(column.map(shown), list(shown.values()))
                used[name] = shown
    if used:
        notes.append(f"Value labels were used for {listing(used)}, which makes categories.")
    if partly:
        notes.append(
            f"Only some values of {listing(partly)} have labels, so the numbers were used. Check "
            "that none is a code for a missing value."
        )
    if doubled:
        notes.append(f"Labels of {listing(doubled)} look like other codes, so both are shown.")
    return inherit(frame, frame, labels=used)
