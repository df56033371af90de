"""The report: one HTML file with no scripts and no outside resources."""

import base64
import inspect
import io
import platform
import warnings
from importlib import metadata, resources

import jinja2
import numpy as np
from matplotlib.figure import Figure

from betark_pm.render import its_figure as figure
from betark_pm.render import narrative
from betark_pm.render.fit_sections import covariance_name
from betark_pm.render.its_sections import Analysis
from betark_pm.text import percent
from betark_pm.version import __version__


def _image(drawn: Figure) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A column name may be in a script that the figure's font lacks; the text around has it.
        warnings.filterwarnings(
            "ignore", r"Glyph \d+ .* missing from|Matplotlib currently does not"
        )
        drawn.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _figures(analysis: Analysis) -> dict[str, str]:
    """Each figure for a wide screen, and again for a phone, where shrunk text is unreadable."""
    fit, level, images = analysis.fit, analysis.level, dict[str, str]()
    frame = figure.plot_data(fit.model, fit._quietly(analysis.method, level))
    for name, size, checks, grid in (
        ("wide", (9, 5), (9, 5.5), (2, 2)),
        ("narrow", (4.2, 4.4), (4.2, 9), (4, 1)),
    ):
        main, residuals = (Figure(figsize=each, layout="constrained") for each in (size, checks))
        figure.draw(fit.model, frame, ax=main.subplots(), level=level)
        fit.plot_diagnostics(list(np.ravel(residuals.subplots(*grid))))
        images |= {f"main_{name}": _image(main), f"residuals_{name}": _image(residuals)}
    return images


def _python_call(analysis: Analysis) -> str:
    fit = analysis.fit

    def arguments(given: dict[str, object], defaults: dict[str, object]) -> list[str]:
        spelt = {name: repr(value) for name, value in given.items()}
        return [f"{k}={v}" for k, v in spelt.items() if k not in defaults or v != repr(defaults[k])]

    signature = inspect.signature(type(fit.model)).parameters
    building = arguments(fit.model._options, {name: p.default for name, p in signature.items()})
    fitting = arguments(
        {"engine": fit.engine, "cov": fit.cov_type, "cov_lags": fit._cov_lags},
        {"cov": "oim", "cov_lags": fit.model.lags},
    )
    reporting = arguments(
        {name: getattr(analysis, name) for name in ("method", "level", "at", "window")},
        {"at": (), "window": None},
    )
    return (
        f"its = betark_pm.ITS(data, {', '.join(building)})\n"
        f"its.fit({', '.join(fitting)}).report('report.html', {', '.join(reporting)})"
    )


def _methods(analysis: Analysis) -> str:
    fit, model = analysis.fit, analysis.fit.model
    chosen = ""
    if model._automatic:
        largest = len(model._orders) - 1
        chosen = f" (AIC's order plus one, raised to 2 if lower, then capped at {largest})"
    intervals = (
        "calibrated: they average the generalised least squares t distribution over the restricted "
        "likelihood of the autocorrelation, with a correction fitted by simulation"
        if analysis.method == "calibrated"
        else f"Wald intervals, with this covariance: {covariance_name(fit.cov_type, fit._cov_lags)}"
    )
    packages = ["numpy", "scipy", "pandas"] + ["pymc", "pytensor"] * (fit.engine == "map")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    encoder = model.design.encoder
    return (
        f"We fitted a segmented beta regression with a {model.link} link and autoregressive errors "
        f"of order {model.lags}{chosen}, by conditional maximum likelihood (Linden's betark "
        f"model). The mean terms were {', '.join(encoder.x_names)}, and the log-precision terms "
        f"{', '.join(encoder.z_names)}. The {percent(analysis.level)} intervals are {intervals}. "
        f"The comparator is a quasi-binomial logit whose errors are "
        f"{fit._comparator._errors_line()}. The effect is causal only if nothing else changed at "
        "the intervention and the earlier trend would have continued. Software: "
        f"betark_pm {__version__}, Python {platform.python_version()}, {versions}."
    )


def render(analysis: Analysis, command: str | None) -> str:
    source = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        source
    )
    return template.render(
        analysis=analysis,
        images=_figures(analysis),
        level=percent(analysis.level),
        method=narrative.METHODS[analysis.method],
        results=[
            analysis.tests(),
            analysis.effect_tables(),
            analysis.trends(),
            analysis.balance(),
            analysis.coefficients(),
        ],
        checks=analysis.robustness(lags=True, placebo=True),
        methods=_methods(analysis),
        command=command or _python_call(analysis),
    )
