"""The paper's tables, cut from the table of cells."""

from collections.abc import Sequence

import pandas as pd

from betark_pm.simulate import measures
from betark_pm.study import published
from betark_pm.study.designs import PERCENTS, Entry

_COUNTS = ["reps", "failed", "non_stationary"]
_MAIN = ["measure", "scenario", "length", "method", "value", "mc_se"]


def _labelled(cells: pd.DataFrame, entries: Sequence[Entry], term: str) -> pd.DataFrame:
    labels = pd.DataFrame([{"cell": entry.cell.key, **entry.labels} for entry in entries])
    results = cells[cells["term"] == term].drop(columns=labels.columns[1:], errors="ignore")
    return labels.merge(results, on="cell")


def _measure(name: str, rows: pd.DataFrame, column: str, keys: list[str]) -> pd.DataFrame:
    """`column`, averaged over the cells that share `keys`, with their counts summed."""
    keys, out = [*keys, "method"], []
    for labels, group in rows.groupby(keys, sort=False):
        found = measures.average(group[column].to_numpy(), group[f"{column}_mc_se"].to_numpy())
        out.append([name, *labels, *found, *group[_COUNTS].sum()])
    return pd.DataFrame(out, columns=["measure", *keys, "value", "mc_se", *_COUNTS])


def _quality(rows: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    return [_measure(name, rows, name, keys) for name in ("coverage", "bias", "se_ratio")]


def main(cells: pd.DataFrame, entries: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    keys = ["scenario", "length"]
    rows = _labelled(cells, entries, "slope_change").sort_values(["scenario", "method", "length"])
    at = {percent: rows[rows["percent"] == percent] for percent in (0, *PERCENTS)}
    coverage, bias, se_ratio = _quality(rows[rows["percent"] > 0], keys)
    powers = [_measure(f"power_{p}", at[p], "rejection", keys) for p in PERCENTS]
    size = _measure("type_1_error", at[0], "rejection", keys)
    ours = pd.concat([*powers, coverage, size, bias, se_ratio], ignore_index=True)

    level = _labelled(cells, entries, "level_change").query("percent == 0")
    totals = rows.groupby([*keys, "method"], sort=False, as_index=False)[_COUNTS].sum()
    adjusted = "size_adjusted_power"
    extras = [
        *(_measure(f"{adjusted}_{p}", at[p], adjusted, keys) for p in PERCENTS),
        _measure("level_type_1_error", level, "rejection", keys),
        totals.melt([*keys, "method"], var_name="measure"),
    ]
    return {
        "main_tables": ours[_MAIN],
        "main_extras": pd.concat(extras, ignore_index=True)[_MAIN],
        "main_comparison": published.compare(ours, "main"),
    }


def appendix_a(cells: pd.DataFrame, entries: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    parts = []
    for name, term in (("relative_bias", "slope_change"), ("level_relative_bias", "level_change")):
        rows = _labelled(cells, entries, term)
        rows[["bias", "bias_mc_se"]] = rows[["bias", "bias_mc_se"]].div(rows["true_value"], axis=0)
        parts.append(_measure(name, rows, "bias", ["cv"]))
    return {"appendix_a": published.compare(pd.concat(parts), "appendix_a")}


def appendix_b(cells: pd.DataFrame, entries: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    keys = ["length", "order", "lags"]
    rows = _labelled(cells, entries, "slope_change").query("method != 'glm_hac'")
    parts = [_measure("power", rows, "rejection", keys), *_quality(rows, keys)]
    return {"appendix_b": published.compare(pd.concat(parts), "appendix_b")}


def appendix_c(cells: pd.DataFrame, entries: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    keys = ["start", "pre_trend"]
    rows = _labelled(cells, entries, "slope_change")
    names = {"continued": "type_1_error", "flat": "rejection_if_flat", "rising": "power"}
    parts = [
        _measure(name, rows[rows["after"] == after], "rejection", keys)
        for after, name in names.items()
    ]
    parts += _quality(rows[rows["after"] == "rising"], keys)
    return {"appendix_c": published.compare(pd.concat(parts), "appendix_c")}
