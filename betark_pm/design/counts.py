"""What the beta-binomial asks of an outcome: whole counts out of whole totals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from betark_pm.design.arrays import Design
from betark_pm.design.specification import Specification
from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.outcomes.column import Outcome
from betark_pm.table.columns import describe_rows
from betark_pm.table.numbers import rounded_counts


def takes_counts(spec: Specification) -> bool:
    return spec.family == "beta-binomial"


def count_totals(design: Design) -> Array | None:
    """Each row's total, if the model is of counts."""
    return design.totals if takes_counts(design.spec) else None


def _unrounded(outcome: Outcome, totals: Array) -> Outcome:
    """Rounded shares become their counts' own, if each can come from one count alone."""
    present, (least, most) = ~np.isnan(outcome.values), rounded_counts(outcome.values, totals)
    if (least != most)[present].any() or not (np.abs(least - outcome.values * totals) > 0.01).any():
        return outcome
    note = f"Each rounded share in {outcome.name!r} fits one whole count, which was used."
    values = np.abs(least) / np.where(present, totals, np.nan)
    return replace(outcome, values=values, notes=(*outcome.notes, note))


def as_counts(outcome: Outcome, spec: Specification, index: pd.Index) -> Outcome:
    """The outcome, once it is known to suit the family."""
    if not takes_counts(spec):
        return outcome
    if (totals := outcome.denominator) is None:
        raise InputError(
            "The beta-binomial is a model of counts. Name the column of totals with `denominator`, "
            "or leave out `family`.",
            code="not-counts",
        )
    if spec.boundary != "refuse":
        raise InputError("The beta-binomial takes 0s and 1s as they are. Leave out `boundary`.")
    present, outcome = ~np.isnan(outcome.values), _unrounded(outcome, totals)
    for what, values in (("totals", totals), ("counts", outcome.values * totals)):
        # A share that was stored in single precision still names its count.
        broken = present & (np.abs(values - np.rint(values)) > np.clip(2e-7 * values, 1e-6, 0.01))
        if broken.any():
            raise InputError(
                f"The beta-binomial needs whole numbers, but the {what} of {outcome.name!r} are "
                f"not whole in {describe_rows(index[broken])} (the first is "
                f"{values[broken][0]:.10g}). Give the counts themselves, not rounded rates or "
                'weighted sums, or use `family="beta"`.',
                code="not-counts",
            )
    if totals[present].max() < 2:
        raise InputError(
            "Every total is 1, so overdispersion cannot be estimated. Sum the rows into longer "
            "periods.",
            code="not-counts",
            option="denominator",
        )
    # A count near 0 has no more pull on this likelihood than any other.
    cautions = tuple(caution for caution in outcome.cautions if caution.code != "near-boundary")
    return replace(outcome, denominator=np.rint(totals), cautions=cautions)
