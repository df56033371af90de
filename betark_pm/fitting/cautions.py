"""What may be wrong with a beta-AR fit, each as a warning that names the remedy."""

import numpy as np

from betark_pm.design.specification import ITSSpecification, Specification
from betark_pm.errors import (
    BetarkWarning,
    ConvergenceWarning,
    InferenceWarning,
    NonStationaryWarning,
    SingularHessianWarning,
)
from betark_pm.inference import panel
from betark_pm.inference.calibrated import collapsed
from betark_pm.inference.restricted import Mixture
from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.likelihood.noise import is_binomial
from betark_pm.likelihood.problem import Problem

_STRAYED = 3.0
_FEW_POINTS = 50
# Limits of the designs on which the calibrated test's size was measured (docs/calibrated.md).
_FEW_ROWS = 24
_ROWS_PER_LAG = 6


def for_separation(spec: Specification) -> str:
    """What can be done where a stretch has no events. No change of shape helps there."""
    if not isinstance(spec, ITSSpecification):
        return "Leave out that term, or use `sample`, whose priors keep it finite."
    if spec.automatic:
        return "The adaptive method takes such data, and so does `sample` in Python."
    return "Leave out `lags` for the adaptive method, which takes such data."


def of_estimate(converged: bool, singular: bool, rho: Array) -> list[BetarkWarning]:
    ridge = len(rho) and abs(rho.sum() - 1) < 0.02
    remedy = (
        "The AR coefficients sum to about 1, where the level of the series cannot be estimated. "
        "Use the calibrated method or `sample`, which keep them stationary, or fewer lags."
        if ridge
        else f"Use fewer {'lags or ' * bool(len(rho))}terms, or a simpler precision, and look for "
        "extreme values."
    )
    if singular:
        text = (
            "The Hessian is singular: the likelihood is flat in some direction, so the "
            f"estimates are not unique and have no Wald errors. {remedy}"
        )
        return [SingularHessianWarning(text)]
    if not converged:
        text = (
            "The fit did not converge from any start: its estimates are only where the "
            f"search stopped, and have no Wald errors. {remedy}"
        )
        return [ConvergenceWarning(text)]
    if ar.is_stationary(rho):
        return []
    text = (
        "The estimated autocorrelation is not stationary (its largest root has modulus "
        f"{abs(ar.roots(rho)[0]):.3f}), so the trend and the Wald tests are unreliable. "
        "Use the calibrated method, or add the trend or seasonal terms that are missing."
    )
    return [NonStationaryWarning(text)]


def of_trend(problem: Problem, b: Array) -> list[BetarkWarning]:
    """Near a unit root the lags can carry the level, while x'b goes anywhere."""
    if np.mean(problem.errors(problem.x @ b) ** 2) < _STRAYED**2 * problem.linked.var():
        return []
    text = (
        "The maximum likelihood trend lies far from the data: the autocorrelation is so strong "
        "that the conditional likelihood cannot place it. Do not interpret its intercept, slopes "
        "or Wald effects. Use the calibrated method, which also learns from the first rows."
    )
    return [InferenceWarning(text, code="trend-off-data")]


def of_overdispersion(problem: Problem, theta: Array) -> list[str]:
    """A note, since it is a result: the likelihood is highest at an infinite precision."""
    if not (binomial := is_binomial(problem, theta)).any():
        return []
    where = "" if binomial.all() else f" in {binomial.sum():,} of {len(binomial):,} rows"
    return [
        f"No overdispersion{where}: the counts vary no more than binomial counts, so the fit is "
        "the binomial model's. The precision is infinite, and its estimate shows only where the "
        "search stopped. The other terms are not affected."
    ]


def of_shared_shocks(residuals: Array, period: Array) -> list[BetarkWarning]:
    correlation, p_value = panel.shared_shocks(residuals, period)
    if p_value >= 0.01:
        return []
    text = (
        f"The units share shocks: their residuals in one period correlate at {correlation:.2f} "
        "on average. Calibrated, default Wald and cluster errors assume independent units, "
        "and are too small for any term that is not a comparison between units. For those, "
        'analyse the total of the units as one series, use Wald tests with `cov="pcse"`, or '
        "use sample(shared_shock=True)."
    )
    return [InferenceWarning(text, code="shared-shocks")]


def of_unequal_levels(residuals: Array, unit: Array) -> list[BetarkWarning]:
    if not panel.unequal_levels(residuals, unit) < 0.001:
        return []
    text = (
        "The units differ in level by more than the model allows, so its errors may be too small. "
        "Use more lags, add the unit as a covariate, or use sample(varying=['Intercept'])."
    )
    return [InferenceWarning(text, code="unequal-levels")]


def of_mixture(mix: Mixture, problem: Problem, theta: Array) -> list[BetarkWarning]:
    """Where the calibrated method is known, or likely, to miss its level."""
    texts, rows, lags = {}, len(problem.x), problem.lags
    if lags and rows < max(_FEW_ROWS, _ROWS_PER_LAG * problem.n_rho, 3 * lags):
        texts["few-rows"] = (
            f"{rows} rows are few for lags={list(problem.subset) or lags}: the calibrated test's "
            "level was checked from "
            f"{_FEW_ROWS} rows and {_ROWS_PER_LAG} for each lag. Treat marginal results as "
            "inconclusive, or add periods."
        )
    if lags and collapsed(problem, theta[None])[0]:
        texts["collapsed"] = (
            "The series comes so near 0 or 1, for its noise, that no test here can be trusted: "
            "in simulations even the calibrated one raised a false alarm half the time. Aggregate "
            "to longer periods, or leave out the stretch at the bound."
        )
    if lags and mix.effective_points[0] < _FEW_POINTS:
        texts["rough-integral"] = (
            f"The calibrated method's integral over {problem.n_rho} lags is rough (effectively "
            f"{mix.effective_points[0]:.0f} points), so its p-values are approximate. Use fewer "
            "lags, with seasonal terms for a long cycle."
        )
    if lags and abs(ar.roots(mix.rho[0])[0]) ** (mix.shortest_restart + 1) > 0.3:
        texts["many-gaps"] = (
            "There are too many missing periods to carry the autocorrelation over them all, "
            "so the calibrated method treats some runs as independent and may be too "
            "confident. Aggregate to longer periods, or leave out the units with most gaps."
        )
    return [InferenceWarning(text, code=code) for code, text in texts.items()]
