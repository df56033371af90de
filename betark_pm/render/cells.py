"""An estimate with its interval, as the cells of a table."""

import pandas as pd

from betark_pm.outcomes.form import NUMBER, Form
from betark_pm.text import p_value, percent


def cells(row: pd.Series, form: Form = NUMBER) -> list[str]:
    """An estimate, its standard error if it has one, its interval and its p-value."""
    estimate, lower, upper = form.alike(*row[["estimate", "lower", "upper"]])
    return [
        estimate,
        *([form(row["std_err"])] if "std_err" in row else []),
        "-" if pd.isna(row["lower"]) else f"{lower} to {upper}",
        "" if pd.isna(row["p_value"]) else p_value(row["p_value"]),
    ]


def header(level: float, *more: str) -> list[str]:
    return ["Estimate", *more, f"{percent(level)} interval", "p"]
