"""Proportions: put on the unit interval, refused if they do not belong there, and shown."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, get_args

import numpy as np
import pandas as pd

from betark_pm.errors import BoundaryError, InputError, blame
from betark_pm.kinds import Array, Boundary
from betark_pm.outcomes.column import IF_A_CODE, Column, Outcome, check_per, is_whole
from betark_pm.outcomes.form import RATIO, Form
from betark_pm.outcomes.links import LOGIT
from betark_pm.outcomes.readings import readings
from betark_pm.outcomes.scale import RELATIVE, Glm, OutcomeScale, Pooling, Ratio
from betark_pm.table.columns import find_column
from betark_pm.table.numbers import as_numbers, read_numbers, read_share, rounded_counts
from betark_pm.table.percentages import PercentArray
from betark_pm.text import count, listing, quote

# A value is flagged when its logit is beyond that of 0.02 or 0.98, and lies further from the
# nearer quartile than both 3 interquartile ranges (Tukey's "far out") and 2 logits.
_NEAR_BOUND = 0.02
_FAR_OUT_RANGES = 3.0
_FAR_OUT_LOGITS = 2.0


@dataclass(frozen=True)
class Proportion(OutcomeScale):
    """Shown in percent, or per `per` if it was given as such a rate."""

    alone: bool = False
    """Whether the model takes no other type of outcome."""
    link_names: ClassVar = {"logit": "log-odds"}
    bounds: ClassVar = (0.0, 1.0)
    glm: ClassVar = Glm(LOGIT, "quasi-binomial", "quasi-binomial logistic regression")
    has_paper: ClassVar = True
    softened: ClassVar = "near 0% and 100%"

    @property
    def ratios(self) -> Mapping[str, Ratio]:
        odds = Ratio("Odds ratio", RATIO, 1.0, lambda a, b: a * (1 - b) / (b * (1 - a)))
        return RELATIVE | {"odds_ratio": odds}

    @property
    def pooling(self) -> Pooling:
        return Pooling("odds_ratio", LOGIT, "log odds")

    def read(self, data: pd.DataFrame, outcome: Hashable, **options: Any) -> Outcome:
        return prepare_outcome(data, outcome, alone=self.alone, **options)

    def variance(self, mu: Array) -> Array:
        return np.asarray(mu * (1 - mu))

    @property
    def sign(self) -> str:
        return "%" if self.per in (1, 100) else ""

    @property
    def factor(self) -> float:
        return 100 if self.sign else self.per

    @property
    def unit(self) -> str:
        return "percentage points" if self.sign else f"per {self.per:,.10g}"

    @property
    def short_unit(self) -> str:
        return "% points" if self.sign else self.unit

    @property
    def bare(self) -> Form:
        return Form(100, suffix="%", whole=100) if self.sign else super().bare

    def label(self, name: str) -> str:
        return name if self.sign else super().label(name)

    @property
    def after(self) -> str:
        return "" if self.sign else super().after


def prepare_outcome(
    data: pd.DataFrame,
    outcome: Hashable,
    *,
    denominator: Hashable | None = None,
    per: float = 1.0,
    boundary: Boundary | Literal["keep"] = "refuse",
    alone: bool = False,
) -> Outcome:
    """Read a column as proportions.

    Counts are divided by `denominator`; for a percentage or a rate, it only gives each period's
    size. Cells such as ``12.5%`` need no `per`, and are never divided twice. The `boundary` "keep"
    is for models that accept 0 and 1. If `alone`, a refusal offers no other type of outcome.
    """
    if boundary not in (*get_args(Boundary), "keep"):
        raise InputError(f'`boundary` must be "refuse", "squeeze" or "drop", not {boundary!r}.')
    check_per(per)
    column, raw, marked = _Column.read(data, outcome)
    column.alone = alone or denominator is not None
    signed = "" if column.alone else ' If it is a measurement, use `outcome_type="continuous"`.'
    column.refuse(raw < 0, raw, "below 0", IF_A_CODE + signed)

    totals = None
    if denominator is None:
        values = column.rescale(raw, per, marked)
    else:
        with blame("denominator"):
            total_label = find_column(data, denominator)
            totals = as_numbers(data[total_label])
        if (totals[~np.isnan(raw)] > 0).sum() < min(2, (~np.isnan(raw)).sum()) and not (
            totals < 0
        ).any():
            raise InputError(
                f"The denominator {quote(total_label)} has no usable numbers: it holds "
                f"{listing(data[total_label].head(1000).unique(), 3)}. Choose another "
                "`denominator`, or export the totals.",
                code="no-denominator",
            )
        values = column.share_of(raw, totals, quote(total_label), per, marked)

    seen = values[~np.isnan(values)]
    n_missing = len(values) - len(seen)
    column.require_variation(seen)
    edge = (values == 0) | (values == 1)
    n_boundary = int(np.count_nonzero(edge))
    if n_boundary and boundary != "keep":
        values = column.treat_boundary(values, edge, totals, boundary)
    column.caution_near_bounds(values)
    notes, cautions = tuple(column.notes), tuple(column.cautions)
    return Outcome(str(column.label), values, totals, n_boundary, n_missing, notes, cautions)


class _Column(Column):
    """The checks that only a proportion needs."""

    alone = False

    def _scale_remedy(self, raw: np.ndarray, per: float) -> str:
        if per > 1:
            return "Check the scale given by `per`, and leave it out for counts."
        offers = [
            each.offer
            for each in readings(raw, self.label)
            if not (self.alone and "outcome_type" in each.options)
        ]
        offers.append("for counts out of a total, give `denominator`")
        stray = np.count_nonzero(raw > 1) < 0.1 * np.count_nonzero(raw <= 1)
        lead = "Correct any typing error, or say" if stray else "Say"
        return f"{lead} what the column holds: {'; '.join(offers)}."

    def rescale(self, raw: np.ndarray, per: float, marked: bool) -> np.ndarray:
        if marked:
            if per not in (1, 100):
                raise InputError(
                    f"Column {self.name} has % signs, so it is not a rate per {per:,.10g}. "
                    "Leave out `per`."
                )
            self.refuse(raw > 1, raw * 100, "above 100%", "A proportion cannot exceed its whole.")
            if per == 100:
                self.notes.append(f"Column {self.name} has % signs, and was divided by 100 once.")
            return raw
        largest = np.fmax.reduce(raw)
        if largest > per:
            self.refuse(raw > per, raw, f"above {per:,.10g}", self._scale_remedy(raw, per))
        if per == 1 and re.search(r"%|percent|pct", self.name, re.IGNORECASE):
            self.notes.append(
                f"No value of {self.name} is above 1, so they were read as proportions, and the "
                f"largest is {100 * largest:.3g}%. If they are percentages, use `per=100`."
            )
        if per > 1 and largest <= 1:
            self.caution(
                f"No value of {self.name} is above 1, and all were divided by {per:,.10g} as "
                f"asked, so the largest is {100 * largest / per:.3g}%. If they are proportions "
                "already, as cells formatted as percentages in Excel are, leave out `per`.",
                code="divided-twice",
            )
        return raw / per

    def share_of(
        self, raw: np.ndarray, totals: np.ndarray, total_name: str, per: float, marked: bool
    ) -> np.ndarray:
        if (negative := totals < 0).any():
            raise InputError(
                f"The denominator {total_name} is negative in {self.rows(negative)}. {IF_A_CODE}",
                option="denominator",
            )
        usable, present = totals > 0, ~np.isnan(raw)
        is_named = per == 100 and re.search(r"%|percent|pct", self.name, re.IGNORECASE)
        if per != 1 and not (marked or is_named) and is_whole(raw) and not (raw > totals).any():
            raise InputError(
                f"Column {self.name} holds whole numbers, which may be counts out of "
                f"{total_name} or rates per {per:,.10g}. For counts, leave out `per`; "
                "for rates, leave out `denominator`.",
                code="ambiguous-scale",
            )
        if marked or per != 1 or self._is_share_already(raw, totals, total_name):
            values = np.where(usable, self.rescale(raw, per, marked), np.nan)
            self.notes.append(
                f"Column {self.name} is a proportion or rate already, so it was not divided by "
                f"{total_name}, which only gives the size of each period."
            )
        else:
            remedy = "Correct the data, or check that the two columns are not swapped."
            self.refuse(raw > totals, raw, f"above the denominator {total_name}", remedy)
            values = raw / np.where(usable, totals, np.nan)
        cause = f"The denominator {total_name} is zero, blank, missing or suppressed"
        self.note_gaps(present & ~usable, cause)
        return values

    def _is_share_already(self, raw: np.ndarray, totals: np.ndarray, total_name: str) -> bool:
        if is_whole(raw) or not is_whole(totals):
            return False
        largest = np.fmax.reduce(raw)
        if largest > 1:
            if largest <= 100:
                self.caution(
                    f"Column {self.name} was divided by {total_name}, but its values are not "
                    f"whole counts. If they are percentages, add `per=100`.",
                    code="not-counts",
                )
            return False
        if not np.fmax.reduce(totals) > 1:
            return False
        least, most = rounded_counts(raw, totals)
        if is_whole(raw * totals, tolerance=0.01) or not (least > most).any():
            return True
        raise InputError(
            f"Column {self.name} lies between 0 and 1, so it looks like a proportion and not a "
            f"count out of {total_name}. Leave out `denominator`, or give the "
            "counts as the outcome.",
            code="ambiguous-scale",
        )

    def treat_boundary(
        self, values: np.ndarray, edge: np.ndarray, totals: np.ndarray | None, boundary: Boundary
    ) -> np.ndarray:
        bounds = " or ".join(f"{bound:.0f}" for bound in np.unique(np.abs(values[edge])))
        found = (
            f"The outcome {self.name} has {count(edge.sum(), 'value')} of exactly {bounds}, "
            f"in {self.rows(edge)}"
        )
        if boundary == "refuse":
            raise BoundaryError(
                f"{found}, and a beta distribution cannot produce 0 or 1. Use "
                '`boundary="squeeze"` to move all values slightly toward one '
                'half, or `boundary="drop"` to treat those rows as gaps.'
            )
        if boundary == "drop":
            values = np.where(edge, np.nan, values)
            self.require_variation(values[~np.isnan(values)])
            self.notes.append(f"{found}. Each was dropped and counts as a gap.")
            return values
        present = ~np.isnan(values)
        if totals is None:
            size = np.full(len(values), present.sum())
            meaning = f"n = {present.sum():,}, the number of values"
        elif (small := present & (totals <= 1)).any():
            raise BoundaryError(
                f"{found}, but squeezing needs denominators above 1, unlike those in "
                f'{self.rows(small)}. Use `boundary="drop"`, or longer periods.'
            )
        else:
            size, meaning = totals, "n the row's denominator"
        self.notes.append(
            f"{found}. Every value y was squeezed to (y (n - 1) + 0.5) / n, with {meaning}."
        )
        squeezed = (values * (size - 1) + 0.5) / np.where(present, size, 1)
        self._caution_heavy_squeeze(values[present & ~edge], squeezed[present & ~edge])
        return squeezed

    def _caution_heavy_squeeze(self, before: np.ndarray, after: np.ndarray) -> None:
        if len(before):
            change = np.median(np.abs(after - before) / np.minimum(before, 1 - before))
            if change > 0.1:
                self.caution(
                    f"Squeezing moved a typical value of {self.name} by {change:.0%} of its "
                    "distance from the bound, which shrinks the effects. Compare with "
                    '`boundary="drop"`, and give the denominator if it is known.',
                    code="heavy-squeeze",
                )

    def caution_near_bounds(self, values: np.ndarray) -> None:
        inner = values[(values > 0) & (values < 1)]
        if len(inner) < 8 or (inner.min() > _NEAR_BOUND and inner.max() < 1 - _NEAR_BOUND):
            return
        ranks = [len(inner) // 4, len(inner) - 1 - len(inner) // 4]
        quartiles = np.partition(inner, ranks)[ranks]
        lower, upper = np.log(quartiles / (1 - quartiles))
        reach = max(_FAR_OUT_RANGES * (upper - lower), _FAR_OUT_LOGITS)
        low, high = np.exp(-np.logaddexp(0, [reach - lower, -upper - reach]))
        far = (values > 0) & (values < min(low, _NEAR_BOUND))
        far |= (values < 1) & (values > max(high, 1 - _NEAR_BOUND))
        if far.any():
            self.caution(
                f"The outcome {self.name} has {count(far.sum(), 'value')} far nearer to 0 or 1 "
                f"than the rest, in {self.rows(far)} (the first is {values[far][0]:.10g}). Such "
                "values can dominate the fit: check them, and compare a fit with them left blank.",
                code="near-boundary",
            )


def read_later(old: pd.DataFrame, new: pd.DataFrame, outcome: Hashable, **options: Any) -> Array:
    """New rows' proportions. They are read after the old, which settle the scale."""
    names = (outcome, options["denominator"])
    labels = dict.fromkeys(find_column(old, name) for name in names if name is not None)
    later = pd.DataFrame({label: new[find_column(new, label)] for label in labels})
    both = pd.concat([old[list(labels)], later])
    label = find_column(old, outcome)
    raw, marked = read_share(old, label)
    if old[label].dtype.kind == "f" and (marked or isinstance(later[label].array, PercentArray)):
        more, also = read_numbers(later[label])
        # With per=100, bare numbers beside 0.55% may be 0.6 or 0.006, and their size tells which.
        bare, signed = (more, raw) if marked else (raw, more)
        is_hundredths = options.get("per") == 100 and not (marked and also)
        if is_hundredths and (also or (bare > min(1, 10 * np.fmax.reduce(signed))).any()):
            bare /= 100
        both[label] = PercentArray.of(np.concatenate([raw, more]))
    return prepare_outcome(both, outcome, **options).values[len(old) :]
