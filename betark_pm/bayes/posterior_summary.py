"""A posterior as a document."""

from collections.abc import Sequence

import pandas as pd

from betark_pm.bayes.labels import MAX_CELLS, fits_in_memory
from betark_pm.bayes.predictive import Values
from betark_pm.bayes.structure import Structure
from betark_pm.render.document import Section, Summary, Table
from betark_pm.text import number, percent


def _probability(value: float) -> str:
    """A few thousand draws cannot show that it is 0 or 1."""
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"


def _estimates(table: pd.DataFrame, level: float) -> Table:
    ends = [f"{percent(level)} {end}" for end in ("lower", "upper")]
    rows = []
    for term, row in table.iterrows():
        numbers = [number(row[column]) for column in ("estimate", "std_err", "lower", "upper")]
        is_unsigned = str(term).startswith(("sd:", "precision:Intercept"))
        positive = "" if is_unsigned else _probability(row["prob_positive"])
        rows.append(
            [str(term), *numbers, positive, f"{row['r_hat']:.3f}", f"{row['ess_bulk']:.0f}"]
        )
    return Table(["term", "median", "sd", *ends, "P(>0)", "R-hat", "ESS"], rows)


def _setting(spec: Structure, values: Values) -> list[str]:
    design = spec.model.design
    rows = f"{spec.used.sum():,} of {len(design.y):,} rows are predicted from their lags."
    texts = [f"Coefficients are on the {spec.link.name} scale. {rows if spec.lags else ''}".strip()]
    if spec.hierarchical:
        varying = ", ".join(spec.spreads[: len(spec.spreads) - spec.shared_shock])
        texts.append(
            f"{len(spec.units)} units, with their own {varying}. The table gives the population's "
            "values and the spreads (sd); tidy_units() gives the units'."
        )
        if spec.terms and spec.lags:
            texts.append("Each unit's first row also informs its level, as a stationary draw.")
    elif len(spec.units) > 1:
        texts.append(f"{len(spec.units)} units, which share every parameter.")
    if spec.shared_shock:
        texts.append("The units share a shock in each period.")
    if short := design.n_units - len(spec.units):
        texts.append(f"Units left out, as no run of theirs is longer than the lags: {short}.")
    if not fits_in_memory(spec, values):
        texts.append(
            f"idata has no log-likelihood or predictions: draws times rows exceed {MAX_CELLS:,}."
        )
    return [*texts, *design.notes]


def describe_sampling(
    sampler: str, values: Values, mixing: pd.DataFrame, divergences: int, converged: bool
) -> str:
    chains, draws = values["b"].shape[:2]
    return (
        f"NUTS by {sampler}: {chains} x {draws:,} draws, {divergences} "
        f"divergent. Over all {len(mixing)} parameters the largest R-hat is "
        f"{mixing['r_hat'].max(skipna=False):.3f} and the smallest ESS is "
        f"{mixing[['ess_bulk', 'ess_tail']].to_numpy().min():.0f}. "
        + ("The checks pass." if converged else "The checks FAIL: see the warnings.")
    )


def summarise(
    spec: Structure,
    values: Values,
    tidy: pd.DataFrame,
    priors: pd.Series,
    sampling: str,
    warnings: Sequence[str],
    level: float,
) -> Summary:
    family = spec.design.spec.family or "beta"
    title = f"Posterior of the {family}-AR({spec.lags}) model of {spec.design.outcome_name}"
    sections = [
        Section("Warnings", warnings),
        Section(title, [*_setting(spec, values), _estimates(tidy, level)]),
        Section("Sampling", [sampling]),
        Section("Priors", [Table(["name", "prior"], list(priors.items()), labels=2)]),
    ]
    return Summary(sections)
