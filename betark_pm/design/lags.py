"""The option `lags`: an order, or a subset of lags."""

from collections.abc import Iterable, Sequence
from typing import Any

from betark_pm.checks import check_count, check_lags
from betark_pm.errors import InputError
from betark_pm.kinds import Lags


def lags_from_text(text: str) -> int | str | list[int]:
    """With a comma it is a subset, so "12," is lag 12 alone."""
    if "," in text:
        return [int(part) for part in text.removesuffix(",").split(",")]
    return text if text == "auto" else int(text)


def check_order_or_subset(value: Any) -> Lags:
    """A subset that leaves no lag out is its order."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return check_lags(value)
    subset = sorted(check_lags(check_count("Each of the lags", lag, least=1)) for lag in value)
    if len(set(subset)) < len(subset):
        raise InputError(f"`lags` repeats a lag in {subset}. Name each once.", code="bad-option")
    return len(subset) if len(subset) == max(subset, default=0) else tuple(subset)


def each_lag(lags: Lags) -> Sequence[int]:
    return range(1, lags + 1) if isinstance(lags, int) else lags
