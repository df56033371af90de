"""What a report says of its methods, and the call that reproduces it."""

import platform
from dataclasses import replace
from importlib import metadata

from betark_pm.design.specification import Options
from betark_pm.its.analysis import Analysis
from betark_pm.render.fit_sections import covariance_name, errors_name, glm_errors
from betark_pm.text import percent
from betark_pm.version import __version__


def _adaptive(analysis: Analysis) -> str:
    design, guided = analysis.design, analysis.fits.adaptive.members[0].weights is not None
    text = (
        f"We modelled the outcome's mean on the {design.spec.link} scale by segmented regression, "
        f"with the terms {', '.join(analysis.tests['adaptive'].index)}"
        f"{'' if design.totals is None else ', weighing periods by their denominators'}. The "
        "errors were an autoregression of order 1 to 3, plus counting noise, plus a slope that may "
        f"drift; the {percent(analysis.level)} intervals average generalised least squares over "
        "those error models by their restricted likelihood (betark_pm's adaptive method)."
    )
    if design.n_units > 1:
        text += " Each treated unit had its own level, trend and effect."
    if guided:
        text += (
            " Each was set against a synthetic control of the units not yet treated, with "
            "non-negative, ridge-regularised weights learnt before its start."
        )
    return text


def _paper(analysis: Analysis) -> str:
    fit, design, chosen = analysis.fits.likelihood, analysis.design, ""
    if design.spec.automatic:
        largest = len(analysis.fits.designs.paper.selection.llf[0]) - 1
        chosen = f" (AIC's order plus one, raised to 2 if lower, then capped at {largest})"
    model = (
        f"a segmented {fit.family} regression with a {design.spec.link} link and "
        f"{errors_name(fit)}{chosen}, by conditional maximum likelihood (Linden's betark model)."
    )
    if analysis.method == "adaptive":
        return f"For comparison we fitted {model}"
    intervals = (
        "calibrated: they average the generalised least squares t distribution over the restricted "
        "likelihood of the autocorrelation, with a correction fitted by simulation"
        if analysis.method == "calibrated"
        else f"Wald intervals, with this covariance: {covariance_name(fit.cov_type, fit.cov_lags)}"
    )
    return (
        f"We fitted {model} The mean terms were {', '.join(design.encoder.x_names)}, and the "
        f"log-precision terms {', '.join(design.encoder.z_names)}. The {percent(analysis.level)} "
        f"intervals are {intervals}."
    )


def methods(analysis: Analysis) -> str:
    fits, packages = analysis.fits, ["numpy", "scipy", "pandas"]
    parts = [_adaptive(analysis)] if analysis.method == "adaptive" else []
    if not fits.no_likelihood:
        parts.append(_paper(analysis))
        packages += ["pymc", "pytensor"] if fits.options.engine == "map" else []
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    return (
        f"{' '.join(parts)} The comparator is a quasi-binomial logit whose errors are "
        f"{glm_errors(fits.comparator)}. The effect is causal only if nothing else changed at the "
        "intervention and the earlier trend would have continued. Software: "
        f"betark_pm {__version__}, Python {platform.python_version()}, {versions}."
    )


def python_call(analysis: Analysis) -> str:
    def arguments(options: Options) -> str:
        return "".join(f", {name}={value!r}" for name, value in options.given().items())

    asked = replace(analysis.question, method=analysis.method)
    return "".join(f"{call}\n" for call in analysis.design.table.history.calls) + (
        f"its = betark_pm.ITS(data{arguments(analysis.fits.design.spec)})\n"
        f"its.fit({arguments(analysis.fits.options)[2:]}).report('report.html'{arguments(asked)})"
    )
