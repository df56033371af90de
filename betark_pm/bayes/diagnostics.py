"""Whether the draws can be trusted, and whether the model suits the data, in plain words."""

from collections.abc import Mapping

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from betark_pm.bayes import parameters, predictive
from betark_pm.bayes.structure import Structure
from betark_pm.errors import BetarkWarning, InferenceWarning, NonStationaryWarning, SamplingWarning
from betark_pm.fitting.cautions import of_unequal_levels
from betark_pm.inference.panel import shared_shocks
from betark_pm.kinds import Array
from betark_pm.likelihood import ar

# The thresholds of Vehtari et al. (2021), which ArviZ and Stan also use.
MAX_R_HAT = 1.01
MIN_ESS = 400
_FEW_UNITS = 5
_EVIDENCE = 0.01


def mixing(spec: Structure, values: Mapping[str, Array]) -> pd.DataFrame:
    """R-hat and effective sample sizes of every parameter, those of units and periods too."""
    named = parameters.population(spec, values)
    if "pacf" in values:
        named |= {f"pacf{i + 1}": values["pacf"][..., i] for i in range(spec.lags)}
    for name, (draws, _) in parameters.by_unit(spec, values).items():
        named |= {f"{name}[{unit}]": draws[..., g] for g, unit in enumerate(spec.units)}
    for t, period in enumerate(spec.periods if spec.shared_shock else ()):
        named[f"shock[{spec.design.axis.label(int(period))}]"] = values["shock"][..., t]
    stacked = np.stack(list(named.values()), axis=-1)
    if len(stacked) == 1:
        stacked = stacked[0, : stacked.shape[1] // 2 * 2].reshape(2, -1, len(named))
    data = xr.Dataset({"all": (("chain", "draw", "name"), stacked)})
    with np.errstate(all="ignore"):
        columns = {
            "r_hat": az.rhat(data),
            "ess_bulk": az.ess(data, method="bulk"),
            "ess_tail": az.ess(data, method="tail", prob=(0.05, 0.95)),
        }
    return pd.DataFrame({key: each["all"].to_numpy() for key, each in columns.items()}, list(named))


def sampling_problems(table: pd.DataFrame, diverging: Array) -> list[BetarkWarning]:
    """A chain that never moved has NaN diagnostics, which count as the worst."""
    texts = []
    if count := int(diverging.sum()):
        texts.append(
            f"{count:,} of {diverging.size:,} draws diverged ({100 * diverging.mean():.2g}%): the "
            "sampler could not follow part of the posterior, so intervals may be too narrow. "
            "Sample again with target_accept=0.99; if that fails, simplify the model or tighten "
            "its priors."
        )
    r_hat = table["r_hat"].fillna(np.inf)
    if r_hat.max() > MAX_R_HAT:
        texts.append(
            f"The chains disagree: R-hat is above {MAX_R_HAT} for {(r_hat > MAX_R_HAT).sum()} of "
            f"{len(table)} parameters, and {r_hat.max():.3f} for {r_hat.idxmax()}. Do not report "
            "these estimates; sample again with more `tune` and `draws`."
        )
    ess = table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    if ess.min() < MIN_ESS:
        texts.append(
            f"Too few effective draws: ESS is under {MIN_ESS} for {(ess < MIN_ESS).sum()} of "
            f"{len(table)} parameters, and {ess.min():.0f} for {ess.idxmin()}, so estimates and "
            "intervals would change with the seed. Sample more `draws`."
        )
    if len(diverging) == 1:
        texts.append("One chain cannot show that it found the whole posterior. Use chains=4.")
    return [SamplingWarning(text) for text in texts]


def _panel_cautions(spec: Structure, values: Mapping[str, Array]) -> list[BetarkWarning]:
    found: list[BetarkWarning] = []
    for term, count in zip(spec.terms, spec.informed.sum(axis=0), strict=True):
        if count < _FEW_UNITS:
            text = (
                f"Only {count} of the units bear on {term!r}, so its spread, and with it the "
                f"population interval, comes mostly from the prior of 'sd:{term}'. Choose that "
                "prior yourself, or report the units' own effects."
            )
            found.append(InferenceWarning(text, code="few-units"))
    residuals = predictive.residuals(spec, values)
    correlation, p = shared_shocks(residuals, spec.design.period[spec.used])
    if p < _EVIDENCE and spec.design.axis.columns and not spec.shared_shock:
        text = (
            f"The units' errors move together (mean correlation {correlation:.2f}), but the model "
            "takes them as independent, so intervals may be far too narrow. Sample with "
            "shared_shock=True."
        )
        found.append(InferenceWarning(text, code="shared-shocks"))
    if "Intercept" not in spec.terms:
        found += of_unequal_levels(residuals, spec.unit[spec.used])
    return found


def model_problems(spec: Structure, values: Mapping[str, Array]) -> list[BetarkWarning]:
    problems = spec.model.design.cautions
    if spec.lags and (share := 1 - ar.is_stationary(values["rho"]).mean()) > 0.01:
        text = (
            f"{100 * share:.0f}% of the draws of rho are not stationary, so the series has no "
            "level to return to. Put the priors on 'pacf' in place of 'rho'."
        )
        problems.append(NonStationaryWarning(text))
    if len(spec.units) > 1:
        problems += _panel_cautions(spec, values)
    return problems
