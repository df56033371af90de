"""The baseline, noise and autocorrelation of a fit to pilot data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import InputError
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.planning.wording import spell
from betark_pm.results.beta_ar import BetaARResults, likelihood_of

_CAUTIOUS = 0.8


@dataclass(frozen=True)
class Pilot:
    """`rho` is the median under the restricted likelihood, and `high_rho` a cautious quantile."""

    rows: int
    baseline: float
    phi: float
    rho: tuple[float, ...]
    high_rho: tuple[float, ...]
    fitted_rho: tuple[float, ...]
    total: int | None

    def cv(self, baseline: float) -> float:
        """The precision is what carries over to another mean, as it does within the model."""
        cv = float(np.sqrt((1 - baseline) / (baseline * (1 + self.phi))))
        return cv if self.total is None else round(cv, 4)

    def note(self) -> str:
        if not self.rho:
            return (
                "The pilot was fitted with no lags, so the plan assumes independent errors. Any "
                "positive autocorrelation will lower the power."
            )
        return (
            f"The pilot's fit has rho = {spell(self.fitted_rho)}, but maximum likelihood "
            f"understates autocorrelation in a short series, so the plan uses the restricted "
            f"likelihood's median. With {self.rows} rows that is uncertain: check the plan at the "
            f"80th percentile too, rho = {spell(self.high_rho)}."
        )


def _quantile(pacf: Array, weights: Array, share: float) -> tuple[float, ...]:
    """Each partial autocorrelation's own quantile, so that the result is stationary."""
    chosen = np.quantile(pacf, share, axis=0, weights=weights, method="inverted_cdf")
    return tuple(ar.from_pacf(chosen).tolist())


def read_pilot(fit: Any) -> Pilot:
    fit = likelihood_of(fit) if isinstance(fit, BetaARResults) else fit
    if not isinstance(fit, LikelihoodFit):
        raise InputError(
            f"pilot must be the result of BetaAR(...).fit() or ITS(...).fit(); got "
            f"{type(fit).__name__}."
        )
    if not fit.converged:
        raise InputError(
            "The pilot's fit did not converge, so its estimates cannot be used. Fit it with fewer "
            "lags or terms, or give baseline, cv and rho yourself."
        )
    if fit.problem.subset:
        raise InputError("A plan fits every lag up to its order. Give the pilot's `lags` as one.")
    design = fit.design
    if design.n_units > 1:
        raise InputError(
            f"The pilot has {design.n_units} units, and a plan is for one series. Fit one unit "
            "(`where`), or their total."
        )
    _, fitted_rho, d = fit.problem.split(fit.theta)
    found = fit.mixture
    weights, pacf = found.weights[0], found.feedback[0]
    phi, noise, family = np.exp(design.z @ d), weights @ found.variance[0], fit.problem.family
    if family.totals is None:
        dispersion = np.mean(1 / (1 + phi)) * noise
    else:
        dispersion = np.mean(1 / (1 + family.noisier(phi, noise)))
    untreated = design.segment == 0 if isinstance(design, ITSDesign) else slice(None)
    return Pilot(
        rows=len(design.y),
        baseline=float(design.y[untreated].mean()),
        phi=float(1 / dispersion - 1),
        rho=_quantile(pacf, weights, 0.5) if fit.lags else (),
        high_rho=_quantile(pacf, weights, _CAUTIOUS) if fit.lags else (),
        fitted_rho=tuple(fitted_rho.tolist()),
        total=None if family.totals is None else max(round(np.median(family.totals)), 2),
    )
