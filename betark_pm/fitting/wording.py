"""The paper's model and the comparator in words."""

from betark_pm.fitting.cautions import of_overdispersion
from betark_pm.fitting.glm_fit import GlmFit
from betark_pm.fitting.likelihood_fit import LikelihoodFit

COVARIANCES = {
    "oim": "observed information",
    "driscoll-kraay": "Driscoll-Kraay",
    "cluster": "clustered by unit",
    "pcse": "panel-corrected",
    "newey-west": "Newey-West",
}


def covariance_name(cov: str, lag: int) -> str:
    kernel = f" (Bartlett kernel, lag {lag})" if cov in ("driscoll-kraay", "newey-west") else ""
    return COVARIANCES[cov] + kernel


def state(converged: bool) -> str:
    return "converged" if converged else "DID NOT CONVERGE"


def errors_name(fit: LikelihoodFit) -> str:
    if subset := fit.problem.subset:
        return f"AR errors at {'lags' if len(subset) > 1 else 'lag'} {', '.join(map(str, subset))}"
    return f"AR({fit.lags}) errors"


def model_lines(fit: LikelihoodFit) -> list[str]:
    engine = "PyMC find_MAP" if fit.engine == "map" else "Newton"
    lines = [
        f"Model: {fit.family} regression, {fit.design.spec.link} link, {errors_name(fit)}. Maximum "
        f"likelihood ({engine}), {state(fit.converged)}. Wald errors: "
        f"{covariance_name(fit.cov_type, fit.cov_lags)}.",
        f"Log-likelihood {fit.llf:.3f}, AIC {fit.aic:.1f}, BIC {fit.bic:.1f}.",
    ]
    if fit.lags:
        lines[-1] += f" Largest AR root {abs(fit.roots[0]):.3f} (stationary if under 1)."
    return lines + of_overdispersion(fit.problem, fit.theta)


def glm_errors(fit: GlmFit) -> str:
    factor = "the factor n / (n - p)" if fit.small_sample else "no finite-sample factor"
    if fit.cov_type == "cluster":
        factor = "the factor G / (G - 1)" + (" times n / (n - p)" if fit.small_sample else "")
    return f"{covariance_name(fit.cov_type, fit.cov_lags)}, with {factor}"
