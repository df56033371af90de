"""The paper's values, and how far ours lie from them."""

import tomllib
from importlib import resources
from itertools import product

import numpy as np
import pandas as pd

from betark_pm.study.designs import LENGTHS, PERCENTS

# The paper states 2,000 replications a cell for its main grid, but all but one of its rejection
# rates there are multiples of 0.002, and its appendices state 500.
REPS = 500

_HALF_LAST_DIGIT = {"bias": 5e-5, "se_ratio": 5e-4, "relative_bias": 5e-4}
_LABELS = ("cv", "length", "order", "lags", "start", "pre_trend", "method", "reps")


def _stored(name: str) -> dict:
    text = resources.files(__package__).joinpath("published.toml").read_text("utf-8")
    return tomllib.loads(text)[name]


def wide(name: str) -> pd.DataFrame:
    stored = _stored(name)
    return pd.DataFrame(stored["rows"], columns=stored["columns"])


def values(name: str) -> pd.DataFrame:
    """One row for each value: its labels, `measure`, `published` and `published_reps`."""
    if name == "main":
        columns = list(product(("betark", "glm_hac"), LENGTHS))
        rows = [
            (measure, scenario, length, method, value)
            for measure, table in _stored(name).items()
            for scenario, row in table.items()
            for (method, length), value in zip(columns, row, strict=True)
        ]
        frame = pd.DataFrame(rows, columns=["measure", "scenario", "length", "method", "published"])
        averaged = frame["measure"].isin(["coverage", "bias", "se_ratio"])
        return frame.assign(published_reps=np.where(averaged, len(PERCENTS) * REPS, REPS))
    frame = wide(name)
    for column, default in (("method", "betark"), ("reps", REPS)):
        frame[column] = frame.get(column, default)
    labels = [column for column in frame if column in _LABELS]
    frame = frame.melt(labels, var_name="measure", value_name="published")
    return frame.rename(columns={"reps": "published_reps"})


def is_rate(measure: pd.Series) -> pd.Series:
    return measure.str.match("power|coverage|type_1_error|rejection")


def compare(ours: pd.DataFrame, name: str) -> pd.DataFrame:
    """Add `published`, and `z`: ours less the paper's, in standard errors of that difference."""
    theirs = values(name)
    both = ours.merge(theirs, how="left", on=[c for c in theirs if not c.startswith("published")])
    n, m = both["reps"] - both["failed"], both.pop("published_reps")
    gap, rate = both["value"] - both["published"], is_rate(both["measure"])
    pooled = (n * both["value"] + m * both["published"]) / (n + m)
    # The paper gives no Monte Carlo errors, so off the rates ours stands in, scaled to its count.
    variance = (pooled * (1 - pooled)).where(rate, n * both["mc_se"] ** 2) * (1 / n + 1 / m)
    rounding = both["measure"].map(_HALF_LAST_DIGIT).astype(float).fillna(0.0)
    gap = gap - gap.clip(-rounding, rounding)
    return both.assign(z=(gap / np.sqrt(variance)).mask(gap == 0, 0.0))
