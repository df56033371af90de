"""How a table is to be reshaped. This module loads no library, so that `--help` is quick."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from betark_pm import kinds
from betark_pm.checks import check_choice
from betark_pm.design.specification import Options, check_totals, option
from betark_pm.errors import InputError

Every = Literal["day", "week", "month", "quarter", "year"]
_MONTHS = "january february march april may june july august september october november december"


@dataclass(frozen=True, kw_only=True)
class Reshaping(Options):
    """The steps, which are flags, and the columns' roles, which are those of the analysis."""

    every: Every | None = option(
        None, Every, "sum each period's rows; with no `denominator`, each row is one case"
    )
    units_in_columns: Any = option(
        None, "COL", "these columns, or all, are units: they become 'unit' and 'value'", nargs="*"
    )
    time_in_columns: bool = option(
        False, bool, "columns are periods: they become 'time' and 'value'"
    )
    names_from: str | None = option(None, "COL", "each name in this column becomes a column")
    values_from: str | None = option(None, "COL", "the cells of those columns")
    fiscal_start: Any = option(None, "MONTH", "a fiscal year's first month; 2019 ends in 2019")
    from_: Any = option(None, "WHEN", "leave out earlier rows")
    to: Any = option(None, "WHEN", "leave out later rows")
    missing: Any = option((), "CODE", "more codes for a missing value", nargs="+", action="extend")

    time: Any = None
    outcome: Any = None
    denominator: Any = None
    outcome_type: kinds.OutcomeType = "proportion"
    exposure: Any = None
    panel: Any = None
    by: Any = None
    covariates: Any = ()
    per: float = 1.0
    freq: str | None = None
    date_order: kinds.DateOrder | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("outcome_type", self.outcome_type, kinds.OutcomeType)
        check_totals(self.outcome_type, self.denominator, self.exposure)
        if self.units_in_columns in ((), False):
            object.__setattr__(self, "units_in_columns", self.units_in_columns == () or None)
        if self.fiscal_start is not None:
            object.__setattr__(self, "fiscal_start", _month(self.fiscal_start))
        if self.units_in_columns and self.time_in_columns:
            raise InputError("Give `units_in_columns` or `time_in_columns`, not both.")
        is_stacked = self.units_in_columns or self.time_in_columns
        if (
            self.values_from is not None
            if self.names_from is None
            else self.values_from is None and not is_stacked
        ):
            raise InputError("`names_from` and `values_from` go together. Give both.")
        needs: list[str] = [
            name for name in ("every", "fiscal_start", "from_", "to") if name in self.given()
        ]
        needs += ["units_in_columns"] if self.units_in_columns is True else []
        if needs and self.time is None and not self.time_in_columns:
            raise InputError(f"Name the column of times with `time`, which `{needs[0]}` needs.")
        if self.every and self.outcome is None:
            raise InputError("Name the column to sum with `outcome`, which `every` needs.")

    def call(self) -> str:
        """The line of Python that takes these steps."""
        found = [(each.name, getattr(self, each.name), each.default) for each in fields(self)]
        given = (
            f", {name}={value!r}" for name, value, usual in found if repr(value) != repr(usual)
        )
        return f"data = betark_pm.reshape(data{''.join(given)})"


def _month(value: object) -> int:
    text = str(value).strip().lower()
    for number, name in enumerate(_MONTHS.split(), 1):
        if text in (str(number), f"{number:02}") or (len(text) >= 3 and name.startswith(text)):
            return number
    raise InputError(
        f"`fiscal_start` must be a month, from 1 to 12 or by its name; got {value!r}.",
        code="bad-option",
    )
